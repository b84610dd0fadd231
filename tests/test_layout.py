"""Imports point down the layers, and never in a circle."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import ovs

ROOT = Path(ovs.__file__).parent
LAYERS = [
    *("errors", "checks", "words", "space", "model", "sampling", "execution", "store"),
    *(
        "inference",
        "selection",
        "search",
        "files",
        "study",
        "problems",
        "experiments",
        "report",
        "cli",
        "__main__",
    ),
]


def name_of(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py"}


def imported(nodes):
    """The modules that these statements import, or reach as `ovs.name`."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in MODULES else node.module
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "ovs":
            yield getattr(getattr(ovs, node.attr), "__module__", f"ovs.{node.attr}")


def test_imports_point_down():
    upward = [
        (name, target)
        for name, path in MODULES.items()
        for target in imported(ast.walk(ast.parse(path.read_text("utf-8"))))
        if target in MODULES
        and LAYERS.index(target.split(".")[1]) > LAYERS.index(name.split(".")[1])
    ]
    assert not upward


def test_every_module_has_a_layer_and_the_tests_mirror_them():
    assert {name.split(".")[1] for name in MODULES} == set(LAYERS)
    packages = {path.parent.name for path in ROOT.glob("*/__init__.py")}
    folders = {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")}
    assert folders - {"examples"} == packages


def test_inference_takes_numbers_alone():
    for name, path in MODULES.items():
        if name.startswith("ovs.inference"):
            inner = set(imported(ast.walk(ast.parse(path.read_text("utf-8"))))) & MODULES.keys()
            assert all(m.startswith(("ovs.inference", "ovs.sampling.jit")) for m in inner), name


def test_no_circle():
    graph = {
        name: set(imported(ast.parse(path.read_text("utf-8")).body)) & MODULES.keys()
        for name, path in MODULES.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_defining_a_problem_loads_nothing_heavy():
    code = "import sys, ovs; ovs.Problem; print(*{'numba', 'scipy', 'matplotlib'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""

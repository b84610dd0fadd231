"""Imports point down the layers, and never in a circle."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import ovs

ROOT = Path(ovs.__file__).parent
LAYERS = [
    *("model", "sampling", "selection", "search", "study"),
    *("problems", "experiments", "report", "cli", "__main__"),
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


def test_no_circle():
    graph = {
        name: set(imported(ast.parse(path.read_text("utf-8")).body)) & MODULES.keys()
        for name, path in MODULES.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_defining_a_problem_loads_nothing_heavy():
    code = "import sys, ovs; ovs.Problem; print(*{'numba', 'scipy', 'matplotlib'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""

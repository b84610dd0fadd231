"""The released interface. A line may be added to the pinned list, but never changed or removed."""

import inspect
import re
from pathlib import Path

import attrs
import click
import pytest

import ovs
from ovs.cli import main
from ovs.sampling.sampler import Sampler
from ovs.search.context import SearchContext

PINNED = Path(__file__).with_name("fixtures") / "public-surface.txt"
HANDED_TO_PLUG_INS = {
    Sampler: "take top_up counts means variances excesses excess_variances solution tolerances "
    "remaining rng",
    SearchContext: "choose evaluate spent remaining",
}


def parameters(name, function):
    """A line for each parameter, so that a new keyword breaks no pinned line."""
    try:
        listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    except ValueError:  # an exception class without an __init__ of its own
        return
    for place, parameter in enumerate(listed):
        where = "*" if parameter.kind is parameter.KEYWORD_ONLY else place
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{name}({where}: {parameter.name}{default})"


def members(name, cls):
    fields = [field.name for field in attrs.fields(cls)] if attrs.has(cls) else []
    for member in sorted({*fields, *dir(cls)} - set(dir(BaseException))):
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(cls, member, None)):
                yield from parameters(f"{name}.{member}", method)


def surface():
    for module in (ovs, ovs.problems):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if callable(value) and not short.endswith(
                ("Result", "Ranking")
            ):  # users never build results
                yield from parameters(name, value)
            if inspect.isclass(value):
                yield from members(name, value)
    for cls, documented in HANDED_TO_PLUG_INS.items():
        for line in members(cls.__name__, cls):
            if re.split(r"[.(]", line)[1] in documented.split():
                yield line
    context = click.Context(main)
    for name in main.list_commands(context):
        for parameter in main.get_command(context, name).params:
            yield from (f"ovs {name} {flag}" for flag in parameter.opts + parameter.secondary_opts)


def test_the_surface_is_as_pinned():
    pinned, present = set(PINNED.read_text().splitlines()), set(surface())
    optional = {re.sub(r"=.*", ")", line) for line in present}  # it may have gained a default
    assert not pinned - present - optional, "released names and signatures must keep working"
    assert not present - pinned, "pin what is newly public, or make it private"


@pytest.mark.parametrize("name", ["select", "optimize", "compare", "evaluate", "pareto"])
def test_the_same_keywords_everywhere(name):
    shared = {"seed": None, "crn": False, "workers": 1, "progress": False}
    shared |= {"on_error": "raise", "timeout": None, "store": None}
    parameters = inspect.signature(getattr(ovs, name)).parameters
    assert {keyword: parameters[keyword].default for keyword in shared} == shared

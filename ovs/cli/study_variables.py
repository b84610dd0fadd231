"""The values that a study file gives a variable."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import Any

from ovs import checks
from ovs.cli.study_file import check_keys, misplaced
from ovs.errors import InputError
from ovs.space.discrete import MOST_LISTED_VALUES
from ovs.space.variables import MOST_ITEMS, Permutation, Real, Subset

RANGE = "{ min = 1, max = 10 }"
_REAL = "{ real = [0.5, 2] }"
_KINDS = {
    "real": (["log"], _REAL),
    "permutation": ([], '{ permutation = ["a", "b", "c"] }'),
    "subset": (["size"], '{ subset = ["a", "b", "c"], size = 2 }'),
}
"""The key that names each kind of variable, its other keys, and an example."""


def check_table(what: str, table: Any, known: list[str], needed: list[str], example: str) -> None:
    if not isinstance(table, dict):
        raise InputError(f"Write {what} as {example}; got {table!r}.")
    check_keys(table, known, f"{what[0].upper()}{what[1:]} has the unknown key")
    for key in needed:
        if key not in table:
            raise InputError(f"There is no {key} in {what}. Write it as {example}.")


def read_variable(name: str, given: Any) -> Any:
    if name == "rules" and re.search("[<=>]", str(given)):
        raise InputError(f"rules stands among the variables.{misplaced(name)}")
    if isinstance(given, list):
        return given
    if not isinstance(given, dict):
        raise InputError(
            f"The variable {name!r} must be a list of values, a range such as {RANGE}, or "
            f"continuous as in {_REAL}; got {given!r}.{misplaced(name)}"
        )
    kind = next((kind for kind in _KINDS if kind in given), None)
    if kind is None:
        check_keys(
            given,
            ["min", "max", "step", "log", *_KINDS],
            f"The range of {name!r} has the unknown key",
        )
        return _range(name, given)
    others, example = _KINDS[kind]
    check_table(f"the variable {name!r}", given, [kind, *others], [], example)
    values = given[kind]
    if kind != "real" and isinstance(values, dict):
        values = _range(name, values)
    elif not isinstance(values, list) or (kind == "real" and len(values) != 2):
        raise InputError(f"Write the variable {name!r} as {example}; got {kind} = {values!r}.")
    size = given.get("size")
    if isinstance(size, dict):
        check_table(f"the size of {name!r}", size, ["min", "max"], [], RANGE)
        size = {"min": 0, "max": MOST_ITEMS} | size
        for end, number in size.items():
            checks.whole(0)(f"The {end} size of {name!r}", number)
        size = range(size["min"], size["max"] + 1)
    try:
        if kind == "real":
            return Real(*values, log=given.get("log", False))
        return Permutation(values) if kind == "permutation" else Subset(values, size=size)
    except InputError as error:
        raise InputError(f"The variable {name!r} cannot be used. {error}") from None


def _range(name: str, given: dict[str, Any]) -> Any:
    ends = f"[{given.get('min', 0.5)!r}, {given.get('max', 2)!r}]"
    if "log" in given:
        raise InputError(
            f"Only a continuous variable has log. "
            f"Write {name!r} as {{ real = {ends}, log = true }}."
        )
    check_table(f"the range of {name!r}", given, ["min", "max", "step"], ["min", "max"], RANGE)
    low, high, step = given["min"], given["max"], given.get("step", 1)
    checks.finite(f"The min of {name!r}", low)
    checks.finite(f"The max of {name!r}", high)
    checks.positive(f"The step of {name!r}", step)
    if low > high:
        raise InputError(f"The variable {name!r} has no values: min {low} is above max {high}.")
    if all(isinstance(number, int) for number in (low, high, step)):
        return range(low, high + 1, step)
    if "step" not in given:
        raise InputError(
            f"The range of {name!r} is not of whole numbers, so it needs a step. "
            f"For every number between, write {{ real = {ends} }}."
        )
    low, high, step = (Fraction(str(number)) for number in (low, high, step))  # 0.1 + 0.2 is 0.3
    count = (high - low) // step + 1
    if count > MOST_LISTED_VALUES:
        raise InputError(
            f"The variable {name!r} has more than {MOST_LISTED_VALUES:,} values. Use a larger "
            f"step, or write {{ real = {ends} }}."
        )
    return [float(low + index * step) for index in range(count)]

"""The problem that a study's keys describe."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from attrs import evolve

from ovs import checks
from ovs.cli.loading import is_reference, load, path_in
from ovs.cli.recipes import Recipe, parameters_of
from ovs.cli.study_file import check_keys, misplaced
from ovs.errors import InputError
from ovs.execution.command import Command
from ovs.model.problem import Constraint, Problem
from ovs.problems import BUILT_IN
from ovs.space.discrete import MOST_LISTED_VALUES
from ovs.space.space import Space

_RANGE = "{ min = 1, max = 10 }"
_CONSTRAINT = '{ name = "wait", at_most = 5, tolerance = 0.2 }'
_NEEDED = {
    "variables": f"a heading [variables], and under it lines such as servers = {_RANGE}",
    "direction": 'direction = "minimize" or "maximize"',
}


def read_problem(keys: Mapping[str, Any], folder: Path) -> Problem:
    given = {k: keys[k] for k in ("direction", "objective", "vectorized", "version") if k in keys}
    if "track" in keys:
        given["track"] = as_list(keys["track"])
    if "constraints" in keys:
        given["constraints"] = [_constraint(table) for table in as_list(keys["constraints"])]
    variables = _variables(keys.get("variables", {}))
    rules = [load(r, folder) if is_reference(r) else r for r in as_list(keys.get("rules", []))]
    model = _model(keys.get("model"), folder, vectorized=keys.get("vectorized") is True)
    if isinstance(model, Problem):
        return _changed(model, variables, rules, given)
    for key, example in _NEEDED.items():
        if key not in keys:
            raise InputError(f"The study has no {key}. A study file gives it as {example}.")
    return Problem(model, Space(variables, rules), **given)


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _changed(
    problem: Problem, variables: dict[str, Any], rules: list[Any], given: dict[str, Any]
) -> Problem:
    """A ready problem with other values for some variables, more rules, or other settings."""
    space = problem.space
    if variables or rules:
        check_keys(variables, space.names, "The problem has no variable")
        given["space"] = Space({**space.variables, **variables}, [*space.rules, *rules])
    if given.keys() & {"space", "direction", "objective", "constraints"}:
        given["optimum"] = None
    return evolve(problem, **given)


def _model(given: Any, folder: Path, *, vectorized: bool) -> Any:
    """A function to simulate with, a whole problem, or None."""
    if given is None:
        return None
    if isinstance(given, list):
        given = {"command": given}
    if isinstance(given, dict) and "name" not in given:
        return _command(given, folder)
    recipe = Recipe.read("model", given, folder)
    if " " in recipe.name and ":" not in recipe.name:
        raise InputError(
            f"model cannot be {recipe.name!r}. Give a command as a list of its arguments, such as "
            '["python", "model.py", "{seed}"], or a function as "file.py:function".'
        )
    found = recipe.find(BUILT_IN)
    if isinstance(found, Problem):
        check_keys(recipe.settings, (), f"{recipe.name} is already made, so it has no setting")
        return found
    if not callable(found):
        raise InputError(f"{recipe.name} must be a function or an ovs.Problem, got {found!r}.")
    if found in BUILT_IN.values() or _takes_only(recipe.settings, found):
        problem = found(**recipe.keywords(found))
        if not isinstance(problem, Problem):
            raise InputError(f"{recipe.name} must take (x, rng), or else return an ovs.Problem.")
        return problem
    keywords = recipe.keywords(found, skip=3 if vectorized else 2) if recipe.settings else {}
    return partial(found, **keywords) if keywords else found


def _takes_only(settings: Mapping[str, Any], function: Any) -> bool:
    """Whether nothing is left for x and rng, so that the function must be one to make a problem."""
    return all(
        p.name in settings or p.default is not p.empty or p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD)
        for p in parameters_of(function).values()
    )


def _command(table: dict[str, Any], folder: Path) -> Command:
    _check_table(
        "model", table, ["name", "command", "output"], ["command"], '{ command = ["./run"] }'
    )

    def portable(argument: Any) -> Any:
        if not isinstance(argument, str) or (folder / argument).exists() or "\\" not in argument:
            return argument
        return argument.replace("\\", "/") if path_in(folder, argument).exists() else argument

    args = table["command"]
    args = [portable(argument) for argument in args] if isinstance(args, list) else args
    return Command(args, output=table.get("output"), folder=folder)


def _check_table(what: str, table: Any, known: list[str], needed: list[str], example: str) -> None:
    if not isinstance(table, dict):
        raise InputError(f"Write {what} as {example}; got {table!r}.")
    check_keys(table, known, f"{what[0].upper()}{what[1:]} has the unknown key")
    for key in needed:
        if key not in table:
            raise InputError(f"There is no {key} in {what}. Write it as {example}.")


def _constraint(table: Any) -> Constraint:
    known = list(inspect.signature(Constraint).parameters)
    _check_table("a constraint", table, known, ["name", "tolerance"], _CONSTRAINT)
    return Constraint(**table)


def _variables(table: Any) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"Give variables as {_NEEDED['variables']}; got {table!r}.")
    return {name: _values(name, given) for name, given in table.items()}


def _values(name: str, given: Any) -> Any:
    if name == "rules" and re.search("[<=>]", str(given)):
        raise InputError(f"rules stands among the variables.{misplaced(name)}")
    if isinstance(given, list):
        return given
    if not isinstance(given, dict):
        raise InputError(
            f"The variable {name!r} must be a list of values or a range such as {_RANGE}; "
            f"got {given!r}.{misplaced(name)}"
        )
    _check_table(f"the range of {name!r}", given, ["min", "max", "step"], ["min", "max"], _RANGE)
    low, high, step = given["min"], given["max"], given.get("step", 1)
    checks.finite(f"The min of {name!r}", low)
    checks.finite(f"The max of {name!r}", high)
    checks.positive(f"The step of {name!r}", step)
    if low > high:
        raise InputError(f"The variable {name!r} has no values: min {low} is above max {high}.")
    if all(isinstance(number, int) for number in (low, high, step)):
        return range(low, high + 1, step)
    if "step" not in given:
        raise InputError(f"The range of {name!r} is not of whole numbers, so it needs a step.")
    low, high, step = (Fraction(str(number)) for number in (low, high, step))  # 0.1 + 0.2 is 0.3
    count = (high - low) // step + 1
    if count > MOST_LISTED_VALUES:
        raise InputError(
            f"The variable {name!r} has more than {MOST_LISTED_VALUES:,} values. Use a larger "
            "step, or a range of whole numbers that the model scales."
        )
    return [float(low + index * step) for index in range(count)]

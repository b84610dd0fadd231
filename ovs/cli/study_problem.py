"""The problem that a study's keys describe."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from attrs import evolve

from ovs.cli.loading import is_reference, load, path_in
from ovs.cli.recipes import Recipe, parameters_of
from ovs.cli.study_file import check_keys, misplaced
from ovs.cli.study_variables import RANGE, check_table, read_variable
from ovs.errors import InputError
from ovs.execution.command import Command
from ovs.model.problem import Constraint, Problem
from ovs.problems import BUILT_IN
from ovs.space.space import Space

_CONSTRAINT = '{ name = "wait", at_most = 5, tolerance = 0.2 }'
_BOUNDS = "{ share_late = [0, 1], wait = { min = 0 } }"
_NEEDED = {
    "variables": f"a heading [variables], and under it lines such as servers = {RANGE}",
    "direction": 'direction = "minimize" or "maximize"',
}


def read_problem(keys: Mapping[str, Any], folder: Path) -> Problem:
    given = {k: keys[k] for k in ("direction", "objective", "vectorized", "version") if k in keys}
    if "track" in keys:
        given["track"] = "all" if keys["track"] == "all" else as_list(keys["track"])
    if "bounds" in keys:
        given["bounds"] = _bounds(keys["bounds"])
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
    check_table(
        "model", table, ["name", "command", "output"], ["command"], '{ command = ["./run"] }'
    )

    def portable(argument: Any) -> Any:
        if not isinstance(argument, str) or (folder / argument).exists() or "\\" not in argument:
            return argument
        return argument.replace("\\", "/") if path_in(folder, argument).exists() else argument

    args = table["command"]
    args = [portable(argument) for argument in args] if isinstance(args, list) else args
    return Command(args, output=table.get("output"), folder=folder)


def _constraint(table: Any) -> Constraint:
    known = list(inspect.signature(Constraint).parameters)
    check_table("a constraint", table, known, ["name", "tolerance"], _CONSTRAINT)
    return Constraint(**table)


def _bounds(table: Any) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"Write bounds as {_BOUNDS}; got {table!r}.")
    bounds = {}
    for name, ends in table.items():
        if isinstance(ends, dict):
            check_table(f"the bounds of {name!r}", ends, ["min", "max"], [], _BOUNDS)
            ends = [ends.get("min"), ends.get("max")]
        elif not isinstance(ends, list) or len(ends) != 2:
            raise InputError(f"Write bounds as {_BOUNDS}; got {name} = {ends!r}.{misplaced(name)}")
        bounds[name] = ends
    return bounds


def _variables(table: Any) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"Give variables as {_NEEDED['variables']}; got {table!r}.")
    return {name: read_variable(name, given) for name, given in table.items()}

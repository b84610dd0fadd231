"""Turns what a model returns into numbers, or says what is wrong with it."""

from __future__ import annotations

import dataclasses
import json
import math
import reprlib
from collections.abc import Callable, Mapping
from datetime import timedelta
from types import SimpleNamespace
from typing import Any

import attrs
import numpy as np

from ovs.errors import InputError, suggest
from ovs.model.problem import Problem

NAMES_ARE = "its numeric outputs are "


class BadOutput(Exception):
    """The model ran, but what it returned is no observation."""


class UnknownOutput(InputError):
    """The problem names an output that the model does not have; no retry will mend that."""


def by_name(returned: Any, vectorized: bool) -> Mapping[Any, Any] | None:
    """The outputs of a dict, named tuple, dataclass, pandas Series or data frame; else None."""
    if isinstance(returned, Mapping):
        return returned
    if hasattr(returned, "iloc"):
        if returned.ndim == 1:
            named = not vectorized and all(isinstance(name, str) for name in returned.index)
            return dict(returned.items()) if named else None
        if vectorized:
            return {name: column.to_numpy() for name, column in returned.items()}
        if len(returned) != 1:
            raise BadOutput(
                f"it returned a data frame of {len(returned):,} rows, and one replication gives "
                "one number for each output. Sum it up, such as: "
                "return frame.mean(numeric_only=True)"
            )
        return {name: column.iloc[0] for name, column in returned.items()}
    if isinstance(returned, np.ndarray | np.void) and returned.dtype.names:
        return {name: returned[name] for name in returned.dtype.names}
    if hasattr(returned, "__float__"):
        return None
    if isinstance(returned, tuple) and hasattr(returned, "_fields"):
        return dict(zip(returned._fields, returned, strict=True))
    if isinstance(returned, SimpleNamespace):
        return vars(returned)
    if attrs.has(type(returned)):
        return attrs.asdict(returned, recurse=False)
    if dataclasses.is_dataclass(returned):
        return {field.name: getattr(returned, field.name) for field in dataclasses.fields(returned)}
    return None


def numeric_names(returned: Any, vectorized: bool) -> list[str]:
    """The names of the outputs that are numbers, or None where they might be."""
    named = by_name(returned, vectorized) or {}
    return [
        name
        for name, value in named.items()
        if isinstance(name, str) and name and _is_numeric(value, vectorized)
    ]


def _is_numeric(value: Any, vectorized: bool) -> bool:
    try:
        if vectorized:
            return np.ndim(value) == 1 and np.asarray(value).dtype.kind in "fiub"
        return _is_missing(value) or isinstance(_number("", value), float)
    except (BadOutput, ValueError):
        return False


def _is_missing(value: Any) -> bool:
    return value is None or type(value).__name__ in ("NAType", "MaskedConstant")


def _pick(problem: Problem, given: Any) -> list[Any]:
    """What the model gave for each output. One that `track="all"` found may be absent."""
    names = problem._named
    returned = given if type(given) is dict else by_name(given, problem.vectorized)
    found = problem.outputs[len(names) :]
    if returned is not None and len(returned) == len(names) == 1 and hasattr(given, "iloc"):
        return [*returned.values()] + [None] * len(found)
    if returned is not None:
        return _pick_named(problem, returned) + [returned.get(name) for name in found]
    if len(names) == 1 or given is None:
        return [given] * len(names) + [None] * len(found)
    entries = ", ".join(f'"{name}": ...' for name in names)
    raise BadOutput(
        f"it returned {reprlib.repr(given)}, but the problem needs a dict with the "
        f"outputs {list(names)}. Write: return {{{entries}}}"
    )


def _pick_named(problem: Problem, returned: Mapping[Any, Any]) -> list[Any]:
    names = problem._named
    try:
        return [returned[name] for name in names]
    except KeyError:
        known = [str(name) for name in returned]
    if problem.objective is None and names[0] not in returned:
        others = [name for name in returned if name not in names]
        if len(others) == 1 and all(name in returned for name in names[1:]):
            return [returned[name] for name in (*others, *names[1:])]
        if all(name in returned for name in names[1:]):
            raise UnknownOutput(
                f"The model returns the outputs {known}; say which to optimize with objective=."
            )
        names = names[1:]
    missing = next(name for name in names if name not in returned)
    raise UnknownOutput(f"The model returned no output {missing!r}. {suggest(missing, known)}")


def own_name(problem: Problem, returned: Any) -> str:
    """What a model calls the objective, in outputs that were read without fault."""
    named = {} if problem.objective else by_name(returned, problem.vectorized) or {}
    others = [name for name in named if name not in problem.columns]
    usable = len(others) == 1 and problem.outputs[0] not in named and isinstance(others[0], str)
    return others[0] if usable and others[0] else problem.outputs[0]


def read_one(problem: Problem, returned: Any) -> list[float]:
    """One replication's outputs, in the order of `problem.outputs`."""
    values = _pick(problem, returned)
    for index, value in enumerate(values):
        if type(value) is not float or not math.isfinite(value):
            values[index] = _checked(problem, index, value)
    return values


def _checked(problem: Problem, index: int, value: Any) -> float:
    name, tracked = problem.outputs[index], index >= len(problem._required)
    if tracked and _is_missing(value):
        return math.nan
    if index >= len(problem._named):  # nobody asked for it by name, so it must not end the run
        number = _number(name, value) if _is_numeric(value, False) else math.nan
        return number if math.isfinite(number) else math.nan
    number = _number(name, value)
    if math.isinf(number) or (math.isnan(number) and not tracked):
        raise BadOutput(f"its output {name!r} is {number}, not a finite number.")
    return number


def _number(name: str, value: Any) -> float:
    if value is None:
        raise BadOutput(f"its output {name!r} is None. Is a return statement missing?")
    if isinstance(value, timedelta | np.timedelta64):
        unit = (
            "duration.total_seconds() / 60"
            if isinstance(value, timedelta)
            else 'duration / np.timedelta64(1, "m")'
        )
        raise BadOutput(
            f"its output {name!r} is a duration ({value}), not a number. Return it in a unit of "
            f"your choice, such as minutes: {unit}"
        )
    if isinstance(value, tuple | list):
        raise BadOutput(
            f"its output {name!r} is {reprlib.repr(value)}, not a number. Name several outputs, as "
            'in return {"cost": cost, "wait": wait}, and choose one with objective="cost".'
        )
    if isinstance(value, np.ndarray) and value.ndim:
        raise BadOutput(
            f"its output {name!r} has the shape {value.shape}, not a single number. "
            "A model that returns many replications at once needs vectorized=True."
        )
    try:
        if not isinstance(value, str | bytes | complex | np.complexfloating | np.datetime64):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise BadOutput(f"its output {name!r} is {reprlib.repr(value)}, not a number.")


def read_block(problem: Problem, returned: Any, block: np.ndarray) -> None:
    """Write a vectorized call's outputs into `block`, a column per output."""
    shape = (len(block),)
    for index, value in enumerate(_pick(problem, returned)):
        unasked = index >= len(problem._named)
        if unasked and not (_is_numeric(value, True) and np.shape(value) == shape):
            block[:, index] = np.nan
            continue
        try:
            column = np.asarray(value)
        except ValueError:
            column = np.asarray(None)
        if column.dtype.kind not in "fiub" or column.shape != shape:
            got = (
                f"the shape {column.shape}" if column.dtype.kind in "fiub" else reprlib.repr(value)
            )
            if column.dtype.kind == "m":
                got = 'durations. Choose a unit, such as: durations / np.timedelta64(1, "m")'
            raise BadOutput(
                f"its output {problem.outputs[index]!r} must be an array of n = {len(block)} "
                f"numbers, got {got}."
            )
        block[:, index] = np.where(np.isinf(column), np.nan, column) if unasked else column
        if column is not value and np.ma.is_masked(value):  # what lies under a mask is no result
            block[value.mask, index] = np.nan


def _faults(problem: Problem, values: np.ndarray) -> np.ndarray:
    faults, required = np.isinf(values), len(problem._required)
    faults[..., :required] |= np.isnan(values[..., :required])
    return faults


def unusable(problem: Problem, block: np.ndarray) -> np.ndarray:
    """Which replications have an infinite output, or NaN in one that is more than tracked."""
    return np.asarray(_faults(problem, block).any(axis=1))


def why_unusable(problem: Problem, outputs: np.ndarray) -> str:
    index = int(_faults(problem, outputs).argmax())
    return f"its output {problem.outputs[index]!r} is {outputs[index]}, not a finite number."


def report_names(model: Callable[..., Any], vectorized: bool, *arguments: Any) -> None:
    """Call the model, and fail with the names of its numeric outputs."""
    raise BadOutput(NAMES_ARE + json.dumps(numeric_names(model(*arguments), vectorized)))

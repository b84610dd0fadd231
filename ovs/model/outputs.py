"""Turns what a model returns into numbers, or says what is wrong with it."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ovs.errors import InputError, suggest
from ovs.model.problem import Problem


class BadOutput(Exception):
    """The model ran, but what it returned is no observation."""


class UnknownOutput(InputError):
    """The problem names an output that the model does not have; no retry will mend that."""


def _pick(problem: Problem, returned: Any) -> list[Any]:
    names = problem.outputs
    if type(returned) is not dict and not isinstance(returned, Mapping):
        if len(names) == 1 or returned is None:
            return [returned] * len(names)
        raise BadOutput(
            f"it returned {reprlib.repr(returned)}, but the problem needs a dict with the "
            f"outputs {list(names)}."
        )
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


def read_one(problem: Problem, returned: Any) -> list[float]:
    """One replication's outputs, in the order of `problem.outputs`."""
    values = _pick(problem, returned)
    for index, value in enumerate(values):
        if type(value) is not float:
            values[index] = value = _number(problem.outputs[index], value)
        if not math.isfinite(value):
            raise BadOutput(
                f"its output {problem.outputs[index]!r} is {value}, not a finite number."
            )
    return values


def _number(name: str, value: Any) -> float:
    if value is None:
        raise BadOutput(f"its output {name!r} is None. Is a return statement missing?")
    if isinstance(value, np.ndarray) and value.ndim:
        raise BadOutput(
            f"its output {name!r} has the shape {value.shape}, not a single number. "
            "A model that returns many replications at once needs vectorized=True."
        )
    try:
        if not isinstance(value, str | bytes | complex | np.complexfloating):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise BadOutput(f"its output {name!r} is {reprlib.repr(value)}, not a number.")


def read_block(problem: Problem, returned: Any, block: np.ndarray) -> None:
    """Write a vectorized call's outputs into `block`, a column per output."""
    shape = (len(block),)
    for index, value in enumerate(_pick(problem, returned)):
        try:
            column = np.asarray(value)
        except ValueError:
            column = np.asarray(None)
        if column.dtype.kind not in "fiub" or column.shape != shape:
            got = (
                f"the shape {column.shape}" if column.dtype.kind in "fiub" else reprlib.repr(value)
            )
            raise BadOutput(
                f"its output {problem.outputs[index]!r} must be an array of n = {len(block)} "
                f"numbers, got {got}."
            )
        block[:, index] = column
        if column is not value and np.ma.is_masked(value):  # what lies under a mask is no result
            block[value.mask, index] = np.nan


def check_block(problem: Problem, block: np.ndarray) -> None:
    """Raise for the first value of a block that is not finite."""
    for step, index in np.argwhere(~np.isfinite(block))[:1]:
        raise BadOutput(
            f"its output {problem.outputs[index]!r} is {block[step, index]}, not a finite number, "
            f"at position {step} of the block."
        )

"""Checks outputs against their declared bounds, and adds the columns of chance constraints."""

from __future__ import annotations

import numpy as np

from ovs.model.constraint import column_of
from ovs.model.problem import Bounds, Problem


def column_bounds(problem: Problem) -> np.ndarray:
    """Each column's (low, high), infinite where none is declared."""
    chances = {c.label: (0, 1) for c in problem.constraints if c.probability is not None}
    known = {**problem.bounds, **chances}
    return np.array([known.get(name, (-np.inf, np.inf)) for name in problem.columns], float)


def with_chances(problem: Problem, outputs: np.ndarray) -> np.ndarray:
    """Replications with a column for each of `problem.columns`, from those with its `outputs`."""
    limited = {constraint.label: constraint for constraint in problem.constraints}
    columns = np.empty((len(outputs), len(problem.columns)))
    for index, name in enumerate(problem.columns):
        if constraint := limited.get(name):
            values = outputs[:, problem.outputs.index(constraint.name)]
            columns[:, index] = column_of(constraint, values)
        else:
            columns[:, index] = outputs[:, problem.outputs.index(name)]
    return columns


def out_of_bounds(
    bounds: Bounds, names: tuple[str, ...], outputs: np.ndarray
) -> tuple[int, str] | None:
    """A replication with an output outside its bounds, and the words for that."""
    for name, (low, high) in bounds.items():
        values = outputs[:, names.index(name)]
        if (outside := (values < low) | (values > high)).any():
            at = int(outside.argmax())
            return at, (
                f"its output {name!r} is {float(values[at])!r}, outside its declared bounds "
                f"({low:g}, {high:g})."
            )
    return None

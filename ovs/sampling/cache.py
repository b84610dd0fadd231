"""The solution cache: count, sum and sum of squares per solution and output."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from attrs import field, frozen

from ovs.errors import InputError, suggest
from ovs.model.problem import Problem
from ovs.sampling.streams import solution_name

SHIFT, SUM, SQUARES, CUBES = range(4)
"""The last axis of `SampleSums.moments`. Powers are summed about the shift, the first observation,
so that 1e9 +- 1 keeps its variance."""

COUNT, DRAWN, UNDEFINED = range(3)
"""The columns of `SampleSums.counts`: observations held, the next replication number, and from
there on, for each output, the observations in which it was NaN."""


class Solutions:
    """A list of solutions that keeps their values alone, in less than half the memory of dicts."""

    def __init__(self) -> None:
        self._variables: tuple[str, ...] = ()
        self._values: list[tuple[Any, ...] | dict[str, Any]] = []

    def append(self, solution: dict[str, Any]) -> None:
        if not self._values:
            self._variables = tuple(solution)
        alike = tuple(solution) == self._variables
        self._values.append(tuple(solution.values()) if alike else solution)

    def __getitem__(self, row: int) -> dict[str, Any]:
        values = self._values[row]
        return dict(zip(self._variables, values, strict=True) if type(values) is tuple else values)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self.__getitem__, range(len(self)))

    def __len__(self) -> int:
        return len(self._values)


class SampleSums:
    """The arrays behind a cache, a row per solution, in the form that compiled code reads.

    `outputs` are a problem's `columns`. `binary` says of each whether every single replication
    that was consumed, at any solution, was 0 or 1. `searched` says that a search chose which
    solutions have how many observations.
    """

    def __init__(self, outputs: tuple[str, ...], batch: int, capacity: int = 16) -> None:
        self.outputs = outputs
        self.batch = batch
        self.rows: dict[str, int] = {}
        self.names: list[str] = []
        self.solutions = Solutions()
        self.counts = np.zeros((capacity, UNDEFINED + len(outputs)), np.int64)
        self.moments = np.zeros((capacity, len(outputs), 4))
        self.raw: dict[int, array[float]] = {}
        self.binary = np.ones(len(outputs), bool)
        self.fresh_origin = 0
        self.searched = False

    def row(self, solution: dict[str, Any], name: str) -> int:
        """The row of a solution, added if it is new."""
        row = self.rows.get(name)
        if row is None:
            row = self.rows[name] = len(self.names)
            self.names.append(name)
            self.solutions.append(solution)
            if row == len(self.counts):
                self.counts, self.moments = grown(self.counts), grown(self.moments)
        return row

    def output_counts(self, rows: np.ndarray) -> np.ndarray:
        """The observations that each mean rests on, a column per output."""
        counts = self.counts[rows]
        return counts[..., COUNT, None] - counts[..., UNDEFINED:]

    def means(self, rows: np.ndarray) -> np.ndarray:
        """Sample means, a column per output; NaN without observations."""
        moments, counts = self.moments[rows], self.output_counts(rows)
        return moments[..., SHIFT] + moments[..., SUM] / np.where(counts > 0, counts, np.nan)

    def variances(self, rows: np.ndarray) -> np.ndarray:
        """Sample variances, a column per output; NaN with fewer than two observations."""
        moments, counts = self.moments[rows], self.output_counts(rows)
        counts = np.where(counts > 1, counts, np.nan)
        return np.maximum(moments[..., SQUARES] - moments[..., SUM] ** 2 / counts, 0) / (counts - 1)

    def sampled(self) -> np.ndarray:
        """The rows that hold observations."""
        return np.flatnonzero(self.counts[:, COUNT])


def grown(values: np.ndarray, length: int = 0) -> np.ndarray:
    """A copy with `length` rows (twice as many by default), the new ones zero."""
    larger = np.zeros((length or 2 * len(values) + 1, *values.shape[1:]), values.dtype)
    larger[: len(values)] = values
    return larger


@frozen
class Statistics:
    """What is known of one solution's objective. `statistics["name"]` gives another output."""

    count: int
    sum: float
    sum_of_squares: float
    mean: float
    variance: float
    _outputs: Mapping[str, Statistics] = field(factory=dict, repr=False, eq=False)

    def __getitem__(self, output: str) -> Statistics:
        if output not in self._outputs:
            raise KeyError(f"No output {output!r} is recorded. {suggest(output, self._outputs)}")
        return self._outputs[output]


class SolutionCache:
    """Remembers every solution's count, sum and sum of squares, in the model's own units.

    `cache[x]` gives a solution's statistics, with a count of 0 if it was never simulated.
    Iteration gives the solutions that hold observations. A cache serves one model.
    """

    def __init__(self) -> None:
        self._sums: SampleSums | None = None

    def _bind(self, problem: Problem, batch: int) -> SampleSums:
        sums = self._sums
        if sums is None or not sums.counts.any():
            sums = self._sums = SampleSums(problem.columns, batch)
        if sums.outputs != problem.columns:
            raise InputError(
                f"This cache holds the outputs {list(sums.outputs)}, but the problem has "
                f"{list(problem.columns)}. Use a new SolutionCache for another problem."
            )
        if sums.batch != batch:
            raise InputError(
                f"This cache holds means of batches of {sums.batch}, but batch is {batch}. "
                "Use the same batch, or a new SolutionCache."
            )
        return sums

    def __getitem__(self, x: Mapping[str, Any]) -> Statistics:
        sums = self._sums
        row = None if sums is None else sums.rows.get(solution_name(x))
        if sums is None or row is None:
            return Statistics(0, 0.0, 0.0, math.nan, math.nan)
        rows = np.array([row])
        outputs: dict[str, Statistics] = {}
        for name, count, (shift, total, squares, _), mean, variance in zip(
            sums.outputs,
            sums.output_counts(rows)[0].tolist(),
            sums.moments[row].tolist(),
            sums.means(rows)[0].tolist(),
            sums.variances(rows)[0].tolist(),
            strict=True,
        ):
            squares += shift * (2 * total + count * shift)
            outputs[name] = Statistics(
                count, total + count * shift, squares, mean, variance, outputs
            )
        return outputs[sums.outputs[0]]

    def __contains__(self, x: object) -> bool:
        return isinstance(x, Mapping) and self[x].count > 0

    def __iter__(self) -> Iterator[dict[str, Any]]:
        if self._sums is not None:
            for row in self._sums.sampled():
                yield self._sums.solutions[row]

    def __len__(self) -> int:
        return 0 if self._sums is None else len(self._sums.sampled())

    def __repr__(self) -> str:
        return f"<SolutionCache of {len(self)} solutions>"

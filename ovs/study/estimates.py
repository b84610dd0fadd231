"""A snapshot of some solutions' statistics, and the estimates and intervals that follow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ovs.inference.bounds import Bounds, interval_of, mean_bounds
from ovs.inference.means import Interval
from ovs.inference.samples import Samples
from ovs.inference.shape import Shape, informed
from ovs.model.problem import Problem, score_sign
from ovs.sampling.cache import COUNT, SampleSums
from ovs.sampling.run import RunState

_MOST_AT_ONCE = 2**14
_PERCENTILES = (0, 5, 25, 50, 75, 95, 100)


def samples_of(sums: SampleSums, rows: np.ndarray) -> Samples:
    """The samples of some solutions, as [row, column]."""
    return Samples.of_sums(sums.output_counts(rows), sums.moments[rows])


def shapes_of(run: RunState, sums: SampleSums, samples: Samples) -> list[Shape]:
    """Each column's shape, from [row, column] samples."""
    return [
        Shape.of(samples.at(np.s_[:, column]), binary=bool(binary), bounds=ends, batch=run.batch)
        for column, (binary, ends) in enumerate(
            zip(sums.binary, map(tuple, run.bounds.tolist()), strict=True)
        )
    ]


class Estimates:
    """Entry i is `rows[i]` of the sums as it stood. Later sampling does not change it.

    `shapes` has one for each column. `whole` is all the run's data on the same solutions, which
    may show a spread that these samples missed.
    """

    def __init__(
        self,
        sums: SampleSums,
        rows: np.ndarray,
        alpha: float,
        shapes: Sequence[Shape],
        whole: Samples | None = None,
    ) -> None:
        self.alpha, self.batch, self.columns, self.shapes = alpha, sums.batch, sums.outputs, shapes
        self.counts, self.samples = sums.counts[rows, COUNT], samples_of(sums, rows)
        self.means = self.samples.means
        self._judged = self.samples if whole is None else informed(self.samples, whole)
        self._solutions, self._rows = sums.solutions, rows

    def __len__(self) -> int:
        return len(self._rows)

    def solution(self, i: int) -> dict[str, Any]:
        return dict(self._solutions[self._rows[i]])

    def judged(self, column: int) -> Samples:
        """The samples of one column, as the bounds take them."""
        return self._judged.at(np.s_[:, column])

    def bounds(self, column: int, error: float, places: Any = slice(None)) -> Bounds:
        """Lower and upper bounds on some entries' means, each wrong with chance `error`."""
        return mean_bounds(self.judged(column).at(places), self.shapes[column], error)

    def estimate(self, i: int, column: int = 0) -> float | None:
        return number(self.means[i, column])

    def interval(self, i: int, column: int = 0) -> Interval | None:
        return self._intervals(column, np.array([i]))[0]

    def _intervals(self, column: int, places: np.ndarray) -> list[Interval | None]:
        lower, upper = self.bounds(column, self.alpha / 2, places)
        lower = np.where(self.samples.counts[places, column] > 0, lower, np.nan)
        return list(map(interval_of, lower.tolist(), upper.tolist()))

    def rows(self, places: Sequence[int] | np.ndarray) -> list[dict[str, Any]]:
        """Lines of a result's table. `outputs` holds the outputs other than the objective."""
        parts = range(0, len(places), _MOST_AT_ONCE)
        return [row for at in parts for row in self._lines(np.array(places[at : at + parts.step]))]

    def _lines(self, places: np.ndarray) -> list[dict[str, Any]]:
        figures = zip(*(self._figures(at, places) for at in range(len(self.columns))), strict=True)
        counts, variances = self.counts[places].tolist(), self.samples.variances[places, 0].tolist()
        return [
            {
                "solution": self.solution(i),
                "replications": count * self.batch,
                **objective,
                "variance": number(variance),
                "outputs": dict(zip(self.columns[1:], others, strict=True)),
            }
            for i, count, variance, (objective, *others) in zip(
                places.tolist(), counts, variances, figures, strict=True
            )
        ]

    def _figures(self, column: int, places: np.ndarray) -> list[dict[str, Any]]:
        """An output that some replications lacked has the `count` of those that had it."""
        means, intervals = self.means[places, column].tolist(), self._intervals(column, places)
        figures: list[dict[str, Any]] = [
            {"mean": number(mean), "interval": interval}
            for mean, interval in zip(means, intervals, strict=True)
        ]
        counts = self.samples.counts[places, column]
        for at in np.flatnonzero(counts < self.counts[places]):
            figures[at]["count"] = int(counts[at]) * self.batch
        return figures

    def constraints(self, problem: Problem, i: int) -> list[dict[str, Any]]:
        """Each constraint with its estimate and interval at entry i: of the output's mean or, with
        a `probability`, of the chance that it meets the limit."""
        return [
            {
                "name": constraint.name,
                "at_most": constraint.at_most,
                "at_least": constraint.at_least,
                "probability": constraint.probability,
                "tolerance": constraint.tolerance,
                "estimate": self.estimate(i, self.columns.index(constraint.label)),
                "interval": self.interval(i, self.columns.index(constraint.label)),
            }
            for constraint in problem.constraints
        ]

    def excess_bounds(self, problem: Problem, error: float) -> Bounds:
        """Bounds on the excesses, as [entry, constraint], each wrong with chance `error`."""
        ends = np.empty((2, len(self), len(problem.constraints)))
        for at, constraint in enumerate(problem.constraints):
            bounds = self.bounds(self.columns.index(constraint.label), error)
            ends[..., at] = np.sort(constraint.excess(np.array(bounds)), axis=0)
        return ends[0], ends[1]

    def violations(self, problem: Problem) -> np.ndarray:
        """Each entry's largest excess in tolerances; infinite without observations."""
        excesses = [
            c.excess(self.means[:, self.columns.index(c.label)]) / c.tolerance
            for c in problem.constraints
        ]
        return np.nan_to_num(np.max(excesses, axis=0), nan=np.inf)

    def ranking(self, problem: Problem) -> np.ndarray:
        """The entries from the best mean to the worst, those without observations last."""
        losses = -score_sign(problem.direction) * self.means[:, 0]
        return np.argsort(losses, kind="stable")


def percentiles_of(values: np.ndarray) -> dict[str, float | None]:
    """Of single replications, by their levels."""
    points = np.percentile(values, _PERCENTILES) if len(values) else [np.nan] * len(_PERCENTILES)
    return dict(zip(map(str, _PERCENTILES), map(number, points), strict=True))


def number(value: float) -> float | None:
    """A float as JSON can hold it."""
    return float(value) if math.isfinite(value) else None

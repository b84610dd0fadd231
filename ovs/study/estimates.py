"""A snapshot of some solutions' statistics, and the estimates and intervals that follow."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ovs.inference.means import Interval, interval_about, t_margin
from ovs.model.problem import Problem, score_sign
from ovs.sampling.cache import COUNT, SampleSums


class Estimates:
    """Entry i is `rows[i]` of the sums as it stood. Later sampling does not change it."""

    def __init__(self, sums: SampleSums, rows: np.ndarray, alpha: float) -> None:
        self.alpha, self.batch = alpha, sums.batch
        self.sums = SampleSums(sums.outputs, sums.batch, 0)
        self.sums.counts, self.sums.moments = sums.counts[rows], sums.moments[rows]
        self._solutions, self._rows = sums.solutions, rows

    def __len__(self) -> int:
        return len(self._rows)

    def only(self, i: int) -> Estimates:
        single = Estimates(self.sums, np.array([i]), self.alpha)
        single._solutions, single._rows = self._solutions, self._rows[i : i + 1]
        return single

    def solution(self, i: int) -> dict[str, Any]:
        return dict(self._solutions[self._rows[i]])

    @cached_property
    def counts(self) -> np.ndarray:
        return self.sums.counts[:, COUNT]

    @cached_property
    def means(self) -> np.ndarray:
        return self.sums.means(np.arange(len(self)))

    @cached_property
    def variances(self) -> np.ndarray:
        return self.sums.variances(np.arange(len(self)))

    @cached_property
    def half_widths(self) -> np.ndarray:
        return t_margin(self.alpha / 2, self.variances, self.counts[:, None])

    def varies(self, column: int) -> bool:
        """Whether any entry's observations of that output differ."""
        return bool((self.variances[:, column] > 0).any())

    def estimate(self, i: int, column: int = 0) -> float | None:
        return number(self.means[i, column])

    def interval(self, i: int, column: int = 0) -> Interval | None:
        return interval_about(self.means[i, column], self.half_widths[i, column])

    def row(self, i: int) -> dict[str, Any]:
        """A line of a result's table. `outputs` holds the outputs other than the objective."""
        figures = [
            {"mean": self.estimate(i, column), "interval": self.interval(i, column)}
            for column in range(len(self.sums.outputs))
        ]
        return {
            "solution": self.solution(i),
            "replications": int(self.counts[i]) * self.batch,
            **figures[0],
            "variance": number(self.variances[i, 0]),
            "outputs": dict(zip(self.sums.outputs[1:], figures[1:], strict=True)),
        }

    def constraints(self, problem: Problem, i: int) -> list[dict[str, Any]]:
        """Each constraint with its estimate and interval at entry i."""
        return [
            {
                "name": constraint.name,
                "at_most": constraint.at_most,
                "at_least": constraint.at_least,
                "tolerance": constraint.tolerance,
                "estimate": self.estimate(i, problem.outputs.index(constraint.name)),
                "interval": self.interval(i, problem.outputs.index(constraint.name)),
            }
            for constraint in problem.constraints
        ]

    def violations(self, problem: Problem) -> np.ndarray:
        """Each entry's largest excess in tolerances; infinite without observations."""
        excesses = [
            c.excess(self.means[:, problem.outputs.index(c.name)]) / c.tolerance
            for c in problem.constraints
        ]
        return np.nan_to_num(np.max(excesses, axis=0), nan=np.inf)

    def ranking(self, problem: Problem) -> np.ndarray:
        """The entries from the best mean to the worst, those without observations last."""
        losses = -score_sign(problem.direction) * self.means[:, 0]
        return np.argsort(losses, kind="stable")


def number(value: float) -> float | None:
    """A float as JSON can hold it."""
    return float(value) if math.isfinite(value) else None

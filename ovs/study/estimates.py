"""A snapshot of some solutions' statistics, and the estimates and intervals that follow."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ovs.model.problem import Problem, score_sign
from ovs.sampling.cache import COUNT, Tally
from ovs.selection.constants import student_t

Interval = tuple[float, float]


class Evidence:
    """Entry i is the tally's `rows[i]` as it stood. Later sampling does not change it."""

    def __init__(self, tally: Tally, rows: np.ndarray, alpha: float) -> None:
        self.alpha = alpha
        self.tally = Tally(tally.outputs, tally.batch, 0)
        self.tally.counts, self.tally.moments = tally.counts[rows], tally.moments[rows]
        self._solutions, self._rows = tally.solutions, rows

    def __len__(self) -> int:
        return len(self._rows)

    def only(self, i: int) -> Evidence:
        single = Evidence(self.tally, np.array([i]), self.alpha)
        single._solutions, single._rows = self._solutions, self._rows[i : i + 1]
        return single

    def solution(self, i: int) -> dict[str, Any]:
        return dict(self._solutions[self._rows[i]])

    @cached_property
    def counts(self) -> np.ndarray:
        return self.tally.counts[:, COUNT]

    @cached_property
    def means(self) -> np.ndarray:
        return self.tally.means(np.arange(len(self)))

    @cached_property
    def variances(self) -> np.ndarray:
        return self.tally.variances(np.arange(len(self)))

    @cached_property
    def half_widths(self) -> np.ndarray:
        return t_half_width(self.alpha, self.variances, self.counts[:, None])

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
            for column in range(len(self.tally.outputs))
        ]
        return {
            "solution": self.solution(i),
            "replications": int(self.counts[i]) * self.tally.batch,
            **figures[0],
            "variance": number(self.variances[i, 0]),
            "outputs": dict(zip(self.tally.outputs[1:], figures[1:], strict=True)),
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


def t_half_width(alpha: float, variances: Any, counts: Any) -> Any:
    """Of two-sided t intervals at 1 - alpha. NaN where the variance is."""
    counts = np.maximum(counts, 2)
    return student_t(1 - alpha / 2, counts - 1) * np.sqrt(variances / counts)


def interval_about(mean: float, half_width: float) -> Interval | None:
    """None where the half-width is unknown or infinite."""
    if not math.isfinite(half_width):
        return None
    return float(mean - half_width), float(mean + half_width)


def number(value: float) -> float | None:
    """A float as JSON can hold it."""
    return float(value) if math.isfinite(value) else None

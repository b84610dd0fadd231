"""Single replications of a few solutions, in numbers that are fixed before they are seen."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ovs.inference.bounds import Bounds, interval_of, mean_bounds
from ovs.inference.differences import difference_bounds
from ovs.inference.incomplete import existing, incomplete_bounds
from ovs.inference.samples import Samples
from ovs.inference.shape import Shape
from ovs.model.problem import Constraint, Problem
from ovs.sampling.cache import COUNT
from ovs.sampling.engine import Engine
from ovs.sampling.run import BudgetSpent, Excluded
from ovs.study.difference import Difference
from ovs.study.estimates import number

_LEAST_ROUND = 64
"""Replications are taken in growing rounds, so that workers stay busy and Ctrl-C leaves data."""


def _collect(engine: Engine, sizes: np.ndarray) -> list[np.ndarray]:
    """Bring each of the engine's rows to its size, and return its [replication, column]. An
    excluded row is empty, and the budget or Ctrl-C may leave the others short."""
    run, everyone = engine.run, np.arange(len(sizes))

    def usable() -> np.ndarray:
        return np.array([name not in run.excluded for name in engine.sums.names], bool)

    engine.replications(everyone)  # starts the record
    try:
        while True:
            counts = engine.sums.counts[everyone, COUNT]
            rows = np.flatnonzero(usable() & (counts < sizes))
            if not len(rows):
                break
            steps = np.maximum(counts[rows] // 2, max(2, _LEAST_ROUND // len(rows)))
            steps = np.minimum(steps, max(1, run.remaining // len(rows)))
            with suppress(Excluded):
                engine.top_up(rows, np.minimum(sizes[rows], counts[rows] + steps))
    except BudgetSpent:
        pass
    except KeyboardInterrupt:
        run.interrupted = True
    recorded = engine.replications(everyone)
    return [one[: size * kept] for one, size, kept in zip(recorded, sizes, usable(), strict=True)]


class Replications:
    """Entry i is row i of an engine, which is sampled until it has `sizes[i]` replications. Each
    column's `earlier` samples help to judge its shape, and enter no mean."""

    def __init__(
        self, engine: Engine, sizes: np.ndarray, earlier: Sequence[Samples] | None = None
    ) -> None:
        run, values = engine.run, _collect(engine, sizes)
        self.columns = engine.sums.outputs
        self.solutions = [engine.sums.solutions[row] for row in range(len(sizes))]
        self.paired = run.crn
        if run.crn:  # an interruption may have come between two solutions
            shared = min((len(one) for one in values if len(one)), default=0)
            values = [one[:shared] for one in values]
        self.values, self.counts = values, np.array([len(one) for one in values])
        self.samples: list[Samples] = []
        self.shapes: list[Shape] = []
        for column, (low, high) in enumerate(run.bounds.tolist()):
            samples = Samples.of(existing(one[:, column]) for one in values)
            seen = Samples.joined([samples, earlier[column]]) if earlier else samples
            bounds = (low, high) if np.isfinite([low, high]).all() else None
            self.samples.append(samples)
            self.shapes.append(
                Shape.of(seen, binary=bool(engine.sums.binary[column]), bounds=bounds)
            )

    def bounds(self, column: int, error: float) -> Bounds:
        """Bounds on each mean, each wrong with chance `error`."""
        samples = self.samples[column]
        lower, upper = mean_bounds(samples, self.shapes[column], error)
        seen = samples.counts > 0
        return np.where(seen, lower, -np.inf), np.where(seen, upper, np.inf)

    def difference(self, i: int, j: int, column: int, error: float) -> Difference:
        """Entry i's mean minus entry j's, with ends that are each wrong with chance `error`."""
        means = self.samples[column].means
        if i == j:
            return Difference(means[i] * 0, (means[i] * 0, means[i] * 0))
        first, second = self.values[i][:, column], self.values[j][:, column]
        ends = incomplete_bounds(first, second, self.shapes[column], error, self.paired)
        return Difference(means[i] - means[j], ends)

    def differences(self, others: np.ndarray, j: int, column: int, error: float) -> Bounds:
        """The ends of `difference` for many entries, infinite where there are none."""
        if not self.paired:
            samples = self.samples[column]
            return difference_bounds(
                samples.at(others), samples.at([j]), self.shapes[column], error
            )
        ends = [self.difference(i, j, column, error).interval for i in others.tolist()]
        lower, upper = np.reshape([pair or (-np.inf, np.inf) for pair in ends], (-1, 2)).T
        return lower, upper

    def excess_bounds(self, constraint: Constraint, error: float) -> np.ndarray:
        """The lower and the upper bounds on each entry's excess."""
        bounds = self.bounds(self.columns.index(constraint.label), error)
        return np.sort(constraint.excess(np.array(bounds)), axis=0)

    def rows(self, problem: Problem, alpha: float) -> list[dict[str, Any]]:
        """Lines like those of `solutions`, each with its `constraints` and their `verdict`."""
        figures = {name: self._figures(column, alpha) for column, name in enumerate(self.columns)}
        objective = figures[self.columns[0]]
        judged = [(c, self._verdicts(c, alpha)) for c in problem.constraints]
        rows = []
        for i, solution in enumerate(self.solutions):
            constraints = [
                {key: getattr(c, key) for key in _CONSTRAINT_KEYS}
                | {"estimate": figures[c.label][i]["mean"]}
                | {"interval": figures[c.label][i]["interval"], "verdict": verdicts[i]}
                for c, verdicts in judged
            ]
            rows.append(
                {
                    "solution": dict(solution),
                    "replications": int(self.counts[i]),
                    **objective[i],
                    "variance": number(self.samples[0].variances[i]),
                    "outputs": {name: figures[name][i] for name in self.columns[1:]},
                    "constraints": constraints,
                    "verdict": min((c["verdict"] for c in constraints), key=_RANK, default=None),
                }
            )
        return rows

    def _figures(self, column: int, alpha: float) -> list[dict[str, Any]]:
        """An output that some replications lacked has the `count` of those that had it."""
        samples, (lower, upper) = self.samples[column], self.bounds(column, alpha / 2)
        return [
            {"mean": number(samples.means[i]), "interval": interval_of(lower[i], upper[i])}
            | ({"count": int(count)} if count < self.counts[i] else {})
            for i, count in enumerate(samples.counts)
        ]

    def _verdicts(self, constraint: Constraint, alpha: float) -> list[str]:
        """Feasible if the interval ends within tolerance; else infeasible if past the limit."""
        lower, upper = self.excess_bounds(constraint, alpha / 2)
        otherwise = np.where(lower > 0, "infeasible", "undecided")
        return np.where(upper <= constraint.tolerance, "feasible", otherwise).tolist()


_CONSTRAINT_KEYS = ("name", "label", "at_most", "at_least", "probability", "tolerance")
_RANK = ("infeasible", "undecided", "feasible").index

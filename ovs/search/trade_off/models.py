"""Records and models for which what matters is the front, and not one incumbent.

The measures are the score, each constraint's excess, and then the further goals as scores.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ovs.model.problem import score_sign
from ovs.sampling.engine import Engine
from ovs.sampling.sampler import Sampler
from ovs.search.guided.links import Compressed, Link, typical_size
from ovs.search.guided.model import Model
from ovs.search.guided.records import Records
from ovs.search.trade_off.fronts import Hypervolume, unbeaten
from ovs.space.domain import Domain

MARGIN = 0.15
_NEAR_THE_FRONT = 60
_REACH = 3.0
_FIRST = 20


class GoalSampler(Sampler):
    """Shows the further goals after the excesses. One that a solution has never had, such as the
    wait of nobody, counts there as the worst that any solution has shown."""

    def __init__(self, engine: Engine, against: Mapping[str, str]) -> None:
        super().__init__(engine)
        columns, self.constraints = engine.sums.outputs, len(self._measures) - 1
        goals = [(columns.index(name), score_sign(way), 0, 1) for name, way in against.items()]
        self._measures = np.vstack([self._measures, *goals])

    def excesses(self, candidates: ArrayLike) -> np.ndarray:
        means = super().excesses(candidates)
        if not np.isnan(means).any():
            return means
        worst = np.fmin.reduce(super().excesses(self._sums.sampled()), axis=0, initial=np.inf)
        return np.where(np.isnan(means), np.where(np.isinf(worst), 0, worst), means)


class FrontRecords(Records):
    """`goals` and `limits` are the measures of either kind."""

    def __init__(self, domain: Domain, sampler: GoalSampler) -> None:
        super().__init__(domain, sampler)
        self.limits = np.arange(1, 1 + sampler.constraints)
        self.goals = np.setdiff1d(np.arange(self.measures), self.limits)
        self._tolerances = sampler.tolerances[: sampler.constraints]

    def violations(self, values: np.ndarray) -> np.ndarray:
        return (np.maximum(0, values[:, self.limits]) / self._tolerances).sum(axis=1)

    def front(self, values: np.ndarray) -> np.ndarray:
        """The rows on the feasible front or, if none is feasible, the nearest miss."""
        violations = self.violations(values)
        rows = np.flatnonzero(violations <= violations.min())
        return rows[unbeaten(values[np.ix_(rows, self.goals)])]

    def volume(
        self, values: np.ndarray, margin: float = MARGIN, least: float = 0.01
    ) -> Hypervolume:
        """Of the front of `values`, whose extent counts as at `least` that share of the spread of
        the first solutions, which lie all over the space."""
        goals = values[:, self.goals]
        usual = np.ptp(np.quantile(self.fitted[:_FIRST, self.goals], [0.1, 0.9], axis=0), axis=0)
        return Hypervolume(goals[self.front(values)], margin, least * usual)

    def ranked(self) -> np.ndarray:
        violations = self.violations(self.fitted)
        feasible, closeness = violations <= violations.min(), np.zeros(len(self))
        closeness[feasible] = self.volume(self.fitted).closeness(
            self.fitted[feasible][:, self.goals]
        )
        return np.lexsort([-closeness, violations])


class FrontModel(Model):
    """A goal's scale is straight along the whole front."""

    _records: FrontRecords

    def _link(self, window: np.ndarray, incumbent: int) -> Link:
        records, measure = self._records, self.measure
        if measure in records.limits:
            return super()._link(window, incumbent)
        near = records.ranked()[: max(8, min(_NEAR_THE_FRONT, len(records) // 3))]
        pivot = float(np.median(records.fitted[near, measure]))
        errors = np.sqrt(self._noise.variances[near, measure] / records.counts[near])
        return Compressed(
            pivot, typical_size(records.fitted[near, measure] - pivot, errors), _REACH
        )

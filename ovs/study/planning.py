"""Plans a confirmation from the search's beliefs alone: its finalists and its sample sizes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from attrs import frozen

from ovs.inference.means import student_t
from ovs.model.problem import Problem
from ovs.search.beliefs import Beliefs, risk

LEAST_SHARE, MOST_SHARE = 0.12, 0.3
"""Confirmation gets the lesser share of the budget, or up to the greater if that should reach
delta."""

_MOST_FINALISTS = 4
_ENOUGH_FOR_NORMALITY = 20
_MARGIN = 1.0
"""Standard errors added in sizing a sample, for success about five times in six."""


class Plan(NamedTuple):
    """The finalists, and the observations of each in round one and of the chosen in round two."""

    finalists: Beliefs
    each: int
    chosen: int

    @property
    def total(self) -> int:
        return len(self.finalists.handles) * self.each + self.chosen


@frozen
class Planner:
    problem: Problem
    delta: float | None
    alpha: float

    @property
    def tolerances(self) -> np.ndarray:
        return np.array([constraint.tolerance for constraint in self.problem.constraints], float)

    def plan(self, beliefs: Beliefs, least: int, most: int) -> Plan:
        """Spend between `least` and `most` observations on the most finalists that should reach
        delta within that or, failing that, the least on two or three. The incumbent is first."""
        order, space = self._shortlist(beliefs), self.problem.space
        whole = len(order) == space.size
        fewest = len(order) if whole else min(2, len(order))
        within_reach = False
        for m in range(len(order), fewest - 1, -1) if self.delta else ():
            needed = self.needed(beliefs.of(order[:m]))
            if needed.total <= most:
                spare = max(0, least - needed.total) // (m + 1)
                return Plan(needed.finalists, needed.each + spare, needed.chosen + spare)
            within_reach = needed.total <= 3 * least

        m = fewest if within_reach or least < 4 * _ENOUGH_FOR_NORMALITY else max(fewest, 3)
        m = max(1, min(m, len(order), least // 2 - 1))
        # Under constraints the chosen one's feasibility is what most needs showing.
        shares = m + (m if len(self.tolerances) else 1)
        each = max(2, least // shares) if m > 1 else 0
        return Plan(beliefs.of(order[:m]), each, least - m * each)

    def suffices(self, plan: Plan) -> bool:
        """Whether more would be idle. Without a delta that is so only without noise."""
        has_a_goal = bool(self.delta) or not plan.finalists.noise.any()
        return has_a_goal and self.needed(plan.finalists).total <= plan.total

    def needed(self, finalists: Beliefs, pick: int = 0) -> Plan:
        """The sample sizes that should confirm finalist `pick`."""
        _, means, variances, _, noise = finalists
        others = np.arange(len(means)) != pick
        lead = means[pick, 0] - means[:, 0] - np.sqrt(variances[pick, 0] + variances[:, 0]) / 2
        room = (self.delta or math.inf) + np.maximum(0, lead)
        spread = (np.sqrt(noise[pick, 0] + noise[:, 0]) / room)[others].max(initial=0)
        each = _sample_size(spread, self.comparison_error(len(means))) if others.any() else 0
        slack = self.tolerances + np.maximum(0, -means[pick, 1:])
        spread = (np.sqrt(noise[pick, 1:]) / slack).max(initial=0)
        return Plan(finalists, each, max(each // 2, _sample_size(spread, self.alpha / 2)))

    def comparison_error(self, m: int) -> float:
        """Under constraints, half of alpha goes to setting infeasible finalists aside."""
        return self.alpha / (2 if len(self.tolerances) else 1) / max(1, m - 1)

    def _shortlist(self, beliefs: Beliefs) -> np.ndarray:
        """The incumbent, a surer fallback if its feasibility is in doubt, and then the likeliest
        to be feasible and better."""
        means, variances, covariance = beliefs.means, beliefs.variances, beliefs.covariance
        apart = np.maximum(0, covariance.diagonal() + covariance[0, 0] - 2 * covariance[0])
        hope = means[:, 0] + np.sqrt(apart)
        rivals = np.lexsort([-hope, risk(means, variances, self.tolerances)])
        sure = np.flatnonzero((means[:, 1:] + 2 * np.sqrt(variances[:, 1:]) <= 0).all(axis=1))
        fallback = [] if 0 in sure or not len(sure) else [sure[means[sure, 0].argmax()]]
        return np.array(list(dict.fromkeys([0, *fallback, *rivals]))[:_MOST_FINALISTS])


def _sample_size(spread: float, error: float) -> int:
    """The n at which a one-sided bound, with its margin, is 1/spread standard deviations wide."""
    n = (min(spread, 1e7) * (student_t(1 - error, 100) + _MARGIN)) ** 2
    return max(_ENOUGH_FOR_NORMALITY, math.ceil(n))

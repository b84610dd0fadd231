"""Plans one attempt at confirmation before its data exist: who is compared, and on how many."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ovs.inference.shape import Shape
from ovs.search.beliefs import Beliefs, risk
from ovs.search.context import SearchContext, Solution
from ovs.space.steps import one_step
from ovs.study.confirmation.believing import about, handles_of
from ovs.study.confirmation.comparison import Errors
from ovs.study.confirmation.rounds import Observed
from ovs.study.confirmation.sizes import needs

FOR_RARE_OUTCOMES = 300
"""Replications that meet an outcome with a chance of 1 in 100, 19 times in 20."""
_AMPLE_FOR_RARE_OUTCOMES = 1000

_MOST_FINALISTS = 4
_MOST_NEIGHBORS = 2000
_ENOUGH_FOR_SHAPE = 20
"""Observations of a finalist, where they fit. A neighbor gets half."""

_FEWEST_TO_COMPARE = 6


class Plan(NamedTuple):
    """Round one takes `counts` observations of the solutions, of which the first is the incumbent
    and the first few are the `finalists`. Round two takes `chosen` observations of each of
    `estimated` solutions: the choice, and any baseline. It `suffices` if it should confirm."""

    solutions: list[Solution]
    beliefs: Beliefs
    finalists: int
    counts: np.ndarray
    chosen: int
    estimated: int
    suffices: bool = False

    @property
    def total(self) -> int:
        return int(self.counts.sum()) + self.estimated * self.chosen

    @property
    def fewest(self) -> int:
        """The least that it can be scaled to."""
        return 2 * int(np.count_nonzero(self.counts)) + 2 * self.estimated

    def scaled(self, total: int) -> Plan:
        """In the same proportions, with at least two of each, and the rest to round two."""
        share = max(0, total - self.fewest) / max(1, self.total - self.fewest)
        counts = np.where(self.counts > 0, 2 + (self.counts - 2) * share, 0).astype(np.int64)
        return self._replace(counts=counts, chosen=(total - int(counts.sum())) // self.estimated)


class Allowance(NamedTuple):
    """An attempt spends `least` observations in any case, up to `most` to reach delta, and up to
    `optional` for a scope that was not asked for."""

    least: int
    optional: int
    most: int


class Planner:
    """`scope` is the one that the user asked for, or None for the widest that is within reach."""

    def __init__(
        self,
        context: SearchContext,
        observed: Observed,
        delta: float | None,
        scope: str | None,
        estimated: int,
    ) -> None:
        self.context, self.observed, self.problem = context, observed, observed.run.problem
        self.delta, self.scope, self.estimated = delta, scope, estimated

    def plan(self, beliefs: Beliefs, allowed: Allowance, alpha: float) -> Plan:
        """The widest comparison that should reach delta or, failing that, a modest one."""
        least, optional, most = allowed
        shapes, order = self.observed.shapes(), self._shortlist(beliefs)

        def needed(m: int, neighbors: bool = False) -> Plan:
            plan = self.needed(beliefs, order[:m], neighbors, shapes, alpha, allowed)
            return plan.scaled(least) if plan.total < least else plan

        whole = len(order) == self.problem.space.size
        has_a_goal = self.has_a_goal(beliefs, shapes)
        if self.scope in ("neighbors", "space") and not whole:
            plan = needed(3, neighbors=True)
            if has_a_goal and plan.total <= most:
                return self._for_rare_outcomes(plan, allowed)
            if self.scope == "neighbors" and plan.fewest <= most:
                return plan.scaled(most)._replace(suffices=False)
        elif self.scope is None and has_a_goal and not whole:
            plan = needed(3, neighbors=True)
            if plan.total <= optional:
                return self._for_rare_outcomes(plan, allowed)

        fewest = len(order) if whole else min(2, len(order))
        within_reach = False
        for m in range(len(order), fewest - 1, -1) if has_a_goal else ():
            if (plan := needed(m)).total <= most:
                return self._for_rare_outcomes(plan, allowed)
            within_reach = plan.total <= 3 * least
        m = fewest if within_reach or least < 4 * _ENOUGH_FOR_SHAPE else max(fewest, 3)
        return self._modest(beliefs.of(order[:m]), least)

    def has_a_goal(self, beliefs: Beliefs, shapes: Sequence[Shape]) -> bool:
        """Whether some sample would be enough. Without a delta that is so only without noise."""
        claimed = [0, *(self.problem.columns.index(c.label) for c in self.problem.constraints)]
        return bool(self.delta) or not (
            beliefs.noise[0].any() or any(shapes[c].varies for c in claimed)
        )

    def needed(
        self,
        beliefs: Beliefs,
        finalists: np.ndarray,
        neighbors: bool,
        shapes: Sequence[Shape],
        alpha: float,
        allowed: Allowance,
    ) -> Plan:
        """The sample sizes that should confirm the first of `finalists`, places in `beliefs`."""
        context, problem = self.context, self.problem
        solutions = [context.sampler.solution(handle) for handle in beliefs.handles[finalists]]
        if neighbors:
            steps = one_step(problem.space, solutions[0], limit=_MOST_NEIGHBORS)
            solutions += [step.solution for step in steps if step.solution not in solutions[:4]]
        handles = handles_of(self.observed.engine.sums, solutions)
        usable = (handles < 0) | np.isin(handles, context.sampler.usable(handles[handles >= 0]))
        solutions = [x for x, kept in zip(solutions, usable, strict=True) if kept]
        compared, m = about(context, beliefs, handles[usable], solutions), len(finalists)

        errors = Errors(alpha, len(problem.constraints))
        counts, feasibility = needs(problem, compared, shapes, self.delta, errors)
        floor = _ENOUGH_FOR_SHAPE if compared.noise[0].any() or shapes[0].varies else 2
        floor = max(2, min(floor, allowed.most // (m + 2 * self.estimated)))
        counts = np.maximum(counts, max(2, floor // 2))
        counts[: None if context.sampler.crn else m] = max(floor, counts[0])
        chosen = max(floor, feasibility, counts[0] // 2, allowed.least // (2 + self.estimated))
        counts *= len(counts) > 1
        return Plan(solutions, compared, m, counts, int(chosen), self.estimated, suffices=True)

    def meets_rare_outcomes(self, plan: Plan) -> bool:
        return (plan.counts[0] + plan.chosen) * self.observed.run.batch >= FOR_RARE_OUTCOMES

    def _for_rare_outcomes(self, plan: Plan, allowed: Allowance) -> Plan:
        """With enough of the choice, where that fits: in round two alone, or else in both. It may
        take all that a search has left, but not more than is `optional` from one that runs."""
        room = allowed.optional if allowed.least else allowed.most
        batch = self.observed.run.batch
        enough = -(-FOR_RARE_OUTCOMES // batch)
        if not allowed.least and plan.beliefs.noise[0].any():
            enough = max(enough, min(_AMPLE_FOR_RARE_OUTCOMES // batch, room // 4))
        for chosen in (enough, enough - int(plan.counts[0]))[bool(allowed.least) :]:
            if (longer := plan._replace(chosen=max(plan.chosen, chosen))).total <= room:
                return longer
        return plan

    def _modest(self, finalists: Beliefs, total: int) -> Plan:
        """Half goes to the estimates, which also show the choice feasible."""
        room = total - 2 * (self.estimated - 1)
        m = min(len(finalists.handles), room // 2 - 1) if room >= _FEWEST_TO_COMPARE else 1
        counts = np.full(m, max(2, total // (2 * m)) if m > 1 else 0)
        chosen = (total - int(counts.sum())) // self.estimated
        solutions = [self.context.sampler.solution(handle) for handle in finalists.handles[:m]]
        return Plan(solutions, finalists.of(np.arange(m)), m, counts, chosen, self.estimated)

    def _shortlist(self, beliefs: Beliefs) -> np.ndarray:
        """The incumbent, a surer fallback if its feasibility is in doubt, and then the likeliest
        to be feasible and better."""
        means, variances, covariance = beliefs.means, beliefs.variances, beliefs.covariance
        apart = np.maximum(0, covariance.diagonal() + covariance[0, 0] - 2 * covariance[0])
        hope = means[:, 0] + np.sqrt(apart)
        rivals = np.lexsort([-hope, risk(means, variances, self.context.sampler.tolerances)])
        sure = np.flatnonzero((means[:, 1:] + 2 * np.sqrt(variances[:, 1:]) <= 0).all(axis=1))
        fallback = [] if 0 in sure or not len(sure) else [sure[means[sure, 0].argmax()]]
        return np.array(list(dict.fromkeys([0, *fallback, *rivals]))[:_MOST_FINALISTS])

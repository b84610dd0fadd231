"""Confirms a search's answer on fresh replications, which no search has seen.

In an attempt, round one compares some solutions on samples of sizes fixed beforehand. The choice
weighs these data together with what was believed. Round two samples the choice alone, or beside a
baseline, so that its estimates are free of selection bias.

Where the budget has room, an attempt that settles nothing is followed by another. Each is given
its part of alpha before its data exist, and the parts add up to alpha at most.
"""

from __future__ import annotations

import numpy as np
from attrs import evolve

from ovs.inference.shape import too_quiet
from ovs.sampling.run import Excluded
from ovs.sampling.streams import solution_name
from ovs.search.beliefs import Beliefs, preference
from ovs.search.context import Solution
from ovs.selection.procedure import FEASIBLE, INFEASIBLE
from ovs.space.steps import one_step
from ovs.study.confirmation.believing import about, joined, updated
from ovs.study.confirmation.comparison import Errors, differences_from, gap_bound, verdicts_of
from ovs.study.confirmation.outcome import Comparison, Confirmation
from ovs.study.confirmation.planning import Allowance, Plan, Planner
from ovs.study.confirmation.rounds import Round
from ovs.study.estimates import Estimates

_SPENT_AT_ONCE = 0.7
"""The share of what is left of alpha that an attempt takes, if another could follow."""

_AMPLE = 1.5
"""Where there is room, an attempt takes this multiple of its need, to seldom fall short."""

_MOST_ATTEMPTS = 20


class Attempts:
    """Intervals have the error `alpha`. `baseline` is a handle."""

    def __init__(self, planner: Planner, alpha: float, baseline: int | None) -> None:
        self._planner, self._alpha, self._baseline = planner, alpha, baseline
        self._context, self._observed = planner.context, planner.observed
        self._problem, self._delta = planner.problem, planner.delta
        self.outcome: Confirmation | None = None
        """That of the last attempt that ran to its end."""
        self.beliefs: Beliefs | None = None

    def run(self, beliefs: Beliefs, least: int, optional: int, alpha: float) -> None:
        """Spend at least `least` observations, and no more than `optional` on what was not asked
        for. The claims of all attempts together have the error `alpha`."""
        sampler = self._context.sampler
        for attempt in range(_MOST_ATTEMPTS):
            beliefs = beliefs.of(
                np.flatnonzero(np.isin(beliefs.handles, sampler.usable(beliefs.handles)))
            )
            if not len(beliefs.handles) or self.left < 2 * self._planner.estimated:
                return
            plan, last = self._plan(beliefs, least, optional, alpha, attempt + 1 == _MOST_ATTEMPTS)
            spent = alpha if last else alpha * _SPENT_AT_ONCE
            try:
                posterior, outcome = self._attempt(plan, spent, last)
            except Excluded:  # its data decided nothing, so its part of alpha is unspent
                continue
            beliefs, alpha, least = joined(posterior, beliefs), alpha - spent, 0
            self.outcome, self.beliefs = outcome or self.outcome, beliefs
            if last or (outcome and self._settled(outcome, posterior)):
                return

    @property
    def left(self) -> int:
        run = self._observed.run
        return run.affordable // run.batch

    def _plan(
        self, beliefs: Beliefs, least: int, optional: int, alpha: float, last: bool
    ) -> tuple[Plan, bool]:
        """A plan, and whether it leaves too little for another."""
        planner, left = self._planner, self.left
        if not last and 2 * least <= left and planner.has_a_goal(beliefs, self._observed.shapes()):
            room = Allowance(least, min(optional, left // 2), left // 2)
            plan = planner.plan(beliefs, room, alpha * _SPENT_AT_ONCE)
            if plan.suffices and planner.meets_rare_outcomes(plan):
                counts = np.ceil(plan.counts * _AMPLE).astype(np.int64)
                ample = plan._replace(counts=counts)
                return ample if ample.total <= room.most else plan, False
        return planner.plan(beliefs, Allowance(left, left, left), alpha), True

    def _settled(self, outcome: Confirmation, beliefs: Beliefs) -> bool:
        if outcome.overruled or outcome.surprised or not self._wide_enough(outcome.scope):
            return False
        hopeless = not (beliefs.means[:, 1:] <= 0).all(axis=1).any()
        return hopeless or not self._delta or outcome.confirmed(self._delta)

    def _wide_enough(self, scope: str | None) -> bool:
        return self._planner.scope != "neighbors" or scope in ("neighbors", "space")

    def _attempt(self, plan: Plan, alpha: float, last: bool) -> tuple[Beliefs, Confirmation | None]:
        """The beliefs afterwards, with the choice first, and the outcome. That is None if round
        one shows that another attempt is due."""
        problem, observed = self._problem, self._observed
        errors = Errors(alpha, len(problem.constraints))
        handles = self._context.handles(plan.solutions)
        beliefs, first = plan.beliefs._replace(handles=handles), observed.new_round(handles)
        first.take(plan.counts)
        compared = bool((first.counts >= 2).all())
        if compared:
            beliefs = updated(beliefs, first, first.places)
        order = preference(beliefs.means, beliefs.variances, self._context.sampler.tolerances)
        if compared:
            data = observed.estimates(first, self._alpha, observed.shapes())
            if self._stays(first, data, beliefs, order, errors):
                order = np.concatenate([[0], order[order != 0]])
            bound, scope = self._claim(plan, first, data, order[0], errors)
            reached = bound is not None and bound <= (self._delta or np.inf)
            hopeful = (beliefs.means[order[0], 1:] <= 0).all()
            if hopeful and not (last or (reached and self._wide_enough(scope))):
                return beliefs.of(order), None

        pick = int(order[0])
        second = self.estimate(int(handles[pick]), plan.chosen)
        outcome = self._conclude(plan, first, second, beliefs, order, errors)
        if second.counts[0] > 1:
            again = updated(beliefs.of(order[:1]), second, second.places[:1])
            beliefs.means[pick], beliefs.variances[pick] = again.means[0], again.variances[0]
            beliefs.noise[pick], beliefs.covariance[pick] = again.noise[0], 0
            beliefs.covariance[:, pick], beliefs.covariance[pick, pick] = 0, again.variances[0, 0]
        order = preference(beliefs.means, beliefs.variances, self._context.sampler.tolerances)
        return beliefs.of(order), outcome

    def take_over(self, first: Round, second: Round, pick: int, beliefs: Beliefs) -> None:
        """Conclude from the rounds of an attempt that was planned elsewhere, with all of alpha."""
        self._observed.rounds += [first, second]
        solutions = [self._context.sampler.solution(handle) for handle in first.handles]
        beliefs = about(self._context, beliefs, first.handles, solutions)
        if (first.counts >= 2).all():
            beliefs = updated(beliefs, first, first.places)
        plan = Plan(solutions, beliefs, len(solutions), first.counts, int(second.counts[0]), 1)
        order = np.argsort(first.places != pick, kind="stable")
        errors = Errors(self._alpha, len(self._problem.constraints))
        self.outcome = self._conclude(plan, first, second, beliefs, order, errors)

    def estimate(self, choice: int, n: int) -> Round:
        """Round two. If the baseline fails and is excluded, it is done again without it."""
        sampler = self._context.sampler
        while True:
            others = [] if self._baseline in (None, choice) else [self._baseline]
            handles = np.append(choice, sampler.usable(np.array(others, np.int64)))
            second = self._observed.new_round(handles)
            each = min(n * self._planner.estimated, sampler.remaining) // len(handles)
            try:
                second.take(np.full(len(handles), each))
                return second
            except Excluded:
                if not len(sampler.usable(handles[:1])):
                    raise

    def _stays(
        self, first: Round, data: Estimates, beliefs: Beliefs, order: np.ndarray, errors: Errors
    ) -> bool:
        """A claim on the neighbors is about the first solution. So where it is wanted, another
        takes over only if it is shown better, or the first seems infeasible."""
        if self._planner.scope != "neighbors" or (beliefs.means[0, 1:] > 0).any():
            return False
        bound = gap_bound(self._problem, first, data, 0, errors)
        lower, upper = differences_from(first, data, 0, self._alpha)
        beaten = lower[order[0]] > 0 or upper[order[0]] < 0
        return not beaten or (bound is not None and bound <= (self._delta or 0))

    def _claim(
        self, plan: Plan, first: Round, data: Estimates, pick: int, errors: Errors
    ) -> tuple[float | None, str | None]:
        """The gap bound, and the widest scope that round one covers."""
        bound, space = gap_bound(self._problem, first, data, pick, errors), self._problem.space
        if bound is None:
            return None, None
        if len(plan.solutions) == space.size:
            return bound, "space"
        limit = len(plan.solutions) + len(self._observed.run.excluded) + 1  # more are not covered
        steps = one_step(space, plan.solutions[pick], limit=limit)
        covered = steps and all(self._covers(plan, step.solution) for step in steps)
        return bound, "neighbors" if covered and len(steps) < limit else "finalists"

    def _covers(self, plan: Plan, x: Solution) -> bool:
        """A solution that was excluded for failing is no rival."""
        return x in plan.solutions or solution_name(x) in self._observed.run.excluded

    def _conclude(
        self,
        plan: Plan,
        first: Round,
        second: Round,
        beliefs: Beliefs,
        order: np.ndarray,
        errors: Errors,
    ) -> Confirmation:
        """Round two may show a spread that round one missed, so the bound is worked out anew."""
        problem, observed, shapes = self._problem, self._observed, self._observed.shapes()
        compared, pick = bool((first.counts >= 2).all()), int(order[0])
        # Under constraints round two decides whether it is the last, so each one must cover.
        own = observed.estimates(
            second, errors.alpha if errors.constraints else self._alpha, shapes
        )
        data = observed.estimates(first, self._alpha, shapes)
        verdicts = verdicts_of(problem, data, errors.feasibility)
        verdicts[pick] = final = verdicts_of(problem, own, errors.feasibility)[0]
        hopeful = (beliefs.means[:, 1:] <= 0).all(axis=1) & (verdicts != INFEASIBLE)
        overruled = bool(final == INFEASIBLE and hopeful.any())
        pick = int(order[hopeful[order]][0]) if overruled else pick
        bound, scope = (0.0, "space") if problem.space.size == 1 else (None, None)
        if compared:
            bound, scope = self._claim(plan, first, data, pick, errors)
        shown = [pick, *(place for place in range(plan.finalists) if place != pick)]
        comparison = Comparison(first.handles, data, verdicts, shown, first)
        if not compared:
            comparison = Comparison(second.handles[:1], own, verdicts[[pick]], [0], None)
        outcome = Confirmation(
            comparison=comparison,
            feasible=bool(hopeful[pick] or final == FEASIBLE),
            within_tolerance=bool(final == FEASIBLE),
            gap_bound=bound,
            scope=scope,
            estimates=own,
            place=0,
            second=second,
            overruled=overruled,
            surprised=bool(too_quiet(data.samples, observed.whole(first.handles))[pick, 0])
            and not self._delta,
        )
        if compared and (overruled or second.counts[0] < 2):
            outcome = evolve(outcome, estimates=data, place=pick, second=None)
        return outcome

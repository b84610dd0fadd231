"""Confirmation as the driver sees it: what to keep back from the search, and then to spend it."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ovs.sampling.engine import Engine
from ovs.sampling.run import UNLIMITED, Excluded
from ovs.search.beliefs import Beliefs
from ovs.search.context import SearchContext
from ovs.selection.envelope import observations_needed
from ovs.study.candidates import MOST_CANDIDATES
from ovs.study.confirmation import whole_space
from ovs.study.confirmation.attempts import Attempts
from ovs.study.confirmation.believing import about, residuals
from ovs.study.confirmation.outcome import Confirmation
from ovs.study.confirmation.planning import FOR_RARE_OUTCOMES, Allowance, Planner
from ovs.study.confirmation.rounds import Observed, Round

LEAST_SHARE, OPTIONAL_SHARE, MOST_SHARE = 0.12, 0.2, 0.3
"""Confirmation gets the first share of the budget, up to the second for a wider scope or for rare
outcomes, and up to the third if that should reach delta."""

NEIGHBORS_SHARE = 0.5
"""The most that `confirm="neighbors"` takes."""

_SMALL_SHARE, _SMALL_RESERVE = 0.15, 15
_BEFORE_THE_SPACE = 200, 3000
"""Before the whole space is bounded, the search gets a replication a solution, within these."""

_TO_SPARE = 200
"""Below this budget the larger shares shrink, as every replication still helps the search."""

_FORECAST_ERROR = 1.5


class Confirmer:
    """Amounts are in observations. `wanted` is the `confirm` of `optimize`; `baseline` a handle.

    Afterwards `outcome` is what was found, if anything, and `second` the round that estimated the
    answer. `space_needs` is about what the whole space would take, if it was asked for in vain.
    """

    def __init__(
        self,
        context: SearchContext,
        engine: Engine,
        delta: float | None,
        alpha: float,
        wanted: bool | str,
        baseline: int | None,
    ) -> None:
        self.delta, self.alpha, self.wanted, self.baseline = delta, alpha, wanted, baseline
        self.sums, self.observed = engine.sums, Observed(engine)
        scope = wanted if isinstance(wanted, str) else None
        self._planner = Planner(context, self.observed, delta, scope, 1 + (baseline is not None))
        self._attempts = Attempts(self._planner, alpha, baseline)
        self.context, self._run, self._size = context, engine.run, context.space.size or math.inf
        self._of_space: Confirmation | None = None
        self._too_little_for_space_at = 0
        self.second: Round | None = None
        self.space_needs: int | None = None

    @property
    def outcome(self) -> Confirmation | None:
        return self._attempts.outcome or self._of_space

    def least(self, budget: int) -> int:
        """What is kept back in any case. A baseline needs fresh data even without confirmation."""
        if not self.wanted and self.baseline is None:
            return 0
        small = min(_SMALL_RESERVE, round(budget * _SMALL_SHARE))
        least = max(math.ceil(budget * LEAST_SHARE), small, 2)
        return least + (self.baseline is not None and bool(self.wanted)) * max(2, least // 3)

    def most_searched(self, allowed: int) -> int:
        """Without any budget, the search has one of its own."""
        timed = self._run.deadline is not None
        endless = allowed * self._run.batch > UNLIMITED // 2 and not timed
        return self._before_the_space if endless else allowed

    def due(self, budget: int) -> float:
        """What the search spends before `need` is asked."""
        if self._means_to_bound_the_space(budget):
            return min(self._before_the_space, (budget - self._fewest_for_space) // 4)
        return budget * (1 - 1.2 * self._most_share) if self.wanted else budget * (1 - MOST_SHARE)

    def need(self, beliefs: Beliefs, budget: int, least: int) -> int | None:
        """What to keep back; None if it should be asked again when it is next `due`."""
        if not self.wanted:
            return least
        if self._means_to_bound_the_space(budget):
            if whole_space.forecast(self._planner, beliefs) <= _FORECAST_ERROR * budget:
                return budget
            self._too_little_for_space_at = budget
            return None
        spare = 1 if self.wanted == "neighbors" else min(1, (budget / _TO_SPARE) ** 0.5)
        most = max(least, int(budget * self._most_share * spare))
        optional = max(least, int(budget * OPTIONAL_SHARE * spare))
        total = self._planner.plan(beliefs, Allowance(least, optional, most), self.alpha).total
        if self.wanted == "neighbors":  # a better neighbor means another attempt
            return min(most, max(total, 2 * least if total <= least else 3 * total))
        if self.wanted is True and (both := self._for_space(beliefs, most)):
            return both
        return total

    def confirm(self, beliefs: Beliefs, budget: int, reserve: int) -> None:
        """Spend what is left of `budget`: all of it, unless a search that ended by itself has left
        more than its `reserve`."""
        attempts, alpha, left = self._attempts, self.alpha, self._attempts.left
        if left < 2 or not (self.wanted or self.baseline is not None):
            return
        if not self.wanted:
            with suppress(Excluded):
                self.second = attempts.estimate(int(beliefs.handles[0]), min(left, reserve) // 2)
            return
        self.observed.residuals = residuals(self.context, self.observed.engine.sums)
        share = max(reserve, int(budget * MOST_SHARE))
        least = min(left, self.least(budget)) if left <= 1.1 * reserve + 2 else 0
        if self._means_to_bound_the_space(budget) and self._fewest_for_space:
            beliefs, alpha = self._bound_the_space(beliefs, left)
        elif self.wanted is True and self._for_space(beliefs, min(left, share)):
            beliefs, alpha = self._bound_the_space(beliefs, min(left, share), least)
        elif self.wanted == "space" and self._size > 4:
            self.space_needs = whole_space.forecast(self._planner, beliefs)
        if alpha:
            attempts.run(beliefs, min(least, attempts.left), share, alpha)
        self.second = self.outcome.second if self.outcome else None

    def take_over(self, rounds: tuple[Round, Round], pick: int, beliefs: Beliefs) -> None:
        self._attempts.take_over(*rounds, pick, beliefs)
        self.second = self.outcome.second if self.outcome else None

    def more_needed(self, beliefs: Beliefs) -> int:
        """The further observations that should confirm the outcome over its scope."""
        done, planner = self.outcome, self._planner
        assert done is not None
        handles = done.comparison.handles[done.comparison.shown]
        if done is self._of_space and self.space_needs:
            return self.space_needs - self._run.spent // self._run.batch
        beliefs = self._attempts.beliefs or beliefs
        if len(handles) == 1:  # the need is that of a comparison, which there was no room for
            handles = np.append(handles, beliefs.handles[beliefs.handles != handles[0]][:1])
        solutions = [self.context.sampler.solution(handle) for handle in handles]
        plan = planner.needed(
            about(self.context, beliefs, handles, solutions),
            np.arange(len(handles)),
            done.scope == "neighbors",
            self.observed.shapes(),
            self.alpha,
            Allowance(0, UNLIMITED, UNLIMITED),
        )
        return max(plan.total - self.fresh, self.fresh // 2, 10)

    @property
    def fresh(self) -> int:
        """The observations in all fresh rounds."""
        return sum(int(fresh.counts.sum()) for fresh in self.observed.rounds)

    @property
    def _most_share(self) -> float:
        return NEIGHBORS_SHARE if self.wanted == "neighbors" else MOST_SHARE

    @property
    def _before_the_space(self) -> int:
        return int(np.clip(self._size, *_BEFORE_THE_SPACE))

    @property
    def _fewest_for_space(self) -> int:
        return whole_space.fewest_observations(self.context.space)

    def _means_to_bound_the_space(self, budget: int) -> bool:
        """On a budget, a space of no more than a few finalists is compared as they are."""
        if self.wanted != "space" or budget <= self._too_little_for_space_at:
            return False
        if budget * self._run.batch > UNLIMITED // 2:
            return True
        return self._size > 4 and self._fewest_for_space <= (1 - 2 * LEAST_SHARE) * budget

    def _for_space(self, beliefs: Beliefs, most: int) -> int:
        """What the space should take, with room to fall back, if that is `most` or less; else 0."""
        if not self.delta or not 4 < self._size <= MOST_CANDIDATES or self._fewest_for_space > most:
            return 0
        need = _FORECAST_ERROR * whole_space.forecast(self._planner, beliefs)
        need += self._to_fall_back(beliefs, most)
        return int(need) if need <= most else 0

    def _to_fall_back(self, beliefs: Beliefs, left: int) -> int:
        """Enough for the estimates, and for the neighbors or the finalists if that is little."""
        tenth = max(left // 10, 4 * self._planner.estimated)
        enough = self._planner.estimated * -(-FOR_RARE_OUTCOMES // self._run.batch)
        plan = self._planner.plan(beliefs, Allowance(0, tenth, tenth), self.alpha / 2)
        return max(plan.total if plan.suffices else tenth, min(enough, left // 3))

    def _bound_the_space(
        self, beliefs: Beliefs, left: int, least: int = 0
    ) -> tuple[Beliefs, float]:
        """Returns beliefs and an alpha to fall back on, which is 0 if there is no call for that.
        Where the budget could run out, half of alpha is kept for it."""
        run, planner, sampler = self._run, self._planner, self.context.sampler
        endless = left * run.batch > UNLIMITED // 2
        may_fall_back = bool(self.delta) and not endless
        alpha, kept = (
            self.alpha / (1 + may_fall_back),
            0 if endless else self._to_fall_back(beliefs, left),
        )
        before = run.spent
        with run.limited((left - kept) * run.batch):
            handles, found = whole_space.bound_space(planner, int(beliefs.handles[0]), alpha)
        if self.delta and not found.finished and self.wanted == "space":
            more = observations_needed(sampler, handles, self.delta, alpha)[1]
            self.space_needs = run.spent // run.batch + max(more, left // 4) + kept
        second = None
        falls_back = may_fall_back and not found.finished and not run.interrupted
        falls_back |= found.gap_bound is None and not found.finished and not run.interrupted
        if found.leader is not None and not falls_back:
            enough = -(-FOR_RARE_OUTCOMES // run.batch)
            unspent = least - (run.spent - before) // run.batch
            n = max(enough, unspent // planner.estimated, int(sampler.counts(found.leader)) // 4)
            with suppress(Excluded):
                second = self._attempts.estimate(found.leader, n)
        self._of_space = whole_space.conclude(planner, handles, found, second, self.alpha)
        if not falls_back:
            return beliefs, 0.0
        return self.context.recall(self._of_space.choice), self.alpha - alpha * may_fall_back

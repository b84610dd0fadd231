"""Drives a search, keeps its incumbent and history, and divides the budget with confirmation."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ovs.errors import InputError
from ovs.sampling.run import BudgetSpent
from ovs.search.beliefs import Beliefs
from ovs.search.context import Search, SearchContext
from ovs.search.guided.search import GuidedSearch
from ovs.selection.procedure import label
from ovs.study.confirmation.confirmer import Confirmer
from ovs.study.estimates import number
from ovs.study.format_1 import TakenOver
from ovs.study.time_limit import Clock

_MOST_IDLE_STEPS = 1000
_FEWEST_FOR_GUIDED = 6


class Driver:
    """One run of `optimize`. Amounts are in observations, which are batches of replications.

    Under a `clock` the search starts with all the budget that the user gave, if any. The budget
    that fits the time is fixed as late as a run with that budget would first use the figure, and
    from there on the two runs are the same.
    """

    def __init__(
        self, context: SearchContext, search: Search, confirmer: Confirmer, clock: Clock
    ) -> None:
        self.context, self.search, self.confirmer, self.clock = context, search, confirmer, clock
        self.sampler, self.run, self.sums = context.sampler, context.run, confirmer.sums
        self.incumbent = -1
        self.history: list[dict[str, Any]] = []
        self.budget = self.sampler.remaining + self._spent
        self.endless = self.sampler.unlimited
        self._opening = context.n0 * (1 if context.space.size == 1 else 2)
        if isinstance(search, GuidedSearch):
            self._opening = min(self._opening, _FEWEST_FOR_GUIDED)
        self._reserve, self._fixed = 0, clock.seconds is None

    def drive(self) -> None:
        """Search, and then confirm if that is wanted and can be done. Leaves an incumbent."""
        run, clock = self.run, self.clock
        if self.budget < self._opening:
            raise self._too_small(f"It takes at least {self._opening * run.batch:,}.")
        self._reserve = self._least_reserve(self.budget)
        run.deadline = clock.end_of_search(self._reserve / self.budget)
        run.phase = "searching"
        with self._until_stopped():
            self._search()
        self._ensure_incumbent()
        if not self._fixed:
            self._fix_after_search()
        run.deadline, run.phase = clock.end_of_all, "confirming"
        with self._until_stopped():
            self.confirmer.confirm(self.beliefs(), self.budget, self._reserve)
        if self.confirmer.outcome is None:
            self._ensure_incumbent()

    def take_over(self, taken: TakenOver) -> None:
        """In place of `drive`, for a search that is over."""
        if taken.best in self.context.sampled():
            self.set_incumbent(taken.best or 0)
        self._ensure_incumbent()
        self.context.best_of_all = taken.best if taken.guaranteed else None
        if taken.rounds:
            self.confirmer.take_over(taken.rounds, taken.pick, self.beliefs())

    @property
    def _spent(self) -> int:
        return -(-self.run.spent // self.run.batch)

    def _least_reserve(self, budget: int) -> int:
        return min(self.confirmer.least(budget), budget - self._opening)

    @contextmanager
    def _until_stopped(self) -> Iterator[None]:
        try:
            with suppress(BudgetSpent):
                yield
        except KeyboardInterrupt:
            self.run.interrupted = True

    def _search(self) -> None:
        """Confirmation's need is judged once, shortly before the most that it may take."""
        run, confirmer, planned, before = self.run, self.confirmer, False, 0
        share = self._reserve / self.budget
        allowed = confirmer.most_searched(self.budget - self._reserve) - self._spent
        with run.limited(max(0, allowed) * run.batch):
            for _ in self._steps():
                if not self._fixed:
                    share = self._fix_if_due(before, share)
                if self._fixed and not planned and self._spent > confirmer.due(self.budget):
                    need = confirmer.need(self.beliefs(), self.budget, self._reserve)
                    planned, self._reserve = need is not None, max(self._reserve, need or 0)
                    left = max(0, (self.budget - self._reserve) * run.batch - run.spent)
                    run.withhold(max(0, run.remaining - left))
                    if not left:
                        return
                before = self._spent

    def _fix_if_due(self, before: int, share: float) -> float:
        """Fix the budget by the clock if confirmation's need is due, with the `share` of it that
        this need last had. Returns that share."""
        confirmer, clock = self.confirmer, self.clock
        clock.note(self.run)
        for _ in range(2):
            budget = self._attainable(clock.budget(self.run, share), before)
            if self._spent <= confirmer.due(budget):
                return share
            least = self._least_reserve(budget)
            share = max(least, confirmer.need(self.beliefs(), budget, least) or 0) / budget
        self._fix(budget)
        self.run.deadline = clock.last_for_search(self.run, share * budget)
        return share

    def _fix_after_search(self) -> None:
        """A search that ended by itself leaves all the time; one that the clock cut, its share."""
        budget = self.clock.budget(self.run, 1.0)
        self._fix(self._attainable(0 if self.run.timed_out else budget, 0))

    def _attainable(self, replications: int, before: int) -> int:
        """The nearest budget under which the search would have come this far in the same way."""
        budget = max(replications // self.run.batch, self._spent, self._opening)
        while budget < self.budget and (
            before > self.confirmer.due(budget)
            or self._spent > budget - self._least_reserve(budget)
        ):
            budget += 1 + budget // 1000
        return min(budget, self.budget)

    def _fix(self, budget: int) -> None:
        self.budget, self._reserve, self._fixed = budget, self._least_reserve(budget), True
        self.run.set_limit(budget * self.run.batch)

    def _steps(self) -> Iterator[None]:
        context, idle, spent = self.context, 0, 0
        steps = self.search.run(context)
        if not isinstance(steps, Iterator):
            raise InputError(
                f"{type(self.search).__name__}.run must yield the best solution after each step; "
                f"it returned {steps!r}."
            )
        for x in steps:
            handle = context.handle(x)
            if not self.sampler.counts(handle):
                context.top_up(np.array([handle]), 2)
            if len(self.sampler.usable(np.array([handle]))):
                self.set_incumbent(handle)
                yield
            idle, spent = idle + 1 if context.spent == spent else 0, context.spent
            if idle > _MOST_IDLE_STEPS:
                return

    def set_incumbent(self, handle: int) -> None:
        """Make a solution the incumbent."""
        if handle != self.incumbent:
            self.incumbent = handle
            mean = self.sums.means(np.array([handle]))[0, 0]
            best = self.run.leader = self.sampler.solution(handle)
            self.history.append(
                {"replications": self.context.spent, "best": best, "estimate": number(mean)}
            )

    def _ensure_incumbent(self) -> None:
        """Find one after a first step that was cut short, or after the incumbent was excluded."""
        run = self.run
        if self.incumbent in self.context.sampled():
            return
        if handles := self.context.recall(self.incumbent).handles.tolist():
            return self.set_incumbent(handles[0])
        if run.interrupted:
            raise KeyboardInterrupt
        if run.timed_out:
            raise self.clock.too_short()
        if run.failures:
            raise run.failures[-1].error("\nNo solution was simulated without failing.")
        raise self._too_small(f"{label(self.search)} could not take its first step.")

    def _too_small(self, why: str) -> InputError:
        return InputError(
            f"The budget of {self.budget * self.run.batch:,} is too small for a first "
            f"stage. {why} Raise the budget, or lower the selection's n0."
        )

    def beliefs(self) -> Beliefs:
        """The search's beliefs if it has any, else the cache's; the incumbent comes first."""
        beliefs = self.context.beliefs
        if beliefs is None or self.incumbent not in beliefs.handles:
            return self.context.recall(self.incumbent)
        order = np.argsort(beliefs.handles != self.incumbent, kind="stable")
        return beliefs.of(
            order[np.isin(beliefs.handles[order], self.sampler.usable(beliefs.handles))]
        )

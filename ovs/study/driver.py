"""Drives a search, keeps its incumbent and history, and divides the budget with confirmation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ovs.errors import InputError
from ovs.sampling.engine import Engine
from ovs.sampling.run import BudgetSpent
from ovs.search.beliefs import Beliefs
from ovs.search.context import Search, SearchContext
from ovs.selection.procedure import label
from ovs.study.confirmation import Confirmation, confirm
from ovs.study.estimates import number
from ovs.study.planning import LEAST_SHARE, MOST_SHARE, Planner

_MOST_IDLE_STEPS = 1000
_LEAST_TO_CONFIRM = 12
_ENOUGH_TO_REPORT = 200


class Driver:
    """One run of `optimize`. Amounts are in observations, which are batches of replications."""

    def __init__(
        self, engine: Engine, context: SearchContext, search: Search, planner: Planner
    ) -> None:
        self.context, self.sampler, self.planner = context, context.sampler, planner
        self.search, self._engine, self.run, self.sums = search, engine, engine.run, engine.sums
        self.incumbent, self._space = -1, context.space
        self.history: list[dict[str, Any]] = []
        self.left_budget = False
        """Whether confirmation left budget unspent, so that a larger one would change nothing."""
        self._budget = self.sampler.remaining
        self._reserve = 0

    def drive(self, confirming: bool) -> Confirmation | None:
        """Search, and then confirm if that is wanted and can be done. Leaves an incumbent."""
        opening = self.context.n0 * (1 if self._space.size == 1 else 2)
        if self._budget < opening:
            raise self._too_small(f"It takes at least {opening * self.run.batch:,}.")
        if confirming:
            least = max(math.ceil(self._budget * LEAST_SHARE), _LEAST_TO_CONFIRM)
            self._reserve = min(least, self._budget - opening)
        confirmation = None
        with self._until_stopped():
            self._search()
        self._ensure_incumbent()
        if confirming and self.sampler.remaining >= 2:
            with self._until_stopped():
                confirmation = self._confirm()
            if confirmation is None:
                self._ensure_incumbent()
        return confirmation

    @contextmanager
    def _until_stopped(self) -> Iterator[None]:
        try:
            with suppress(BudgetSpent):
                yield
        except KeyboardInterrupt:
            self.run.interrupted = True

    def _search(self) -> None:
        sampler, batch, planned = self.sampler, self.run.batch, not self._reserve
        most = max(self._reserve, int(self._budget * MOST_SHARE))
        with self.run.limited((self._budget - self._reserve) * batch):
            for _ in self._steps():
                # Confirmation's need is judged once, shortly before the most that it may take.
                if not planned and sampler.remaining + self._reserve < 1.3 * most:
                    planned = True
                    total = self.planner.plan(self.beliefs(), self._reserve, most).total
                    self.run.withhold(max(0, total - self._reserve) * batch)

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

    def _confirm(self) -> Confirmation | None:
        planner, beliefs, left = self.planner, self.beliefs(), self.sampler.remaining
        plan = planner.plan(beliefs, left, left)
        # A search that ended by itself leaves more than is worth spending.
        if left > self._budget * MOST_SHARE + self._reserve:
            lean = planner.plan(beliefs, min(left, _ENOUGH_TO_REPORT), left)
            if planner.suffices(lean):
                # There is no second try, so it is worth twice the need to seldom fall short.
                ample = max(_ENOUGH_TO_REPORT, 2 * planner.needed(lean.finalists).total)
                plan, self.left_budget = planner.plan(beliefs, min(left, ample), left), ample < left
        return confirm(self._engine, planner, plan)

    def set_incumbent(self, handle: int) -> None:
        """Make a solution the incumbent."""
        if handle != self.incumbent:
            self.incumbent = handle
            mean = self.sums.means(np.array([handle]))[0, 0]
            best = self.sampler.solution(handle)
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
        if run.failures:
            raise run.failures[-1].error("\nNo solution was simulated without failing.")
        raise self._too_small(f"{label(self.search)} could not take its first step.")

    def _too_small(self, why: str) -> InputError:
        return InputError(
            f"The budget of {self._budget * self.run.batch:,} is too small for a first "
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

"""A search that calls a selection procedure, and then the confirmation of what it found."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ovs.model import checks
from ovs.model.errors import InputError
from ovs.model.problem import Problem
from ovs.sampling.cache import SolutionCache
from ovs.sampling.options import Options
from ovs.sampling.supply import BudgetSpent
from ovs.search.beliefs import Beliefs, from_cache
from ovs.search.context import Search, SearchContext
from ovs.search.guided import GuidedSearch
from ovs.selection.procedure import FEASIBLE, UNDECIDED, VERDICTS, Procedure, label
from ovs.study.confirmation import LEAST_SHARE, MOST_SHARE, Confirmation, Confirmer
from ovs.study.diagnostics import about_the_run
from ovs.study.evidence import Evidence, number
from ovs.study.results import OptimizeResult
from ovs.study.session import check_plug_in, check_problem, check_procedure, effort, session

_MOST_IDLE_STEPS = 1000
_LEAST_TO_CONFIRM = 12


def optimize(
    problem: Problem,
    *,
    budget: int,
    delta: float | None = None,
    alpha: float = 0.05,
    search: Search | None = None,
    selection: Procedure | None = None,
    confirm: bool = True,
    start: Mapping[str, Any] | None = None,
    cache: SolutionCache | None = None,
    seed: int | None = None,
    crn: bool = False,
    batch: int = 1,
    workers: Any = 1,
    store: str | os.PathLike[str] | None = None,
    on_error: str = "raise",
    timeout: float | None = None,
    progress: bool = False,
) -> OptimizeResult:
    """Search for the best solution with at most `budget` replications, confirmation included.

    `delta` is the smallest difference in the objective that matters (by default that of
    `selection`), and `alpha` the chance that a statement in the result is wrong. `search` defaults
    to `GuidedSearch`, and `selection` to `SSM`, or `AK` under constraints. With `confirm`, the last
    part of the budget goes to fresh replications of a few finalists.

    `seed` fixes the result; without one it is drawn and reported. `crn` gives all solutions the
    same random numbers, and `batch` makes each observation the mean of that many replications.
    `workers` is a number of processes, or a Dask client or address. `store` is a file that keeps
    every observation, and resumes from them. A replication fails if it raises, gives no numbers or
    outlasts `timeout` seconds; `on_error` is then "raise", "retry" or "exclude" (the solution).
    """
    check_problem(problem)
    checks.whole(1)("budget", budget)
    checks.optional(checks.positive)("delta", delta)
    checks.error_rate("alpha", alpha)
    checks.flag("confirm", confirm)
    search = GuidedSearch() if search is None else search
    check_plug_in("search", search, "run", "ovs.NeighborhoodSearch()")
    if selection is not None:
        check_procedure("selection", selection, problem)
        delta = delta or getattr(selection, "delta", None)
    start = None if start is None else problem.space.check(start)
    options = Options(
        seed=seed,
        crn=crn,
        batch=batch,
        workers=workers,
        store=store,
        on_error=on_error,
        timeout=timeout,
    )
    cache = SolutionCache() if cache is None else cache
    with session(problem, options, budget=budget, cache=cache, progress=progress) as sampler:
        context = SearchContext(sampler, cache, selection, delta=delta, alpha=alpha, start=start)
        run = _Run(context, search, Confirmer(sampler, delta, alpha))
        run.search(confirm)
        result = run.result(run.confirm() if confirm else None)
        if store is not None:
            sampler.account.source.record(result.to_dict())
    return result


class _Run:
    """Drives the search and the confirmation. Amounts are in observations, not replications."""

    def __init__(self, context: SearchContext, search: Search, confirmer: Confirmer) -> None:
        self.context, self.sampler, self.confirmer = context, context.sampler, confirmer
        self.method = search
        self.budget = self.sampler.remaining
        self.incumbent: int | None = None
        self.history: list[dict[str, Any]] = []
        self.reserve = 0

    def search(self, confirm: bool) -> None:
        sampler, batch = self.sampler, self.sampler.tally.batch
        opening = self.context.n0 * (1 if self.context.space.size == 1 else 2)
        if self.budget < opening:
            raise self._too_small(f"It takes at least {opening * batch:,}.")
        if confirm:
            least = max(math.ceil(self.budget * LEAST_SHARE), _LEAST_TO_CONFIRM)
            self.reserve = min(least, self.budget - opening)
        account, planned = sampler.account, not confirm
        try:
            with sampler.limited((self.budget - self.reserve) * batch), suppress(BudgetSpent):
                for _ in self._steps():
                    # The need is judged once, shortly before the most that it could take is left.
                    if not planned and account.spent > self.budget * batch * (0.9 - MOST_SHARE):
                        planned = True
                        most = max(self.reserve, int(self.budget * MOST_SHARE))
                        total = self.confirmer.plan(self._beliefs(), self.reserve, most).total
                        sampler.withhold(max(0, total - self.reserve) * batch)
        except KeyboardInterrupt:
            account.interrupted = True
        self._settle_incumbent()

    def _steps(self) -> Iterator[None]:
        context, idle, spent = self.context, 0, 0
        steps = self.method.run(context)
        if not isinstance(steps, Iterator):
            raise InputError(
                f"{type(self.method).__name__}.run must yield the best solution after each step; "
                f"it returned {steps!r}."
            )
        for x in steps:
            handle = context.handle(x)
            if self.sampler.counts(handle) and len(self.sampler.usable(np.array([handle]))):
                self._record(handle, self.sampler.means(handle))
                yield
            idle, spent = idle + 1 if context.spent == spent else 0, context.spent
            if idle > _MOST_IDLE_STEPS:
                return

    def _record(self, handle: int, score: Any) -> None:
        if handle != self.incumbent:
            self.incumbent = handle
            sign = 1 if self.context.direction == "maximize" else -1
            best, estimate = self.sampler.solution(handle), number(sign * score)
            self.history.append(
                {"replications": self.context.spent, "best": best, "estimate": estimate}
            )

    def _settle_incumbent(self) -> None:
        """See that there is one, also after a first step that was cut short, or an exclusion."""
        sampler, account = self.sampler, self.sampler.account
        usable = sampler.usable(sampler.tally.sampled())
        if len(usable) and self.incumbent not in usable:
            handle = int(from_cache(sampler, -1).handles[0])
            self._record(handle, sampler.means(handle))
        elif not len(usable):
            if account.interrupted:
                raise KeyboardInterrupt
            if account.failures:
                raise account.failures[-1].error("\nEvery solution that was tried failed.")
            raise self._too_small(f"{label(self.method)} could not take its first step.")

    def _too_small(self, why: str) -> InputError:
        return InputError(
            f"The budget of {self.budget * self.sampler.tally.batch:,} is too small for a first "
            f"stage. {why} Raise the budget, or lower the selection's n0."
        )

    def _beliefs(self) -> Beliefs:
        """The search's beliefs if it has any, with the incumbent first."""
        assert self.incumbent is not None
        if self.context.beliefs is not None:
            beliefs = self.context.beliefs()
            if self.incumbent in beliefs.handles:
                kept = np.flatnonzero(
                    np.isin(beliefs.handles, self.sampler.usable(beliefs.handles))
                )
                return beliefs.of(
                    kept[np.argsort(beliefs.handles[kept] != self.incumbent, kind="stable")]
                )
        return from_cache(self.sampler, self.incumbent)

    def confirm(self) -> Confirmation | None:
        left = self.sampler.remaining
        if left < 2:
            return None
        # A search that ended by itself leaves more than is worth spending.
        ended = left > self.budget * MOST_SHARE + self.reserve
        least = min(left, 200 if self.confirmer.delta else self.reserve) if ended else left
        try:
            plan = self.confirmer.plan(self._beliefs(), least, left)
            if ended and self.confirmer.delta and self.confirmer.falls_short(plan):
                plan = self.confirmer.plan(self._beliefs(), left, left)
            return self.confirmer.confirm(plan)
        except (BudgetSpent, KeyboardInterrupt) as stop:
            self.sampler.account.interrupted |= isinstance(stop, KeyboardInterrupt)
            return None

    def result(self, confirmation: Confirmation | None) -> OptimizeResult:
        context, sampler, confirmer = self.context, self.sampler, self.confirmer
        rows = sampler.tally.sampled()
        table = Evidence(sampler.tally, rows, confirmer.alpha)
        fields = (
            self._unconfirmed(table, rows)
            if confirmation is None
            else self._confirmed(confirmation)
        )
        exhaustive = fields["best"] is not None and self.incumbent == context.best_of_all
        verdicts = [context.verdicts.get(row, UNDECIDED) for row in rows.tolist()]
        selection = label(context.selection or ("AK" if context.constraints else "SSM")).strip("'")
        return OptimizeResult(
            **effort(sampler),
            **fields,
            delta=confirmer.delta,
            method=f"{label(self.method)} with {selection}",
            guarantee=getattr(context.selection, "guarantee", None) if exhaustive else None,
            warnings=about_the_run(sampler, context.selection if exhaustive else None),
            table=table,
            verdicts=np.array(verdicts) if context.constraints else None,
            history=self.history,
        )

    def _unconfirmed(self, table: Evidence, rows: np.ndarray) -> dict[str, Any]:
        sampler, verdicts = self.sampler, self.context.verdicts
        self._settle_incumbent()
        assert self.incumbent is not None

        def feasible(handle: int) -> bool:
            verdict = verdicts.get(handle, UNDECIDED)
            return verdict == FEASIBLE or bool((sampler.excesses(handle) <= 0).all())

        beliefs = self._beliefs()
        best = self.incumbent
        if not (found := feasible(best) or bool((beliefs.means[0, 1:] <= 0).all())):
            shown = [
                handle for handle in beliefs.handles.tolist() if verdicts.get(handle) == FEASIBLE
            ]
            found = bool(shown)
            best = shown[0] if shown else self.context.nearest_feasible(rows)
        if found:
            self._record(best, sampler.means(best))
        return {
            "best": sampler.solution(best) if found else None,
            "focus": (table, int(np.searchsorted(rows, best))),
            "finalists": [],
            "gap_bound": None,
            "confirmed": False,
            "more_replications": None,
            "fresh": None,
            "unbiased": False,
        }

    def _confirmed(self, done: Confirmation) -> dict[str, Any]:
        sampler, delta = self.sampler, self.confirmer.delta
        handle, bound = int(done.handles[done.pick]), done.gap_bound if done.feasible else None
        if done.feasible:
            self._record(handle, sampler.means(handle))
        constrained = bool(self.context.constraints)
        if constrained:
            decided = done.verdicts != UNDECIDED
            self.context.verdicts.update(
                zip(done.handles[decided].tolist(), done.verdicts[decided], strict=True)
            )
        confirmed = bool(delta and bound is not None and bound <= delta and done.within_tolerance)
        more = None
        if done.observations_needed and done.feasible:
            used = int(done.finalists.counts.sum())
            more = 0 if confirmed else max(done.observations_needed - used, used // 2, 10)
        places = sorted(range(len(done.handles)), key=lambda place: place != done.pick)
        return {
            "best": sampler.solution(handle) if done.feasible else None,
            "focus": done.estimates,
            "finalists": [
                done.finalists.row(i)
                | {"verdict": VERDICTS[done.verdicts[i]] if constrained else None}
                for i in places
            ],
            "gap_bound": bound,
            "confirmed": confirmed,
            "more_replications": more and more * sampler.tally.batch,
            "fresh": done.finalists,
            "unbiased": not done.overruled,
        }

"""A search that calls a selection procedure, and then the confirmation of what it found."""

from __future__ import annotations

import os
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from ovs import checks
from ovs.errors import InputError, suggest
from ovs.model.problem import Problem
from ovs.sampling.cache import SolutionCache
from ovs.sampling.streams import solution_name
from ovs.search.context import Search, SearchContext
from ovs.search.guided.search import GuidedSearch
from ovs.selection.procedure import Procedure
from ovs.space.space import check_values
from ovs.study.conclusion import result_of
from ovs.study.confirmation.confirmer import Confirmer
from ovs.study.confirmation.outcome import SCOPES
from ovs.study.confirmation.whole_space import check_listable
from ovs.study.driver import Driver
from ovs.study.options import Options
from ovs.study.results import OptimizeResult
from ovs.study.session import check_plug_in, check_problem, check_procedure, session
from ovs.study.shared_runs import record_if_common
from ovs.study.time_limit import Clock
from ovs.study.warm_start import look_back


def optimize(
    problem: Problem,
    *,
    budget: int | None = None,
    time_limit: float | timedelta | None = None,
    delta: float | None = None,
    alpha: float = 0.05,
    search: Search | None = None,
    selection: Procedure | None = None,
    confirm: bool | str = True,
    start: Mapping[str, Any] | None = None,
    baseline: Mapping[str, Any] | None = None,
    warm_start: Any = None,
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
    """Search for the best solution within `budget` replications, or `time_limit` seconds, or both.
    Confirmation is included.

    `delta` is the smallest difference in the objective that matters (by default that of
    `selection`), and `alpha` the chance that a statement in the result is wrong. `search` defaults
    to `GuidedSearch`, and `selection` to `SSM`, or `AK` under constraints.

    `confirm` says against which solutions the answer is checked: a few "finalists", its
    "neighbors" too, or the whole "space", which needs no budget. True takes the widest that is
    within reach. With a `baseline`, such as today's solution, the result has the `improvement` on
    it, and the search starts there unless `start` is given. `warm_start` is a store or a table of
    earlier runs, which steer the search at no cost and enter no claim.

    `seed` fixes the result; without one it is drawn and reported. `crn` gives all solutions the
    same random numbers, and `batch` makes each observation the mean of that many replications.
    `workers` is a number of processes, or a Dask client or address. `store` is a file that keeps
    every observation, and resumes from them. A replication fails if it raises, gives no numbers or
    outlasts `timeout` seconds; `on_error` is then "raise", "retry" or "exclude" (the solution).
    """
    clock = Clock(time_limit)
    check_problem(problem)
    checks.optional(checks.positive)("delta", delta)
    checks.error_rate("alpha", alpha)
    search = GuidedSearch() if search is None else search
    check_plug_in("search", search, "run", "ovs.NeighborhoodSearch()")
    if selection is not None:
        check_procedure("selection", selection, problem)
        delta = delta or getattr(selection, "delta", None)
    _check_confirm(confirm, problem, delta, limited=budget is not None or time_limit is not None)
    space = problem.space
    baseline = None if baseline is None else check_values(space, baseline)
    if start is None and baseline is not None and baseline in space:
        start = baseline
    start = None if start is None else space.check(start)
    options = Options(seed, crn, batch, workers, store, on_error, timeout)
    cache = SolutionCache() if cache is None else cache
    searched = getattr(getattr(cache, "_sums", None), "searched", False)
    with session(
        problem,
        options,
        budget=budget,
        cache=cache,
        progress=progress,
        time_limit=clock.seconds,
        example=start,
    ) as engine:
        record_if_common(engine, (problem.space.size or 0) * (confirm == "space"))
        informed = len(engine.sums.sampled()) > 0
        asks_more = confirm is True and (baseline is not None or time_limit is not None)
        past = look_back(engine, warm_start, search, "finalists" if asks_more else confirm)
        context = SearchContext(
            engine,
            cache,
            selection,
            delta=delta,
            alpha=alpha,
            start=start or past.start,
            earlier=past.earlier,
        )
        today = None
        if baseline is not None:
            today = int(engine.register([(baseline, solution_name(baseline))])[0])
        confirmer = Confirmer(context, engine, delta, alpha, confirm, today)
        driver = Driver(context, search, confirmer, clock)
        if past.taken_over and past.taken_over.over:
            driver.take_over(past.taken_over)
        else:
            driver.drive()
        result = result_of(driver, past, informed, informed and searched)
        if store is not None:
            engine.run.record(result.to_dict())
    return result


def _check_confirm(confirm: Any, problem: Problem, delta: float | None, limited: bool) -> None:
    if not isinstance(confirm, bool) and not (isinstance(confirm, str) and confirm in SCOPES):
        raise InputError(
            f"confirm must be true or false, or a scope; got {confirm!r}. "
            f"{suggest(confirm, SCOPES)}"
        )
    if confirm == "space":
        check_listable(problem.space)
    if limited:
        return
    if confirm != "space":
        raise InputError(
            "Give a budget of replications, such as budget=1000, or a time_limit in seconds."
        )
    if delta is None:
        raise InputError(
            'Without a budget or a time_limit, confirm="space" runs until its answer is within '
            "delta of the best. Give delta, the smallest difference that matters to you."
        )

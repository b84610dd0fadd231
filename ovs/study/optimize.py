"""A search that calls a selection procedure, and then the confirmation of what it found."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ovs import checks
from ovs.model.problem import Problem
from ovs.sampling.cache import SolutionCache
from ovs.search.context import Search, SearchContext
from ovs.search.guided.search import GuidedSearch
from ovs.selection.procedure import FEASIBLE, UNDECIDED, VERDICTS, Procedure, label
from ovs.study.confirmation import Confirmation
from ovs.study.diagnostics import about_the_run, about_the_size
from ovs.study.driver import Driver
from ovs.study.estimates import Estimates
from ovs.study.options import Options
from ovs.study.planning import Planner
from ovs.study.results import OptimizeResult
from ovs.study.session import check_plug_in, check_problem, check_procedure, effort, session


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
    options = Options(seed, crn, batch, workers, store, on_error, timeout)
    cache = SolutionCache() if cache is None else cache
    with session(problem, options, budget=budget, cache=cache, progress=progress) as engine:
        run, sums = engine.run, engine.sums
        context = SearchContext(engine, cache, selection, delta=delta, alpha=alpha, start=start)
        driver = Driver(engine, context, search, Planner(problem, delta, alpha))
        informed = len(sums.sampled()) > 0
        result = _result(driver, driver.drive(confirm), informed)
        if store is not None:
            run.record(result.to_dict())
    return result


def _result(driver: Driver, confirmation: Confirmation | None, informed: bool) -> OptimizeResult:
    context, sampler, planner = driver.context, driver.sampler, driver.planner
    run, sums = driver.run, driver.sums
    rows = sums.sampled()
    table = Estimates(sums, rows, planner.alpha)
    if confirmation is None:
        answer, found = _answer_of_the_search(driver)
        fields: dict[str, Any] = {"focus": (table, int(np.searchsorted(rows, answer)))}
    else:
        answer, found = int(confirmation.handles[confirmation.pick]), confirmation.feasible
        fields = _confirmed(driver, confirmation)
        context.note_verdicts(confirmation.handles, confirmation.verdicts)
    if found:
        driver.set_incumbent(answer)
    exhaustive = context.selection if found and answer == context.best_of_all else None
    if confirmation and confirmation.finalists.varies(0) and not table.varies(0):
        exhaustive = None  # it missed a rare outcome, and took the model for exact
    selection = label(context.selection) if context.selection else context.default.__name__
    verdicts = np.array([context.verdicts.get(row, UNDECIDED) for row in rows.tolist()])
    warnings = about_the_run(run, exhaustive, informed)
    if confirmation and fields["confirmed"]:
        warnings += about_the_size(confirmation.finalists)
    return OptimizeResult(
        **effort(run),
        **fields,
        best=sampler.solution(answer) if found else None,
        delta=planner.delta,
        method=f"{label(driver.search)} with {selection}",
        guarantee=getattr(exhaustive, "guarantee", None),
        warnings=warnings,
        table=table,
        verdicts=verdicts if context.constraints else None,
        history=driver.history,
    )


def _answer_of_the_search(driver: Driver) -> tuple[int, bool]:
    """The incumbent if it seems feasible, else the best one shown so, else the nearest miss."""
    beliefs, context = driver.beliefs(), driver.context
    if (beliefs.means[0, 1:] <= 0).all():
        return driver.incumbent, True
    for handle in beliefs.handles.tolist():
        if context.verdicts.get(handle) == FEASIBLE:
            return handle, True
    nearest = context.nearest_feasible(beliefs.handles)
    return nearest, bool((beliefs.means[beliefs.handles == nearest, 1:] <= 0).all())


def _confirmed(driver: Driver, done: Confirmation) -> dict[str, Any]:
    planner, context, sums = driver.planner, driver.context, driver.sums
    delta, constrained = planner.delta, bool(context.constraints)
    bound = done.gap_bound if done.feasible else None
    confirmed = bool(delta and bound is not None and bound <= delta and done.within_tolerance)
    more = None
    if delta and done.feasible:
        used, needed = int(done.finalists.counts.sum()), done.observations_needed
        if bound is None:  # the need is that of a comparison, which there was no room for
            beliefs = driver.beliefs()
            needed = planner.needed(beliefs.of(np.arange(len(beliefs.handles))[:2])).total
        more = 0 if confirmed else max(needed - used, used // 2, 10)
    places = sorted(range(len(done.handles)), key=lambda place: place != done.pick)
    verdicts = [VERDICTS[verdict] if constrained else None for verdict in done.verdicts]
    return {
        "focus": (done.estimates, done.pick),
        "finalists": [done.finalists.row(i) | {"verdict": verdicts[i]} for i in places],
        "gap_bound": bound,
        "confirmed": confirmed,
        "more_replications": more and more * sums.batch,
        "fresh": done.finalists,
        "overruled": done.overruled,
        "left_budget": driver.left_budget,
    }

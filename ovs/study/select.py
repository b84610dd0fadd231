"""One selection among given candidates, or among all the solutions of a space."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from ovs.errors import InputError
from ovs.model.problem import Problem
from ovs.sampling.cache import SolutionCache
from ovs.sampling.engine import Engine
from ovs.sampling.sampler import Sampler
from ovs.sampling.streams import Purpose
from ovs.selection.envelope import Envelope
from ovs.selection.procedure import FEASIBLE, Procedure, first_stage, label, run_procedure, trait
from ovs.selection.three_stage import ThreeStage
from ovs.study.assumptions import broken_assumptions
from ovs.study.candidates import check_count, distinct, listed_candidates
from ovs.study.confirmation.comparison import verdicts_of
from ovs.study.diagnostics import (
    about_the_run,
    biased_cache,
    guarantee_of,
    replayed_streams,
    unseen,
)
from ovs.study.estimates import Estimates, samples_of, shapes_of
from ovs.study.options import Options
from ovs.study.results import SelectResult
from ovs.study.session import check_problem, check_procedure, effort, session
from ovs.study.shared_runs import record_if_common, shared_differences
from ovs.study.time_limit import Clock


def select(
    problem: Problem,
    procedure: Procedure,
    *,
    candidates: Iterable[Mapping[str, Any]] | None = None,
    cache: SolutionCache | None = None,
    budget: int | None = None,
    time_limit: float | timedelta | None = None,
    seed: int | None = None,
    crn: bool = False,
    batch: int = 1,
    workers: Any = 1,
    store: str | os.PathLike[str] | None = None,
    on_error: str = "raise",
    timeout: float | None = None,
    progress: bool = False,
) -> SelectResult:
    """Run `procedure` on `candidates`, a list of solutions or a data frame; by default on all.

    A procedure with memory starts from what `cache` holds, and every procedure adds to it. If
    `budget` replications or `time_limit` seconds do not suffice, the result is `stopped` and lists
    the `contenders`. The remaining keywords are those of `optimize`.
    """
    clock = Clock(time_limit)
    check_problem(problem)
    check_procedure("procedure", procedure, problem)
    options = Options(seed, crn, batch, workers, store, on_error, timeout)
    drawn = candidates is None and isinstance(procedure, ThreeStage)
    solutions = [] if drawn else listed_candidates(problem.space, candidates, procedure)
    cache = SolutionCache() if cache is None else cache
    with session(
        problem,
        options,
        budget=budget,
        cache=cache,
        progress=progress,
        time_limit=clock.seconds,
        purpose=Purpose.SELECT,
        example=solutions[0] if solutions else None,
    ) as engine:
        run = engine.run
        run.phase = "selecting"
        if drawn and isinstance(procedure, ThreeStage):
            check_count(procedure._draws, procedure)
            solutions = distinct(problem.space.sample(run.rng, procedure._draws))
        record_if_common(engine, len(solutions))
        result = _run(engine, procedure, engine.register_distinct(solutions), clock, budget)
        if store is not None:
            run.record(result.to_dict())
    return result


def _run(
    engine: Engine, procedure: Procedure, rows: np.ndarray, clock: Clock, budget: int | None
) -> SelectResult:
    run, sums, sampler = engine.run, engine.sums, Sampler(engine)
    known = sampler.counts(rows) * trait(procedure, "memory")
    _check_first_stage(procedure, known, sampler, f"The budget of {run.remaining:,}")
    run.deadline = clock.at(1)
    if clock.seconds and getattr(procedure, "budget", 0) is None:  # it spends all that it is given
        run.set_limit(budget := min(run.remaining, clock.forecast(engine, rows)))
        _check_first_stage(procedure, known, sampler, f"The time_limit, about {budget:,} runs,")
    outcome = run_procedure(procedure, engine, rows)
    if not len(sampler.usable(rows)):
        raise run.failures[-1].error("\nEvery candidate failed and was excluded.")
    if run.timed_out and not sampler.counts(rows).any():
        raise clock.too_short()

    problem, alpha = run.problem, getattr(procedure, "alpha", 0.05)
    table = Estimates(sums, rows, alpha, shapes_of(run, sums, samples_of(sums, rows)))
    place = np.empty(len(sums.names), np.int64)
    place[rows] = np.arange(len(rows))
    if outcome.best is None:
        usable = place[sampler.usable(rows)]
        focus = int(usable[table.violations(problem)[usable].argmin()])
    else:
        focus = int(place[outcome.best])
    verdicts = outcome.verdicts if problem.constraints else None
    withheld = _withheld(engine, procedure, table, bool(known.any()))
    if withheld and verdicts is not None:  # by bounds that suit the data, and hold together
        verdicts = verdicts_of(problem, table, alpha / len(rows))
    guarantee = None if outcome.stopped or withheld else guarantee_of(procedure, problem)
    gap_bound = None if withheld or outcome.best is None else outcome.gap_bound
    claims = bool(guarantee) or gap_bound is not None
    reusable = isinstance(procedure, Envelope) and len(rows) == problem.space.size
    informed = bool(known.any()) and not sums.searched and not reusable
    return SelectResult(
        **effort(run),
        best=None if outcome.best is None else sampler.solution(outcome.best),
        delta=getattr(procedure, "delta", None),
        method=label(procedure),
        guarantee=guarantee,
        gap_bound=gap_bound,
        warnings=about_the_run(run, procedure, informed) + withheld,
        shown_feasible=outcome.best is not None
        and (verdicts is None or bool(verdicts[focus] == FEASIBLE)),
        unseen_chance=unseen(problem, table, int(table.counts[focus]) * claims),
        budget=run.spent if run.timed_out else budget,
        time_limit=clock.seconds,
        repeatable=not (run.timed_out and hasattr(procedure, "budget")),
        table=table,
        verdicts=verdicts,
        focus=(table, focus),
        shared=shared_differences(engine, rows, int(rows[focus])),
        stopped=outcome.stopped,
        contenders=place[outcome.contenders],
    )


def _check_first_stage(procedure: Procedure, known: np.ndarray, sampler: Sampler, of: str) -> None:
    n0, batch = first_stage(procedure), sampler.batch
    sampled = min(getattr(procedure, "_draws", len(known)), len(known))
    needed = int(np.maximum(0, n0 - known)[:sampled].sum())
    if needed > sampler.remaining:
        raise InputError(
            f"{of} is too small for a first stage: {sampled:,} candidates with {n0 * batch:,} "
            f"replications each need {needed * batch:,}. Raise it, lower n0, or search with "
            "optimize."
        )


def _withheld(engine: Engine, procedure: Procedure, table: Estimates, informed: bool) -> list[str]:
    """Why the procedure's guarantee cannot be given, if it has one."""
    run = engine.run
    if not getattr(procedure, "guarantee", None):
        return []
    whole = len(table) == run.problem.space.size  # so no data had a say in who the candidates are
    reasons = broken_assumptions(run.problem, procedure, table)
    if informed and engine.sums.searched and not (whole and isinstance(procedure, Envelope)):
        reasons += biased_cache(procedure)
    return reasons + replayed_streams(procedure) * (run.replays_search and not whole)

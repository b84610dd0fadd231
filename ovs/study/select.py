"""One selection among given candidates, or among all the solutions of a space."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ovs.errors import InputError
from ovs.model.problem import Problem
from ovs.sampling.cache import SolutionCache
from ovs.sampling.engine import Engine
from ovs.sampling.sampler import Sampler
from ovs.sampling.streams import Purpose
from ovs.selection.procedure import Procedure, first_stage, label, run_procedure, trait
from ovs.selection.three_stage import ThreeStage
from ovs.study.candidates import check_count, named_candidates, with_names
from ovs.study.diagnostics import about_the_run
from ovs.study.estimates import Estimates
from ovs.study.options import Options
from ovs.study.results import SelectResult
from ovs.study.session import check_problem, check_procedure, effort, session


def select(
    problem: Problem,
    procedure: Procedure,
    *,
    candidates: Iterable[Mapping[str, Any]] | None = None,
    cache: SolutionCache | None = None,
    budget: int | None = None,
    seed: int | None = None,
    crn: bool = False,
    batch: int = 1,
    workers: Any = 1,
    store: str | os.PathLike[str] | None = None,
    on_error: str = "raise",
    timeout: float | None = None,
    progress: bool = False,
) -> SelectResult:
    """Run `procedure` on `candidates`, by default the whole space.

    A procedure with memory starts from what `cache` holds, and every procedure adds to it. If
    `budget` replications do not suffice, the result is `stopped` and lists the `contenders`.
    The remaining keywords are those of `optimize`.
    """
    check_problem(problem)
    check_procedure("procedure", procedure, problem)
    options = Options(seed, crn, batch, workers, store, on_error, timeout)
    drawn = candidates is None and isinstance(procedure, ThreeStage)
    named = [] if drawn else named_candidates(problem.space, candidates, procedure)
    cache = SolutionCache() if cache is None else cache
    with session(
        problem, options, budget=budget, cache=cache, progress=progress, purpose=Purpose.SELECT
    ) as engine:
        run = engine.run
        if drawn and isinstance(procedure, ThreeStage):
            check_count(procedure._draws, procedure)
            named = with_names(problem.space.sample(run.rng, procedure._draws))
        result = _run(engine, procedure, engine.register(named))
        if store is not None:
            run.record(result.to_dict())
    return result


def _run(engine: Engine, procedure: Procedure, rows: np.ndarray) -> SelectResult:
    run, sums, sampler = engine.run, engine.sums, Sampler(engine)
    problem, batch = run.problem, run.batch
    known = sampler.counts(rows) * trait(procedure, "memory")
    n0 = first_stage(procedure)
    sampled = getattr(procedure, "_draws", len(rows))
    needed = int(np.maximum(0, n0 - known)[:sampled].sum())
    if needed > sampler.remaining:
        raise InputError(
            f"The budget of {run.remaining:,} is too small for a first stage: "
            f"{min(sampled, len(rows)):,} candidates with {n0 * batch:,} replications each need "
            f"{needed * batch:,}. Raise the budget, lower n0, or search with optimize."
        )

    outcome = run_procedure(procedure, engine, rows)
    if not len(sampler.usable(rows)):
        raise run.failures[-1].error("\nEvery candidate failed and was excluded.")
    table = Estimates(sums, rows, getattr(procedure, "alpha", 0.05))
    place = np.empty(len(sums.names), np.int64)
    place[rows] = np.arange(len(rows))
    if outcome.best is None:
        usable = place[sampler.usable(rows)]
        focus = usable[table.violations(problem)[usable].argmin()]
    else:
        focus = place[outcome.best]
    return SelectResult(
        **effort(run),
        best=None if outcome.best is None else sampler.solution(outcome.best),
        delta=getattr(procedure, "delta", None),
        method=label(procedure),
        guarantee=None if outcome.stopped else getattr(procedure, "guarantee", None),
        warnings=about_the_run(run, procedure, bool(known.any())),
        table=table,
        verdicts=outcome.verdicts if problem.constraints else None,
        focus=(table, int(focus)),
        stopped=outcome.stopped,
        contenders=place[outcome.contenders],
    )

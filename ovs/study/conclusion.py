"""Puts together what a run of `optimize` found."""

from __future__ import annotations

from typing import Any

import numpy as np

from ovs.selection.envelope import Envelope
from ovs.selection.procedure import FEASIBLE, UNDECIDED, VERDICTS, label
from ovs.study.assumptions import broken_assumptions
from ovs.study.confirmation.confirmer import MOST_SHARE, NEIGHBORS_SHARE
from ovs.study.confirmation.outcome import Confirmation
from ovs.study.diagnostics import (
    about_the_confirmation,
    about_the_run,
    biased_cache,
    guarantee_of,
    unseen,
)
from ovs.study.driver import Driver
from ovs.study.estimates import Estimates
from ovs.study.improvement import improvement_on, outputs_at
from ovs.study.results import OptimizeResult
from ovs.study.sensitivity import sensitivity
from ovs.study.session import effort
from ovs.study.shared_runs import shared_differences
from ovs.study.warm_start import Past


def result_of(driver: Driver, past: Past, informed: bool, searched: bool) -> OptimizeResult:
    """The run was `informed` if its cache held observations beforehand, and `searched` if a search
    had put them there."""
    context, confirmer, run, sums = driver.context, driver.confirmer, driver.run, driver.sums
    rows, done, second = sums.sampled(), confirmer.outcome, confirmer.second
    shapes = confirmer.observed.shapes()
    table, fields = Estimates(sums, rows, confirmer.alpha, shapes), dict[str, Any]()
    if done is not None:
        answer, found, focus = done.choice, done.feasible, (done.estimates, done.place)
        fields = _claims(driver, done)
        context.note_verdicts(done.comparison.handles, done.comparison.verdicts)
    else:
        answer, found = _answer_of_the_search(driver)
        focus = table, int(np.searchsorted(rows, answer))
        if second is not None and second.handles[0] == answer and second.counts[0] > 1:
            focus = confirmer.observed.estimates(second, confirmer.alpha, shapes), 0
        else:
            second = None
    best = driver.sampler.solution(answer) if found else None
    if found:
        driver.set_incumbent(answer)
    if found and confirmer.baseline is not None:
        baseline = driver.sampler.solution(confirmer.baseline)
        fields["improvement"] = improvement_on(baseline, confirmer.baseline, second, focus[0])

    exhaustive = context.selection if found and answer == context.best_of_all else None
    warnings, withheld = about_the_run(run, exhaustive, informed and not searched), []
    if exhaustive is not None:
        withheld = broken_assumptions(run.problem, exhaustive, table)
        withheld += biased_cache(exhaustive) * (searched and not isinstance(exhaustive, Envelope))
    if not (done and done.scope == "space"):  # else a stronger claim stands in its place
        warnings += withheld
    if done and done.confirmed(confirmer.delta):
        warnings += about_the_confirmation(run.problem, done)
    selection = label(context.selection) if context.selection else context.default.__name__
    verdicts = np.array([context.verdicts.get(row, UNDECIDED) for row in rows.tolist()])
    shown = done.within_tolerance if done else context.verdicts.get(answer) == FEASIBLE
    timed = driver.clock.seconds is not None
    return OptimizeResult(
        **effort(run),
        **fields,
        best=best,
        delta=confirmer.delta,
        method=f"{label(driver.search)} with {selection}",
        guarantee=None if withheld else guarantee_of(exhaustive, run.problem),
        warnings=warnings,
        table=table,
        verdicts=verdicts if context.constraints else None,
        focus=focus,
        shared=shared_differences(confirmer.observed.engine, rows, answer),
        history=driver.history,
        shown_feasible=bool(found and (shown or not context.constraints)),
        outputs=outputs_at(*focus, second),
        sensitivity=sensitivity(confirmer, best) if best else [],
        unseen_chance=unseen(run.problem, focus[0], confirmer.observed.fresh_count(answer)),
        time_limit=driver.clock.seconds,
        budget=driver.budget * run.batch if timed or not driver.endless else None,
        repeatable=not (timed and run.timed_out),
        warm_start=past.steering,
        about_the_past=past.notes,
        fresh_estimates=second is not None,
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


def _claims(driver: Driver, done: Confirmation) -> dict[str, Any]:
    confirmer, batch = driver.confirmer, driver.run.batch
    _, data, verdicts, shown, fresh = done.comparison
    confirmed, more, budget = done.confirmed(confirmer.delta), None, None
    if confirmed:
        more = 0
    elif done.feasible and (confirmer.delta or not done.within_tolerance):
        more = confirmer.more_needed(driver.beliefs())
        share = NEIGHBORS_SHARE if confirmer.wanted == "neighbors" else MOST_SHARE
        budget = driver.run.spent + more * batch
        if fresh is not None or done.scope is None:
            budget = max(budget, int((more + confirmer.fresh) * batch / share))
    names = [VERDICTS[verdicts[i]] if driver.context.constraints else None for i in shown]
    return {
        "finalists": [r | {"verdict": v} for r, v in zip(data.rows(shown), names, strict=True)],
        "gap_bound": done.gap_bound if done.feasible else None,
        "scope": done.scope if done.feasible or done.scope == "space" else None,
        "confirmed": confirmed,
        "more_replications": more and more * batch if confirmer.delta else None,
        "notes": {
            "overruled": done.overruled,
            "excluded": bool(driver.run.excluded),
            "wanted": confirmer.wanted,
            "compared": len(data),
            "budget_needed": budget,
            "space_needs": confirmer.space_needs and confirmer.space_needs * batch,
        },
    }

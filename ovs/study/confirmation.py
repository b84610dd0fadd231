"""Confirmation: fresh replications of a few finalists, which no search has seen.

Round one gives every finalist the same number of observations, fixed beforehand. The choice
among them weighs these together with what the search believed. The gap bound is multiple
comparisons with the best (Hsu 1984) in its Bonferroni form: with m finalists, the m - 1 one-sided
paired t bounds on the truly best one's leads all hold with probability 1 - alpha, whatever the
means and the correlations, and then the bound holds for any choice, however it was made.

Round two samples the chosen one alone, so that its estimates are free of selection bias.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from attrs import frozen

from ovs.inference.differences import lead_bounds
from ovs.inference.means import t_margin
from ovs.model.problem import Problem
from ovs.sampling.engine import Engine
from ovs.sampling.run import Excluded
from ovs.sampling.sampler import Sampler
from ovs.sampling.streams import Purpose
from ovs.search.beliefs import Beliefs, measured, preference
from ovs.selection.procedure import FEASIBLE, INFEASIBLE, UNDECIDED
from ovs.study.estimates import Estimates
from ovs.study.planning import Plan, Planner

_ROUND = 2**25
"""Rounds lie this many replication numbers apart, or a multiple if they are longer, so that they
share no stream and no integer seed, and a store serves them to a run with a larger budget."""


@frozen(kw_only=True)
class Confirmation:
    """`pick` is a place among the finalists' `handles`, and only the nearest miss unless
    `feasible`. It is `overruled` if round two found the first choice infeasible; its `estimates`
    are then those of round one."""

    handles: np.ndarray
    pick: int
    feasible: bool
    verdicts: np.ndarray
    finalists: Estimates
    estimates: Estimates
    gap_bound: float | None
    within_tolerance: bool
    observations_needed: int
    overruled: bool


def confirm(engine: Engine, planner: Planner, plan: Plan) -> Confirmation | None:
    """Carry out a plan. If a finalist fails and is excluded, the others start again on other
    streams; None if none is left."""
    sampler, origin = Sampler(engine), 0
    while len(usable := sampler.usable(plan.finalists.handles)) and sampler.remaining >= 2:
        finalists = plan.finalists.of(np.flatnonzero(np.isin(plan.finalists.handles, usable)))
        shrink = min(1, sampler.remaining / (len(usable) * plan.each + plan.chosen))
        each = int(min(plan.each * shrink, (sampler.remaining - 2) / len(usable)))
        with suppress(Excluded):
            each = each if each >= 2 and len(usable) > 1 else 0
            return _rounds(engine, planner, Plan(finalists, each, plan.chosen), origin)
        origin += 2 * _ROUND
    return None


def _rounds(engine: Engine, planner: Planner, plan: Plan, origin: int) -> Confirmation:
    sampler, alpha = Sampler(engine), planner.alpha
    problem, beliefs, n = planner.problem, plan.finalists, plan.each
    handles, everyone = beliefs.handles, np.arange(len(beliefs.handles))
    first = engine.apart(handles, Purpose.CONFIRM, origin)
    bounds = [0.0] if problem.space.size == 1 else None
    if n:
        scores = (fresh := Sampler(first)).take(everyone, n)
        beliefs = _updated(beliefs, fresh, scores)
        leads = lead_bounds(scores, planner.comparison_error(len(handles)))
        bounds = leads[_possibly_feasible(fresh, everyone, alpha / 2)].max(axis=0, initial=0)
    order = preference(beliefs.means, beliefs.variances, sampler.tolerances)
    pick = int(order[0])

    second = engine.apart(handles, Purpose.CONFIRM, origin + _ROUND * (1 + first.drawn // _ROUND))
    Sampler(second).top_up([pick], min(plan.chosen, sampler.remaining))
    finalists = Estimates((first if n else second).sums, everyone, alpha)
    estimates = Estimates(second.sums, everyone, alpha)
    verdicts = _verdicts(problem, finalists)
    verdicts[pick] = final = _verdicts(problem, estimates)[pick]
    hopeful = (beliefs.means[:, 1:] <= 0).all(axis=1) & (verdicts != INFEASIBLE)
    overruled = bool(final == INFEASIBLE and hopeful.any())
    if overruled:
        pick, estimates = int(order[hopeful[order]][0]), finalists
    return Confirmation(
        handles=handles,
        pick=pick,
        feasible=bool(hopeful[pick] or final == FEASIBLE),
        verdicts=verdicts,
        finalists=finalists,
        estimates=estimates,
        gap_bound=None if bounds is None else float(bounds[pick]),
        within_tolerance=bool(final == FEASIBLE),
        observations_needed=planner.needed(beliefs, pick).total,
        overruled=overruled,
    )


def _possibly_feasible(fresh: Sampler, everyone: np.ndarray, error: float) -> np.ndarray:
    """Who is not shown past a limit. A feasible finalist is left out with chance `error`."""
    n, error = fresh.counts(everyone)[0], error / max(1, len(fresh.tolerances))
    margins = t_margin(error, fresh.excess_variances(everyone), n)
    return (fresh.excesses(everyone) <= margins).all(axis=1)


def _verdicts(problem: Problem, estimates: Estimates) -> np.ndarray:
    """Feasible if all intervals end within tolerance; else infeasible if one is past its limit."""
    verdicts = np.full(len(estimates), FEASIBLE)
    for constraint in problem.constraints:
        column = problem.outputs.index(constraint.name)
        excess = constraint.excess(estimates.means[:, column])
        half_width = estimates.half_widths[:, column]
        verdict = np.where(excess > half_width, INFEASIBLE, UNDECIDED)
        verdict[excess + half_width <= constraint.tolerance] = FEASIBLE
        verdicts = np.minimum(verdicts, verdict)
    return verdicts


def _updated(beliefs: Beliefs, fresh: Sampler, scores: np.ndarray) -> Beliefs:
    """Beliefs after the fresh data, each side weighted by its precision."""
    m, n = scores.shape
    observed, noise = measured(fresh, np.arange(m))
    noise = (noise * (n - 1) + beliefs.noise * 10) / (n + 9)  # few observations misjudge it
    # Beliefs that the fresh data contradict by four standard errors were too sure of themselves.
    surprise = np.maximum(0, (observed - beliefs.means) ** 2 - 16 * (beliefs.variances + noise / n))
    prior = beliefs.variances + surprise
    weights = np.divide(prior, prior + noise / n, out=np.ones_like(prior), where=noise > 0)
    means = beliefs.means + weights * (observed - beliefs.means)

    covariance = beliefs.covariance + np.diag(surprise[:, 0])
    errors = np.diag(noise[:, 0])
    if fresh.crn:
        errors = (np.cov(scores - scores[:, :1]) * (n - 1) + errors) / n
    if errors.any():
        gain = covariance @ np.linalg.pinv(covariance + errors / n, hermitian=True)
        means[:, 0] = beliefs.means[:, 0] + gain @ (observed[:, 0] - beliefs.means[:, 0])
        covariance = covariance - gain @ covariance
    return Beliefs(beliefs.handles, means, prior * (1 - weights), covariance, noise)

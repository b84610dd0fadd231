"""Confirmation: fresh replications of a few finalists, which no search has seen.

Round one gives every finalist the same number of observations, fixed beforehand. The choice
among them weighs these together with what the search believed. The gap bound is multiple
comparisons with the best (Hsu 1984) in its Bonferroni form: with m finalists, the m - 1 one-sided
paired t bounds on the truly best one's leads all hold with probability 1 - alpha, whatever the
means and the correlations, and then the bound holds for any choice, however it was made.

Round two samples the chosen one alone, so that its estimates are free of selection bias.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from attrs import frozen

from ovs.sampling.sampler import Sampler
from ovs.sampling.streams import Purpose
from ovs.sampling.supply import Excluded
from ovs.search.beliefs import Beliefs, measured, preference, risk
from ovs.selection.constants import student_t
from ovs.selection.procedure import FEASIBLE, INFEASIBLE, UNDECIDED
from ovs.study.evidence import Evidence

LEAST_SHARE, MOST_SHARE = 0.12, 0.3
"""Confirmation gets the lesser share of the budget, or up to the greater if that should reach
delta."""

_MOST_FINALISTS = 4
_ENOUGH_FOR_NORMALITY = 20
_POWER = 1.0
"""Standard errors of margin in sizing a sample, for success about five times in six."""


class Plan(NamedTuple):
    """The finalists, and the observations of each in round one and of the chosen in round two."""

    finalists: Beliefs
    each: int
    chosen: int

    @property
    def total(self) -> int:
        return len(self.finalists.handles) * self.each + self.chosen


@frozen
class Confirmation:
    """`pick` is a place among the `handles`, and only the nearest miss unless `feasible`."""

    handles: np.ndarray
    pick: int
    feasible: bool
    verdicts: np.ndarray
    finalists: Evidence
    estimates: tuple[Evidence, int]
    gap_bound: float | None
    within_tolerance: bool
    observations_needed: int | None
    overruled: bool


@frozen
class Confirmer:
    sampler: Sampler
    delta: float | None
    alpha: float

    def plan(self, beliefs: Beliefs, least: int, most: int) -> Plan:
        """Spend between `least` and `most` observations: the most finalists that should reach
        delta within that or, failing that, the least on a few."""
        size = self.sampler.account.problem.space.size
        whole = size is not None and size <= _MOST_FINALISTS
        order = self._shortlist(beliefs)
        for m in range(len(order), len(order) - 1 if whole else 1, -1) if self.delta else ():
            needed = self._needed(beliefs.of(order[:m]))
            if needed.total <= most:
                spare = max(0, least - needed.total) // (m + 1)
                return Plan(needed.finalists, needed.each + spare, needed.chosen + spare)
        m = min(
            len(order), size if whole and size else 3 if least >= 4 * _ENOUGH_FOR_NORMALITY else 2
        )
        m = max(1, min(m, least // 2 - 1))
        rounds = m + (m if len(self.sampler.tolerances) else 1)
        each = max(2, least // rounds) if m > 1 else 0
        return Plan(beliefs.of(order[:m]), each, least - m * each)

    def falls_short(self, plan: Plan) -> bool:
        return self._needed(plan.finalists).total > plan.total

    def _shortlist(self, beliefs: Beliefs) -> np.ndarray:
        """The incumbent (first in `beliefs`), a surer fallback if its feasibility is in doubt, and
        then the likeliest to be feasible and better."""
        means, variances, covariance = beliefs.means, beliefs.variances, beliefs.covariance
        tolerances = self.sampler.tolerances
        apart = np.maximum(0, covariance.diagonal() + covariance[0, 0] - 2 * covariance[0])
        hope = means[:, 0] + np.sqrt(apart)
        rivals = np.lexsort([-hope, risk(means, variances, tolerances)])
        sure = np.flatnonzero((means[:, 1:] + 2 * np.sqrt(variances[:, 1:]) <= 0).all(axis=1))
        fallback = [] if 0 in sure or not len(sure) else [sure[means[sure, 0].argmax()]]
        return np.array(list(dict.fromkeys([0, *fallback, *rivals]))[:_MOST_FINALISTS])

    def _needed(self, finalists: Beliefs, pick: int = 0) -> Plan:
        """The sample sizes that should confirm finalist `pick`."""
        _, means, variances, _, noise = finalists
        others = np.arange(len(means)) != pick
        lead = means[pick, 0] - means[:, 0] - np.sqrt(variances[pick, 0] + variances[:, 0]) / 2
        room = (self.delta or math.inf) + np.maximum(0, lead)
        spread = (np.sqrt(noise[pick, 0] + noise[:, 0]) / room)[others].max(initial=0)
        each = _sample_size(spread, self._comparison_error(len(means))) if others.any() else 0
        slack = self.sampler.tolerances + np.maximum(0, -means[pick, 1:])
        spread = (np.sqrt(noise[pick, 1:]) / slack).max(initial=0)
        return Plan(finalists, each, max(each // 2, _sample_size(spread, self.alpha / 2)))

    def _comparison_error(self, m: int) -> float:
        """Under constraints, half of alpha goes to setting infeasible finalists aside."""
        return self.alpha / (2 if len(self.sampler.tolerances) else 1) / max(1, m - 1)

    def confirm(self, plan: Plan) -> Confirmation | None:
        """Carry out a plan. Returns None if the finalists all fail and are excluded."""
        sampler, attempt = self.sampler, 0
        while len(usable := sampler.usable(plan.finalists.handles)):
            finalists = plan.finalists.of(np.flatnonzero(np.isin(plan.finalists.handles, usable)))
            each = min(plan.each, (sampler.remaining - 2) // len(usable))
            each = each if each >= 2 and len(usable) > 1 else 0
            with suppress(Excluded):
                return self._rounds(Plan(finalists, each, plan.chosen), attempt)
            attempt += (plan.each + plan.chosen) * sampler.tally.batch * 2
        return None

    def _rounds(self, plan: Plan, origin: int) -> Confirmation:
        sampler, tolerances = self.sampler, self.sampler.tolerances
        beliefs, n = plan.finalists, plan.each
        handles = beliefs.handles
        everyone = np.arange(len(handles))
        first = sampler.apart(handles, Purpose.CONFIRM, origin)
        leads = np.zeros((len(handles), len(handles)))
        possible = np.ones(len(handles), bool)
        if n:
            scores = first.take(everyone, n)
            beliefs = _updated(beliefs, first, scores)
            leads = _lead_bounds(scores, self._comparison_error(len(handles)))
            means, noise = measured(first, everyone)
            level = 1 - self.alpha / 2 / max(1, len(tolerances))
            lowest = means[:, 1:] - student_t(level, n - 1) * np.sqrt(noise[:, 1:] / n)
            possible = (lowest <= 0).all(axis=1)
        order = preference(beliefs.means, beliefs.variances, tolerances)
        pick = int(order[0])

        # Another origin gives round two other streams, and other integer seeds.
        second = sampler.apart(handles, Purpose.CONFIRM, origin + first.drawn)
        second.top_up([pick], min(plan.chosen, sampler.remaining))
        finalists = Evidence(first.tally if n else second.tally, everyone, self.alpha)
        estimates = Evidence(second.tally, everyone, self.alpha)
        verdicts, final = self._verdicts(finalists), self._verdicts(estimates)[pick]
        verdicts[pick] = final
        hopeful = (beliefs.means[:, 1:] <= 0).all(axis=1) & (verdicts != INFEASIBLE)
        overruled = bool(final == INFEASIBLE and hopeful.any())
        if overruled:
            pick, estimates = int(order[hopeful[order]][0]), finalists
        bounded = n or sampler.account.problem.space.size == 1
        return Confirmation(
            handles,
            pick,
            feasible=bool(hopeful[pick] or final == FEASIBLE),
            verdicts=verdicts,
            finalists=finalists,
            estimates=(estimates, pick),
            gap_bound=float(leads[possible, pick].max(initial=0)) if bounded else None,
            within_tolerance=bool(final == FEASIBLE),
            observations_needed=self._needed(beliefs, pick).total if self.delta else None,
            overruled=overruled,
        )

    def _verdicts(self, evidence: Evidence) -> np.ndarray:
        """Feasible if each interval ends within tolerance, else infeasible if one is past its limit."""
        problem = self.sampler.account.problem
        verdicts = np.full(len(evidence), FEASIBLE)
        for constraint in problem.constraints:
            column = problem.outputs.index(constraint.name)
            excess = constraint.excess(evidence.means[:, column])
            half_width = evidence.half_widths[:, column]
            verdict = np.where(excess - half_width > 0, INFEASIBLE, UNDECIDED)
            verdict[excess + half_width <= constraint.tolerance] = FEASIBLE
            verdicts = np.minimum(verdicts, verdict)
        return verdicts


def _sample_size(spread: float, error: float) -> int:
    """The n at which a one-sided bound with a margin shrinks below 1/spread deviations."""
    n = (min(spread, 1e7) * (student_t(1 - error, 100) + _POWER)) ** 2
    return max(_ENOUGH_FOR_NORMALITY, math.ceil(n))


def _lead_bounds(scores: np.ndarray, error: float) -> np.ndarray:
    """Entry (j, i) is an upper bound on how much better j is than i."""
    n = scores.shape[1]
    differences = scores[:, None] - scores
    deviations = (differences - differences[..., :1]).std(axis=2, ddof=1)
    return differences.mean(axis=2) + student_t(1 - error, n - 1) * deviations / math.sqrt(n)


def _updated(beliefs: Beliefs, fresh: Sampler, scores: np.ndarray) -> Beliefs:
    """Beliefs after the fresh data, each side weighted by its precision."""
    m, n = scores.shape
    observed, noise = measured(fresh, np.arange(m))
    noise = (noise * (n - 1) + beliefs.noise * 10) / (n + 9)  # few observations misjudge it
    # Beliefs that the fresh data contradict were too sure of themselves.
    surprise = np.maximum(0, (observed - beliefs.means) ** 2 - 9 * (beliefs.variances + noise / n))
    prior = beliefs.variances + surprise
    weights = np.divide(prior, prior + noise / n, out=np.ones_like(prior), where=noise > 0)
    means = beliefs.means + weights * (observed - beliefs.means)

    covariance = beliefs.covariance + np.diag(surprise[:, 0])
    errors = np.diag(noise[:, 0])
    if fresh.supply.streams.crn:
        errors = (np.cov(scores - scores[:, :1]) * (n - 1) + errors) / n
    if errors.any():
        gain = covariance @ np.linalg.pinv(covariance + errors / n, hermitian=True)
        means[:, 0] = beliefs.means[:, 0] + gain @ (observed[:, 0] - beliefs.means[:, 0])
        covariance = covariance - gain @ covariance
    return Beliefs(beliefs.handles, means, prior * (1 - weights), covariance, noise)

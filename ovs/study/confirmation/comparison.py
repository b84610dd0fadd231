"""What one round of fresh replications proves of its solutions.

The gap bound is multiple comparisons with the best (Hsu 1984) in a weighted Bonferroni form. One
solution is truly the best feasible one. The bounds on its leads over the others have errors that
add up to the comparisons' share of alpha, so they all hold but for that chance, whatever the means.
Then the largest bound on any lead over the choice holds, however the choice was made.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ovs.inference.bounds import Bounds
from ovs.inference.differences import difference_bounds
from ovs.inference.incomplete import incomplete_bounds
from ovs.model.problem import Problem, score_sign
from ovs.selection.procedure import FEASIBLE, INFEASIBLE, UNDECIDED
from ovs.study.confirmation.rounds import Round
from ovs.study.estimates import Estimates


class Errors(NamedTuple):
    """How one attempt's alpha is divided. Under constraints, half goes to showing the choice
    feasible, and a quarter to setting infeasible rivals aside."""

    alpha: float
    constraints: int

    def lead(self, place: int, m: int) -> float:
        """Of a bound on a lead over one of m solutions. The first is the likeliest choice, and gets
        half. The best has no lead over itself, so m - 1 of these add up."""
        share = self.alpha / (4 if self.constraints else 1)
        return share if m <= 2 else share / 2 / (m - 2 if place else 1)

    @property
    def setting_aside(self) -> float:
        return self.alpha / 4 / max(1, self.constraints)

    @property
    def feasibility(self) -> float:
        """A choice past a tolerance is past some one of them, so constraints do not share this."""
        return self.alpha / 2


def differences_from(
    fresh: Round, estimates: Estimates, place: int, error: float, column: int = 0
) -> Bounds:
    """Bounds on each solution's mean minus that at `place`, each wrong with chance `error`."""
    shape, samples, crn = estimates.shapes[column], estimates.judged(column), fresh.engine.run.crn
    lower, upper = difference_bounds(samples, samples.at([place]), shape, error)
    if crn or (shape.binary and shape.batch == 1):
        missed = samples.variances > estimates.samples.variances[:, column]
        own = fresh.observations(place, column)
        for other in range(len(estimates)):
            n = min(len(own), fresh.counts[other])
            theirs = fresh.observations(other, column)[:n]
            low, high = incomplete_bounds(theirs, own[:n], shape, error, paired=True)
            if not shape.exact and missed[[other, place]].any():
                low, high = min(low, lower[other]), max(high, upper[other])
            lower[other], upper[other] = low, high
    lower[place] = upper[place] = 0
    return lower, upper


def gap_bound(
    problem: Problem, fresh: Round, estimates: Estimates, place: int, errors: Errors
) -> float | None:
    """The most by which a feasible solution of the round may be better than that at `place`."""
    lower, upper = differences_from(fresh, estimates, place, errors.lead(place, len(estimates)))
    leads = upper if score_sign(problem.direction) > 0 else -lower
    aside = (estimates.excess_bounds(problem, errors.setting_aside)[0] > 0).any(axis=1)
    bound = float(leads[~aside].max(initial=0))
    return bound + 0.0 if np.isfinite(bound) else None


def verdicts_of(problem: Problem, estimates: Estimates, error: float) -> np.ndarray:
    """Feasible if all bounds end within tolerance; else infeasible if one lies past its limit."""
    lower, upper = estimates.excess_bounds(problem, error)
    within = upper <= [constraint.tolerance for constraint in problem.constraints]
    verdicts = np.select([within, lower > 0], [FEASIBLE, INFEASIBLE], UNDECIDED)
    return verdicts.min(axis=1, initial=FEASIBLE)

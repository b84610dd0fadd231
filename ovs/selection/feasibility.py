"""Algorithm F of Andradóttir and Kim (2010), and the check that their other procedures share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from attrs import frozen

from ovs.sampling.arrays import COLUMN, OFFSET, SIGN, SampleArrays, compiled, reach
from ovs.sampling.cache import COUNT, SHIFT, SUM
from ovs.sampling.sampler import Sampler
from ovs.selection import triangles
from ovs.selection.constants import triangle_factors
from ovs.selection.procedure import (
    FEASIBLE,
    INFEASIBLE,
    UNDECIDED,
    BuiltIn,
    IndifferenceZone,
    Outcome,
    alpha_field,
    conclude,
    count_field,
)
from ovs.selection.triangles import ALIVE, STAGE
from ovs.words import percent


class Checks(NamedTuple):
    """A triangle for each candidate and constraint, and what has been decided by them."""

    intercepts: np.ndarray
    slopes: np.ndarray
    passed: np.ndarray
    verdicts: np.ndarray


def prepare_checks(sampler: Sampler, candidates: np.ndarray, beta: float, c: int) -> Checks:
    """Checks from the variances now at hand. Each candidate errs with probability beta at most,
    shared among the constraints."""
    tolerances = sampler.tolerances
    df = sampler.counts(candidates)[:, None] - 1
    factors = triangle_factors(beta / max(1, len(tolerances)), df, c)
    intercepts = np.ascontiguousarray(factors * sampler.excess_variances(candidates) / tolerances)
    passed = np.zeros(intercepts.shape, bool)
    return Checks(intercepts, tolerances / (2 * c), passed, np.full(len(candidates), UNDECIDED))


@compiled
def check(arrays: SampleArrays, rows: np.ndarray, members: np.ndarray, state: Checks) -> int:
    """Check the undecided members on all their observations: one violated constraint makes a
    member infeasible, and all must pass. Returns how many were decided."""
    counts, moments, measures = arrays.counts, arrays.moments, arrays.measures
    intercepts, slopes, passed, verdicts = state
    decided = 0
    for i in members:
        if verdicts[i] != UNDECIDED:
            continue
        row, verdict = rows[i], FEASIBLE
        count = counts[row, COUNT]
        for j in range(len(slopes)):
            if passed[i, j]:
                continue
            column = int(measures[j + 1, COLUMN])
            total = count * (moments[row, column, SHIFT] - measures[j + 1, OFFSET])
            total = measures[j + 1, SIGN] * (total + moments[row, column, SUM])
            boundary = max(0.0, intercepts[i, j] - slopes[j] * count)
            if total <= -boundary:
                passed[i, j] = True
            elif total >= boundary:
                verdict = INFEASIBLE
                break
            else:
                verdict = UNDECIDED
        verdicts[i] = verdict
        decided += verdict != UNDECIDED
    return decided


@compiled
def _stages(
    arrays: SampleArrays, rows: np.ndarray, state: Checks, undecided: np.ndarray, cursor: np.ndarray
) -> bool:
    while cursor[ALIVE]:
        members = undecided[: cursor[ALIVE]]
        if not reach(arrays, rows, members, cursor[STAGE]):
            return False
        if check(arrays, rows, members, state):
            cursor[ALIVE] = 0
            for i in members:
                if state.verdicts[i] == UNDECIDED:
                    undecided[cursor[ALIVE]] = i
                    cursor[ALIVE] += 1
        cursor[STAGE] += 1
    return True


def determine(sampler: Sampler, candidates: np.ndarray, alpha: float, c: int) -> np.ndarray:
    """Run Algorithm F after its first stage. Some verdicts stay undecided if the budget ends."""
    k = len(candidates)
    state = prepare_checks(sampler, candidates, 1 - (1 - alpha) ** (1 / k), c)
    cursor = np.array([sampler.counts(candidates).min(), k])
    sampler.run(_stages, candidates, state, np.arange(k), cursor)
    return state.verdicts


def open_with_pairs(
    sampler: Sampler, candidates: np.ndarray, n0: int, beta: float, delta: float, c: int
) -> triangles.Triangles:
    """Take the first stage and return the triangles between candidates: from paired differences
    as published or, if some candidate has earlier data, from the cache's summaries."""
    if not sampler.counts(candidates).any():
        return triangles.from_first_stage(sampler.take(candidates, n0), beta, delta, c)
    sampler.top_up(candidates, n0)
    df = sampler.counts(candidates) - 1
    return triangles.from_summaries(sampler.variances(candidates), df, beta, delta, c)


def conclude_feasible(
    sampler: Sampler, candidates: np.ndarray, left: np.ndarray, verdicts: np.ndarray, finished: bool
) -> Outcome:
    """Of the candidates `left` (a mask), the best one shown feasible leads. Failing that, after
    a stop, it is the best undecided one whose sample means meet the constraints."""
    eligible = left & (verdicts == FEASIBLE)
    if not eligible.any():
        eligible = left & (sampler.excesses(candidates) <= 0).all(axis=1)
    best = conclude(sampler, candidates[eligible]).best if eligible.any() else None
    return Outcome(best, candidates[left], not finished, verdicts)


class BestFeasible(IndifferenceZone):
    """Base of the procedures that select under stochastic constraints."""

    __slots__ = ()
    constrained = True
    _proven_with_memory = False

    @property
    def guarantee(self) -> str:
        return (
            f"With probability at least {percent(1 - self.alpha)}, the best candidate that meets "
            "every constraint by its tolerance is chosen, whenever it beats by "
            f"{self.delta:g} or more all others that are feasible or within tolerance."
        )


@frozen(kw_only=True)
class Feasibility(BuiltIn):
    """Sorts the candidates into feasible and infeasible, sampling each only until that is clear.

    The result's `feasible` is the answer. Its `best` is merely the best sample mean among them.
    """

    alpha: float = alpha_field()
    n0: int = count_field(10, least=2)
    c: int = count_field(1, least=1)

    constrained = True

    @property
    def guarantee(self) -> str:
        return (
            f"With probability at least {percent(1 - self.alpha)}, the feasible set holds every "
            "candidate that meets the constraints by their tolerances, and none that misses one by "
            "its tolerance. Nothing is claimed about which of them is best."
        )

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        sampler.top_up(candidates, self.n0)
        verdicts = determine(sampler, candidates, self.alpha, self.c)
        finished = UNDECIDED not in verdicts
        return conclude_feasible(sampler, candidates, verdicts != INFEASIBLE, verdicts, finished)

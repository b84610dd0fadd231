"""AK+ (Andradóttir and Kim 2010), and HAK+ for several constraints (Healey et al. 2010)."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ovs.sampling.arrays import SampleArrays, compiled, reach, read_means
from ovs.sampling.sampler import Sampler
from ovs.selection.constants import simultaneous_beta
from ovs.selection.feasibility import (
    BestFeasible,
    Checks,
    check,
    conclude_feasible,
    open_with_pairs,
    prepare_checks,
)
from ovs.selection.procedure import FEASIBLE, UNDECIDED, Outcome, count_field, refuse_large_table
from ovs.selection.ties import tie_ranks
from ovs.selection.triangles import ALIVE, STAGE, Triangles, intercept

_RESTING = 2
"""The cursor's third entry: the feasible survivor that all others are known to beat, or -1."""


@frozen(kw_only=True)
class AKPlus(BestFeasible):
    """Checks feasibility and compares at the same time. A candidate leaves when it is shown
    infeasible, or worse than one that is shown feasible."""

    c: int = count_field(1, least=1)

    def _check_size(self, k: int) -> None:
        refuse_large_table(self, k, "AK")

    def _tie_ranks(self, sampler: Sampler, candidates: np.ndarray) -> np.ndarray:
        return tie_ranks(sampler, candidates)

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        k = len(candidates)
        beta = simultaneous_beta(k, self.alpha)
        regions = open_with_pairs(sampler, candidates, self.n0, beta, self.delta, self.c)
        state = prepare_checks(sampler, candidates, beta, self.c)
        left, beaten_by = np.ones(k, bool), np.zeros((k, k), bool)
        cursor = np.array([sampler.counts(candidates).min(), k, -1])
        ranks = self._tie_ranks(sampler, candidates)
        finished = sampler.run(
            _stages, candidates, ranks, regions, state, beaten_by, left, np.arange(k), cursor
        )
        return conclude_feasible(sampler, candidates, left, state.verdicts, finished)


@compiled
def _stages(
    arrays: SampleArrays,
    rows: np.ndarray,
    ranks: np.ndarray,
    regions: Triangles,
    state: Checks,
    beaten_by: np.ndarray,
    left: np.ndarray,
    survivors: np.ndarray,
    cursor: np.ndarray,
) -> bool:
    verdicts = state.verdicts
    means, before = np.empty(len(rows)), np.empty(len(rows), np.int64)
    while cursor[ALIVE] > 1 or (cursor[ALIVE] == 1 and verdicts[survivors[0]] == UNDECIDED):
        alive = survivors[: cursor[ALIVE]]
        sampled = alive if cursor[_RESTING] < 0 else alive[alive != cursor[_RESTING]]
        if not reach(arrays, rows, sampled, cursor[STAGE]):
            return False

        for i in alive:
            before[i] = verdicts[i]
        changed = check(arrays, rows, alive, state) > 0
        if changed:
            for i in alive:
                if left[i] and verdicts[i] != before[i]:
                    left[i] = verdicts[i] == FEASIBLE
                    for j in alive:
                        left[j] &= not (left[i] and beaten_by[j, i])

        read_means(arrays, 0, rows, alive, means)
        changed |= _compare(regions, means, ranks, alive, cursor[STAGE], verdicts, beaten_by, left)
        if changed:
            _regroup(alive, verdicts, beaten_by, left, cursor)
        cursor[STAGE] += 1
    return True


@compiled
def _compare(
    regions: Triangles,
    means: np.ndarray,
    ranks: np.ndarray,
    alive: np.ndarray,
    stage: int,
    verdicts: np.ndarray,
    beaten_by: np.ndarray,
    left: np.ndarray,
) -> bool:
    """Settle the open pairs whose sums have left their triangle, an exact tie for the lower
    rank. Returns whether any had."""
    table, factors, variances, floors, slope = regions
    narrowing = stage * slope
    changed = False
    for i in alive:
        if not left[i]:
            continue
        mean, least = means[i], max(0.0, floors[i] - narrowing)
        for j in alive:
            lead = stage * (means[j] - mean)
            # One comparison, rarely true, keeps this inner loop free of mispredicted branches.
            if lead < max(least, intercept(table, factors, variances, i, j) - narrowing):
                continue
            ahead = lead > 0 or ranks[j] < ranks[i]
            if ahead and left[j] and not (beaten_by[i, j] or beaten_by[j, i]):
                changed = beaten_by[i, j] = True
                if verdicts[j] == FEASIBLE:
                    left[i] = False
                    break
    return changed


@compiled
def _regroup(
    alive: np.ndarray,
    verdicts: np.ndarray,
    beaten_by: np.ndarray,
    left: np.ndarray,
    cursor: np.ndarray,
) -> None:
    """Close up the survivors, and find the one (if any) with nothing left to learn."""
    n = 0
    for i in alive:
        if left[i]:
            alive[n] = i
            n += 1
    cursor[ALIVE], cursor[_RESTING] = n, -1
    for i in alive[:n]:
        resting = verdicts[i] == FEASIBLE
        for j in alive[:n]:
            if not resting:
                break
            resting = i == j or beaten_by[i, j]
        if resting:
            cursor[_RESTING] = i

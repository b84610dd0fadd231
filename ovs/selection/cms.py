"""Constrained minimal switching (Healey, Andradóttir and Kim 2010)."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ovs.sampling.arrays import SampleArrays, compiled, reach, read_means
from ovs.sampling.cache import COUNT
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
from ovs.selection.procedure import FEASIBLE, INFEASIBLE, Outcome, refuse_large_table
from ovs.selection.ties import tie_ranks
from ovs.selection.triangles import Triangles, intercept

_POSITION, _STAGE, _NEEDED, _LEADER = range(4)
"""The cursor: the place in the sorted order of the candidate in hand (the paper's A), its stage
and its N (0 until worked out), and the best feasible candidate so far (B, or -1)."""

_STRIDE = 4096


@frozen(kw_only=True)
class CMS(BestFeasible):
    """Visits each candidate once more after the first stage, so it makes at most 2k switches.

    The candidates go in the order of their first means. The best feasible one so far is given
    all the observations that any later comparison could need, and each next one is sampled until
    it is shown infeasible, or worse, or feasible and better.
    """

    def _check_size(self, k: int) -> None:
        refuse_large_table(self, k, "AK")

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        k = len(candidates)
        beta = simultaneous_beta(k, self.alpha)
        regions = open_with_pairs(sampler, candidates, self.n0, beta, self.delta, 1)
        state = prepare_checks(sampler, candidates, beta, 1)
        n0, first = sampler.counts(candidates).min(), sampler.means(candidates)
        order, left = np.lexsort([tie_ranks(sampler, candidates), -first]), np.ones(k, bool)
        beats = _screen(regions, first, order, n0)
        cursor = np.array([0, n0, 0, -1])
        finished = sampler.run(
            _visits, candidates, regions, state, n0, first, first.copy(), order, beats, left, cursor
        )
        return conclude_feasible(sampler, candidates, left, state.verdicts, finished)


@compiled
def _screen(regions: Triangles, first: np.ndarray, order: np.ndarray, n0: int) -> np.ndarray:
    """The sets SI: `beats[i, j]` if the first stage already shows j to be worse than i."""
    table, factors, variances, _, slope = regions
    beats = np.zeros((len(first), len(first)), np.bool_)
    for position, i in enumerate(order):
        for j in order[position + 1 :]:
            allowance = intercept(table, factors, variances, i, j) - n0 * slope
            beats[i, j] = n0 * (first[i] - first[j]) >= allowance
    return beats


@compiled
def _needed(regions: Triangles, i: int, n0: int, beats: np.ndarray, left: np.ndarray) -> int:
    """N_i of Eq. (1): the stage by which all of i's open comparisons have ended."""
    table, factors, variances, _, slope = regions
    needed = float(n0)
    for j in range(len(left)):
        if left[j] and j != i and not beats[i, j]:
            needed = max(needed, np.ceil(intercept(table, factors, variances, i, j) / slope))
    return int(min(needed, 2.0**60))


@compiled
def _visits(
    arrays: SampleArrays,
    rows: np.ndarray,
    regions: Triangles,
    state: Checks,
    n0: int,
    first: np.ndarray,
    later: np.ndarray,
    order: np.ndarray,
    beats: np.ndarray,
    left: np.ndarray,
    cursor: np.ndarray,
) -> bool:
    """`later[i]` becomes the mean of i's observations n0 + 1 to N_i, on reaching stage N_i."""
    table, factors, variances, _, slope = regions
    verdicts, means = state.verdicts, np.empty(len(rows))
    while cursor[_POSITION] < len(rows):
        position, stage, leader = cursor[_POSITION], cursor[_STAGE], cursor[_LEADER]
        in_hand, i = order[position : position + 1], order[position]
        if not left[i] or (i == leader and (stage > cursor[_NEEDED] or left.sum() == 1)):
            cursor[_POSITION], cursor[_STAGE], cursor[_NEEDED] = position + 1, n0, 0
            continue
        if cursor[_NEEDED] == 0:
            cursor[_NEEDED] = _needed(regions, i, n0, beats, left)
        if i == leader:  # it only gathers observations for the comparisons to come
            stage = min(cursor[_NEEDED], stage + _STRIDE)
        if not reach(arrays, rows, in_hand, stage):
            return False
        read_means(arrays, 0, rows, in_hand, means)
        if stage == cursor[_NEEDED] and stage > n0:
            count = arrays.counts[rows[i], COUNT]
            later[i] = first[i] + (means[i] - first[i]) * count / (count - n0)
        cursor[_STAGE] = stage + 1
        if i == leader:
            continue

        if leader >= 0 and not beats[i, leader]:
            lead = n0 * (first[leader] - means[i]) + (stage - n0) * (later[leader] - means[i])
            allowance = max(0.0, intercept(table, factors, variances, i, leader) - stage * slope)
            if lead >= allowance:
                left[i] = False
                continue
            beats[i, leader] = lead <= -allowance
        check(arrays, rows, in_hand, state)
        left[i] = verdicts[i] != INFEASIBLE
        if verdicts[i] == FEASIBLE:
            for j in range(len(rows)):
                left[j] &= not beats[i, j]
            if leader < 0 or not left[leader]:
                cursor[_LEADER] = i
    return True

"""Triangular continuation regions between pairs of candidates, and screening by them.

At stage r, candidate j is shown better than i when r times its lead in mean exceeds
max(0, a_ij - r * slope), where a_ij is the pair's intercept and slope is delta / 2c.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ovs.sampling.arrays import SampleArrays, compiled, reach, read_means
from ovs.sampling.sampler import Sampler
from ovs.selection.constants import triangle_factors
from ovs.selection.procedure import Outcome, conclude
from ovs.selection.ties import tie_ranks

STAGE, ALIVE = range(2)
"""A stage loop's cursor: its stage, and how many of its survivors are left."""

_NO_TABLE = np.empty((0, 0))
_UNUSED = np.empty(0)


class Triangles(NamedTuple):
    """The intercepts: a `table` of all pairs or, where that is empty, the formula
    max(factor_i, factor_j) * (variance_i + variance_j). Always a_ij >= floor_i + floor_j."""

    table: np.ndarray
    factors: np.ndarray
    variances: np.ndarray
    floors: np.ndarray
    slope: float


def from_summaries(
    variances: np.ndarray, df: np.ndarray, beta: float, delta: float, c: int
) -> Triangles:
    """By Eq. (6) of Pichitlamken, Nelson and Hong (2006). A pair has the fewer of its two degrees
    of freedom, and so the larger of its two factors."""
    factors = triangle_factors(beta, df, c) / delta
    variances = np.ascontiguousarray(variances)  # a strided array would be compiled for anew
    return Triangles(_NO_TABLE, factors, variances, factors * variances, delta / (2 * c))


def from_pairs(
    variances: np.ndarray, df: np.ndarray, beta: float, delta: float, c: int
) -> Triangles:
    """From a table of the variances of differences, and their degrees of freedom."""
    table = variances * (triangle_factors(beta, df, c) / delta)
    np.fill_diagonal(table, np.inf)
    return Triangles(table, _UNUSED, _UNUSED, table.min(axis=1) / 2, delta / (2 * c))


@compiled
def paired_variances(scores: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The sample variance of each pair's differences, over the observations that both have."""
    k = len(scores)
    variances = np.zeros((k, k))
    for i in range(k):
        for j in range(i):
            n = min(counts[i], counts[j])
            shift = scores[i, 0] - scores[j, 0]
            total = squares = 0.0
            for p in range(1, n):
                difference = scores[i, p] - scores[j, p] - shift
                total += difference
                squares += difference * difference
            variances[i, j] = variances[j, i] = max(0.0, squares - total * total / n) / (n - 1)
    return variances


def from_first_stage(scores: np.ndarray, beta: float, delta: float, c: int) -> Triangles:
    """From the paired differences of an equal first stage, as in Kim and Nelson (2001)."""
    k, n0 = scores.shape
    variances = paired_variances(scores, np.full(k, n0))
    return from_pairs(variances, np.array([n0 - 1]), beta, delta, c)


@compiled
def intercept(
    table: np.ndarray, factors: np.ndarray, variances: np.ndarray, i: int, j: int
) -> float:
    if len(table):
        return table[i, j]
    return max(factors[i], factors[j]) * (variances[i] + variances[j])


@compiled
def screen(
    triangles: Triangles, means: np.ndarray, ranks: np.ndarray, survivors: np.ndarray, stage: int
) -> int:
    """Move the survivors that no other is shown to beat to the front; return their number.

    Of two with equal means past the tip of their triangle, that of the lower rank stays. Only
    one that would fall under the floors is compared pair by pair, so a stage takes linear time.
    """
    table, factors, variances, floors, slope = triangles
    narrowing = stage * slope
    strongest = survivors[0]
    for j in survivors:
        if stage * (means[j] - means[strongest]) > floors[j] - floors[strongest]:
            strongest = j

    def is_safe(i: int) -> bool:
        floor = (floors[i] + floors[strongest]) * (1 - 1e-12) - narrowing
        return stage * (means[strongest] - means[i]) < floor

    for i in survivors:
        if not is_safe(i):
            break
    else:
        return len(survivors)

    rivals = (
        survivors.copy()
        if len(table)
        else _undominated(triangles, means, ranks, survivors, strongest)
    )
    kept = 0
    for i in survivors:
        for rival in range(0 if is_safe(i) else len(rivals)):
            j = rivals[rival]
            lead = stage * (means[j] - means[i])
            allowance = max(0.0, intercept(table, factors, variances, i, j) - narrowing)
            # The first test is rarely true, which keeps this loop free of mispredicted branches.
            if lead >= allowance and (lead > allowance or (lead == 0 and ranks[j] < ranks[i])):
                break
        else:
            survivors[kept] = i
            kept += 1
    return kept


@compiled
def _undominated(
    triangles: Triangles,
    means: np.ndarray,
    ranks: np.ndarray,
    survivors: np.ndarray,
    strongest: int,
) -> np.ndarray:
    """A few survivors that between them beat all who are beaten. One with a better mean, and
    neither more variance nor a larger factor, beats whomever the other does."""
    _, factors, variances, _, _ = triangles

    def dominates(i: int, j: int) -> bool:
        ahead = means[i] > means[j] or (means[i] == means[j] and ranks[i] <= ranks[j])
        return ahead & (variances[i] <= variances[j]) & (factors[i] <= factors[j])

    rivals = np.empty_like(survivors)
    rivals[0], n = strongest, 1
    for j in survivors:
        for other in range(n):
            if dominates(rivals[other], j):
                break
        else:
            kept = 0  # or rising means would make a rival of everyone
            for other in range(n):
                rivals[kept] = rivals[other]
                kept += not dominates(j, rivals[other])
            rivals[kept], n = j, kept + 1
    return rivals[:n]


@compiled
def _stages(
    arrays: SampleArrays,
    rows: np.ndarray,
    ranks: np.ndarray,
    triangles: Triangles,
    survivors: np.ndarray,
    cursor: np.ndarray,
) -> bool:
    means = np.empty(len(rows))
    while cursor[ALIVE] > 1:
        alive = survivors[: cursor[ALIVE]]
        if not reach(arrays, rows, alive, cursor[STAGE]):
            return False
        read_means(arrays, 0, rows, alive, means)
        cursor[ALIVE] = screen(triangles, means, ranks, alive, cursor[STAGE])
        cursor[STAGE] += 1
    return True


def race(sampler: Sampler, candidates: np.ndarray, triangles: Triangles, stage: int) -> Outcome:
    """Screen from `stage` on, sampling the survivors that have fewer observations than the
    stage, until one is left: steps 5 and 6 of SSM."""
    survivors = np.arange(len(candidates))
    cursor = np.array([stage, len(candidates)])
    ranks = tie_ranks(sampler, candidates)
    finished = sampler.run(_stages, candidates, ranks, triangles, survivors, cursor)
    return conclude(sampler, candidates[survivors[: cursor[ALIVE]]], finished)

"""KN++ (Kim and Nelson 2006), for independent replications."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ovs.sampling.arrays import SampleArrays, compiled, reach, read_means, read_variances
from ovs.sampling.sampler import Sampler
from ovs.selection.procedure import IndifferenceZone, Outcome, best_if_clear, conclude
from ovs.selection.ties import tie_ranks
from ovs.selection.triangles import ALIVE, STAGE, Triangles, screen


@frozen(kw_only=True)
class KNPlusPlus(IndifferenceZone):
    """KN with the variances and eta updated at every stage, which saves replications.

    A pair's variance is the sum of its two sample variances, so no table of pairs is kept.
    """

    memory = False

    @property
    def guarantee(self) -> str:
        return best_if_clear(self.delta, self.alpha) + " This is proven only as delta tends to 0."

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        k = len(candidates)
        sampler.top_up(candidates, self.n0)
        beta = 1 - (1 - self.alpha) ** (1 / max(1, k - 1))
        survivors, cursor = np.arange(k), np.array([self.n0, k])
        ranks, delta = tie_ranks(sampler, candidates), float(self.delta)
        finished = sampler.run(_stages, candidates, ranks, beta, delta, survivors, cursor)
        return conclude(sampler, candidates[survivors[: cursor[ALIVE]]], finished)


@compiled
def _stages(
    arrays: SampleArrays,
    rows: np.ndarray,
    ranks: np.ndarray,
    beta: float,
    delta: float,
    survivors: np.ndarray,
    cursor: np.ndarray,
) -> bool:
    k = len(rows)
    means, factors, variances, floors = np.empty(k), np.empty(k), np.empty(k), np.empty(k)
    triangles = Triangles(np.empty((0, 0)), factors, variances, floors, delta / 2)
    while cursor[ALIVE] > 1:
        alive, stage = survivors[: cursor[ALIVE]], cursor[STAGE]
        if not reach(arrays, rows, alive, stage):
            return False
        read_means(arrays, 0, rows, alive, means)
        read_variances(arrays, rows, alive, variances)
        eta = ((2 * beta) ** (-2 / (stage - 1)) - 1) / 2
        for i in alive:
            factors[i] = eta * (stage - 1) / delta
            floors[i] = factors[i] * variances[i]
        cursor[ALIVE] = screen(triangles, means, ranks, alive, stage)
        cursor[STAGE] += 1
    return True

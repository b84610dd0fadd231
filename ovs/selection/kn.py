"""The fully sequential procedure of Kim and Nelson (2001)."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ovs.sampling.sampler import Sampler
from ovs.selection import triangles
from ovs.selection.procedure import (
    IndifferenceZone,
    Outcome,
    best_if_clear,
    conclude,
    count_field,
    refuse_large_table,
)


@frozen(kw_only=True)
class KN(IndifferenceZone):
    """SSM's ancestor: paired variances and no memory. It profits from common random numbers."""

    c: int = count_field(1, least=1)

    memory = False
    _needs_independence = False

    @property
    def guarantee(self) -> str:
        return best_if_clear(self.delta, self.alpha)

    def _check_size(self, k: int) -> None:
        refuse_large_table(self, k, "SSM")

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        scores = sampler.take(candidates, self.n0)
        if len(candidates) == 1:
            return conclude(sampler, candidates)
        beta = self.alpha / (len(candidates) - 1)
        regions = triangles.from_first_stage(scores, beta, self.delta, self.c)
        return triangles.race(sampler, candidates, regions, self.n0)

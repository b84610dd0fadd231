"""The naive baseline (NA) of Pichitlamken, Nelson and Hong (2006)."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ovs.sampling.sampler import Sampler
from ovs.selection.procedure import BuiltIn, Outcome, conclude, count_field


@frozen(kw_only=True)
class Naive(BuiltIn):
    """Takes n new observations of each candidate and picks the best mean. No guarantee."""

    n: int = count_field(10, least=1)

    memory = False
    _needs_independence = False

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        sampler.top_up(candidates, self.n)
        return conclude(sampler, candidates)

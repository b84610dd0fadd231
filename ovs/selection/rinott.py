"""Rinott's (1978) two-stage procedure."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ovs.sampling.sampler import Sampler
from ovs.selection.constants import rinott_constant
from ovs.selection.procedure import IndifferenceZone, Outcome, conclude, top_up_or_share
from ovs.words import percent


@frozen(kw_only=True)
class Rinott(IndifferenceZone):
    """After a first stage, takes max(n0, (h S / delta)^2) observations of each candidate."""

    memory = False

    @property
    def guarantee(self) -> str:
        return (
            f"With probability at least {percent(1 - self.alpha)}, the choice is within "
            f"{self.delta:g} of the best candidate."
        )

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        sampler.top_up(candidates, self.n0)
        h = rinott_constant(len(candidates), self.n0, 1 - self.alpha)
        return second_stage(sampler, candidates, h / self.delta)


def second_stage(sampler: Sampler, contenders: np.ndarray, h_over_delta: float) -> Outcome:
    """Sample by Rinott's rule, and pick the best mean."""
    counts = np.ceil(sampler.variances(contenders) * h_over_delta**2)
    finished = len(contenders) == 1 or top_up_or_share(sampler, contenders, counts)
    return conclude(sampler, contenders, finished)

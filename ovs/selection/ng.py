"""Comparison with a standard, after Nelson and Goldsman (2001)."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ovs.sampling.sampler import Sampler
from ovs.selection.constants import standard_constants
from ovs.selection.procedure import IndifferenceZone, Outcome, conclude, top_up_or_share
from ovs.selection.ties import best_place
from ovs.words import percent


@frozen(kw_only=True)
class NG(IndifferenceZone):
    """Two stages. The first candidate is the standard, and stays unless clearly beaten.

    Each candidate gets max(n0, (g S / delta)^2) observations, and the best challenger wins if it
    leads the standard by more than delta h / g. The constants are a reconstruction that was
    checked by simulation, not against the original paper.
    """

    memory = False

    @property
    def guarantee(self) -> str:
        return (
            f"With probability at least {percent(1 - self.alpha)}, the first candidate is kept if "
            f"none is better, and a challenger that beats all others by {self.delta:g} is chosen. "
            "This is checked by simulation, not proven."
        )

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        sampler.top_up(candidates, self.n0)
        if len(candidates) == 1:
            return conclude(sampler, candidates)
        h, g = standard_constants(len(candidates) - 1, self.n0, 1 - self.alpha)
        counts = np.ceil(sampler.variances(candidates) * (g / self.delta) ** 2)
        finished = top_up_or_share(sampler, candidates, counts)
        leads = sampler.means(candidates[1:]) - sampler.means(candidates[0])
        challenger = 1 + best_place(sampler, candidates[1:], leads)
        best = candidates[challenger if leads.max() > self.delta * h / g else 0]
        return Outcome(int(best), np.array([best]) if finished else candidates, not finished)

"""Screening, then Rinott's second stage (Nelson, Swann, Goldsman and Song 2001)."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ovs.inference.means import student_t
from ovs.sampling.arrays import compiled
from ovs.sampling.sampler import Sampler
from ovs.selection.constants import rinott_constant
from ovs.selection.procedure import IndifferenceZone, Outcome, best_if_clear, conclude
from ovs.selection.rinott import second_stage


@frozen(kw_only=True)
class NSGS(IndifferenceZone):
    """Drops the candidates that a first stage shows to be worse, and gives the rest Rinott's
    second stage, with h for all candidates. Each step gets half of alpha."""

    memory = False

    @property
    def guarantee(self) -> str:
        return best_if_clear(self.delta, self.alpha)

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        k, confidence = len(candidates), 1 - self.alpha / 2
        sampler.top_up(candidates, self.n0)
        if k == 1:
            return conclude(sampler, candidates)
        t = student_t(confidence ** (1 / (k - 1)), self.n0 - 1)
        means = sampler.means(candidates)
        spreads = t**2 * sampler.variances(candidates) / self.n0
        kept = _screen(means, spreads, np.argsort(-means), float(self.delta))
        h = rinott_constant(k, self.n0, confidence)
        return second_stage(sampler, candidates[kept], h / self.delta)


@compiled
def _screen(means: np.ndarray, spreads: np.ndarray, order: np.ndarray, delta: float) -> np.ndarray:
    """Keep i unless some j leads it by more than max(0, W_ij - delta), W_ij^2 being the sum of
    their spreads. Only a j with less spread than all better ones can be the one to drop it."""
    kept = np.ones(len(means), np.bool_)
    rivals = np.empty(len(means), np.int64)
    n = 0
    for i in order:
        for j in rivals[:n]:
            if means[j] - means[i] > max(0.0, np.sqrt(spreads[i] + spreads[j]) - delta):
                kept[i] = False
                break
        if n == 0 or spreads[i] < spreads[rivals[n - 1]]:
            rivals[n] = i
            n += 1
    return kept

"""The t-test baseline (TT) of Pichitlamken, Nelson and Hong (2006)."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ovs.inference.means import student_t
from ovs.sampling.sampler import Sampler
from ovs.selection.procedure import BuiltIn, Outcome, alpha_field, conclude, count_field
from ovs.selection.ties import tie_ranks


@frozen(kw_only=True)
class TTest(BuiltIn):
    """Takes n new observations of each candidate. In turn, each replaces the best so far if a
    two-sided paired t-test at level alpha finds it better, so the first is the standard.
    No guarantee."""

    n: int = count_field(10, least=2)
    alpha: float = alpha_field()

    memory = False
    _needs_independence = False

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        scores = sampler.take(candidates, self.n)
        critical = student_t(1 - self.alpha / 2, self.n - 1) / np.sqrt(self.n)
        best, ranks = 0, tie_ranks(sampler, candidates)
        for challenger in range(1, len(candidates)):
            gains = scores[challenger] - scores[best]
            wins_tie = best > 0 and not gains.any() and ranks[challenger] < ranks[best]
            if wins_tie or (gains.sum() > 0 and gains.mean() > critical * gains.std(ddof=1)):
                best = challenger
        return conclude(sampler, candidates[best : best + 1])

"""Which scenarios are statistically out, and how many replications the others need.

Independent scenarios are screened and sized as by Boesel, Nelson and Kim (2003). Paired ones are
screened on their differences, and sized as by Clark and Yang (1986). Margins suit the output's
shape, so on skewed and 0/1 outputs they are wider, and the sizes larger, than those papers'.
"""

from __future__ import annotations

import math

import numpy as np

from ovs.inference.bounds import counts_for, margins
from ovs.inference.differences import screened_out
from ovs.inference.means import student_t
from ovs.selection.constants import rinott_constant
from ovs.study.ranking.observations import Observations

FIRST_STAGE = 10
"""The count that a scenario is sent up to when it has too few replications to plan from."""

_MOST_RIVALS = 10
"""A paired scenario is screened against this many of the best. Fewer rivals put fewer out."""

_MOST_FOR_ALL_PAIRS = 2000


class Screening:
    """`share` is the error of the screening, and that of the second stage. `sign` turns the
    objective into the `losses`, which for paired scenarios are compared on shared replications."""

    def __init__(self, data: Observations, sign: int, share: float) -> None:
        self._data, self._sign, self._output = data, sign, data.objective
        self._samples, self._shape = data.samples[data.objective], data.shapes[data.objective]
        rivals, self.losses = max(len(data.counts) - 1, 1), sign * self._samples.means
        self._tail = share / rivals if data.paired else -math.expm1(math.log1p(-share) / rivals)
        if data.paired:
            fullest = int(data.counts.argmax())
            pairs = (data.shared(at, fullest, self._output) for at in range(len(data.counts)))
            self.losses = sign * np.array([np.mean(one - other) for one, other in pairs])

    def out(self, feasible: np.ndarray) -> np.ndarray:
        """Who is shown worse than a feasible scenario."""
        if self._data.paired:
            best = [at for at in self.losses.argsort().tolist() if feasible[at]][:_MOST_RIVALS]
            everyone = range(len(feasible))
            return np.array([any(self._trails(at, rival) for rival in best) for at in everyone])
        exact, single = self._shape.exact, self._samples.counts < 2
        ends = margins(self._samples, self._shape, self._tail / (1 + exact))[:: self._sign]
        below, above = np.where(single, np.inf, ends)
        return screened_out(self.losses, below, above, feasible, np.add if exact else np.hypot)

    def _trails(self, at: int, rival: int) -> bool:
        one, other = self._data.shared(at, rival, self._output)
        if self._sign * (one - other).sum() <= 0:
            return False
        ends = self._data.difference(at, rival, self._output, self._tail).interval
        return ends is not None and min(self._sign * end for end in ends) > 0

    def compare(self, running: np.ndarray) -> None:
        """Paired scenarios that are still in get their losses on what they all share."""
        if self._data.paired and running.any():
            self._common = self._data.common(np.flatnonzero(running), self._output)
            if self._common.size:
                self.losses[running] = self._sign * self._common.mean(axis=1)

    def sizes(self, running: np.ndarray, delta: float) -> np.ndarray:
        """Each scenario's replications in all, at which the best mean is within delta."""
        samples, shape = self._samples, self._shape
        if not (usable := samples.counts[samples.counts > 1]).size:
            return samples.counts
        if self._data.paired and not shape.exact:
            return np.full(len(running), self._paired_size(running, delta))
        if shape.exact:
            return counts_for(samples, shape, self._tail / 2, delta / 2)
        variances = np.where(samples.variances > 0, samples.variances, shape.variance)
        h = rinott_constant(2, int(usable.min()), 1 - self._tail)
        sizes = (np.minimum(h * np.sqrt(variances), delta * 2**26) / delta) ** 2
        if not np.any(shape.skewness_of(samples)):
            return sizes
        return np.maximum(sizes, counts_for(samples, shape, self._tail, delta / math.sqrt(2)))

    def _paired_size(self, running: np.ndarray, delta: float) -> float:
        """With as many more as the least sampled has of its own, which count for nothing."""
        m, n = self._common.shape
        unshared = self._samples.counts[running].min() - n
        if n < 2:
            return float(unshared + FIRST_STAGE)
        apart = self._common - self._common[0]
        if m > _MOST_FOR_ALL_PAIRS:  # by the triangle inequality
            variance = 4 * apart.var(axis=1, ddof=1).max()
        else:
            joint = np.cov(apart)
            variance = (np.add.outer(joint.diagonal(), joint.diagonal()) - 2 * joint).max()
        spread = -student_t(self._tail, n - 1) * np.sqrt(variance)
        return float(unshared + min(spread / delta, 2**26) ** 2)

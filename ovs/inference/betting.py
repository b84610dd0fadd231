"""Bounds on the mean of an output with a known range, whatever its distribution.

If observations x >= 0 have the mean m, then the product of 1 + stake (x / m - 1) has mean 1 for any
stake in [0, 1], and so has its average over several stakes. By Markov's inequality that average
reaches 1 / error with chance `error` at most, and every m at which it does is ruled out
(Waudby-Smith and Ramdas 2024).

The cache keeps sums, not observations. But the logarithm's third derivative is positive, so among
all samples with one mean and variance the product is least for that on two points, one of them 0.
The bound uses that least product, and so holds for the real one.
"""

from __future__ import annotations

import math

import numpy as np

from ovs.inference.samples import Samples

_BOLDEST = 0.95
_HALVINGS = 40


def betting_bounds(
    samples: Samples, low: float, high: float, error: float
) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper bounds, each wrong with chance `error` for a sample of a fixed size."""
    n = samples.counts
    spread = np.nan_to_num(samples.variances) * (n - 1) / np.maximum(n, 1)
    above_low, below_high = np.nan_to_num(samples.means - low), np.nan_to_num(high - samples.means)
    return low + _lower(n, above_low, spread, error), high - _lower(n, below_high, spread, error)


def _lower(n: np.ndarray, means: np.ndarray, spread: np.ndarray, error: float) -> np.ndarray:
    """The largest mean that is ruled out, for observations that are never negative."""
    scale = np.where(means > 0, means, 1.0)
    point = (1 + spread / scale / scale)[..., None]  # the upper of the two, in means
    n = np.maximum(n, 1)[..., None]
    # The best stake is about 1 / sqrt(n) or more, so the halved stakes end a little below that.
    number = np.ceil(np.log2(n) / 2) + 2
    halvings = np.arange(number.max(initial=1))
    stakes, weights = _BOLDEST / 2**halvings, np.where(halvings < number, -np.log(number), -np.inf)
    losses = weights + n * (1 - 1 / point) * np.log1p(-stakes)
    out, within = np.zeros(means.shape), np.ones(means.shape)
    for _ in range(_HALVINGS):
        tried = (out + within) / 2
        gains = n / point * np.log1p(stakes * (point / tried[..., None] - 1))
        ruled_out = np.logaddexp.reduce(losses + gains, axis=-1) >= -math.log(error)
        out, within = np.where(ruled_out, tried, out), np.where(ruled_out, within, tried)
    return out * np.maximum(means, 0)

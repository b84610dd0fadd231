"""Confidence sequences: bounds on a mean that hold at all sample sizes at once.

Each rests on a nonnegative process that starts at 1 and does not grow on average if the mean is
the one supposed. By Ville's inequality it ever reaches 1 / error with chance `error` at most, so
the bounds hold however the data decided when to stop, and whatever other samples did.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ovs.inference.samples import Samples
from ovs.inference.shape import Shape

FEWEST = 5
"""The observations from which an output without a known range has bounds."""

_PRECISIONS, _WEIGHTS = np.array([0.5, 25.0, 600.0]), np.array([0.35, 0.5, 0.15])
"""The t mixture's normal priors on the effect in standard deviations. One of precision c² is
tightest near 10 c² observations."""

_SIZES: np.ndarray = np.concatenate([np.arange(FEWEST, 64), np.geomspace(64, 2.0**50, 600)])
_INTERPOLATION = 1.0001
"""Covers the error of reading the boundary between two of `_SIZES`."""

_DOUBT = 1.5
"""The standard errors within which a sample's own skewness is taken for none."""

_STAKES = 0.9 / 2.0 ** np.arange(14)
_STAKE_WEIGHTS = 1 / np.arange(3.0, 17) ** 1.5 / (1 / np.arange(3.0, 17) ** 1.5).sum()
_NEWTON_STEPS = 2


def sequence_margins(
    samples: Samples, shape: Shape, error_below: float, error_above: float
) -> tuple[np.ndarray, np.ndarray]:
    """How far below and above its sample mean each true mean may lie; infinite where the data give
    no bound. A side ever fails with its `error` at most. That is proven for normal outputs, for 0/1
    outputs and under `shape.bounds`, which for a binary output are its two values."""
    if not shape.exact:
        own = _evident(samples)
        return (
            _t_margins(samples, shape, -own, -shape.skewness, error_below),
            _t_margins(samples, shape, own, shape.skewness, error_above),
        )
    low, high = shape.bounds or (0.0, 1.0)
    n, means = samples.counts, np.clip(samples.means, low, high)
    if shape.binary:
        n, spread = n * shape.batch, (means - low) * (high - means)
    else:
        spread = np.nan_to_num(samples.variances) * (n - 1) / np.maximum(n, 1)
    return (
        _betting_margins(n, means - low, spread, error_below),
        _betting_margins(n, high - means, spread, error_above),
    )


def t_boundary(counts: np.ndarray, error: float) -> np.ndarray:
    """What the t statistic of normal observations ever exceeds with chance `error` at most."""
    return np.interp(counts, _SIZES, _boundaries(error), left=np.inf)


def t_counts(margins: np.ndarray, error: float) -> np.ndarray:
    """About how many normal observations give these margins, in standard deviations."""
    reached = np.log(_boundaries(error) / np.sqrt(_SIZES))
    finite = np.isfinite(reached)
    return np.exp(np.interp(-np.log(margins), -reached[finite], np.log(_SIZES[finite])))


@lru_cache(maxsize=256)
def _boundaries(error: float) -> np.ndarray:
    """Wang and Ramdas's (2023) martingale M mixes the t statistic's likelihood ratio over effects
    of either sign. Where t > 0 its mixture over the negative effects is below 1, so that over the
    positive ones is above 2 M - 1, and it is this that must reach 1 / error."""
    n, level = _SIZES[:, None], math.log((1 / error + 1) / 2)
    start = np.log(_WEIGHTS) + np.log(_PRECISIONS / (n + _PRECISIONS)) / 2
    low, high = np.zeros(n.shape), np.full(n.shape, 12.0)  # logarithms of t
    for _ in range(30):
        middle = (low + high) / 2
        explained = n / (n + _PRECISIONS) / (1 + (n - 1) * np.exp(-2 * middle))
        mixture = np.logaddexp.reduce(start - n / 2 * np.log1p(-explained), axis=1, keepdims=True)
        low, high = np.where(mixture < level, middle, low), np.where(mixture < level, high, middle)
    return np.where(high < 12, np.exp(high) * _INTERPOLATION, np.inf)[:, 0]


def _evident(samples: Samples) -> np.ndarray:
    """Each sample's skewness, shrunk to nothing where normal data might well give it. It grows
    without a jump, and so do the bounds."""
    n = np.maximum(samples.counts, 3.0)
    noise = _DOUBT**2 * 6 * n * (n - 1) / ((n - 2) * (n + 1) * (n + 3))
    return samples.skewness * (1 - noise / np.maximum(samples.skewness**2, noise))


def _t_margins(
    samples: Samples, shape: Shape, own: np.ndarray, pooled: float, error: float
) -> np.ndarray:
    """The margins on one side, given each sample's and the pooled skewness towards it. All that
    is done for a long tail only widens them, so the proof for normal outputs stands.

    An outcome of chance p gives a skewness near 1 / sqrt(p), and n observations miss it with chance
    exp(-n p). So `doubt` is 1 where a sample misses the tail with chance `error`."""
    n, surprise = np.maximum(samples.counts, 1), -math.log(error)
    variances = np.where(samples.variances > 0, samples.variances, shape.variance)
    pooled = max(0.0, pooled)
    doubt = np.maximum(own, pooled) ** 2 * (surprise / n)
    boundary = t_boundary(n, error)
    known = np.isfinite(boundary) & (n >= pooled**2 * surprise)
    widened = np.where(known, boundary, 0) * (1 + np.sqrt(doubt) / 2 + doubt / 2)
    return np.where(known, widened * np.sqrt(variances / n), np.inf)


def _betting_margins(
    counts: np.ndarray, room: np.ndarray, spread: np.ndarray, error: float
) -> np.ndarray:
    """The margins towards an end of the range, which lies `room` from the sample mean.

    This is the bound of `betting`, with stakes that do not depend on the sample's size. The least
    product is that of a sample with the share `at_end` at the end, and the rest `reach` from it.
    Its logarithm is convex in the log odds of the supposed mean between those points, so Newton's
    steps from a mean that one stake alone rules out stay among those ruled out."""
    margins = np.where(counts > 0, 0.0, np.inf)
    open_ = np.flatnonzero((counts > 0) & (room > 0))
    n, room = counts[open_, None], room[open_, None]
    relative = spread[open_, None] / room / room
    at_end, reach = relative / (1 + relative), room * (1 + relative)
    losses = np.log(_STAKE_WEIGHTS * error) + n * at_end * np.log1p(-_STAKES)
    wins = n / (1 + relative)
    odds = (np.expm1(np.minimum(-losses / wins, 300)) / _STAKES).min(axis=1, keepdims=True)
    for _ in range(_NEWTON_STEPS):
        gains = _STAKES * odds
        products = np.exp(np.minimum(losses + wins * np.log1p(gains), 300))
        total = products.sum(axis=1, keepdims=True)
        slope = wins * (products * gains / (1 + gains)).sum(axis=1, keepdims=True) / total
        odds = odds * np.exp(-np.log(np.maximum(total, 1)) / np.maximum(slope, 1e-300))
    margins[open_] = (room - reach / (1 + odds))[:, 0]
    return margins

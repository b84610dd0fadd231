"""Whether samples are near enough to normal for a procedure that assumes it."""

from __future__ import annotations

import math

import numpy as np

from ovs.inference.samples import Samples
from ovs.inference.shape import Shape, unbiased_skewness

_SAFE = 0.3
"""The skewness of a first stage's mean up to which the procedures' error rates hold."""

_SURE = 2.8
"""Standard errors that show skewness: normal data pass this in about one run in a hundred."""

_UNDERESTIMATE = 2.0
"""Advice allows for a skewness this many times that seen, as a long tail shows late."""

_WIDE = 0.5
"""The deviation, as a share of the mean, beyond which an output of one sign is seldom symmetric."""

_COCHRAN = 25
"""Cochran's (1977) rule: a mean is near normal from this many times the squared skewness on."""


def safe_skewness(n0: int) -> float:
    """Of single observations, for a first stage of n0."""
    return _SAFE * math.sqrt(n0)


def strong_skewness(samples: Samples, safe: float) -> float | None:
    """The size of the skewness, of all samples together or of one, if it is surely not 0 and
    seems more than is `safe`."""
    own, precision = unbiased_skewness(samples)
    total = precision.sum()
    pooled = abs(own @ precision / total) if total else 0.0
    if pooled > safe and pooled * math.sqrt(total) > _SURE:
        return float(pooled)
    # A small sample's skewness has long tails of its own, and any of many could stand out.
    surely = np.abs(own) * np.sqrt(precision) > _SURE + 1.2 + math.log(len(own)) / 2
    largest = float(np.abs(own[surely]).max(initial=0))
    return largest if largest > safe else None


def chance_of_rarer(samples: Samples, batch: int) -> float:
    """Of a 0/1 output: the chance of its rarer value, at the median solution. Half an event is
    added to each sample, and all are pooled if that gives less."""
    n = samples.counts * batch
    events = np.minimum(samples.means, 1 - samples.means) * n
    return float(min(np.median((events + 0.5) / (n + 1)), (events.sum() + 0.5) / (n.sum() + 1)))


def batches_for(skewness: float, n0: int) -> float:
    """How many such observations make a batch whose mean is safe for a first stage of n0."""
    return (_UNDERESTIMATE * skewness / safe_skewness(n0)) ** 2


def may_hide_a_tail(
    samples: Samples, shape: Shape, lowest: np.ndarray, highest: np.ndarray
) -> np.ndarray:
    """1 for a sample that is too small for the long right tail which it suggests, -1 for a left
    one, and else 0. A small sample often misses the tail itself; but one that never changes sign
    and spreads widely has about a gamma distribution's skewness, twice its relative spread."""
    if shape.exact:
        return np.zeros(len(samples.counts))
    left, right = shape.skewness_of(samples)
    with np.errstate(all="ignore"):
        relative = np.nan_to_num(np.sqrt(samples.variances) / samples.means, posinf=0, neginf=0)
    one_sided = ((lowest >= 0) | (highest <= 0)) & (np.abs(relative) > _WIDE)
    seen = np.where(np.maximum(left, right) > safe_skewness(_COCHRAN), right - left, 0)
    skewness = np.where(one_sided & (samples.skewness * relative > 0), 2 * relative, seen)
    return np.sign(skewness) * (samples.counts < _COCHRAN * skewness**2)

"""Bounds on a mean that suit the output's shape, for samples of sizes fixed beforehand."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ovs.inference.betting import betting_bounds
from ovs.inference.means import Interval, student_t
from ovs.inference.proportions import clopper_pearson, unseen_chance
from ovs.inference.samples import Samples
from ovs.inference.shape import Shape

Bounds = tuple[np.ndarray, np.ndarray]

_LARGEST_CORRECTION = 1.0
"""The series of Hall's transformation is cut off here, at a margin under four times t's."""

_REFINEMENTS = 12
_LARGEST_COUNT = 2.0**52


def mean_bounds(samples: Samples, shape: Shape, error: float) -> Bounds:
    """Each sample's lower and upper bound, each wrong with chance `error`, and infinite where the
    data give none. They are exact for 0/1, bounded and normal outputs, and else approximate."""
    if shape.binary:
        n = samples.counts * shape.batch
        return clopper_pearson(np.rint(np.nan_to_num(samples.means) * n), n, error)
    if shape.bounds is not None:
        return betting_bounds(samples, *shape.bounds, error)
    below, above = margins(samples, shape, error)
    means = np.nan_to_num(samples.means)
    return means - below, means + above


def margins(samples: Samples, shape: Shape, error: float) -> Bounds:
    """How far `mean_bounds` lie below and above the sample means."""
    if shape.exact:
        lower, upper = mean_bounds(samples, shape, error)
        means = np.nan_to_num(samples.means)
        return means - lower, upper - means
    n = np.maximum(samples.counts, 2)
    t = -student_t(error, n - 1)
    quiet = samples.variances == 0
    errors = np.sqrt(np.where(quiet, shape.variance, samples.variances) / n)
    least = quiet * quiet_margin(n, shape, error)
    below, above = (
        np.where(np.isfinite(errors), np.maximum(errors * _quantile(t, side, n), least), np.inf)
        for side in shape.skewness_of(samples)
    )
    return below, above


def counts_for(samples: Samples, shape: Shape, error: float, margin: float) -> np.ndarray:
    """The counts at which no margin is wider than `margin`, if the samples go on as they began.
    As in Stein's (1945) two stages, t keeps the degrees of freedom that it has now."""
    counts = first = np.maximum(samples.counts, 2.0)
    samples = samples._replace(variances=np.nan_to_num(samples.variances))
    t, tails = -student_t(error, first - 1), np.maximum(*shape.skewness_of(samples))
    deviations = np.sqrt(np.where(samples.variances > 0, samples.variances, shape.variance))
    for _ in range(_REFINEMENTS):
        if shape.exact:
            widest = np.maximum(*margins(samples._replace(counts=counts), shape, error))
        else:
            widest = _quantile(t, tails, counts) * deviations / np.sqrt(counts)
        # Half steps in the logarithm settle also where a margin falls as 1 / n.
        wanted = counts * (np.minimum(widest, margin * 2**26) / margin) ** 2
        wanted = wanted.clip(first, _LARGEST_COUNT)
        counts = np.sqrt(counts * wanted)
    return np.maximum(wanted, np.where(shape.exact or tails > 0, counts, 0))


def quiet_margin(n: Any, shape: Shape, error: float) -> Any:
    """What n equal observations may have missed: a rare jump of the size that is seen elsewhere.
    An output with rare jumps has a skewness of about their size in standard deviations."""
    return math.sqrt(shape.variance) * max(1.0, abs(shape.skewness)) * unseen_chance(n, error)


def interval_of(lower: float, upper: float) -> Interval | None:
    """None where the data give no bound."""
    return (float(lower), float(upper)) if math.isfinite(lower) and math.isfinite(upper) else None


def _quantile(t: np.ndarray, skewness: np.ndarray, n: np.ndarray) -> np.ndarray:
    """A t quantile on the side of a long tail, by the first terms of the inverse of Hall's (1992)
    transformation. Unlike the whole inverse, they grow steadily with the skewness."""
    correction = np.minimum(skewness * (2 * t + 1 / t) / (6 * np.sqrt(n)), _LARGEST_CORRECTION)
    return t * (1 + correction + 5 / 3 * correction**2)

"""Differences between means where some replications have no value, which they mark with NaN.

Each mean is that of the replications in which the output exists.
"""

from __future__ import annotations

import numpy as np

from ovs.inference.bounds import mean_bounds
from ovs.inference.differences import compared, difference_bounds, paired_bounds
from ovs.inference.samples import Samples
from ovs.inference.shape import Shape

_FEWEST_TO_LINEARIZE = 30


def existing(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def incomplete_bounds(
    first: np.ndarray, second: np.ndarray, shape: Shape, error: float, paired: bool
) -> tuple[float, float]:
    """Bounds on first minus second, each wrong with chance `error`. If the samples are `paired`,
    they are equally long."""
    one, other = existing(first), existing(second)
    fewest = min(len(one), len(other))
    if fewest < 2:
        return -np.inf, np.inf
    if np.array_equal(np.isnan(first), np.isnan(second)):  # so their lengths are equal too
        lower, upper = compared(one, other, shape, error, paired)
    elif not paired:
        lower, upper = difference_bounds(Samples.of([one]), Samples.of([other]), shape, error)
    elif fewest >= _FEWEST_TO_LINEARIZE and not shape.exact:
        lower, upper = paired_bounds(_linearized(first), _linearized(second), shape, error)
    else:  # Bonferroni's inequality holds under any dependence
        lows, highs = mean_bounds(Samples.of([one, other]), shape, error / 2)
        return float(lows[0] - highs[1]), float(highs[0] - lows[1])
    return float(lower[0]), float(upper[0])


def _linearized(values: np.ndarray) -> np.ndarray:
    """A full sample with the same mean and, by the delta method, the same error of that mean.
    Dropping the incomplete pairs would compare the means of other days."""
    present = existing(values)
    return present.mean() + np.nan_to_num(values - present.mean()) * len(values) / len(present)

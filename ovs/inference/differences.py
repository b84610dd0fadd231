"""Bounds on the differences between means."""

from __future__ import annotations

import numpy as np

from ovs.inference.bounds import Bounds, margins, mean_bounds, quiet_margin
from ovs.inference.means import Interval
from ovs.inference.proportions import clopper_pearson
from ovs.inference.samples import Samples
from ovs.inference.shape import Shape

_ROUNDING = 1e-10
"""Differences that vary by less than this share of their outputs' spread do not vary."""


def difference_bounds(first: Samples, second: Samples, shape: Shape, error: float) -> Bounds:
    """Bounds on first minus second, for independent samples, each wrong with chance `error`.

    Exact bounds on the two means take half the error each. Otherwise their margins add in squares
    (Zou and Donner 2008), which on normal data is Banerjee's (1961) conservative bound.
    """
    each = error / 2 if shape.exact else error
    (below, above), (under, over) = margins(first, shape, each), margins(second, shape, each)
    add = np.add if shape.exact else np.hypot
    difference = np.nan_to_num(first.means - second.means)
    return difference - add(below, over), difference + add(above, under)


def paired_bounds(first: np.ndarray, second: np.ndarray, shape: Shape, error: float) -> Bounds:
    """Bounds on the mean of first minus second, each wrong with chance `error`. The arrays are
    [comparison, observation], or broadcast to that, and a pair may be correlated in any way."""
    differences = np.atleast_2d(first - second)
    n = differences.shape[1]
    if shape.binary and shape.batch == 1:  # the chance of a win, less that of a loss
        wins = clopper_pearson((differences > 0).sum(axis=1), n, error / 2)
        losses = clopper_pearson((differences < 0).sum(axis=1), n, error / 2)
        return wins[0] - losses[1], wins[1] - losses[0]
    samples = Samples.of(differences)
    if shape.exact:
        low, high = (0, 1) if shape.binary or shape.bounds is None else shape.bounds
        return mean_bounds(samples, Shape(bounds=(low - high, high - low)), error)
    # Under common random numbers two solutions may differ only on rare days.
    negligible = _ROUNDING**2 * shape.variance
    quiet = samples.variances <= negligible
    samples = samples._replace(variances=np.where(quiet, 0.0, samples.variances))
    # A few such days may all have been mild, and say no more about the others than none would.
    usual = np.median(differences, axis=1, keepdims=True) if n else 0.0
    alike = ((differences - usual) ** 2 <= negligible).sum(axis=1)
    least = np.where(quiet | (alike > max(1, n / 2)), quiet_margin(n, shape, error), 0.0)
    # The sign of a difference is arbitrary, so comparisons do not pool their skewness.
    alone = [samples.at([i]) for i in range(len(differences))]
    below, above = np.hstack([margins(one, Shape.of(one), error) for one in alone])
    centre = np.nan_to_num(samples.means)
    return centre - np.maximum(below, least), centre + np.maximum(above, least)


def compared(
    first: np.ndarray, second: np.ndarray, shape: Shape, error: float, paired: bool
) -> Bounds:
    """Bounds on first minus second, for [comparison, observation] arrays of equal lengths."""
    if paired or (shape.binary and shape.batch == 1):  # pairing by chance is valid, and narrower
        return paired_bounds(first, second, shape, error)
    one, other = (Samples.of(np.atleast_2d(values)) for values in (first, second))
    return difference_bounds(one, other, shape, error)


def screened_out(
    losses: np.ndarray, below: np.ndarray, above: np.ndarray, feasible: np.ndarray, add: np.ufunc
) -> np.ndarray:
    """Which losses trail a feasible one by more than their two margins, joined by `add`."""
    out = np.zeros(len(losses), bool)
    for rival in np.flatnonzero(feasible):
        out |= losses - losses[rival] > add(below, above[rival])
    return out


def excludes_zero(interval: Interval | None, n: int, alpha: float) -> bool:
    """Of n differences. Without spread a t interval says nothing, and the sign test decides."""
    low, high = interval or (0, 0)
    return (low < high or 0.5 ** (n - 1) <= alpha) and (low > 0 or high < 0)

"""Checks of an output's shape, from samples' sums of powers about their first values."""

from __future__ import annotations

from typing import Any

import numpy as np

_SKEWED = 1.5
"""The skewness of single observations from which normal theory is unsafe for a first stage."""


def all_zero_or_one(first: np.ndarray, total: np.ndarray, squares: np.ndarray) -> bool:
    # From a first value of 0 or 1, all others lie at 0 or at one step, whose powers are exact.
    return bool((np.isin(first, (0, 1)) & (squares == (1 - 2 * first) * total)).all())


def strong_skewness(
    counts: np.ndarray, total: np.ndarray, squares: np.ndarray, cubes: np.ndarray, variances: Any
) -> float | None:
    """The size of the samples' mean skewness, if it is clearly unsafe."""
    centre = total / counts
    third = cubes / counts - 3 * centre * squares / counts + 2 * centre**3
    with np.errstate(all="ignore"):  # cubes may overflow or vanish
        skewness = abs(np.average(third / variances**1.5, weights=counts))
    return skewness if _SKEWED + 2 * np.sqrt(6 / counts.sum()) < skewness < np.inf else None

"""Bounds on the differences between means."""

from __future__ import annotations

import math

import numpy as np

from ovs.inference.means import Interval, student_t


def lead_bounds(scores: np.ndarray, error: float) -> np.ndarray:
    """Entry (j, i) is a paired t bound on how much better row j of `scores` is than row i."""
    n = scores.shape[1]
    differences = scores[:, None] - scores
    deviations = (differences - differences[..., :1]).std(axis=2, ddof=1)
    return differences.mean(axis=2) + student_t(1 - error, n - 1) * deviations / math.sqrt(n)


def screened_out(losses: np.ndarray, half_widths: np.ndarray, feasible: np.ndarray) -> np.ndarray:
    """Which scenarios trail a feasible one by more than W_ij, the root of the summed squares."""
    out = np.zeros(len(losses), bool)
    for rival in np.flatnonzero(feasible):
        out |= losses - losses[rival] > np.hypot(half_widths, half_widths[rival])
    return out


def excludes_zero(interval: Interval | None, n: int, alpha: float) -> bool:
    """Of n differences. Without spread a t interval says nothing, and the sign test decides."""
    low, high = interval or (0, 0)
    return (low < high or 0.5 ** (n - 1) <= alpha) and (low > 0 or high < 0)

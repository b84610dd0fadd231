"""Intervals and bounds for the mean of independent, normal observations."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

Interval = tuple[float, float]


def student_t(probability: float, df: np.ndarray | float) -> np.ndarray:
    """The quantile of Student's t."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(df, probability))


def t_margin(error: float, variances: Any, counts: Any) -> Any:
    """How far a one-sided t bound lies from the sample mean. NaN where the variance is."""
    counts = np.maximum(counts, 2)
    return student_t(1 - error, counts - 1) * np.sqrt(variances / counts)


def interval_about(mean: float, half_width: float) -> Interval | None:
    """None where the half-width is unknown or infinite."""
    if not math.isfinite(half_width):
        return None
    return float(mean - half_width), float(mean + half_width)


def mean_and_interval(
    values: np.ndarray, alpha: float, noise: float = 0.0
) -> tuple[float, Interval | None]:
    """A t interval, given two values. `noise` is a further variance of the mean."""
    n = len(values)
    deviations = values - values[0]  # so that equal values have a variance of exactly zero
    mean = float(values[0] + deviations.mean())
    if n < 2:
        return mean, None
    error = math.sqrt(deviations.var(ddof=1) / n + noise)
    return mean, interval_about(mean, float(student_t(1 - alpha / 2, n - 1)) * error)

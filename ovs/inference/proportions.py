"""Intervals for the chance of an event."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from ovs.inference.means import Interval


def wilson_interval(count: int, n: int, alpha: float) -> Interval:
    """Wilson's (1927) interval, which stays honest at none and at all."""
    z = NormalDist().inv_cdf(1 - alpha / 2)
    centre = (count + z * z / 2) / (n + z * z)
    half_width = z * math.sqrt(count * (n - count) / n + z * z / 4) / (n + z * z)
    return centre - half_width if count else 0.0, centre + half_width if count < n else 1.0


def paired_interval(wins: int, losses: int, pairs: int, alpha: float) -> Interval:
    """Of a difference of paired shares, by Bonett and Price (2012): one more win for each side."""
    n, z = pairs + 2, NormalDist().inv_cdf(1 - alpha / 2)
    centre = (wins - losses) / n
    half_width = z * math.sqrt(((wins + losses + 2) / n - centre**2) / n)
    return max(-1.0, centre - half_width), min(1.0, centre + half_width)


def clopper_pearson(events: Any, n: Any, error: float) -> tuple[np.ndarray, np.ndarray]:
    """Exact lower and upper bounds (Clopper and Pearson 1934), each wrong with chance `error`."""
    from scipy.special import betaincinv

    others = n - events
    lower = betaincinv(np.maximum(events, 1), others + 1, error)
    upper = 1 - betaincinv(np.maximum(others, 1), events + 1, error)
    return np.where(events > 0, lower, 0.0), np.where(others > 0, upper, 1.0)


def unseen_chance(n: Any, error: float) -> Any:
    """An outcome more likely than this shows in n replications, except with chance `error`."""
    return -np.expm1(math.log(error) / np.maximum(n, 1))

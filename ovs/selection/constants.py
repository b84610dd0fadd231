"""The constants of the procedures, computed from their defining equations."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np


def _root(function: Callable[[float], float], low: float = 0.0) -> float:
    """Where an increasing function crosses zero, at or above `low`."""
    from scipy.optimize import brentq

    if function(low) >= 0:
        return low
    high = low + 1
    while function(high) < 0:
        high *= 2
    return float(brentq(function, low, high, xtol=1e-15, rtol=1e-13))


@lru_cache(maxsize=2**16)
def eta(beta: float, df: float, c: int) -> float:
    """The eta for which a triangular region errs with probability beta: g(eta) = beta in
    Andradóttir and Kim (2010), with `df` degrees of freedom in place of n0 - 1."""
    if c == 1:
        return max(0.0, float(np.expm1(-2 / df * np.log(2 * beta)) / 2))
    terms = np.arange(1, c + 1)
    weights = np.where(terms % 2, 1.0, -1.0) * np.where(terms == c, 0.5, 1.0)
    rates = 2 * (2 * c - terms) * terms / c
    return _root(lambda value: beta - float(weights @ (1 + rates * value) ** (-df / 2)))


def triangle_factors(beta: float, df: np.ndarray, c: int) -> np.ndarray:
    """eta * df for each entry of `df`. A triangle's intercept is this times S^2 / delta.

    That is Eq. (4) of Pichitlamken, Nelson and Hong (2006), whose eta is 2(2c - 1)/c times ours.
    """
    if c == 1:
        return np.maximum(0, np.expm1(-2 / df * np.log(2 * beta))) * df / 2
    values, places = np.unique(df, return_inverse=True)
    factors = np.array([eta(beta, value, c) * value for value in values.tolist()])
    return factors[places].reshape(df.shape)


@lru_cache(maxsize=1024)
def simultaneous_beta(k: int, alpha: float) -> float:
    """The error of one check or comparison when both run at once: Eq. (5) of Andradóttir and
    Kim (2010), beta + 2(1 - (1 - beta)^((k - 1)/2)) = alpha."""
    return _root(lambda beta: beta + 2 * (1 - (1 - beta) ** ((k - 1) / 2)) - alpha)


class _TwoStage:
    """Quadrature for A(x, y) = E Phi(x / sqrt(df (1/Y + 1/y))), with Y chi-squared on df."""

    def __init__(self, df: int) -> None:
        from scipy.special import chdtri, gammaincinv

        # The trapezoid rule in log y converges geometrically for this smooth integrand.
        logs = np.linspace(np.log(2 * gammaincinv(df / 2, 1e-14)), np.log(chdtri(df, 1e-14)), 256)
        nodes = np.exp(logs)
        density = df / 2 * logs - nodes / 2
        weights = np.exp(density - density.max())
        self.weights = weights / weights.sum()
        self._scales = 1 / np.sqrt(df * (1 / nodes + 1 / nodes[:, None]))

    def beats(self, x: float) -> np.ndarray:
        from scipy.special import ndtr

        return np.asarray(1 - ndtr(-x * self._scales) @ self.weights)


@lru_cache(maxsize=4096)
def rinott_constant(k: int, n0: int, confidence: float) -> float:
    """Rinott's (1978) h for k systems: it solves E[A(h, Y)^(k - 1)] = confidence."""
    rule = _TwoStage(n0 - 1)
    return _root(lambda h: float(rule.weights @ rule.beats(h) ** (k - 1)) - confidence)


@lru_cache(maxsize=1024)
def standard_constants(challengers: int, n0: int, confidence: float) -> tuple[float, float]:
    """The (h, g) for comparing challengers with a standard of unknown mean: h is Rinott's, and g
    solves E[A(g - h, Y) A(g, Y)^(challengers - 1)] = confidence."""
    rule = _TwoStage(n0 - 1)
    h = rinott_constant(challengers + 1, n0, confidence)

    def shortfall(g: float) -> float:
        chosen = rule.beats(g - h) * rule.beats(g) ** (challengers - 1)
        return float(rule.weights @ chosen) - confidence

    return h, _root(shortfall, h)

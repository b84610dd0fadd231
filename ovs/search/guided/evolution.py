"""A normal distribution that follows the ranks of its own draws, by the natural gradient as in xNES
(Glasmachers and others 2010). Each part of a change is shrunk by what chance alone would give."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

_MEAN_RATE = 1.5
_LEAST_CHANGE, _MOST_CHANGE = -1.0, 1.5
_WIDEST, _NARROWEST, _MOST_ELONGATION = 0.3, 1e-10, 300.0
_MOST_GROWTH = 1.3
_MEMORY, _MOST_STRETCH = 0.7, 0.7


class Evolution:
    """Draws are `centre` plus standard normal ones times a symmetric root of the covariance, in
    shares of the ranges. No variable's deviation falls below its entry in `least`."""

    def __init__(self, centre: np.ndarray, covariance: np.ndarray, least: np.ndarray) -> None:
        self.centre, self._least = centre.copy(), least
        self._path = np.zeros(len(centre))
        self._set(covariance)

    def _set(self, covariance: np.ndarray) -> None:
        values, vectors = np.linalg.eigh(covariance)
        values = values.clip(values[-1] / _MOST_ELONGATION**2).clip(_NARROWEST**2, _WIDEST**2)
        covariance = (vectors * values) @ vectors.T
        covariance += np.diag(np.maximum(0, self._least**2 - covariance.diagonal()))
        values, vectors = np.linalg.eigh(covariance)
        self.root = (vectors * np.sqrt(values.clip(_NARROWEST**2))) @ vectors.T

    def learn(self, draws: np.ndarray, ranks: np.ndarray) -> float:
        """From standard normal `draws` whose `ranks` run from 1 for the best. Returns by how much
        the average draw is worse than the centre, in deviations of the draws' values."""
        n, d = draws.shape
        losses, trust = ndtri((ranks - 0.5) / n), n / (n + d)
        losses -= losses.mean()
        slopes, bends = losses @ draws / n, (draws.T * losses) @ draws / n
        self.centre = (self.centre - _MEAN_RATE * trust * slopes @ self.root).clip(0, 1)

        overall, own = bends.trace() / d * np.eye(d), np.diag(bends.diagonal())
        change = trust * overall + _shrunk(own - overall, 2 * (d - 1) / n, n)
        change += _shrunk(bends - own, d * (d - 1) / n, n) - self._stretch(slopes * np.sqrt(n))
        values, vectors = np.linalg.eigh(change)
        factor = self.root @ (vectors * np.exp(-values.clip(_LEAST_CHANGE, _MOST_CHANGE) / 2))
        self._set(factor @ factor.T)
        self._narrowed, self._trust = max(0.0, values.mean()), n / (n + 4 * d)
        return float(bends.trace() / 2)

    def _stretch(self, slopes: np.ndarray) -> np.ndarray:
        """Along the recent steps, as far as they agree more than standard normal `slopes` would."""
        self._path = path = _MEMORY * self._path + np.sqrt(1 - _MEMORY**2) * slopes
        excess = path @ path / len(path) - 1
        stretch = min(_MOST_STRETCH, max(0, excess) / 4)
        return stretch * np.outer(path, path) / (path @ path + 1e-300)

    def widen(self, shortfall: float) -> None:
        """Undo the last narrowing, and go some way to make the draws that many times as bad."""
        growth = min(_MOST_GROWTH, shortfall**0.25) ** self._trust
        self._set(np.exp(self._narrowed) * growth**2 * self.root @ self.root)


def _shrunk(part: np.ndarray, chance: float, n: int) -> np.ndarray:
    """By James and Stein's factor, for a part whose squares sum to `chance` by chance alone. A
    little is always kept, since small effects add up over the generations."""
    least = min(0.3, n / (n + 4 * part.size) + 0.02)
    return part * max(least, 1 - chance / max(float((part**2).sum()), 1e-300))

"""An evolution strategy in the numeric variables, for when noise hides the differences between good
solutions. A model's own picks would then crowd together, and show it no slope or bend. These lie
around them instead, about as far out as it takes for the score to fall visibly."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from ovs.search.guided.columns import Columns
from ovs.search.guided.region import Region

_MEAN_RATE, _SHAPE_RATE = 1.5, 1.0
_FALL, _FALL_AT = 1.0, 1000
"""With four variables and at this effort, members should fall short of the centre by so many noise
deviations. Nearer ones show less, and farther ones show the surface's skew."""

_WIDEST, _FIRST = 0.3, 0.1
_LEAST_STEPS = 0.45
_MOST_GROWTH = 1.3
_QUARTILES_APART = 1.35
_MOST_ELONGATION = 300.0


def wanted_fall(variables: int, effort: int) -> float:
    """In deviations of the noise."""
    return _FALL * np.sqrt(variables / 4) * (_FALL_AT / max(effort, _FALL_AT / 4)) ** (1 / 3)


class Population:
    """Members are `centre` plus standard normal draws times the symmetric matrix `_root`, in unit
    shares and in mirrored pairs. Their ranks move both by the natural gradient, as in xNES
    (Glasmachers and others 2010), with each part shrunk by what chance alone would give it."""

    def __init__(self, columns: Columns, region: Region, rng: np.random.Generator) -> None:
        self._columns, self._rng, self._numeric = columns, rng, columns.numeric
        self.centre = region.centre[self._numeric].copy()
        widening = max(1.0, _FIRST / np.median(region.deviations)) ** 0.5
        self._set(widening**2 * region.axes.T @ region.axes)
        self._draws = np.empty((0, len(self._numeric)))
        self.expected = -np.inf
        """The score that a model expects at the centre."""

    def _set(self, covariance: np.ndarray) -> None:
        values, vectors = np.linalg.eigh(covariance)
        values = values.clip(values[-1] / _MOST_ELONGATION**2, None).clip(1e-20, _WIDEST**2)
        covariance = (vectors * values) @ vectors.T
        least = _LEAST_STEPS * self._columns.steps[self._numeric]
        covariance += np.diag(np.maximum(0, least**2 - covariance.diagonal()))
        values, vectors = np.linalg.eigh(covariance)
        self._root = (vectors * np.sqrt(np.maximum(values, 1e-20))) @ vectors.T

    def points(self, like: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The allowed points nearest to these steps from the centre, and which steps have one. The
        other variables are those of the point `like`."""
        domain, like = self._columns.domain, np.tile(like, (len(steps), 1))
        units = domain.unit(like)
        edge = self._columns.steps[self._numeric] / 2
        folded = np.abs(self.centre + steps + edge)  # a wall often stands at the end of a range
        units[:, self._numeric] = 1 + edge - np.abs(1 + 2 * edge - folded)
        points, allowed = domain.mend(domain.from_unit(units, like), self._rng)
        return points[allowed], allowed

    def members(self, like: np.ndarray, n: int) -> np.ndarray:
        half = self._rng.standard_normal((max(1, n // 2), len(self._numeric)))
        draws = np.stack([half, -half], axis=1).reshape(-1, len(self._numeric))
        points, allowed = self.points(like, draws @ self._root)
        self._draws = draws[allowed]
        return points

    def learn(self, scores: np.ndarray, violations: np.ndarray, noise: float, effort: int) -> None:
        """From the last members' observed scores, whose single observations have the deviation
        `noise`. One that failed has the score -inf."""
        draws, (n, d) = self._draws, self._draws.shape
        if n < 4:
            return
        ranks = rankdata(-scores) + n * rankdata(violations, "dense")
        losses = ndtri((rankdata(ranks) - 0.5) / n)
        losses -= losses.mean()
        slopes = losses @ draws / n
        bends = (draws.T * losses) @ draws / n
        self.centre = (self.centre - _MEAN_RATE * n / (n + d) * slopes @ self._root).clip(0, 1)

        overall, own = bends.trace() / d, np.diag(bends.diagonal())
        parts = (own - overall * np.eye(d), 2 * (d - 1) / n), (bends - own, d * (d - 1) / n)
        change = sum(part * _believed(part, chance, n, d) for part, chance in parts)
        change = _SHAPE_RATE * (change + overall * np.eye(d) * n / (n + d))
        values, vectors = np.linalg.eigh(change)
        factor = self._root @ (vectors * np.exp(-values.clip(-1, 1.5) / 2))

        low, middle, high = np.quantile(scores.clip(-1e150), [0.25, 0.5, 0.75])
        fall = max(0.0, bends.trace() / 2 * (high - low) / _QUARTILES_APART, self.expected - middle)
        wanted = wanted_fall(d, effort) * noise
        if fall < wanted:  # undo the shrinking, and widen
            growth = min(_MOST_GROWTH, (wanted / max(fall, 1e-300)) ** 0.25)
            factor *= np.exp(max(0.0, values.mean()) / 2) * growth ** (n / (n + 4 * d))
        self._set(factor @ factor.T)


def _believed(part: np.ndarray, chance: float, n: int, d: int) -> float:
    """James and Stein's factor for a part whose squares sum to `chance` by chance alone. A little
    is always believed, since small effects add up over the generations."""
    least = min(0.3, n / (n + 4 * d * d) + 0.02)
    return max(least, 1 - chance / max(float((part**2).sum()), 1e-300))

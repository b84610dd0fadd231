"""Cheap looks, free of the fitted models, for basins that those have smoothed over."""

from __future__ import annotations

import numpy as np

from ovs.search.guided.columns import Columns
from ovs.search.guided.encoding import Encoding, farthest, squared_distances
from ovs.search.guided.moves import Moves
from ovs.search.guided.noise import Noise
from ovs.search.guided.records import Records

_CENTRES = 96
_MOST_COMPARED = 1200
_MARGIN = 0.1
_WIDE, _CURIOUS, _CHOICE = 0.6, 0.6, 5
_BLAME = np.array([0.7, 0.2, 0.1])


class Scouts:
    """Most of them fill the widest gaps. The others go by a surface with a short length scale,
    about that of those gaps: to where it rises most above the fitted one, and to where it most
    probably beats the incumbent. A learnt scale would be that of the wide basins, and take a narrow
    one for noise."""

    def __init__(
        self, columns: Columns, records: Records, noise: Noise, rng: np.random.Generator
    ) -> None:
        self._columns, self._records, self._noise, self._rng = columns, records, noise, rng
        self._encoding = Encoding(columns)

    def _places(self, points: np.ndarray) -> np.ndarray:
        return self._encoding(self._columns.domain.unit(points)).places

    def seem_safe(self, points: np.ndarray) -> np.ndarray:
        """False for excluded points, and mostly for those whose nearest known ones are excluded:
        failures tend to come in regions, of which the models know nothing."""
        records = self._records
        if not len(records.failed) or not len(points):
            return np.ones(len(points), bool)
        seen = self._encoding(np.concatenate([records.failed, records.units])).places
        k = min(len(_BLAME), len(seen))
        nearest = squared_distances(self._places(points), seen).argpartition(range(k), axis=1)
        danger = (nearest[:, :k] < len(records.failed)) @ _BLAME[:k]
        return (self._rng.random(len(points)) >= danger) & ~records.have_failed(points)

    def send(self, n: int, incumbent: int) -> tuple[np.ndarray, np.ndarray]:
        """Up to n points to look at; and the row, if any, far from the `incumbent` row, that seems
        better than it and deserves a thorough look."""
        columns, records, rng = self._columns, self._records, self._rng
        domain = columns.domain
        rows = np.lexsort([-records.handles, records.picked > 0])[:_MOST_COMPARED]
        rows = np.union1d(rows, incumbent)
        seen = self._encoding(records.units[rows]).places
        anywhere, wide = domain.sample(rng, 16 + _CHOICE * n), rng.binomial(n, _WIDE)
        places = self._places(anywhere)
        gaps = squared_distances(places, seen).min(axis=1)
        length = max(np.sqrt(np.median(gaps)), 1e-3) * 2 ** rng.uniform(0, 1.5)
        length /= np.sqrt(max(1, columns.count / 2))
        points = [anywhere[farthest(places, gaps, wide)]]

        heights, errors, unit = self._heights(rows, incumbent)
        away = squared_distances(seen, seen[rows == incumbent])[:, 0] > (2 * length) ** 2
        best = np.flatnonzero(away)[np.argsort(-heights[away], kind="stable")[:_CENTRES]]
        thorough = rows[:0]
        if len(best) and n > wide:
            lifts = ((records.means - records.fitted)[rows, 0] / unit).clip(-2, 4) * (heights > -1)
            odd = np.flatnonzero(away)[np.argsort(-lifts[away], kind="stable")[:_CENTRES]]
            bumps, _ = _smoothed(squared_distances(seen[odd], seen) / length**2, lifts, errors)
            curious = rng.binomial(n - wide, _CURIOUS)
            odd = odd[np.argsort(-bumps, kind="stable")[np.arange(curious) // 3 % len(odd)]]
            points.append(self._near(records.points[rows[odd]], length))

            near = self._near(np.tile(records.points[rows[best]], (1 + n // len(best), 1)), length)
            places = np.concatenate([seen[best], self._places(near)])
            means, variances = _smoothed(
                squared_distances(places, seen) / length**2, heights, errors
            )
            hopes = ((means - 2 - _MARGIN) / np.sqrt(variances))[len(best) :]
            hopes += 0.3 * rng.standard_normal(len(near))
            points.append(near[np.argsort(-hopes)[: n - wide - curious]])
            if (leads := means[: len(best)] - 2).max() > 0:
                thorough = rows[best[[leads.argmax()]]]
        joined = np.concatenate(points)
        return joined[self.seem_safe(joined)], thorough

    def _near(self, centres: np.ndarray, length: float) -> np.ndarray:
        if not len(centres):
            return centres
        columns = self._columns
        deviations = np.full(len(columns.numeric), length / np.sqrt(columns.count))
        shapes = [np.diag(deviations)]
        return Moves(columns, self._rng, centres, deviations, shapes, roam=False)(centres)

    def _heights(self, rows: np.ndarray, incumbent: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Scores, their variances and the unit of a scale on which a typical solution is 0 and the
        incumbent 2."""
        records, counts = self._records, self._records.counts[rows]
        scores, errors = records.means[rows, 0], self._noise.variances[rows, 0] / counts
        feasible = (records.fitted[rows, 1:] <= np.maximum(0, records.fitted[incumbent, 1:])).all(1)
        unpicked = records.picked[rows] == 0
        typical = np.median(scores[unpicked] if unpicked.any() else scores)
        top = records.fitted[incumbent, 0]
        unit = max(top - typical, np.sqrt(np.median(errors))) / 2 or 1.0
        heights = np.where(feasible, (2 + (scores - top) / unit).clip(-1, 6), -1)
        return heights, errors / unit**2, unit


def _smoothed(
    squares: np.ndarray, heights: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A standard normal surface with Gaussian correlations, given each datum as if alone."""
    alike = np.exp(np.maximum(-squares / 2, -30))
    weights = alike / (errors + 1.02 - alike**2)
    variances = 1 / (1 + np.einsum("ij,ij->i", weights, alike))
    return weights @ heights / (1 + weights.sum(axis=1)), variances

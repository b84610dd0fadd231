"""The part of the space where the search is at work: an ellipsoid around the incumbent."""

from __future__ import annotations

import numpy as np

from ovs.search.guided.columns import Columns

TRUSTED = 2.0
"""The radius up to which the local model is believed."""

_REWEIGHTINGS = 3
_INSIDE = 0.7
"""The share of the recent picks that lies within a radius of 1."""
_NARROWEST = 1e-9
_MOST_ELONGATION = 1e3


class Region:
    """Takes its size and slant from the recent picks, as CMA-ES does (Hansen 2016), so that
    variables that move well together count as near when they do. All points are in unit shares.

    The numeric columns have the standard `deviations`, and `axes` holds steps of unit length.
    The other columns count by how many of them differ from the centre.
    """

    def __init__(
        self, columns: Columns, centre: np.ndarray, picks: np.ndarray, weights: np.ndarray
    ) -> None:
        self._columns, self.centre = columns, centre
        self._usual_changes = max(2.0, _quantile(self._changes(picks), weights, _INSIDE))
        offsets = (picks - centre)[:, columns.numeric]
        d = offsets.shape[1]
        self.deviations, self.axes, self._whitener = np.ones(d), np.eye(d), np.eye(d)
        if d:
            self._shape(offsets, weights)

    def _shape(self, offsets: np.ndarray, weights: np.ndarray) -> None:
        """A robust scatter matrix (Tyler 1987): a pick in another basin counts like any other."""
        d = offsets.shape[1]
        least = np.maximum(0.6 * self._columns.steps[self._columns.numeric], _NARROWEST)
        squares = (offsets**2).mean(axis=1)
        for _ in range(_REWEIGHTINGS):
            usual = max(_quantile(squares, weights, _INSIDE), _NARROWEST**2)
            shares = weights / (0.3 + squares / usual)
            shares /= shares.sum()
            scatter = (offsets.T * shares) @ offsets
            floor = np.maximum(least, np.sqrt(np.median(scatter.diagonal())) / _MOST_ELONGATION)
            scatter += np.diag(floor**2 / 4)
            self.deviations = np.sqrt(scatter.diagonal())
            correlations = scatter / np.outer(self.deviations, self.deviations)
            # Correlations that few picks could show by chance are shrunk away.
            apart = correlations[np.triu_indices(d, 1)] ** 2
            doubt = ((1 - apart) ** 2).sum() * (shares @ shares) / max(apart.sum(), 1e-12)
            power = max(0.0, 1 - doubt) * min(1.0, max(0.0, 1 / (shares @ shares) / d - 1))
            values, vectors = np.linalg.eigh(correlations)
            roots = np.maximum(values, _MOST_ELONGATION**-2) ** (power / 2)
            whitener = (vectors / roots) @ vectors.T
            squares = (((offsets / self.deviations) @ whitener) ** 2).mean(axis=1)
        size = np.sqrt(_quantile(squares, weights, _INSIDE))
        self.deviations = np.maximum(self.deviations * size, floor)
        self._whitener = whitener
        self.axes = (vectors * roots) @ vectors.T * self.deviations

    def standardized(self, units: np.ndarray) -> np.ndarray:
        return (units - self.centre)[:, self._columns.numeric] / self.deviations

    def whitened(self, units: np.ndarray) -> np.ndarray:
        return self.standardized(units) @ self._whitener

    def _changes(self, units: np.ndarray) -> np.ndarray:
        """An order counts by half the pairs of neighbors that it parts."""
        columns = self._columns
        changes = (units[:, columns.discrete] != self.centre[columns.discrete]).sum(axis=1) * 1.0
        for order in columns.orders:
            items, ranks = units[:, order].argsort(axis=1), self.centre[order].argsort().argsort()
            changes += (np.abs(np.diff(ranks[items], axis=1)) != 1).sum(axis=1) / 2
        return changes

    def radii(self, units: np.ndarray) -> np.ndarray:
        squares = (self.whitened(units) ** 2).sum(axis=1) / max(1, len(self.deviations))
        return np.sqrt(np.maximum(squares, self._changes(units) / self._usual_changes))


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = values.argsort()
    totals = weights[order].cumsum()
    return float(values[order[totals.searchsorted(share * totals[-1])]])

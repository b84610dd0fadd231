"""The solutions that the search has simulated, as arrays with a row each."""

from __future__ import annotations

import numpy as np

from ovs.sampling.sampler import Sampler
from ovs.search.beliefs import measured
from ovs.space.domain import Domain

MOST_ROWS = 2400
"""Beyond this many, the poor and old solutions with few observations are left to the cache."""


class Records:
    """Rows ascend by handle. Arrays with a column per measure have the score first.

    `fitted` holds the models' latest values, `misfit` and `misfit_df` what their residuals say of
    the noise, and `picked` the last step at which a model chose the solution (0 if none did).
    """

    _KEPT = ("handles", "points", "units", "picked", "fitted", "misfit", "misfit_df")

    def __init__(self, domain: Domain, sampler: Sampler) -> None:
        self._domain, self._sampler = domain, sampler
        self.measures = 1 + len(sampler.tolerances)
        self.handles, self.picked = np.empty((2, 0), np.int64)
        self.points = np.empty((0, domain.width), np.int64)
        self.units, self.failed = np.empty((2, 0, domain.width))
        self.fitted, self.misfit, self.misfit_df = np.empty((3, 0, self.measures))
        self._handles: dict[bytes, int] = {}
        self._excluded: set[int] = set()

    def __len__(self) -> int:
        return len(self.handles)

    def add(
        self, handles: np.ndarray, points: np.ndarray, picked: np.ndarray, expected: np.ndarray
    ) -> None:
        """Take in distinct solutions that were just simulated, and read the cache again."""
        self._handles.update(zip(map(np.ndarray.tobytes, points), handles.tolist(), strict=True))
        rows = self.rows(handles)
        old, new = rows >= 0, rows < 0
        self.picked[rows[old]] = np.maximum(self.picked[rows[old]], picked[old])
        blank = np.zeros_like(expected)
        added = handles, points, self._domain.unit(points), picked, expected, blank, blank
        for name, values in zip(self._KEPT, added, strict=True):
            setattr(self, name, np.concatenate([getattr(self, name), values[new]]))
        self.keep(self.handles.argsort())

    def keep(self, rows: np.ndarray) -> None:
        """Keep these rows, less those that failed or were never reached."""
        sampler = self._sampler
        usable = np.isin(self.handles[rows], sampler.usable(self.handles[rows]))
        self.failed = np.concatenate([self.failed, self.units[rows[~usable]]])[-MOST_ROWS:]
        self._excluded.update(self.handles[rows[~usable]].tolist())
        rows = rows[usable & (sampler.counts(self.handles[rows]) > 0)]
        for name in self._KEPT:
            setattr(self, name, getattr(self, name)[rows])
        self.counts = sampler.counts(self.handles)
        self.means, variances = measured(sampler, self.handles)
        self.squares = np.nan_to_num(variances, posinf=0) * (self.counts[:, None] - 1)
        self.fitted = np.where(np.isnan(self.fitted), self.means, self.fitted)

    def thin(self, spared: np.ndarray) -> None:
        """Make room, by each row's best standing in value, in observations and in age."""
        if len(self) > MOST_ROWS:
            orders = (
                self.ranked(),
                np.argsort(-self.counts, kind="stable"),
                np.argsort(-self.handles),
            )
            standing = np.min([order.argsort() for order in orders], axis=0)
            standing[np.isin(self.handles, spared)] = -1
            self.keep(np.sort(standing.argsort(kind="stable")[: MOST_ROWS * 5 // 6]))

    def ranked(self) -> np.ndarray:
        """The rows from best to worst by their fitted values."""
        violations = (np.maximum(0, self.fitted[:, 1:]) / self._sampler.tolerances).sum(axis=1)
        return np.lexsort([-self.fitted[:, 0], violations])

    def rows(self, handles: np.ndarray) -> np.ndarray:
        """Each handle's row, or -1."""
        return places_in(self.handles, handles)

    def handles_at(self, points: np.ndarray) -> np.ndarray:
        """Each point's handle, or -1 if it was never simulated."""
        return np.array([self._handles.get(point.tobytes(), -1) for point in points], np.int64)

    def have_failed(self, points: np.ndarray) -> np.ndarray:
        return np.array([h in self._excluded for h in self.handles_at(points).tolist()], bool)


def places_in(ascending: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The place of each wanted number in an ascending array, or -1."""
    if not len(ascending):
        return np.full(len(wanted), -1)
    places = np.minimum(ascending.searchsorted(wanted), len(ascending) - 1)
    return np.where(ascending[places] == wanted, places, -1)

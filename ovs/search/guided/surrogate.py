"""One model of each measure, as the search consults them in planning a step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ovs.search.guided.model import Model
from ovs.search.guided.posterior import Normal
from ovs.search.guided.records import Records
from ovs.search.guided.region import TRUSTED
from ovs.space.domain import Domain

_LEAST_MARGIN = 0.5
_MOST_OF_SLACK = 0.6


class Forecast(NamedTuple):
    """Posteriors at some points, a column per measure, on the links' scales. `noise` is the
    variance of one observation, and `misfit` that of an error which no count averages out."""

    means: np.ndarray
    variances: np.ndarray
    noise: np.ndarray
    misfit: np.ndarray
    normals: list[Normal]


class Surrogate:
    """An excess comes with a margin added, so that a point that seems to meet its constraint at
    the `centre`'s accuracy very probably meets it within tolerance. But the margin leaves some of
    the centre's slack to explore, or a search far from the limit would never find it."""

    def __init__(
        self,
        domain: Domain,
        records: Records,
        models: list[Model],
        centre: np.ndarray,
        tolerances: np.ndarray,
    ) -> None:
        self._domain, self._records, self._models = domain, records, models
        self.region = next((model.region for model in models if model.region), None)
        self._margins = np.zeros(len(models))
        for model, tolerance in zip(models[1:], tolerances, strict=True):
            normal = model.at(domain.unit(centre[None]), np.array([-1]))
            deviation, allowed = np.sqrt(normal.variances[0]), model.link.forward(tolerance)
            wanted = min(2 * deviation - allowed, -_MOST_OF_SLACK * normal.means[0])
            least = _LEAST_MARGIN * min(deviation, max(allowed, -normal.means[0]))
            self._margins[model.measure] = max(least, wanted)

    def trusted(self, points: np.ndarray) -> np.ndarray:
        """The points without those that a local model does not reach."""
        if self.region is None:
            return points
        return points[self.region.radii(self._domain.unit(points)) <= TRUSTED]

    def means(self, units: np.ndarray) -> np.ndarray:
        return np.column_stack([model.means(units) for model in self._models]) + self._margins

    def ranked(self, points: np.ndarray) -> np.ndarray:
        """The trusted points, the best by the posterior mean first."""
        points = self.trusted(points)
        means = self.means(self._domain.unit(points))
        return points[np.lexsort([-means[:, 0], np.maximum(0, means[:, 1:]).sum(axis=1)])]

    def forecast(self, points: np.ndarray) -> Forecast:
        units, handles = self._domain.unit(points), self._records.handles_at(points)
        normals = [model.at(units, handles) for model in self._models]
        pairs = list(zip(self._models, normals, strict=True))
        return Forecast(
            np.column_stack([normal.means for normal in normals]) + self._margins / 2,
            np.column_stack([normal.variances for normal in normals]),
            np.column_stack([model.noise_at(normal.means) for model, normal in pairs]),
            np.column_stack([model.misfit_at(units, normal.means) for model, normal in pairs]),
            normals,
        )

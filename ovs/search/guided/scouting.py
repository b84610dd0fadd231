"""Cheap looks, free of any model, for basins that the surrogate has smoothed over."""

from __future__ import annotations

import numpy as np

from ovs.sampling.sampler import Sampler
from ovs.search.beliefs import measured
from ovs.search.guided.encoding import Encoding, squared_distances
from ovs.space.lattice import Lattice

_RECENT = 1500
_BEST = 120
_FAR = 0.25
_BLAME = np.array([0.7, 0.2, 0.1])


class Scouts:
    """Half of them go anywhere. The others go round good solutions that lie far from any better
    one (nearest-better clustering; Preuss 2010), and so climb each basin in turn."""

    def __init__(self, lattice: Lattice, sampler: Sampler, excluded: set[str]) -> None:
        self._excluded = excluded
        self._lattice, self._sampler, self._encoding = lattice, sampler, Encoding(lattice)
        self._seen: dict[int, np.ndarray] = {}
        self._ever_seen: set[bytes] = set()

    def note(self, handles: np.ndarray, points: np.ndarray) -> None:
        self._seen.update(zip(handles.tolist(), points, strict=True))
        self._ever_seen.update(point.tobytes() for point in points)
        if len(self._seen) > 2 * _RECENT:
            kept = [*self._ranked()[:_BEST].tolist(), *list(self._seen)[-_RECENT:]]
            self._seen = {handle: self._seen[handle] for handle in kept}

    def have_seen(self, points: np.ndarray) -> np.ndarray:
        return np.array([point.tobytes() in self._ever_seen for point in points])

    def seem_safe(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """False for excluded points, and mostly for those whose nearest known ones are excluded:
        failures tend to come in regions, of which the surrogate knows nothing."""
        if not self._excluded:
            return np.ones(len(points), bool)
        handles = np.array(list(self._seen))
        failed = ~np.isin(handles, self._sampler.usable(handles))
        seen = self._encoding(np.array(list(self._seen.values()))).places
        nearest = squared_distances(self._encoding(points).places, seen).argsort(axis=1)[:, :3]
        danger = failed[nearest] @ _BLAME[: nearest.shape[1]]
        return (rng.random(len(points)) >= danger) & ~(
            failed[nearest[:, 0]] & self.have_seen(points)
        )

    def _ranked(self) -> np.ndarray:
        handles = self._sampler.usable(np.array(list(self._seen)))
        means, variances = measured(self._sampler, handles)
        errors = np.sqrt(
            np.nan_to_num(variances[:, 0]).mean() / self._sampler.counts(handles).clip(1)
        )
        violations = np.maximum(0, means[:, 1:] / self._sampler.tolerances).sum(axis=1)
        return handles[np.lexsort([errors / 2 - means[:, 0], violations])]

    def send(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """About n points to look at."""
        lattice, near = self._lattice, rng.binomial(n, 0.5)
        anywhere = lattice.sample(rng, n - near)
        if not near:
            return anywhere
        # Crowds about the incumbent would fill the list, so it takes one solution from each cell.
        ranked = self._ranked()
        points = np.array([self._seen[handle] for handle in ranked.tolist()])
        cells = np.where(lattice.ordered, points // (lattice.sizes // 6 + 1), points)
        points = points[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
        points = points[: min(_BEST, len(points) // 2 + 1)]
        places = self._encoding(points).places
        distances = squared_distances(places, places)
        distances[np.triu_indices(len(points))] = np.inf
        chances = np.minimum(distances.min(axis=1), _FAR**2) / (np.arange(len(points)) + 3)
        centres = points[rng.choice(len(points), near, p=chances / chances.sum())]
        reach = rng.uniform(0.03, 0.15, (near, 1)) * lattice.sizes
        moved = centres + (rng.standard_normal(centres.shape) * np.maximum(reach, 0.5)).round()
        changed = rng.random(centres.shape) < 1 / len(lattice.sizes)
        others = np.where(changed, rng.integers(lattice.sizes, size=centres.shape), centres)
        moved = np.where(lattice.ordered, moved.astype(np.int64), others)
        points = np.concatenate([lattice.repair(moved, rng), anywhere])
        return points[self.seem_safe(points, rng)] if len(points) else points

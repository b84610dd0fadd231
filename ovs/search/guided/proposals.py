"""Where the guided search looks: a first design, and pools of points near good ones."""

from __future__ import annotations

import numpy as np

from ovs.search.guided.columns import Columns
from ovs.search.guided.encoding import Encoding, farthest, squared_distances
from ovs.search.guided.moves import Moves
from ovs.search.guided.newton import newton_steps
from ovs.search.guided.region import Region
from ovs.search.guided.surrogate import Surrogate
from ovs.space.lattice import distinct

_POOL = 280
_TRIES, _KEPT = 80, 8
_FEWEST_FOR_NEWTON = 3


def spread_out(columns: Columns, rng: np.random.Generator, first: np.ndarray, n: int) -> np.ndarray:
    """The `first` points, and random ones that each lie farthest, of a few, from those before."""
    domain, first = columns.domain, distinct(first)
    points = distinct(np.concatenate([first, domain.sample(rng, 3 * n)]))
    places = Encoding(columns)(domain.unit(points)).places
    gaps = squared_distances(places[len(first) :], places[: len(first)]).min(axis=1)
    others = points[len(first) :][farthest(places[len(first) :], gaps, n - len(first))]
    return np.concatenate([first[:n], others])


def middle(columns: Columns, rng: np.random.Generator, like: np.ndarray) -> np.ndarray:
    """The point, if any, in the middle of the numeric ranges as far as the rules leave them. People
    choose ranges around what they think sensible, and only this point shows a surface's bend."""
    domain = columns.domain
    units = domain.unit(like)
    units[:, columns.numeric] = domain.unit(domain.sample(rng, 64)).mean(axis=0)[columns.numeric]
    return domain.repair(domain.from_unit(units, like), rng)


class Proposals:
    """The candidates of one step. `elite` holds the best solutions so far."""

    def __init__(
        self,
        surrogate: Surrogate,
        columns: Columns,
        region: Region,
        rng: np.random.Generator,
        elite: np.ndarray,
    ) -> None:
        self._surrogate, self._columns, self._domain = surrogate, columns, columns.domain
        self._region, self._rng, self._elite = region, rng, elite
        self._roam = surrogate.region is None
        self._moves = Moves(columns, rng, elite, region.deviations, [region.axes], roam=self._roam)

    def climbed(self, starts: np.ndarray) -> np.ndarray:
        """Points of high posterior mean, the best first."""
        columns, domain = self._columns, self._domain
        points = self._best(starts, self._elite)
        if len(columns.numeric) >= _FEWEST_FOR_NEWTON:
            centre = domain.unit(points[:1])[0]
            steps, contours = newton_steps(self._surrogate, columns, self._region, centre)
            self._moves.shapes += [] if contours is None else [contours]
            points = self._best(points, self._allowed(steps, points[0]))
        others = columns.count - len(columns.numeric)
        for _ in range(1 + (columns.count >= 8) + (others >= 8) + (columns.count > 24)):
            centre = points[0]
            points = self._best(points, self._moves(np.tile(centre, (_TRIES, 1))))
            if columns.count > 2:
                points = self._best(points, self._allowed(self._blends(centre, points), centre))
        return points

    def _blends(self, centre: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Moves that each help tend to help together."""
        origin = self._domain.unit(centre[None])
        units, blends = self._domain.unit(points), [origin[0]]
        for unit in units:
            blends.append(np.where(blends[-1] == origin[0], unit, blends[-1]))
        summed = origin + (units - origin).cumsum(axis=0)[1::2]
        summed[:, self._columns.choices] = units[0, self._columns.choices]
        return np.concatenate([blends[2:], summed])

    def _allowed(self, units: np.ndarray, like: np.ndarray) -> np.ndarray:
        points = self._domain.from_unit(units, np.tile(like, (len(units), 1)))
        return self._domain.repair(points, self._rng)

    def _best(self, *points: np.ndarray) -> np.ndarray:
        return self._surrogate.ranked(distinct(np.concatenate(points)))[:_KEPT]

    def pool(self, predicted_best: np.ndarray, picks: int) -> np.ndarray:
        """The `predicted_best`, the elite, moves from both and, for a global model, any points."""
        domain, rng, elite, n = self._domain, self._rng, self._elite, max(_POOL, 4 * picks)
        centres = [
            np.tile(predicted_best[0], (n // 2 if self._roam else 3 * n // 4, 1)),
            elite[rng.integers(len(elite), size=n // 4)],
        ]
        points = [predicted_best, elite, self._moves(np.concatenate(centres))]
        if not domain.real.all():
            points.append(domain.neighbors(predicted_best[0], rng, 16))
        if self._roam:
            points.append(domain.sample(rng, n // 4))
        return self._surrogate.trusted(distinct(np.concatenate(points)))

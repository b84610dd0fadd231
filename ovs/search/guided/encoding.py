"""Points of a space as the numbers that a Gaussian process works with."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ovs.search.guided.columns import Columns
from ovs.search.guided.region import Region

_DEGREE_WEIGHTS = np.sqrt([3.0, 5.0, 7.0, 9.0]) * [1.0, 0.7, 0.3, 0.15]
_FEWEST_FOR_WALLS, _NEAREST_WALL = 8, 0.005
_MOST_CODES = 48
_MOST_PAIRS = 320


class Inputs(NamedTuple):
    """A row per point. Distances and products are taken between `places`. Each of the `features`
    has a coefficient of its own."""

    places: np.ndarray
    features: np.ndarray

    def at(self, rows: np.ndarray) -> Inputs:
        return Inputs(self.places[rows], self.features[rows])


class Encoding:
    """Turns points, given as shares of their columns' ranges, into `Inputs`.

    An ordered column's place lies in [-1/2, 1/2], and its features are Legendre polynomials and
    the logarithms of its distances to the ends, where a cost often soars. A choice is a unit vector
    per value; many values get random ones, which are nearly orthogonal. An order also has a feature
    for each pair of items that says which comes first, and two that say whether, and which way
    round, they are next to each other.

    Within a `region`, places are measured from its centre and in its own axes.

    `place_owners` gives each place's variable, and `feature_owners` each feature's group: first
    the `variables`, then the `shared` groups, whose usual variances that array holds.
    """

    def __init__(self, columns: Columns, region: Region | None = None) -> None:
        self._columns, self._region = columns, region
        self._ordered = np.concatenate([columns.numeric, columns.switches, columns.positions])
        sizes = np.where(columns.domain.real, np.inf, columns.sizes)[self._ordered]
        self._degrees = np.arange(1, len(_DEGREE_WEIGHTS) + 1) < sizes[:, None]
        # With few values, the two ends are most of them, where Legendre polynomials peak.
        self._shrink = 1 - 1 / sizes
        self._codes = {int(c): _codes(int(columns.sizes[c])) for c in columns.choices}
        self._pairs = [_Pairs(order) for order in columns.orders]

        n = len(self._ordered)
        self.variables = d = n + len(self._codes)
        coded = np.repeat(np.arange(n, d), [codes.shape[1] for codes in self._codes.values()])
        self.place_owners = np.concatenate([np.arange(n), coded])
        widths = [len(_DEGREE_WEIGHTS), 1, *(p.width for p in self._pairs for _ in range(3))]
        shared = np.repeat(d + np.arange(len(widths)), widths)
        self._walled = np.flatnonzero(sizes[: len(columns.numeric)] >= _FEWEST_FOR_WALLS)
        walls = np.repeat(d + len(widths) + np.arange(2), len(self._walled))
        self.feature_owners = np.concatenate([np.nonzero(self._degrees)[0], coded, shared, walls])
        bowl = 1.0 if region else 1e-6
        usual = [0.1 / d**1.5, bowl, *[0.5, 0.1, 0.1] * len(self._pairs)]
        self.shared = np.array(usual + [0.1 / d] * 2 * bool(len(walls)))

    def __call__(self, units: np.ndarray) -> Inputs:
        places = (units[:, self._ordered] - 0.5) * self._shrink
        sides = bent = 2 * places
        coded = [codes[self._indices(units, c)] for c, codes in self._codes.items()]
        others = [0.5 * codes for codes in coded]
        if region := self._region:
            n, centre = len(self._columns.numeric), region.centre[None]
            places -= (centre[:, self._ordered] - 0.5) * self._shrink
            places[:, :n] = region.whitened(units) / np.sqrt(12)
            sides[:, :n] = region.standardized(units) / np.sqrt(3)
            bent = sides.copy()
            bent[:, :n] = np.tanh(0.7 * sides[:, :n])
            for other, (c, codes) in zip(others, self._codes.items(), strict=True):
                other -= 0.5 * codes[self._indices(centre, c)]
        squares = bent**2
        legendre = [sides, 1.5 * sides**2 - 0.5, bent * (2.5 * squares - 1.5)]
        legendre.append(squares * (4.375 * squares - 3.75) + 0.375)
        polynomials = np.stack(legendre, axis=2) * (_DEGREE_WEIGHTS * self._degrees)
        places = np.hstack([places, *others])
        bowl = norms(places)[:, None] * (12 / self.variables)
        features = [polynomials[:, self._degrees], *coded, polynomials.sum(axis=1), bowl]
        features += [part for pairs in self._pairs for part in pairs(units)]
        walled = self._ordered[self._walled]
        gaps = np.maximum(self._columns.steps[walled] / 2, _NEAREST_WALL)
        inside = units[:, walled].clip(0, 1)
        features += [np.log(inside + gaps) + 1, np.log(1 - inside + gaps) + 1]
        return Inputs(places, np.hstack(features))

    def _indices(self, units: np.ndarray, column: int) -> np.ndarray:
        return np.rint(units[:, column] * (self._columns.sizes[column] - 1)).astype(np.int64)


class _Pairs:
    """The features of an order's pairs of items. In a long order, several share a column."""

    def __init__(self, columns: np.ndarray) -> None:
        n, self._columns = len(columns), columns
        first, second = np.triu_indices(n, 1)
        shuffled = np.random.default_rng(n).permutation(len(first))
        self.width = min(_MOST_PAIRS, len(first))
        self._first, self._second = first[shuffled[: self.width]], second[shuffled[: self.width]]
        self._slots = np.zeros((n, n), np.int64)
        self._slots[first, second] = self._slots[second, first] = shuffled % self.width

    def __call__(self, units: np.ndarray) -> list[np.ndarray]:
        positions = units[:, self._columns]
        before = np.sign(positions[:, self._first] - positions[:, self._second])
        items = positions.argsort(axis=1)
        following = np.roll(items, -1, axis=1)
        slots = self._slots[items, following] + self.width * np.arange(len(units))[:, None]
        touching, directed = (
            np.bincount(slots.ravel(), signs.ravel(), before.size).reshape(before.shape)
            for signs in (np.ones(items.shape), np.sign(following - items))
        )
        n = len(self._columns)
        return [before / np.sqrt(self.width), touching / np.sqrt(n), directed / np.sqrt(n)]


def _codes(size: int) -> np.ndarray:
    if size <= _MOST_CODES:
        return np.eye(size)
    signs = np.random.default_rng(size).integers(2, size=(size, _MOST_CODES))
    return (2.0 * signs - 1) / np.sqrt(_MOST_CODES)


def norms(rows: np.ndarray) -> np.ndarray:
    """Each row's sum of squares."""
    return np.einsum("ij,ij->i", rows, rows)


def squared_distances(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    origin = those.mean(axis=0)
    these, those = these - origin, those - origin
    squares = these @ (-2 * those.T)
    squares += norms(these)[:, None]
    squares += norms(those)
    return np.maximum(squares, 0, out=squares)


def farthest(places: np.ndarray, gaps: np.ndarray, n: int) -> list[int]:
    """n places, each the farthest from those before. `gaps` are squared distances to begin with."""
    chosen: list[int] = []
    while len(chosen) < min(n, len(places)):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, norms(places - places[chosen[-1]]))
        gaps[chosen[-1]] = -1
    return chosen

"""Random moves of every size, in every kind of variable."""

from __future__ import annotations

import numpy as np

from ovs.search.guided.columns import Columns

_LONGEST_STEP = 0.4
_SHORTEST_STEP = 0.03
"""As a share of the region's own size."""
_SHAPED_SHARE, _DIFFERENCE_SHARE = 0.4, 0.1
_MOST_REORDERINGS = 4


class Moves:
    """The length of a move and the share of the variables that it changes are log-uniform, so
    every size of trust region is tried at once. Some moves follow one of the `shapes`, whose rows
    are axes in the numeric columns. Some are differences of `elite` points, which run along ridges
    and keep linear rules. Moves may be far longer than `deviations` only if they may `roam`."""

    def __init__(
        self,
        columns: Columns,
        rng: np.random.Generator,
        elite: np.ndarray,
        deviations: np.ndarray,
        shapes: list[np.ndarray],
        *,
        roam: bool,
    ) -> None:
        self._columns, self._domain, self._rng = columns, columns.domain, rng
        self._elite, self._deviations, self.shapes = self._domain.unit(elite), deviations, shapes
        self._roam = roam

    def __call__(self, centres: np.ndarray) -> np.ndarray:
        """A move from each centre, repaired to meet the rules; fewer where that fails."""
        columns, domain, rng = self._columns, self._domain, self._rng
        units = domain.unit(centres)
        n, free = len(units), np.concatenate([columns.numeric, columns.discrete, columns.positions])
        changed = rng.random(units.shape) < (1 / len(free)) ** np.sqrt(rng.random((n, 1)))
        changed[np.arange(n), rng.choice(free, n)] = True
        if len(columns.numeric):
            units[:, columns.numeric] += self._steps(changed[:, columns.numeric])
        if len(discrete := columns.discrete):
            sizes = columns.sizes[discrete]
            others = (centres[:, discrete] + rng.integers(1, sizes, (n, len(sizes)))) % sizes
            values = np.where(changed[:, discrete], others, centres[:, discrete])
            units[:, discrete] = values / (sizes - 1)
        for subset in domain.subsets:
            units[:, subset] = self._exchanged(centres[:, subset], changed[:, subset])
        for order in columns.orders:
            units[:, order] = self._reordered(units[:, order], changed[:, order].sum(axis=1))
        return domain.repair(domain.from_unit(units, centres), rng)

    def _steps(self, changed: np.ndarray) -> np.ndarray:
        rng, (n, d) = self._rng, changed.shape
        least = self._columns.steps[self._columns.numeric]
        # A move of few variables can be longer, and stay as near.
        longest = 1.5 * np.sqrt(d / np.maximum(1, changed.sum(axis=1, keepdims=True)))
        shares = rng.random((n, 1))
        lengths = self._deviations * longest * _SHORTEST_STEP ** (shares**1.5)
        if self._roam:
            shortest = np.minimum(_LONGEST_STEP, 0.3 * self._deviations)
            far = _LONGEST_STEP * (shortest / _LONGEST_STEP) ** shares
            lengths = np.where(rng.random((n, 1)) < 0.6, far, lengths)
        steps = rng.standard_normal((n, d)) * np.maximum(0.8 * least, lengths)
        steps = np.copysign(np.maximum(least, np.abs(steps)), steps) * changed

        kinds = rng.random(n) + (~changed.any(axis=1))
        for part, axes in enumerate(self.shapes):
            rows = np.flatnonzero(kinds * len(self.shapes) // _SHAPED_SHARE == part)
            lengths = 1.8 * _SHORTEST_STEP ** (shares[rows] ** 2)
            steps[rows] = lengths * rng.standard_normal((len(rows), d)) @ axes
        rows = np.flatnonzero((kinds > 1 - _DIFFERENCE_SHARE) & (kinds < 1))
        ends = self._elite[rng.integers(len(self._elite), size=(2, len(rows)))]
        differences = (ends[0] - ends[1])[:, self._columns.numeric]
        steps[rows] = differences * rng.choice([0.25, 0.5, 1], (len(rows), 1))
        return steps

    def _exchanged(self, members: np.ndarray, changed: np.ndarray) -> np.ndarray:
        """Scores in which about half as many members as `changed` give way to as many others, or
        now and then to one more or less."""
        rng, n = self._rng, len(members)
        swaps = (changed.sum(axis=1, keepdims=True) + 1) // 2
        uneven = rng.choice([0, 0, 1, 2], (n, 1)) * (swaps > 0)
        draws = rng.random(members.shape)
        leaving = (draws + 1 - members).argsort(axis=1).argsort(axis=1) < swaps - (uneven == 1)
        joining = (draws + members).argsort(axis=1).argsort(axis=1) < swaps - (uneven == 2)
        kept = np.where(members == 1, ~leaving, joining)
        return 0.1 + 0.6 * kept + 0.2 * rng.random(members.shape) * (kept == members)

    def _reordered(self, units: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Each move puts an item elsewhere, swaps two, reverses a stretch, or rotates one."""
        rng, (n, size) = self._rng, units.shape
        places = units.argsort(axis=1).argsort(axis=1)
        for done in range(_MOST_REORDERINGS):
            spans = (size ** rng.random((n, 1)) ** 0.7).astype(np.int64).clip(1, size - 1)
            first = rng.integers(size - spans)
            last, kinds = first + spans, rng.integers(6, size=(n, 1))
            turns = np.select([kinds < 1, kinds < 2], [1, spans], rng.integers(spans) + 1)
            moved = first + (places - first + turns) % (spans + 1)
            moved = np.where(kinds >= 3, first + last - places, moved)
            touched = (places == first) | (places == last)
            touched |= (kinds < 5) & (places > first) & (places < last)
            places = np.where(touched & (moves[:, None] > 2 * done), moved, places)
        return np.take_along_axis(np.sort(units, axis=1), places, axis=1)

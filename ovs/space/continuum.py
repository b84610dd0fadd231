"""The continuous columns of points: drawn, tested and moved with the discrete ones as given."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ovs.space.discrete import Indices, Mask
from ovs.space.layout import Layout
from ovs.space.projection import groups_of, scales_of
from ovs.space.real_column import Values
from ovs.space.real_draws import Draws
from ovs.space.real_rules import RealRule

_RESTARTS = np.array([0.05, 0.2, 0.5, 1.0, 1.0, 1.0])
"""How far towards a random point a failed projection starts again."""


class Continuum:
    def __init__(self, layout: Layout, rules: Sequence[RealRule]) -> None:
        self.columns = np.flatnonzero(layout.real)
        self.scales = scales_of(layout, self.columns)
        self.groups = groups_of(layout, rules)
        self._draws = [Draws(group) for group in self.groups]

    def values(self, points: Indices) -> Values:
        return points[:, self.columns].view(float)

    def shares(self, points: Indices) -> Values:
        return self.scales.shares(self.values(points))

    def put(self, points: Indices, values: Values) -> Indices:
        """A copy of the points with these values, clipped to their ranges."""
        points = points.copy()
        points[:, self.columns] = self.scales.clip(np.nan_to_num(values)).view(np.int64)
        return points

    def shifted(self, points: Indices, shares: Values) -> Indices:
        """The points moved by these shares of the variables' ranges, without regard to rules."""
        moved = self.scales.values(self.shares(points) + shares)
        return self.put(points, np.where(shares == 0, self.values(points), moved))

    def allows(self, points: Indices) -> Mask:
        values = self.values(points)
        allowed = np.asarray((self.scales.clip(values) == values).all(axis=1))
        for group in self.groups:
            allowed[allowed] = group.meets(points[allowed])
        return allowed

    def broken_rule(self, point: Indices) -> str | None:
        for group in self.groups:
            if (broken := group.broken(point[None])[0]).any():
                return group.rules[int(broken.argmax())].label
        return None

    def draw(self, points: Indices, rng: np.random.Generator) -> Indices:
        """The points with continuous values drawn, less those for which none were found."""
        points = self.put(points, self.scales.values(rng.random((len(points), len(self.columns)))))
        for draws in self._draws:
            points, found = draws(points, rng)
            points = points[found]
        return points

    def project(self, points: Indices, movable: Mask | None = None) -> tuple[Indices, Mask]:
        """`Group.project` for all groups. `movable` has the shape of `points`."""
        met = np.ones(len(points), bool)
        for group in self.groups:
            own = None if movable is None else movable[:, group.columns]
            points, mended = group.project(points, own)
            met &= mended
        return points, met

    def mend(self, points: Indices, rng: np.random.Generator) -> tuple[Indices, Mask]:
        """`project`, with further tries where a rule is flat or its nearest branch is void."""
        mended, met = self.project(points)
        if met.all():
            return mended, met
        rows = np.flatnonzero(~met)
        trials = np.repeat(points[rows], len(_RESTARTS), axis=0)
        shares = self.shares(trials)
        ways = np.tile(_RESTARTS, len(rows))[:, None] * (rng.random(shares.shape) - shares)
        failing = np.zeros(trials.shape, bool)
        for group in self.groups:
            failing[:, group.columns] = ~group.meets(mended[rows]).repeat(len(_RESTARTS))[:, None]
        trials, found = self.project(self.shifted(trials, ways * failing[:, self.columns]))
        found = found.reshape(len(rows), -1)
        mended[rows] = trials[np.arange(len(rows)) * len(_RESTARTS) + found.argmax(axis=1)]
        met[rows] = found.any(axis=1)
        return mended, met

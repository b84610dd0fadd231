"""Draws the continuous values of a group: by rejection from a shape around its rules if that
works, and otherwise by a hit-and-run walk inside them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ovs.space.discrete import Indices, Mask
from ovs.space.projection import Group
from ovs.space.real_column import Values

_TRIES = (2, 16, 128)
_MOST_CELLS = 2**21
_CORNERS = 8
"""A walk starts at the mean of this many points on the rules, which lies well inside them."""
_STEPS_A_VARIABLE = 12
_MOST_STEPS = 1000

Shape = Callable[[Indices, np.random.Generator], Values]


class Draws:
    def __init__(self, group: Group) -> None:
        self._group, self._scales = group, group.scales
        self._widths = group.scales.highs - group.scales.lows
        self._surface = any(rule.equality for rule in group.curved)

    def __call__(self, points: Indices, rng: np.random.Generator) -> tuple[Indices, Mask]:
        """The points with the group's values drawn, and for which some were found."""
        group = self._group
        points, found = points.copy(), np.zeros(len(points), bool)
        for shape in self._shapes:
            for tries in _TRIES:
                rows = np.flatnonzero(~found)
                if not len(rows):
                    return points, found
                tries = max(1, min(tries, _MOST_CELLS // points[rows].size))
                trials = np.repeat(points[rows], tries, axis=0)
                values = shape(trials, rng)
                trials = group.put(trials, values)
                met = group.meets(trials) & (group.values(trials) == values).all(axis=1)
                met = met.reshape(-1, tries)
                points[rows] = trials[np.arange(len(rows)) * tries + met.argmax(axis=1)]
                found[rows] = met.any(axis=1)
        rows = np.flatnonzero(~found)
        if len(rows):
            points[rows], found[rows] = self._inside(points[rows], rng)
        rows = rows[found[rows]]
        if len(rows) and not self._surface:
            walked, met = group.project(self._walk(points[rows], rng))  # rounding adds up
            points[rows[met]] = walked[met]
        return points, found

    @cached_property
    def _shapes(self) -> list[Shape]:
        group = self._group
        if self._surface or group.equalities.sum() > 1:
            return []
        if group.equalities.any():
            return [self._simplex(int(group.equalities.argmax()))]
        shapes: list[Shape] = [self._box]
        if (ranks := self._chain()) is not None:
            shapes = [lambda points, rng: np.sort(self._box(points, rng), axis=1)[:, ranks]]
        elif group.linear:
            row = min(range(len(group.linear)), key=self._log_share)
            shapes.append(self._simplex(row))
            if self._log_share(row) < 0 and not self._scales.log.any():
                del shapes[0]
        return shapes

    def _box(self, points: Indices, rng: np.random.Generator) -> Values:
        return self._scales.values(rng.random((len(points), len(self._widths))))

    def _corner(self, weights: Values) -> Values:
        """Where the weighted sum is least."""
        return np.where(weights > 0, self._scales.lows, self._scales.highs)

    def _log_share(self, row: int) -> float:
        """The volume of a linear rule's simplex, against that of the box."""
        weights = self._group.weights[row]
        top = self._group.linear[row].bound - weights @ self._corner(weights)
        sides = np.abs(weights * self._widths)
        sides = sides[sides > 0]
        return float((math.log(max(top, 1e-300)) - np.log(sides)).sum()) - math.lgamma(
            len(sides) + 1
        )

    def _simplex(self, row: int) -> Shape:
        """The points that meet one linear rule, but for the variables' far ends: Dirichlet
        shares of what the rule leaves above its corner."""
        group = self._group
        weights, spent = group.weights[row], bool(group.equalities[row])
        own = np.flatnonzero(weights)

        def shape(points: Indices, rng: np.random.Generator) -> Values:
            room = group.room(points)[0][:, row, None]
            near, far = self._corner(weights)[own], self._corner(-weights)[own]
            above, below = room - weights[own] @ near, room - weights[own] @ far
            flipped = spent & (-below < above)  # an equality is measured from its nearer corner
            shares = rng.exponential(size=(len(points), len(own) + (not spent)))
            shares = shares[:, : len(own)] / shares.sum(axis=1, keepdims=True)
            values = self._box(points, rng)
            with np.errstate(over="ignore"):
                offsets = np.where(flipped, below, above) * shares / weights[own]
            values[:, own] = np.where(flipped, far, near) + offsets
            return values

        return shape

    def _chain(self) -> Indices | None:
        """Each variable's rank, if they are alike and the rules put them all in one order."""
        group, scales = self._group, self._scales
        middles = scales.values(np.full((1, len(self._widths)), 0.5))
        if np.ptp(scales.lows) or np.ptp(scales.highs) or np.ptp(middles):
            return None
        above = {
            int(weights.argmax()): int(weights.argmin())
            for rule, weights in zip(group.linear, group.weights, strict=True)
            if len(rule.columns) == 2 and rule.bound == 0 and weights.max() == -weights.min()
        }
        order = sorted(above.keys() - above.values())[:1]
        while order and order[-1] in above and len(order) < len(self._widths):
            order.append(above[order[-1]])
        return np.argsort(order) if len(set(order)) == len(self._widths) else None

    def _inside(self, points: Indices, rng: np.random.Generator) -> tuple[Indices, Mask]:
        group = self._group
        trials = np.repeat(points, _CORNERS, axis=0)
        trials, met = group.project(group.put(trials, self._box(trials, rng)))
        met = met.reshape(-1, _CORNERS)
        points = trials[np.arange(len(points)) * _CORNERS + met.argmax(axis=1)]
        if not self._surface:
            parts = met / np.maximum(1, met.sum(axis=1, keepdims=True))
            means = (group.values(trials).reshape(*met.shape, -1) * parts[..., None]).sum(axis=1)
            centres = group.put(points, means)
            points = np.where(group.meets(centres)[:, None], centres, points)
        return points, np.asarray(met.any(axis=1))

    @cached_property
    def _directions(self) -> Values:
        """Ways to move that keep the linear equalities, each along as few variables as it can."""
        group, width = self._group, len(self._widths)
        rows = group.weights[group.equalities] * self._widths
        rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
        rank = np.linalg.matrix_rank(rows) if len(rows) else 0
        if rank == 0 or rank == width:
            return np.diag(self._widths)[rank:]
        count = max(512, 8 * width)
        chosen = np.random.default_rng(0).random((count, width)).argsort(axis=1)[:, : rank + 1]
        nulls = np.linalg.svd(rows[:, chosen].swapaxes(0, 1))[2][:, -1]
        directions = np.zeros((count, width))
        np.put_along_axis(directions, chosen, np.where(np.abs(nulls) < 1e-14, 0, nulls), axis=1)
        return directions * self._widths

    def _walk(self, points: Indices, rng: np.random.Generator) -> Indices:
        """Each step goes to a uniform point of the chord in a random direction."""
        group, scales, directions = self._group, self._scales, self._directions
        walls = group.weights[~group.equalities].T
        tops = np.tile(np.concatenate([scales.highs, -scales.lows]), (len(points), 1))
        tops = np.hstack([tops, group.room(points)[0][:, ~group.equalities]])
        rates = np.hstack([directions, -directions, directions @ walls])
        values = group.values(points)
        slack = tops - np.hstack([values, -values, values @ walls])
        steps = min(_STEPS_A_VARIABLE * (len(self._widths) + 2), _MOST_STEPS)
        for _ in range(steps if len(directions) else 0):
            chosen = rng.integers(len(directions), size=len(points))
            with np.errstate(all="ignore"):
                nearness = rates[chosen] / np.maximum(slack, 1e-300)
                back, forth = 1 / nearness.min(axis=1), 1 / nearness.max(axis=1)
            lengths = (back + (forth - back) * rng.random(len(points)))[:, None]
            if group.curved:
                trials = group.put(points, values + lengths * directions[chosen])
                lengths *= np.all([rule.holds(trials) for rule in group.curved], axis=0)[:, None]
            values = values + lengths * directions[chosen]
            slack -= lengths * rates[chosen]
        return group.put(points, values)

"""The discrete columns of points, which hold indices of values, and the rules among them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ovs.space.discrete import MOST_RANGE_VALUES, Indices, Mask, Variable
from ovs.space.moves import Moves
from ovs.space.regions import is_uniform, region_of
from ovs.space.repair import balance
from ovs.space.rules import Rule
from ovs.space.system import System

_BALANCING_ROUNDS = 12
_MOST_MOVES = 2**18
_MOST_CELLS = 2**21


class Lattice:
    """Vectorized work on points. Every result depends on the arguments and the space alone.

    `sizes` holds each variable's number of values, `ordered` whether steps mean anything in it,
    and `size` the number of allowed points, or None where they cannot be counted cheaply.
    """

    def __init__(self, variables: tuple[Variable, ...], rules: Sequence[Rule]) -> None:
        self._variables = variables
        self.sizes = np.array([len(variable.values) for variable in variables], np.int64)
        self.ordered = np.array([variable.ordered for variable in variables], bool)
        self.sizes.flags.writeable = self.ordered.flags.writeable = False
        box = System(np.zeros_like(self.sizes), self.sizes - 1, self.ordered, rules)
        self.system = box.narrowed()
        self._region, self._puller = region_of(self.system)
        self.size = self._region.size

    @property
    def uniform(self) -> bool:
        """Whether `sample` is exactly uniform."""
        return is_uniform(self._region)

    def allows(self, points: Indices) -> Mask:
        """Which points are solutions: within the variables' values, and meeting every rule."""
        return self.system.allows(self._rows(points))

    def broken_rule(self, point: Indices) -> str | None:
        """The name of the first rule that a point breaks, if any."""
        return next((r.label for r in self.system.rules if not r.holds(point[None])[0]), None)

    def blocks(self) -> Iterator[Indices]:
        """Every allowed point once, in a fixed order, some thousands at a time."""
        return self._region.blocks()

    def sample(self, rng: np.random.Generator, n: int) -> Indices:
        """Draw n allowed points with replacement, uniformly where `Space.sample` does."""
        return self._region.sample(rng, n)

    def mend(self, points: Indices, rng: np.random.Generator) -> tuple[Indices, Mask]:
        """Move each point to an allowed one nearby, and tell for which that worked."""
        return self._mend(self._rows(points), rng, None)

    def held(self, points: Indices, rng: np.random.Generator, column: int) -> Indices:
        """The points whose linear rules can be mended without moving `column`, so mended."""
        fixed = np.full(len(points), column)
        points = balance(self.system, self.system.clip(points), rng, 4 * _BALANCING_ROUNDS, fixed)
        return points[self.system.meets(points)]

    def _rows(self, points: Indices) -> Indices:
        return np.asarray(points, np.int64).reshape(-1, len(self.sizes))

    def _mend(
        self, points: Indices, rng: np.random.Generator, held: Indices | None
    ) -> tuple[Indices, Mask]:
        system = self.system
        rounds = _BALANCING_ROUNDS if held is None else 4 * _BALANCING_ROUNDS
        points = balance(system, system.clip(points), rng, rounds, held)
        allowed = system.meets(points)
        if allowed.all():
            return points, allowed
        pulled = self._puller.pull(points[~allowed], rng)
        points[~allowed] = pulled
        allowed[~allowed] = system.allows(pulled)
        return points, allowed

    @cached_property
    def _moves(self) -> Moves:
        return Moves(self.system, self._variables)

    def neighbors(
        self, point: Indices, rng: np.random.Generator, limit: int, step: int = 1
    ) -> Indices:
        """Up to `limit` distinct allowed points next to `point`, in random order.

        A neighbor is `step` indices away in an ordered variable, differs in an unordered one, or
        exchanges between two variables that share a rule. A variable that none of these can move
        is pushed, and the others are repaired around it.
        """
        point = np.asarray(point, np.int64)
        step = min(int(step), MOST_RANGE_VALUES)
        moves, system = self._moves, self.system
        found = np.empty((0, len(point)), np.int64)
        for numbers in _shuffled(moves.count, 8 * limit + 256, _MOST_CELLS // len(point), rng):
            points = moves.apply(point, numbers, step)
            points = points[rng.permutation(len(points))]
            found = distinct(np.concatenate([found, points[system.allows(points)]]))
            if len(found) >= limit:
                return found[:limit]
        stuck = np.flatnonzero((found == point).all(axis=0) & (system.lows < system.highs))
        if len(stuck):
            found = np.concatenate([found, self._pushed(point, stuck, rng, step)])
        if not len(found) and len(stuck):
            others = distinct(np.concatenate([point[None], self.sample(rng, 32)]))[1:]
            found = others[np.argsort(np.abs(others - point).sum(axis=1, dtype=float))[:4]]
        return distinct(found)[:limit]

    def _pushed(
        self, point: Indices, stuck: Indices, rng: np.random.Generator, step: int
    ) -> Indices:
        """Repaired moves: each stuck variable is pushed both ways, by one to three steps."""
        pushes = step * np.array([1, -1, 1, -1, 2, -2, 3, -3])
        columns = np.tile(rng.permutation(stuck)[:32], (len(pushes), 1))
        points = np.repeat(point[None], columns.size, axis=0)
        points[np.arange(columns.size), columns.ravel()] += np.repeat(pushes, columns.shape[1])
        points, allowed = self._mend(points, rng, columns.ravel())
        return points[allowed & (points != point)[:, stuck].any(axis=1)]


def _shuffled(count: int, first: int, most: int, rng: np.random.Generator) -> Iterator[Indices]:
    """Random numbers below `count` in growing batches: in the end all, unless too many."""
    if count <= min(4 * first, most):
        yield np.arange(count)
        return
    yield rng.integers(count, size=min(first, most))
    total = min(count, max(_MOST_MOVES, first))
    numbers = rng.permutation(count) if total == count else rng.integers(count, size=total)
    start, size = 0, first
    while start < total:
        size = min(4 * size, most)
        yield numbers[start : start + size]
        start += size


def distinct(points: Indices) -> Indices:
    """The points without repeats, in order of first appearance."""
    rows = np.ascontiguousarray(points).view(f"V{points.itemsize * points.shape[1]}").ravel()
    kept = bytearray().join(dict.fromkeys(rows.tolist()))  # hashing beats sorting wide rows
    return np.frombuffer(kept, points.dtype).reshape(-1, points.shape[1])

"""A space as the searches see it: each solution is a *point*, an int64 array of value indices."""

from __future__ import annotations

import reprlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ovs.errors import InputError, suggest
from ovs.space.moves import Moves
from ovs.space.regions import region_of
from ovs.space.repair import balance
from ovs.space.rules import Rule
from ovs.space.system import System
from ovs.space.variables import MOST_RANGE_VALUES, Indices, Mask, Variable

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
        self._names = dict.fromkeys(variable.name for variable in variables)
        self.sizes = np.array([len(variable.values) for variable in variables], np.int64)
        self.ordered = np.array([variable.ordered for variable in variables], bool)
        self.sizes.flags.writeable = self.ordered.flags.writeable = False
        box = System(np.zeros_like(self.sizes), self.sizes - 1, self.ordered, rules)
        self._system = box.narrowed()
        self._region, self._puller = region_of(self._system)
        self.size = self._region.size

    def encode(self, x: Mapping[str, Any]) -> Indices:
        """The point of a solution. Names and values are checked, rules are not."""
        if not isinstance(x, Mapping):
            raise InputError(
                f"A solution must be a dict from variable names to values, got {reprlib.repr(x)}."
            )
        if x.keys() != self._names.keys():
            for name in x:
                if name not in self._names:
                    raise InputError(f"There is no variable {name!r}. {suggest(name, self._names)}")
            missing = ", ".join(repr(name) for name in self._names if name not in x)
            raise InputError(f"The solution {dict(x)} is missing a value for {missing}.")
        return np.array([v.index(x[v.name]) for v in self._variables], np.int64)

    def decode(self, point: Indices) -> dict[str, Any]:
        """The solution at a point, in plain Python values."""
        indices = np.asarray(point).tolist()
        return {v.name: v.values[index] for v, index in zip(self._variables, indices, strict=True)}

    def allows(self, points: Indices) -> Mask:
        """Which points are solutions: within the variables' values, and meeting every rule."""
        return self._system.allows(self._rows(points))

    def broken_rule(self, point: Indices) -> str | None:
        """The name of the first rule that a point breaks, if any."""
        return next((r.label for r in self._system.rules if not r.holds(point[None])[0]), None)

    def blocks(self) -> Iterator[Indices]:
        """Every allowed point once, in a fixed order, some thousands at a time."""
        return self._region.blocks()

    def sample(self, rng: np.random.Generator, n: int) -> Indices:
        """Draw n allowed points with replacement, uniformly where `Space.sample` does."""
        return self._region.sample(rng, n)

    def repair(self, points: Indices, rng: np.random.Generator) -> Indices:
        """Move each point to an allowed one nearby, in order; drop those for which that fails.

        Allowed points stay as they are, and indices out of range are clipped first.
        """
        return self._repair(self._rows(points), rng, None)

    def _rows(self, points: Indices) -> Indices:
        return np.asarray(points, np.int64).reshape(-1, len(self.sizes))

    def _repair(self, points: Indices, rng: np.random.Generator, held: Indices | None) -> Indices:
        system = self._system
        rounds = _BALANCING_ROUNDS if held is None else 4 * _BALANCING_ROUNDS
        points = balance(system, system.clip(points), rng, rounds, held)
        allowed = system.meets(points)
        if allowed.all():
            return points
        pulled = self._puller.pull(points[~allowed], rng)
        points[~allowed] = pulled
        allowed[~allowed] = system.allows(pulled)
        return points[allowed]

    @cached_property
    def _moves(self) -> Moves:
        return Moves(self._system, self._variables)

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
        moves, system = self._moves, self._system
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
        points = self._repair(points, rng, columns.ravel())
        return points[(points != point)[:, stuck].any(axis=1)]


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

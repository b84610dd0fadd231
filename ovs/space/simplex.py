"""Two shapes that have a closed form at any size: a budget to share, and an ascending chain.

Both are the ways to place k marks, with repeats, on the numbers 0 to t ("stars and bars"): a chain
is the marks in order, and the shares of a budget are the gaps between them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ovs.space.discrete import Indices
from ovs.space.layers import Layers, layered
from ovs.space.repair import balance
from ovs.space.sums import Sum
from ovs.space.system import System


class _Marks:
    """`marks` numbers from 0 to `top` in ascending order, measured from the corner `origin`."""

    def __init__(self, system: System, origin: Indices, marks: int, top: int) -> None:
        self._system = system
        self._origin = origin
        self._marks = marks
        self._top = top
        self.size: int | None = math.comb(top + marks, marks)

    def _draw(self, rng: np.random.Generator, n: int) -> Indices:
        # Floyd's algorithm draws distinct places; closing them up allows repeats.
        tops = self._top + np.arange(self._marks)
        places = rng.integers(tops + 1, size=(n, self._marks))
        for at in range(1, self._marks):
            places[(places[:, :at] == places[:, at, None]).any(axis=1), at] = tops[at]
        return np.sort(places, axis=1) - np.arange(self._marks)

    @cached_property
    def _graph(self) -> Layers | None:
        return layered(self._system)

    def blocks(self) -> Iterator[Indices]:
        # A walk needs no graph, but is slow over hundreds of variables.
        return self._graph.blocks() if self._graph else self._system.walk()


class Budget(_Marks):
    """Variables whose indices add up to at most, at least or exactly some total."""

    def __init__(
        self, system: System, origin: Indices, signs: Indices, top: int, spent: bool
    ) -> None:
        super().__init__(system, origin, len(origin) - spent, top)
        self._signs = signs

    def sample(self, rng: np.random.Generator, n: int) -> Indices:
        shares = np.diff(self._draw(rng, n), axis=1, prepend=0, append=self._top)
        return self._origin + self._signs * shares[:, : len(self._origin)]

    def pull(self, points: Indices, rng: np.random.Generator) -> Indices:
        return balance(self._system, points, rng, 100)


class Chain(_Marks):
    """Variables of which each is at least the one before it, or each at most."""

    def __init__(self, system: System, rising: bool) -> None:
        top = int(system.highs[0] - system.lows[0])
        super().__init__(system, system.lows, len(system.lows), top)
        self._direction = 1 if rising else -1

    def sample(self, rng: np.random.Generator, n: int) -> Indices:
        return self._origin + self._draw(rng, n)[:, :: self._direction]

    def pull(self, points: Indices, rng: np.random.Generator) -> Indices:
        return self._origin + np.sort(points - self._origin, axis=1)[:, :: self._direction]


def as_simplex(system: System, *, loosely: bool = False) -> Budget | Chain | None:
    """The system as one of the two shapes, or None.

    With `loosely`, a budget may reach beyond the variables' far ends, and out of the box.
    """
    sums = system.sums
    if system.formulas or any(rule.tables or (np.abs(rule.slopes) != 1).any() for rule in sums):
        return None
    # Bounds on single variables are already part of the narrowed box.
    sums = [rule for rule in sums if len(rule.columns) > 1]
    if len(sums) == 1 and len(sums[0].columns) == len(system.lows):
        return _budget(system, sums[0], loosely) or _chain(system, sums)
    return _chain(system, sums)


def _budget(system: System, rule: Sum, loosely: bool) -> Budget | None:
    least, most = (int(terms.sum()) for terms in rule.extremes(system.lows, system.highs))
    spent = rule.low == rule.high
    slopes = rule.slopes[np.argsort(rule.columns)]
    ends = []
    if spent or rule.low <= least:
        ends.append((rule.high - least, 1))
    if spent or rule.high >= most:
        ends.append((most - rule.low, -1))
    top, side = min(ends, default=(-1, 0))
    if top < 0 or not (loosely or (system.highs - system.lows >= top).all()):
        return None
    origin = np.where(side * slopes > 0, system.lows, system.highs)
    return Budget(system, origin, side * slopes, top, spent)


def _chain(system: System, sums: list[Sum]) -> Chain | None:
    widths = system.highs - system.lows
    links = sorted(sorted(rule.columns.tolist()) for rule in sums)
    if not links or links != [[at, at + 1] for at in range(len(widths) - 1)] or np.ptp(widths):
        return None
    directions = set()
    for rule in sums:
        at_corner = int(rule.terms(system.lows[rule.columns]).sum())
        if rule.slopes.sum() or rule.high != at_corner or rule.low > at_corner - widths[0]:
            return None
        directions.add(bool(rule.slopes[np.argmin(rule.columns)] > 0))
    return Chain(system, directions.pop()) if len(directions) == 1 else None

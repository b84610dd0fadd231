"""Ways to hold a set of points so that it can be sampled and listed, and the choice among them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Protocol

import numpy as np
from attrs import evolve

from ovs.space.different import disjoint
from ovs.space.discrete import Indices
from ovs.space.layers import layered
from ovs.space.repair import balance, descend, stir
from ovs.space.rules import empty_space
from ovs.space.simplex import as_simplex
from ovs.space.system import BLOCK, System

_MOST_LISTED = 100_000
_MOST_CELLS = 2_000_000
_MOST_CALLS = 20_000
_SCANNED_BLOCKS = 500


class Region(Protocol):
    """A set of points. No method's result depends on the calls before it."""

    size: int | None

    def sample(self, rng: np.random.Generator, n: int) -> Indices:
        """Draw n points with replacement."""

    def blocks(self) -> Iterator[Indices]:
        """Every point once, in a fixed order."""

    def pull(self, points: Indices, rng: np.random.Generator) -> Indices:
        """Move each point into the region if possible. Those already in it stay."""


class Box:
    """Variables without rules."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.size: int | None = system.volume

    def sample(self, rng: np.random.Generator, n: int) -> Indices:
        lows, highs = self._system.lows, self._system.highs
        return rng.integers(lows, highs, (n, len(lows)), endpoint=True)

    def blocks(self) -> Iterator[Indices]:
        return self._system.walk()

    def pull(self, points: Indices, rng: np.random.Generator) -> Indices:
        return points


class Arrangements:
    """Groups of variables that all differ, and others without rules. The groups' variables take
    any of their values, so points may lie outside a narrowed box."""

    def __init__(self, system: System) -> None:
        rules = disjoint(system.differents)
        lows, highs = system.lows.copy(), system.highs.copy()
        free = np.ones(len(lows), bool)
        for rule in rules:
            lows[rule.columns], highs[rule.columns], free[rule.columns] = 0, rule.count - 1, False
        self._system = System(lows, highs, system.ordered, rules)
        ways = [math.perm(rule.count, len(rule.columns)) for rule in rules]
        self.size: int | None = math.prod([*ways, *(highs - lows + 1)[free].tolist()])

    def sample(self, rng: np.random.Generator, n: int) -> Indices:
        points = Box(self._system).sample(rng, n)
        for rule in self._system.differents:
            points[:, rule.columns] = rule.draw(rng, n)
        return points

    def blocks(self) -> Iterator[Indices]:
        return self._system.walk()

    def pull(self, points: Indices, rng: np.random.Generator) -> Indices:
        return balance(self._system, points, rng, 1)


class Listed:
    """Few enough points to keep them all, in lexicographic order."""

    def __init__(self, points: Indices, ordered: np.ndarray) -> None:
        self._points = points[np.lexsort(points.T[::-1])]
        self._points.flags.writeable = False
        self._ordered = ordered
        self.size: int | None = len(points)

    def sample(self, rng: np.random.Generator, n: int) -> Indices:
        # Several times quicker than rng.integers, and uniform to one part in 10^10.
        return self._points.take((rng.random(n) * len(self._points)).astype(np.intp), axis=0)

    def blocks(self) -> Iterator[Indices]:
        return (self._points[at : at + BLOCK] for at in range(0, len(self._points), BLOCK))

    def pull(self, points: Indices, rng: np.random.Generator) -> Indices:
        nearest = []
        for point in points:
            gaps = np.abs(self._points - point).astype(float)
            distances = np.where(self._ordered, gaps, gaps > 0).sum(axis=1)
            ties = np.flatnonzero(distances == distances.min())
            nearest.append(ties[rng.integers(len(ties))])
        return self._points[nearest]


class Product:
    """Every combination of the points of independent parts."""

    def __init__(self, parts: Sequence[tuple[Indices, Region]]) -> None:
        self.parts = parts
        self._order = np.argsort(np.concatenate([columns for columns, _ in parts]))
        sizes = [part.size for _, part in parts]
        self.size = None if None in sizes else math.prod(size or 0 for size in sizes)

    def _join(self, pieces: Sequence[Indices]) -> Indices:
        return np.concatenate(pieces, axis=1).take(self._order, axis=1)

    def sample(self, rng: np.random.Generator, n: int) -> Indices:
        return self._join([part.sample(rng, n) for _, part in self.parts])

    def pull(self, points: Indices, rng: np.random.Generator) -> Indices:
        return self._join([part.pull(points[:, columns], rng) for columns, part in self.parts])

    def blocks(self) -> Iterator[Indices]:
        # The last parts, while they are small together, are combined once. The others turn like
        # the wheels of an odometer.
        wheels = [part for _, part in self.parts]
        tail = np.zeros((1, 0), np.int64)
        while len(wheels) > 1 and (wheels[-1].size or math.inf) * len(tail) <= BLOCK:
            tail = _pairs(np.concatenate(list(wheels.pop().blocks())), tail)
        *slow, fast = wheels
        turning = [chain.from_iterable(wheel.blocks()) for wheel in slow]
        head = [next(rows) for rows in turning]
        stride = BLOCK // len(tail)
        while True:
            for block in fast.blocks():
                for at in range(0, len(block), stride):
                    rest = _pairs(block[at : at + stride], tail)
                    yield self._join([*(np.tile(row, (len(rest), 1)) for row in head), rest])
            for at in reversed(range(len(slow))):
                row = next(turning[at], None)
                if row is not None:
                    head[at] = row
                    break
                turning[at] = chain.from_iterable(slow[at].blocks())
                head[at] = next(turning[at])
            else:
                return


def _pairs(left: Indices, right: Indices) -> Indices:
    return np.hstack([np.repeat(left, len(right), axis=0), np.tile(right, (len(left), 1))])


class Sifted:
    """Points that cannot be counted: those of a wider region that meet the system's rules.

    Draws are uniform, by rejection, where enough of the wider region is allowed. Otherwise they
    are repaired and then stirred, which is only roughly uniform.
    """

    def __init__(self, wider: Region, system: System) -> None:
        self._wider = wider
        self._system = system
        self._batch = _MOST_CELLS // len(system.lows)
        self.size: int | None = None

    @cached_property
    def share(self) -> float:
        """The allowed share of the wider region, or 0 if that is too small for rejection."""
        rng = np.random.default_rng(0)
        most = _MOST_CALLS if self._system.predicates else _MOST_LISTED
        for count in (200, min(most, self._batch)):
            found = int(self._system.allows(self._wider.sample(rng, count)).sum())
            if found >= 10:
                return found / count
        return 0.0

    @cached_property
    def _witnesses(self) -> Indices:
        """Some allowed points to fall back on. Raises if none can be found."""
        rng = np.random.default_rng(0)
        for count, rounds in ((32, 100), (128, 1000)):
            points = self._repaired(self._wider.sample(rng, count), rng, rounds)
            points = points[self._system.meets(points)]
            if len(points):
                return points
        for scanned, points in enumerate(self._system.walk()):
            if len(points):
                return points
            if scanned == _SCANNED_BLOCKS:
                raise empty_space(self._system.rules, proven=False)
        raise empty_space(self._system.rules)

    def _repaired(self, points: Indices, rng: np.random.Generator, rounds: int) -> Indices:
        points = balance(self._system, self._system.clip(points), rng, rounds)
        return descend(self._system, points, rng, rounds)

    def sample(self, rng: np.random.Generator, n: int) -> Indices:
        system = self._system
        if self.share:
            found = np.empty((0, len(system.lows)), np.int64)
            while len(found) < n:
                count = min(int(1.2 * (n - len(found) + 1) / self.share), self._batch)
                points = self._wider.sample(rng, count)
                found = np.concatenate([found, points[system.allows(points)]])
            return found[:n]
        witnesses = self._witnesses
        points = self._repaired(self._wider.sample(rng, n), rng, 100)
        failed = ~system.meets(points)
        points[failed] = witnesses[rng.integers(len(witnesses), size=failed.sum())]
        return stir(system, points, rng, min(50 + 20 * len(system.lows), 500))

    def blocks(self) -> Iterator[Indices]:
        if not self.share:
            _ = self._witnesses  # an empty region is reported, not searched for ever
        if self._system.predicates:
            return (block[self._system.meets(block)] for block in self._wider.blocks())
        return self._system.walk()

    def pull(self, points: Indices, rng: np.random.Generator) -> Indices:
        return self._repaired(self._wider.pull(points, rng), rng, 60)


def region_of(system: System) -> tuple[Region, Region]:
    """The system's points, held in the best way for sampling and in the best way for pulling."""
    written = evolve(system, rules=system.written)
    product = Product([(columns, _part(part)) for columns, part in written.split()])
    if product.size is None or product.size > min(_MOST_LISTED, _MOST_CELLS // len(system.lows)):
        region = Sifted(product, system) if system.predicates else product
        return region, region
    points = np.concatenate(list(product.blocks()))
    if not system.predicates:
        return Listed(points, system.ordered), product
    points = points[system.meets(points)]
    if not len(points):
        raise empty_space(system.rules)
    listed = Listed(points, system.ordered)
    return listed, listed


def is_uniform(region: Region) -> bool:
    """Whether its draws are exactly uniform."""
    if isinstance(region, Product):
        return all(is_uniform(part) for _, part in region.parts)
    return not isinstance(region, Sifted) or region.share > 0


def _arranged(system: System) -> Region:
    wider = Arrangements(system)
    if len(system.rules) == 1:
        return wider
    if (wider.size or 0) > _MOST_LISTED:
        return Sifted(wider, system)
    points = np.concatenate(list(system.walk()))
    if not len(points):
        raise empty_space(system.rules)
    return Listed(points, system.ordered)


def _counted(system: System) -> Region | None:
    if not system.rules:
        return Box(system)
    region = as_simplex(system) or layered(system)
    if region is not None and region.size == 0:
        raise empty_space(system.rules)
    return region


def _part(system: System) -> Region:
    """Count the part if possible; else sift the smallest countable region around it."""
    region = _arranged(system) if system.differents else _counted(system)
    if region is not None:
        return region
    sifted = Sifted(Box(evolve(system, rules=[])), system)
    if sifted.share > 0.05:
        return sifted
    tightest = sorted(system.sums, key=lambda rule: (rule.high - rule.low, -len(rule.columns)))
    for rules in (system.sums, tightest[:1]):
        if 0 < len(rules) < len(system.rules):
            parts = [(c, _counted(part)) for c, part in evolve(system, rules=rules).split()]
            counted = [(columns, part) for columns, part in parts if part is not None]
            if len(counted) == len(parts):
                return Sifted(Product(counted), system)
    around = as_simplex(evolve(system, rules=tightest[:1]), loosely=True)
    if around is not None and (around.size or 0) < system.volume:
        return Sifted(around, system)
    return sifted

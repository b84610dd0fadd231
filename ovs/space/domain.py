"""A space as the searches see it: vectorized work on points, for every kind of variable."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ovs.errors import InputError
from ovs.space.arrangements import arranged
from ovs.space.continuum import Continuum
from ovs.space.different import disjoint
from ovs.space.discrete import Indices, Mask
from ovs.space.lattice import Lattice, distinct
from ovs.space.layout import Layout
from ovs.space.real_column import Values
from ovs.space.rules import GivenRule, Predicate, compile_rules, empty_space
from ovs.space.variables import Subset

REAL_STEP = 0.05
"""One step of a continuous variable, as a share of its range."""

_DRAWING_ROUNDS = 4
_MOST_DRAWS = 50_000
_STIRRING_ROUNDS = 20


class Domain:
    """Every result depends on the arguments and the space alone. `Layout` describes points.

    For each of the `width` columns, `sizes` holds its number of values (0 if it is `real`),
    `ordered` whether steps mean anything in it, and `owners` its variable's number. `subsets` and
    `orders` list groups of columns. `size` is the number of solutions, or None where they cannot
    be counted cheaply or the space is `continuous`.
    """

    def __init__(self, layout: Layout, given: Sequence[GivenRule]) -> None:
        self.layout, self.real, self.owners = layout, layout.real, layout.owners
        self.encode, self.decode = layout.encode, layout.decode
        self.solutions, self.columns = layout.solutions, layout.table
        self.width, self.continuous = len(layout.columns), bool(layout.real.any())
        rules, real_rules = compile_rules(given, layout)
        # A function needs the whole solution, so the lattice can ask it only if it has that.
        self.functions = [r for r in rules if isinstance(r, Predicate) and self.continuous]
        self._rules = rules[: len(rules) - len(self.functions)]
        self._last_rules = [*real_rules, *self.functions]
        self.lattice, self.continuum = (
            Lattice(layout.columns, self._rules),
            Continuum(layout, real_rules),
        )
        self.sizes, self.ordered = self.lattice.sizes * ~self.real, self.lattice.ordered
        self.size = None if self.continuous else self.lattice.size
        self.subsets = [items.columns for items in layout.items.values() if not items.is_order]

    @cached_property
    def _arranged(self) -> Lattice | None:
        return arranged(self.layout, self._rules)

    @cached_property
    def _mover(self) -> Lattice:
        """What draws and steps the discrete columns."""
        return self.lattice if self.lattice.uniform else self._arranged or self.lattice

    @cached_property
    def orders(self) -> list[Indices]:
        """The columns of each `Permutation`, and of integer variables that must all differ."""
        system = (self._arranged or self.lattice).system
        return [rule.columns for rule in disjoint(system.differents)]

    def _rows(self, points: Indices) -> Indices:
        return np.asarray(points, np.int64).reshape(-1, self.width)

    def discrete(self, points: Indices) -> Indices:
        """The points as the lattice has them: with 0 in the continuous columns."""
        return points * ~self.real if self.continuous else points

    def allows(self, points: Indices) -> Mask:
        """Which points are solutions: within the variables' values, and meeting every rule."""
        points = self._rows(points)
        allowed = self.lattice.allows(self.discrete(points))
        if self.continuous:
            allowed[allowed] = self.continuum.allows(points[allowed])
        return self._asked(points, allowed)

    def _asked(self, points: Indices, allowed: Mask) -> Mask:
        for function in self.functions:
            allowed[allowed] = function.holds(points[allowed])
        return allowed

    def broken_rule(self, point: Indices) -> str | None:
        """The name of the first rule that a point breaks, if any."""
        return (
            self.lattice.broken_rule(self.discrete(point))
            or self.continuum.broken_rule(point)
            or next((rule.label for rule in self.functions if not rule.holds(point[None])[0]), None)
        )

    def blocks(self) -> Iterator[Indices]:
        """Every allowed point once, in a fixed order, some thousands at a time."""
        if self.continuous:
            name = self.layout.columns[self.continuum.columns[0]].name
            raise InputError(
                f"The variable {name!r} is continuous, so the solutions cannot be listed. Give "
                "candidates to choose among, give it a list of values, or search with optimize."
            )
        return self.lattice.blocks()

    def sample(self, rng: np.random.Generator, n: int) -> Indices:
        """Draw n allowed points with replacement, in the quickest way."""
        if self.lattice.size is None and not self.continuous and self._arranged is not None:
            return self._arranged.sample(rng, n)
        return self.draw(rng, n)

    def draw(self, rng: np.random.Generator, n: int) -> Indices:
        """`sample` as `Space.sample` describes it. Stores rely on these draws."""
        if not self.continuous:
            return self._mover.sample(rng, n)
        found = self._drawn(rng, n)
        for done in range(1, _DRAWING_ROUNDS + 1):
            if len(found) >= n:
                return found[:n]
            count = min((n - len(found) + 2) * 3**done, max(n, _MOST_DRAWS))
            found = np.concatenate([found, self._drawn(rng, count)])
        return (
            np.concatenate([found, self._stirred(rng, n - len(found))])
            if len(found) < n
            else found[:n]
        )

    def _drawn(self, rng: np.random.Generator, tries: int) -> Indices:
        points = self.continuum.draw(self._mover.sample(rng, tries), rng)
        return points[self._asked(points, np.ones(len(points), bool))]

    @cached_property
    def _witnesses(self) -> Indices:
        """Some allowed points to fall back on. Raises if none can be found."""
        rng = np.random.default_rng(0)
        points = self.continuum.draw(self._mover.sample(rng, 1000), rng)
        if len(points) and self.functions:
            points = self._drawn(rng, _MOST_DRAWS)
        if not len(points):
            raise empty_space(self._last_rules, proven=False)
        return points

    def _stirred(self, rng: np.random.Generator, n: int) -> Indices:
        """A random walk from the witnesses, by steps of every order of magnitude."""
        points = self._witnesses[rng.integers(len(self._witnesses), size=n)]
        for _ in range(_STIRRING_ROUNDS):
            steps = rng.standard_normal((n, len(self.continuum.columns)))
            steps *= 1e-3 ** rng.random((n, 1))
            steps[np.abs(self.continuum.shares(points) + steps - 0.5) > 0.5] = 0
            trials, allowed = self.mend(self.continuum.shifted(points, steps), rng)
            points[allowed] = trials[allowed]
        return points

    def unit(self, points: Indices) -> Values:
        """Each column as its share of the way from its first value to its last."""
        points = self._rows(points)
        shares = points / np.maximum(self.sizes - 1, 1)
        if self.continuous:
            shares[:, self.real] = self.continuum.shares(points)
        return shares

    def from_unit(self, shares: Any, like: Indices | None = None) -> Indices:
        """The points nearest to `shares`, which may break rules other than the variables' own.

        An order ranks its columns' shares, and a subset takes those above a half or as many of
        the highest as its size needs. A share that equals that of `like` keeps its exact value.
        """
        shares = np.nan_to_num(np.asarray(shares, float).reshape(-1, self.width))
        last = np.maximum(self.sizes - 1, 0)
        points = np.minimum(np.rint(np.clip(shares, 0, 1) * last).astype(np.int64), last)
        if self.continuous:
            points = self.continuum.put(points, self.continuum.scales.values(shares[:, self.real]))
        if like is not None:
            points = np.where(shares == self.unit(like), self._rows(like), points)
        for columns in self.orders:
            if len(columns) == self.sizes[columns[0]]:
                points[:, columns] = _ranks(shares[:, columns])
        for name, items in self.layout.items.items():
            if isinstance(kind := self.layout.kinds[name], Subset):
                counts = points[:, items.columns].sum(axis=1, keepdims=True)
                counts = np.clip(counts, kind.sizes[0], kind.sizes[-1])
                points[:, items.columns] = _ranks(-shares[:, items.columns]) < counts
        return points

    def mend(self, points: Indices, rng: np.random.Generator) -> tuple[Indices, Mask]:
        """Move each point to an allowed one nearby, and tell for which that worked.

        Allowed points stay as they are, and values out of range are clipped first.
        """
        points = self._rows(points)
        mended = self.discrete(points)
        if self._arranged is None:
            mended, allowed = self.lattice.mend(mended, rng)
        else:
            mended, allowed = mended.copy(), self.lattice.allows(mended)
            for lattice in (self._arranged, self.lattice):
                rows = np.flatnonzero(~allowed)
                mended[rows], allowed[rows] = lattice.mend(mended[rows], rng)
        if not self.continuous:
            return mended, allowed
        mended = self.continuum.put(mended, self.continuum.values(points))
        mended, met = self.continuum.mend(mended, rng)
        return mended, self._asked(mended, allowed & met)

    def repair(self, points: Indices, rng: np.random.Generator) -> Indices:
        """`mend`, without the points for which it fails."""
        points, allowed = self.mend(points, rng)
        return points[allowed]

    def neighbors(
        self,
        point: Indices,
        rng: np.random.Generator,
        limit: int,
        step: int = 1,
        share: float = REAL_STEP,
    ) -> Indices:
        """Up to `limit` distinct allowed points next to `point`, in random order.

        Besides the lattice's neighbors at `step`, an item of an order moves to another place, and
        a continuous variable moves by `share` of its range, alone or against another.
        """
        point = np.asarray(point, np.int64)
        found = [self._mover.neighbors(self.discrete(point), rng, limit, step)]
        for items in self.layout.items.values():
            if items.is_order:
                moved = _insertions(self.discrete(point), items.columns, rng, limit)
                found.append(moved[self.lattice.allows(moved)])
        if len(found) == 1 and not self.continuous:
            return found[0]
        points = np.concatenate(found)
        if self.continuous:
            points = np.where(self.real, point, points)
            points = np.concatenate([points, self._shifts(point, rng, limit, share)])
            points, met = self.continuum.project(points)
            points = points[self._asked(points, met)]
        points = apart(self, point, points)
        return points[rng.permutation(len(points))[:limit]]

    def _shifts(
        self, point: Indices, rng: np.random.Generator, limit: int, share: float
    ) -> Indices:
        columns = self.continuum.columns
        each = np.eye(len(columns))
        moves = [rng.permutation(np.concatenate([each, -each]))[: 2 * limit]]
        for group in self.continuum.groups:
            own = np.searchsorted(columns, group.columns)
            one, other = rng.choice(own, (2, min(limit, 2 * len(own))))
            moves.append(each[one] - each[other])
        shifts = share * np.concatenate(moves)
        return self.continuum.shifted(np.tile(point, (len(shifts), 1)), shifts)


def apart(domain: Domain, point: Indices, others: Indices) -> Indices:
    """The others without those that repeat `point` or each other, up to rounding."""
    points = np.concatenate([point[None], others])
    if not domain.continuous:
        return distinct(points)[1:]
    keys = domain.discrete(points)
    shares = domain.continuum.shares(points)
    keys[:, domain.real] = np.rint((shares - shares[0]) * 1e8)
    return points[np.sort(np.unique(keys, axis=0, return_index=True)[1])[1:]]


def _ranks(keys: Values) -> Indices:
    return keys.argsort(axis=1, kind="stable").argsort(axis=1)


def _insertions(point: Indices, columns: Indices, rng: np.random.Generator, n: int) -> Indices:
    """Points in which one item of an order has been taken out and put in elsewhere."""
    points = np.tile(point, (min(n, len(columns) ** 2), 1))
    keys = points[:, columns].astype(float)
    places = rng.integers(len(columns) + 1, size=len(keys)) - 0.5
    keys[np.arange(len(keys)), rng.integers(len(columns), size=len(keys))] = places
    points[:, columns] = _ranks(keys)
    return points

"""A box of points with rules on it: testing points, narrowing the box, and splitting it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, frozen

from ovs.space.different import Different
from ovs.space.discrete import Indices, Mask
from ovs.space.rules import Formula, Predicate, Rule, empty_space
from ovs.space.sums import Sum

BLOCK = 4096
"""How many points are listed at a time."""

_NARROWING_ROUNDS = 20


@frozen(eq=False, slots=False)
class System:
    """The points from `lows` to `highs`, both included, that meet `rules`."""

    lows: Indices
    highs: Indices
    ordered: Mask
    rules: Sequence[Rule]

    @cached_property
    def sums(self) -> list[Sum]:
        return [rule for rule in self.rules if isinstance(rule, Sum)]

    @cached_property
    def formulas(self) -> list[Formula]:
        return [rule for rule in self.rules if isinstance(rule, Formula)]

    @cached_property
    def differents(self) -> list[Different]:
        return [rule for rule in self.rules if isinstance(rule, Different)]

    @cached_property
    def written(self) -> list[Sum | Formula | Different]:
        """The rules that are not functions."""
        return [*self.sums, *self.formulas, *self.differents]

    @cached_property
    def predicates(self) -> list[Predicate]:
        return [rule for rule in self.rules if isinstance(rule, Predicate)]

    @property
    def volume(self) -> int:
        return math.prod((self.highs - self.lows + 1).tolist())

    def clip(self, points: Indices) -> Indices:
        return np.minimum(np.maximum(points, self.lows), self.highs)

    def allows(self, points: Indices) -> Mask:
        """Which points lie inside the box and meet the rules."""
        inside = (points >= self.lows) & (points <= self.highs)
        if inside.all():
            return self.meets(points)
        allowed = np.asarray(inside.all(axis=1))
        allowed[allowed] = self.meets(points[allowed])
        return allowed

    def meets(self, points: Indices) -> Mask:
        """Which of these points, all inside the box, meet the rules."""
        met = np.ones(len(points), bool)
        for rule in self.rules:
            # A function may count on the rules before it, and few survivors are quicker alone.
            if isinstance(rule, Predicate) or (len(met) > BLOCK and 4 * met.sum() < len(met)):
                met[met] = rule.holds(points[met])
            else:
                met &= rule.holds(points)
        return met

    def violation(self, points: Indices) -> Any:
        """How badly each point breaks the rules; 0 where it meets them."""
        total = np.zeros(len(points))
        for rule in self.rules:
            if isinstance(rule, Predicate):
                asked = total == 0
                total[asked] = np.where(rule.holds(points[asked]), 0.0, np.finfo(float).tiny)
            else:
                total += np.log1p(rule.distance(points))
        return total

    def narrowed(self) -> System:
        """The same points in a box from which the linear rules have cut what they can."""
        for rule in self.sums:
            if rule.low > rule.high:  # an equality between two reachable sums, as in 2 * a == 7
                raise empty_space([rule])
        for different in self.differents:
            if len(different.columns) > different.count:
                raise empty_space([different])
        lows, highs = self.lows.copy(), self.highs.copy()
        causes: list[dict[Rule, None]] = [{} for _ in lows]
        for _ in range(_NARROWING_ROUNDS):
            changed = False
            for rule in self.sums:
                least, most = rule.extremes(lows, highs)
                first, last = rule.spans(
                    rule.low - (most.sum() - most), rule.high - (least.sum() - least)
                )
                columns = rule.columns
                cut = columns[(first > lows[columns]) | (last < highs[columns])]
                lows[columns] = np.maximum(lows[columns], first)
                highs[columns] = np.minimum(highs[columns], last)
                if not len(cut):
                    continue
                changed = True
                blame = {cause: None for column in columns for cause in causes[column]}
                blame[rule] = None
                if (lows > highs).any():
                    raise empty_space(rule for rule in self.rules if rule in blame)
                for column in cut:
                    causes[column] = blame
            if not changed:
                break
        return evolve(self, lows=lows, highs=highs)

    def split(self) -> list[tuple[Indices, System]]:
        """The independent parts and their columns. Variables without rules form one part."""
        group = np.full(len(self.lows), -1)
        for number, rule in enumerate(self.rules):
            joined = group[rule.columns]
            group[np.isin(group, joined[joined >= 0])] = number
            group[rule.columns] = number
        members: dict[int, list[Rule]] = {number: [] for number in group.tolist()}
        for rule in self.rules:
            members[int(group[rule.columns[0]])].append(rule)
        parts = []
        for number, rules in members.items():
            columns = _joined_order(rules, len(group)) if rules else np.flatnonzero(group == number)
            place = np.zeros(len(group), np.int64)
            place[columns] = np.arange(len(columns))
            moved = [evolve(rule, columns=place[rule.columns]) for rule in rules]
            part = System(self.lows[columns], self.highs[columns], self.ordered[columns], moved)
            parts.append((columns, part))
        return parts

    @cached_property
    def _windows(self) -> list[list[tuple[Sum, int, int, int]]]:
        """For each column: its sums, its position in each, and the bounds on the sum so far."""
        windows: list[list[tuple[Sum, int, int, int]]] = [[] for _ in self.lows]
        for rule in self.sums:
            least, most = rule.extremes(self.lows, self.highs)
            low, high = rule.low, rule.high
            for position in np.argsort(-rule.columns).tolist():
                windows[rule.columns[position]].append((rule, position, low, high))
                low, high = low - int(most[position]), high - int(least[position])
        return windows

    def options(self, column: int, count: int, partial: Any) -> tuple[Indices, Indices]:
        """The first index and the number of indices that `column` can take next.

        There are `count` beginnings of points, and `partial(rule)` gives their sums so far.
        """
        first, last = np.full(count, self.lows[column]), np.full(count, self.highs[column])
        for rule, position, low, high in self._windows[column]:
            total = partial(rule)
            start, stop = rule.span(position, low - total, high - total)
            first, last = np.maximum(first, start), np.minimum(last, stop)
        return first, np.maximum(last - first + 1, 0)

    def walk(self) -> Iterator[Indices]:
        """All points in lexicographic order, in blocks of which some may be empty."""
        width = len(self.lows)
        closing: list[list[Rule]] = [[] for _ in range(width)]
        for rule in self.rules:
            if isinstance(rule, Different):
                for column in rule.columns:
                    so_far = evolve(rule, columns=rule.columns[rule.columns <= column])
                    closing[column].append(so_far)
            elif not isinstance(rule, Sum):
                closing[rule.columns.max()].append(rule)
        stack = [self._extensions(np.zeros((1, width), np.int64), 0)]
        while stack:
            points = next(stack[-1], None)
            if points is None:
                stack.pop()
                continue
            for closed in closing[len(stack) - 1]:
                points = points[closed.holds(points)]
            if len(stack) == width or not len(points):
                yield points
            else:
                stack.append(self._extensions(points, len(stack)))

    def _extensions(self, points: Indices, column: int) -> Iterator[Indices]:
        # Columns not yet chosen hold index 0, whose term is 0.
        first, counts = self.options(
            column, len(points), lambda rule: rule.terms(points[:, rule.columns]).sum(axis=1)
        )
        block = max(16, min(BLOCK, 2**22 // points.shape[1] ** 2))
        if not counts.any():
            yield points[:0]
        while counts.any():
            capped = np.minimum(counts, block)
            taken = np.clip(block - (np.cumsum(capped) - capped), 0, capped)
            parents, indices = runs(first, taken)
            longer = points[parents]
            longer[:, column] = indices
            yield longer
            first, counts = first + taken, counts - taken


def runs(first: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Spell out runs of consecutive indices: the run that each belongs to, and the index."""
    parents = np.repeat(np.arange(len(counts)), counts)
    return parents, np.arange(len(parents)) + (first - np.cumsum(counts) + counts)[parents]


def _joined_order(rules: Sequence[Rule], width: int) -> Indices:
    """The rules' columns in an order that finishes each rule soon after starting it."""
    uses = np.zeros((width, len(rules)), bool)
    for number, rule in enumerate(rules):
        uses[rule.columns, number] = True
    degrees = uses.sum(axis=1)
    missing = uses.sum(axis=0)
    started = uses[np.argmin(np.where(degrees > 0, degrees, len(rules) + 1))].copy()
    order: dict[int, None] = {}
    while missing.any():
        nearest = int(np.argmin(np.where(started & (missing > 0), missing, width + 1)))
        for column in sorted(rules[nearest].columns.tolist(), key=lambda c: (degrees[c], c)):
            if column not in order:
                order[column] = None
                missing -= uses[column]
                started |= uses[column]
    return np.array(list(order), np.int64)

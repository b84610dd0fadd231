"""The rule that variables all differ, which also makes the positions of items an order."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from attrs import frozen

from ovs.space.discrete import Indices, Mask


@frozen(eq=False)
class Different:
    """No two of `columns` hold the same index. They all have the same `count` values."""

    label: str
    columns: Indices
    count: int

    def holds(self, points: Indices) -> Mask:
        return self.distance(points) == 0

    def distance(self, points: Indices) -> Any:
        ascending = np.sort(points[:, self.columns], axis=1)
        return (ascending[:, 1:] == ascending[:, :-1]).sum(axis=1)

    @property
    def chance(self) -> float:
        """That a random point meets the rule."""
        return math.prod(max(0, 1 - taken / self.count) for taken in range(len(self.columns)))

    def draw(self, rng: np.random.Generator, n: int) -> Indices:
        """The columns' indices in n uniform draws."""
        width = len(self.columns)
        if self.count <= 8 * width:
            return rng.random((n, self.count)).argsort(axis=1)[:, :width]
        drawn = rng.integers(self.count, size=(n, width))
        for at in range(1, width):
            while (tied := (drawn[:, :at] == drawn[:, at, None]).any(axis=1)).any():
                drawn[tied, at] = rng.integers(self.count, size=tied.sum())
        return drawn

    def untie(self, indices: Indices, rng: np.random.Generator) -> Indices:
        """The columns' indices pushed apart. Their order is kept, and ties are broken at random."""
        order = np.lexsort([rng.random(indices.shape), indices])
        ranks = np.arange(len(self.columns))
        gaps = np.maximum.accumulate(np.take_along_axis(indices, order, 1) - ranks, axis=1)
        apart = np.empty_like(indices)
        np.put_along_axis(apart, order, np.clip(gaps, 0, self.count - len(ranks)) + ranks, 1)
        return apart


def cliques(pairs: Iterable[tuple[int, int]]) -> list[list[int]]:
    """Groups of three or more columns in which every two are a pair, found greedily."""
    linked: dict[int, set[int]] = defaultdict(set)
    for one, other in pairs:
        linked[one].add(other)
        linked[other].add(one)
    found: list[list[int]] = []
    covered: dict[int, set[int]] = defaultdict(set)
    for one in sorted(linked):
        for other in sorted(linked[one]):
            if other in covered[one]:
                continue
            group, joinable = [one, other], linked[one] & linked[other]
            while joinable:
                group.append(min(joinable))
                joinable &= linked[group[-1]]
            for member in group:
                covered[member].update(group)
            found.append(sorted(group))
    return [group for group in found if len(group) > 2]


def disjoint(rules: Iterable[Different]) -> list[Different]:
    """Some of the rules that share no column, the tightest first."""
    kept: list[Different] = []
    taken: set[int] = set()
    for rule in sorted(rules, key=lambda rule: rule.chance):
        if taken.isdisjoint(columns := rule.columns.tolist()):
            kept.append(rule)
            taken.update(columns)
    return kept

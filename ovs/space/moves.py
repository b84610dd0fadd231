"""The moves from a point to its neighbors, numbered so that a few can be drawn from very many."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ovs.space.discrete import Indices, Variable
from ovs.space.sums import Sum
from ovs.space.system import System

# An exchange moves one variable by the step, and another ...
_ALONG = 0  # ... by the step in the same direction,
_AGAINST = 1  # ... by the step in the other direction,
_COVER = 2  # ... by the fewest steps that make up for it in a linear rule.
_CANCEL = 3  # Or both move by the smallest amounts that leave a linear rule's sum unchanged,
_SWAP = 4  # or, where steps mean little, two variables with the same values swap them.


class Moves:
    """All changes of one variable, then all exchanges between two that share a rule."""

    def __init__(self, system: System, variables: Sequence[Variable]) -> None:
        self._system = system
        self._changes = np.where(system.ordered, 2, system.highs - system.lows)
        groups = {
            (tuple(rule.columns.tolist()), tuple(_slopes(rule).tolist())): None
            for rule in system.rules
            if len(rule.columns) > 1
        }
        self._members = np.array([c for columns, _ in groups for c in columns], np.int64)
        self._slopes = np.array([slope for _, slopes in groups for slope in slopes], np.int64)
        self._counts = np.array([len(columns) for columns, _ in groups], np.int64)
        self._offsets = np.cumsum(self._counts) - self._counts
        uneven = {int(rule.columns[at]) for rule in system.sums for at in rule.tables}
        uneven |= {column for rule in system.differents for column in rule.columns.tolist()}
        twins: dict[Any, int] = {}
        self._twins = np.array(
            [
                twins.setdefault(v.values if c in uneven or not v.ordered else c, c)
                for c, v in enumerate(variables)
            ]
        )
        kinds = [_ALONG, _AGAINST]
        if any(len({abs(slope) for slope in slopes}) > 1 for _, slopes in groups):
            kinds += [_COVER, _CANCEL]
        if len(twins) < len(variables):
            kinds.append(_SWAP)
        self._kinds = np.array(kinds)
        exchanges = self._counts * (self._counts - 1) * len(kinds)
        exchanges = exchanges * 2  # for the sign
        self._starts = np.concatenate([[0], np.cumsum(np.concatenate([self._changes, exchanges]))])
        self.count = int(self._starts[-1])

    def apply(self, point: Indices, numbers: Indices, step: int) -> Indices:
        """Where the numbered moves lead, less those that are void or leave the box."""
        system, width = self._system, len(point)
        owners = self._starts.searchsorted(numbers, "right") - 1
        numbers = numbers - self._starts[owners]
        single = owners < width
        columns, change = owners[single], numbers[single]
        other = system.lows[columns] + change
        shifts = np.where(
            system.ordered[columns],
            step * (2 * change - 1),
            other + (other >= point[columns]) - point[columns],
        )
        parts = [(columns, shifts, columns, shifts)]
        if len(columns) < len(numbers):
            parts.append(self._exchanges(point, owners[~single] - width, numbers[~single], step))
        one, by, two, and_by = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        to, and_to = point[one] + by, point[two] + and_by
        kept = (system.lows[one] <= to) & (to <= system.highs[one]) & (by != 0)
        kept &= (system.lows[two] <= and_to) & (and_to <= system.highs[two])
        points = np.repeat(point[None], kept.sum(), axis=0)
        each = np.arange(len(points))
        points[each, one[kept]], points[each, two[kept]] = to[kept], and_to[kept]
        return points

    def _exchanges(
        self, point: Indices, groups: Indices, numbers: Indices, step: int
    ) -> tuple[Indices, Indices, Indices, Indices]:
        numbers, sign = np.divmod(numbers, 2)
        numbers, kinds = np.divmod(numbers, len(self._kinds))
        first, second = np.divmod(numbers, self._counts[groups] - 1)
        second += second >= first
        first, second = first + self._offsets[groups], second + self._offsets[groups]
        kinds, sign = self._kinds[kinds], 2 * sign - 1
        one, two = self._members[first], self._members[second]
        by = sign * np.where(self._system.ordered[one], step, 1)
        and_by = sign * np.where(self._system.ordered[two], step, 1) * np.where(kinds, -1, 1)
        valid = first < second  # most moves appear twice
        if _COVER in self._kinds:
            a, b = self._slopes[first], self._slopes[second]
            cover, cancel = kinds == _COVER, kinds == _CANCEL
            common = np.gcd(a, b)
            lead = by * np.where(cancel, np.abs(b) // common, 1).astype(float)
            follow = -np.sign(lead * a * b) * np.ceil(np.abs(lead * a / b))
            by = np.clip(lead, -(2**61), 2**61).astype(np.int64)
            follow = np.clip(follow, -(2**61), 2**61).astype(np.int64)
            and_by = np.where(cover | cancel, follow, and_by)
            valid = (valid | cover) & ~((cover | cancel) & (np.abs(a) == np.abs(b)))
        if _SWAP in self._kinds:
            swap, gap = kinds == _SWAP, point[two] - point[one]
            by, and_by = np.where(swap, gap, by), np.where(swap, -gap, and_by)
            valid &= ~swap | ((self._twins[one] == self._twins[two]) & (sign > 0))
        return one[valid], by[valid], two[valid], and_by[valid]


def _slopes(rule: Any) -> Indices:
    return rule.slopes if isinstance(rule, Sum) else np.ones(len(rule.columns), np.int64)

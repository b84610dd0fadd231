"""Continuous variables that rules tie together, and how points are moved onto those rules."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ovs.space.discrete import Indices, Mask
from ovs.space.layout import Layout
from ovs.space.real_column import Scales, Values
from ovs.space.real_rules import MARGIN, Curved, Linear, RealRule
from ovs.space.variables import Real

_ROUNDS = 40
_RIDGE = 1e-10
_NUDGE = 1e-7
"""The step of a finite difference, as a share of the variable's range."""
_MOST_CELLS = 2**22


def scales_of(layout: Layout, columns: Indices) -> Scales:
    kinds = (layout.kinds[layout.columns[column].name] for column in columns)
    return Scales([kind for kind in kinds if isinstance(kind, Real)])


class Group:
    """The continuous `columns` and their rules. A point's discrete values are taken as given.

    The linear rules are the rows of `weights`, of which some are `equalities`.
    """

    def __init__(self, layout: Layout, columns: Indices, rules: Sequence[RealRule]) -> None:
        self.columns, self.scales = columns, scales_of(layout, columns)
        self.linear = [rule for rule in rules if isinstance(rule, Linear)]
        self.curved = [rule for rule in rules if isinstance(rule, Curved)]
        self.rules: list[RealRule] = [*self.linear, *self.curved]
        weights = np.zeros((len(self.linear), len(layout.columns)))
        for row, rule in zip(weights, self.linear, strict=True):
            row[rule.columns] = rule.weights
        self.weights = weights[:, columns]
        self.equalities = np.array([rule.relation == "==" for rule in self.linear], bool)
        self._strict = np.array([rule.relation == "<" for rule in self.linear], bool)
        self._bounds = np.array([rule.bound for rule in self.linear], float)
        self._mixed = np.flatnonzero(weights[:, ~layout.real].any(axis=1))

    def values(self, points: Indices) -> Values:
        return points[:, self.columns].view(float)

    def put(self, points: Indices, values: Values) -> Indices:
        """A copy of the points with these values, clipped to their ranges."""
        points = points.copy()
        points[:, self.columns] = self.scales.clip(values).view(np.int64)
        return points

    def room(self, points: Indices) -> tuple[Values, Values]:
        """What each linear rule leaves to the continuous terms, and the error in that."""
        room = np.tile(self._bounds, (len(points), 1))
        errors = np.zeros_like(room)
        for row in self._mixed:
            room[:, row], errors[:, row] = self.linear[row].room(points)
        return room, errors

    def _linear_gaps(self, points: Indices) -> tuple[Values, Mask]:
        values, (room, errors) = self.values(points), self.room(points)
        gaps = values @ self.weights.T - room
        errors += self.scales.errors(values) @ np.abs(self.weights.T)
        broken = (
            np.where(self.equalities, np.abs(gaps), gaps) > np.where(self._strict, -1, 1) * errors
        )
        return gaps + MARGIN * errors * ~self.equalities, broken

    def broken(self, points: Indices) -> Mask:
        """Which of `rules` each point breaks."""
        curved = (~rule.holds(points) for rule in self.curved)
        return np.column_stack([self._linear_gaps(points)[1], *curved])

    def meets(self, points: Indices) -> Mask:
        return np.asarray(~self.broken(points).any(axis=1))

    def _linearized(self, points: Indices) -> tuple[Values, Values]:
        """Each rule's residual, and its slopes along each variable's share of its range."""
        values, count = self.values(points), len(points)
        scale = self.scales.slopes(values)
        gaps = np.zeros((count, len(self.rules)))
        slopes = np.zeros((*gaps.shape, len(self.columns)))
        gaps[:, : len(self.linear)] = self._linear_gaps(points)[0]
        slopes[:, : len(self.linear)] = self.weights * scale[:, None]
        nudges = np.where(self.scales.shares(values) < 0.5, _NUDGE, -_NUDGE)
        nudged = (values + nudges * scale).view(np.int64)
        for row, rule in enumerate(self.curved, len(self.linear)):
            _, own, places = np.intersect1d(self.columns, rule.columns, return_indices=True)
            trials = np.tile(points[:, rule.columns], (len(own) + 1, 1, 1))
            trials[1 + np.arange(len(own)), :, places] = nudged[:, own].T
            found = rule.residual(trials.reshape(-1, len(rule.columns)))[0].reshape(-1, count)
            gaps[:, row], slopes[:, row, own] = found[0], (found[1:] - found[0]).T / nudges[:, own]
        return gaps, slopes

    def project(self, points: Indices, movable: Mask | None = None) -> tuple[Indices, Mask]:
        """Move the points onto the rules by the shortest way, and tell for which that worked.

        `movable` says for each point which of `columns` may change; by default all.
        """
        if movable is None:
            movable = np.ones((len(points), len(self.columns)), bool)
        points, met = points.copy(), self.meets(points)
        rows = np.flatnonzero(~met)
        cells = len(self.rules) * max(len(self.rules), points.shape[1])
        stride = max(1, _MOST_CELLS // cells)
        for start in range(0, len(rows), stride):
            some = rows[start : start + stride]
            with np.errstate(all="ignore"):
                points[some], met[some] = self._newton(points[some], movable[some])
        return points, met

    def _newton(self, points: Indices, movable: Mask) -> tuple[Indices, Mask]:
        """Gauss-Newton steps with an active set: a rule that was broken is kept as an equality,
        and a variable that reached an end stays there, until those contradict each other.
        One step more than the rules' tolerance needs takes a point truly inside."""
        always = np.concatenate([self.equalities, [r.equality for r in self.curved]]).astype(bool)
        active, free = self.broken(points) | always, movable.copy()
        rows, met = np.arange(len(points)), np.zeros(len(points), bool)
        setbacks = np.zeros(len(points), np.int64)
        for _ in range(_ROUNDS):
            gaps, slopes = self._linearized(points[rows])
            slopes = np.nan_to_num(slopes) * (active[rows, :, None] & free[rows, None])
            sizes = np.abs(slopes).max(axis=2)
            sizes[sizes == 0] = np.inf
            gaps, slopes = np.nan_to_num(gaps / sizes), slopes / sizes[..., None]
            normal = slopes @ slopes.swapaxes(1, 2) + _RIDGE * np.eye(len(self.rules))
            pulls = np.linalg.solve(normal, np.clip(gaps, -1e6, 1e6)[..., None])
            values = self.values(points[rows])
            values = values - np.nan_to_num((pulls * slopes).sum(axis=1)) * self.scales.slopes(
                values
            )
            moved = self.put(points[rows], values)
            clipped, broken = self.values(moved) != values, self.broken(moved)
            done, kept = met[rows], ~met[rows] | ~broken.any(axis=1)
            points[rows[kept]] = moved[kept]
            # What the ridge absorbs is what the active rules could not do together.
            stuck = _RIDGE * np.abs(pulls).max(axis=(1, 2)) >= 1e-3 * np.abs(gaps).max(axis=1)
            stuck |= (broken & active[rows] & np.isinf(sizes)).any(axis=1)
            stuck &= ~clipped.any(axis=1)
            free[rows] = np.where(stuck[:, None], movable[rows], free[rows] & ~clipped)
            active[rows] = broken | always | (active[rows] & ~stuck[:, None])
            met[rows], setbacks[rows] = done | ~broken.any(axis=1), setbacks[rows] + stuck
            rows = rows[~done & (setbacks[rows] <= 2 + len(self.rules))]
            if not len(rows):
                break
        return points, met


def groups_of(layout: Layout, rules: Sequence[RealRule]) -> list[Group]:
    """The rules, split where they share no continuous variable."""
    group = np.full(len(layout.columns), -1)
    owned = [rule.columns[layout.real[rule.columns]] for rule in rules]
    for number, columns in enumerate(owned):
        joined = group[columns]
        group[np.isin(group, joined[joined >= 0])] = number
        group[columns] = number
    members: dict[int, list[RealRule]] = {}
    for rule, columns in zip(rules, owned, strict=True):
        members.setdefault(int(group[columns[0]]), []).append(rule)
    return [Group(layout, np.flatnonzero(group == n), found) for n, found in members.items()]

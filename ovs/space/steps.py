"""All the solutions that lie one step from a given one, each with what the step changed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np

from ovs.space.discrete import Indices
from ovs.space.domain import REAL_STEP, Domain, apart
from ovs.space.space import Space, domain_of
from ovs.space.sums import Sum

Move = Literal["down", "up", "other", "swap", "add", "drop"]

_SAME = 1e-8
"""Continuous values that differ by less than this share of their range are one value."""


class Step(NamedTuple):
    """`variable` made `move`, and those in `partner` moved too, as a rule demanded."""

    solution: dict[str, Any]
    variable: str
    move: Move
    partner: tuple[str, ...]


def one_step(
    space: Space, x: Mapping[str, Any], share: float = REAL_STEP, limit: int | None = None
) -> list[Step]:
    """The distinct solutions one step from `x`, variable by variable; at most `limit` of them.

    An ordered variable goes "down" or "up" by one value, and a continuous one by `share` of its
    range or as far as it can. An unordered one takes each "other" value. An order does a "swap"
    of two adjacent items, and a subset does an "add" or a "drop". Where a rule forbids the step
    alone, it is taken together with each other variable or item that can make up for it; such a
    pair is listed once, under the variable that goes up.
    """
    domain = domain_of(space)
    point = domain.encode(x)
    found = list(islice(_steps(domain, point, share), limit))
    steps = [_labelled(domain, point, column, other) for column, other in found]
    return sorted(
        steps, key=lambda s: (space.names.index(s.variable), s.move not in ("down", "drop"))
    )


def _steps(domain: Domain, point: Indices, share: float) -> Iterator[tuple[int, Indices]]:
    """Each step's leading column and its point."""
    seen = {_key(domain, point, point)}
    for sign in (1, -1):
        for column in range(domain.width):
            points: Iterable[Indices]
            if domain.real[column]:
                points = _real_steps(domain, point, column, sign * share)
            else:
                points = _discrete_steps(domain, point, column, sign)
            for other in points:
                if (key := _key(domain, point, other)) not in seen:
                    seen.add(key)
                    yield column, other


def _key(domain: Domain, point: Indices, other: Indices) -> bytes:
    if not domain.continuous:
        return other.tobytes()
    start, end = domain.continuum.shares(np.stack([point, other]))
    return domain.discrete(other).tobytes() + np.rint((end - start) / _SAME).astype(int).tobytes()


def _targets(domain: Domain, point: Indices, column: int, sign: int) -> Indices:
    """The indices one step from the column's own. Other values count as up."""
    at, size = point[column], domain.sizes[column]
    targets = (
        np.array([at + sign]) if domain.ordered[column] else np.arange(size if sign > 0 else 0)
    )
    return targets[(targets >= 0) & (targets < size) & (targets != at)]


def _with(point: Indices, column: Any, indices: Indices) -> Indices:
    points = np.tile(point, (len(indices), 1))
    points[np.arange(len(indices)), column] = indices
    return points


def _settled(domain: Domain, points: Indices) -> Indices:
    """Those that are allowed once the continuous variables have given way."""
    points = points[domain.lattice.allows(domain.discrete(points))]
    if not domain.continuous:
        return points
    points = domain.continuum.project(points)[0]
    return points[domain.allows(points)]


def _discrete_steps(domain: Domain, point: Indices, column: int, sign: int) -> Iterator[Indices]:
    system = domain.lattice.system
    targets = _targets(domain, point, column, sign)
    targets = targets[(targets >= system.lows[column]) & (targets <= system.highs[column])]
    singles = _with(point, column, targets)
    allowed = _settled(domain, singles)
    yield from allowed
    for single in singles[~np.isin(targets, allowed[:, column])]:
        pairs = _settled(domain, _pairs(domain, point, single, column))
        if not len(pairs) and not any(column in columns for columns in domain.orders):
            pairs = _settled(domain, _pushed(domain, single, column))[:1]
        yield from pairs


def _pairs(domain: Domain, point: Indices, single: Indices, column: int) -> Indices:
    """`single`, which breaks a rule, with each change of one more column that might mend it."""
    for columns in domain.orders:
        if column in columns and len(holder := columns[point[columns] == single[column]]):
            return _with(single, holder, point[[column]])
    bare = domain.discrete(single)[None]
    rule = next((rule for rule in domain.lattice.system.rules if not rule.holds(bare)[0]), None)
    found = [np.empty((0, domain.width), np.int64)]
    for at, partner in enumerate(rule.columns.tolist() if rule else ()):
        if partner == column:
            continue
        if isinstance(rule, Sum):
            found.append(_made_up(rule, point, single, column, at, domain.sizes[column]))
        else:
            targets = [_targets(domain, point, partner, sign) for sign in (1, -1)]
            found.append(_with(single, partner, np.concatenate(targets)))
    return np.concatenate(found)


def _made_up(
    rule: Sum, point: Indices, single: Indices, column: int, at: int, size: int
) -> Indices:
    """The least change of the rule's column number `at` that meets it. Under an equality the
    step itself may have to be longer: 3 * a + 5 * b holds when a goes up 5 and b down 3."""
    partner, strides = rule.columns[at], [1]
    if rule.low == rule.high and column in rule.columns:
        own = int(rule.slopes[rule.columns == column][0])
        strides.append(abs(int(rule.slopes[at])) // math.gcd(own, int(rule.slopes[at])))
    for stride in strides:
        moved, index = (
            single.copy(),
            int(point[column]) + stride * int(single[column] - point[column]),
        )
        if not 0 <= index < size:
            break
        moved[column] = index
        terms = rule.terms(moved[rule.columns])
        others = terms.sum() - terms[at]
        first, last = rule.span(at, rule.low - others, rule.high - others)
        if first <= last:
            return _with(moved, partner, np.clip(point[[partner]], first, last))
    return np.empty((0, len(point)), np.int64)


def _pushed(domain: Domain, single: Indices, column: int) -> Indices:
    """Where no pair will do, as under two equalities: the others repaired, the nearest first."""
    bare = domain.discrete(single)
    points = domain.lattice.held(np.tile(bare, (8, 1)), np.random.default_rng(0), column)
    points = points[np.argsort(np.abs(points - bare).sum(axis=1, dtype=float), kind="stable")]
    return np.where(domain.real, single, points)


def _real_steps(domain: Domain, point: Indices, column: int, share: float) -> Indices:
    continuum = domain.continuum
    single = continuum.shifted(point[None], share * (continuum.columns == column)[None])
    group = next((group for group in continuum.groups if column in group.columns), None)
    if group is None or group.meets(single)[0]:
        return single[domain.allows(single)]

    own = np.arange(domain.width) == column
    partners = np.zeros((len(group.columns), domain.width), bool)  # its own row: a shorter step
    partners[np.arange(len(partners)), group.columns] = True
    # The partner goes as far as it can, and then the step is cut to fit.
    points = continuum.project(np.repeat(single, len(partners), axis=0), partners)[0]
    points = continuum.project(points, np.tile(own, (len(points), 1)))[0]
    for points in (points, continuum.project(single, ~own[None])[0]):  # noqa: B020
        moved = (domain.unit(points) - domain.unit(point))[:, column] * np.sign(share)
        points = apart(domain, point, points[(moved > _SAME) & domain.allows(points)])
        if len(points):
            break
    return points


def _labelled(domain: Domain, point: Indices, column: int, other: Indices) -> Step:
    shifts = np.where(domain.real, domain.unit(other)[0] - domain.unit(point)[0], 0)
    other = np.where(domain.real & (np.abs(shifts) < 1e-15), point, other)
    changed = np.flatnonzero(other != point)
    names, owner = domain.layout.names, domain.owners[column]
    rises = shifts[column] > 0 if domain.real[column] else other[column] > point[column]
    items = domain.layout.items.get(names[owner])
    move: Move = "up" if rises else "down"
    if any(
        np.isin(columns, changed).sum() > 1
        for columns in domain.orders + domain.subsets
        if column in columns
    ):
        move = "swap"
    elif items is not None:
        move = "add" if rises else "drop"
    elif not domain.ordered[column]:
        move = "other"
    partners = dict.fromkeys(names[n] for n in domain.owners[changed] if n != owner)
    return Step(domain.decode(other), names[owner], move, tuple(partners))

"""Moves points that break rules to nearby points that meet them."""

from __future__ import annotations

import numpy as np

from ovs.space.discrete import Indices
from ovs.space.sums import Sum
from ovs.space.system import System


def balance(
    system: System,
    points: Indices,
    rng: np.random.Generator,
    rounds: int,
    held: Indices | None = None,
) -> Indices:
    """Mend the linear and all-different rules in turn, for at most `rounds`. Some points may
    still break them.

    `held` names, for each point, a column that must not move.
    """
    points = points.copy()
    active = np.arange(len(points))
    for done in range(rounds):
        touched = np.zeros(len(active), bool)
        moving = points[active]
        for rule in system.sums:
            shortfall = rule.shortfall(moving)
            rows = np.flatnonzero(shortfall)
            if not len(rows):
                continue
            cells = rows[:, None], rule.columns
            indices = moving[cells]
            lows, highs = system.lows[rule.columns], system.highs[rule.columns]
            if held is not None:
                fixed = held[active[rows], None] == rule.columns
                lows, highs = np.where(fixed, indices, lows), np.where(fixed, indices, highs)
            moved = _spread(rule, indices, shortfall[rows], lows, highs, rng)
            if done >= 2 and rule.high - rule.low < np.abs(rule.slopes).max() > 1:
                _settle(rule, indices, moved, lows, highs, rng)
            moving[cells] = moved
            touched[rows] = True
        for different in system.differents:
            rows = np.flatnonzero(~different.holds(moving))
            cells = rows[:, None], different.columns
            moving[cells] = different.untie(moving[cells], rng)
            moving[rows], touched[rows] = system.clip(moving[rows]), True
        points[active] = moving
        active = active[touched]
        if not len(active):
            break
    return points


def _spread(
    rule: Sum,
    indices: Indices,
    shortfall: Indices,
    lows: Indices,
    highs: Indices,
    rng: np.random.Generator,
) -> Indices:
    """Share the shortfall at random among the variables, by the room that each has."""
    up = (shortfall > 0)[:, None] == (rule.slopes > 0)
    room = np.where(up, highs - indices, indices - lows)
    strides = np.abs(rule.slopes).astype(float)
    if rule.tables:
        ends = rule.terms(np.where(up, highs, lows))
        strides = np.abs(ends - rule.terms(indices)) / np.maximum(room, 1)
    weights = room * (0.01 + rng.random(room.shape))
    effect = np.maximum((weights * strides).sum(axis=1), 1e-300)
    running = np.cumsum(weights, axis=1)
    wanted = np.clip(np.abs(shortfall) * (running[:, -1] / effect), 1, 2.0**61)
    running *= (wanted / np.maximum(running[:, -1], 1e-9))[:, None]
    # Rounding the running total keeps the number of steps right.
    steps = (running + rng.random((len(room), 1))).astype(np.int64)
    steps[:, 1:] -= steps[:, :-1].copy()
    steps = np.minimum(steps, room)
    return indices + np.where(up, steps, -steps)


def _settle(
    rule: Sum,
    indices: Indices,
    moved: Indices,
    lows: Indices,
    highs: Indices,
    rng: np.random.Generator,
) -> None:
    """Where one variable alone can meet the rule, put that change in `moved` instead."""
    terms = rule.terms(indices)
    others = terms.sum(axis=1, keepdims=True) - terms
    first, last = rule.spans(rule.low - others, rule.high - others)
    first, last = np.maximum(first, lows), np.minimum(last, highs)
    able = first <= last
    rows = np.flatnonzero(able.any(axis=1))
    cells = rows, np.argmax(able[rows] * (1 + rng.random(able[rows].shape)), axis=1)
    moved[rows] = indices[rows]
    moved[cells] = np.clip(indices[cells], first[cells], last[cells])


def _jumps(reach: Indices, rng: np.random.Generator) -> Indices:
    """Steps of either sign and of every order of magnitude, up to `reach`."""
    lengths = ((reach + 1.0) ** rng.random(len(reach))).astype(np.int64)
    return lengths * (2 * rng.integers(2, size=len(reach)) - 1)


def descend(system: System, points: Indices, rng: np.random.Generator, rounds: int) -> Indices:
    """Local search on the violation, for rules of any form. Some points may still break them."""
    points = points.copy()
    violation = system.violation(points)
    widths = system.highs - system.lows
    for done in range(rounds):
        rows = np.flatnonzero(violation)
        if not len(rows):
            break
        trial = points[rows]
        suspects = np.zeros(trial.shape, bool)
        for rule in system.written:
            suspects[:, rule.columns] |= ~rule.holds(trial)[:, None]
        each = np.arange(len(rows))
        for _ in range(1 + done % 2):
            columns = np.argmax((suspects + rng.random(trial.shape)) * (widths > 0), axis=1)
            reach = np.minimum(widths[columns], 2 ** min(1 + done, 60))
            trial[each, columns] = np.where(
                system.ordered[columns],
                trial[each, columns] + _jumps(reach, rng),
                rng.integers(system.lows[columns], system.highs[columns] + 1),
            )
        trial = balance(system, system.clip(trial), rng, 3)
        after = system.violation(trial)
        # A few steps uphill lead out of local minima.
        better = (after <= violation[rows]) | (rng.random(len(rows)) < 0.01)
        points[rows[better]], violation[rows[better]] = trial[better], after[better]
    return points


def _exchanged(system: System, points: Indices, one: Indices, rng: np.random.Generator) -> Indices:
    """Each point with column `one` a few indices on, swapped with any that held that index."""
    each = np.arange(len(points))
    old = points[each, one]
    new = old + _jumps(system.highs[one] - system.lows[one], rng)
    trial = points.copy()
    for rule in system.differents:
        holders = np.isin(one, rule.columns)[:, None] & (points[:, rule.columns] == new[:, None])
        trial[:, rule.columns] = np.where(holders, old[:, None], trial[:, rule.columns])
    trial[each, one] = new
    return trial


def stir(system: System, points: Indices, rng: np.random.Generator, rounds: int) -> Indices:
    """A random walk among allowed points. Its steps are symmetric, so it tends to uniform."""
    points = points.copy()
    count, width = points.shape
    each = np.arange(count)
    widths = system.highs - system.lows
    for done in range(rounds):
        trial = points.copy()
        one, other = rng.integers(width, size=(2, count))
        reach = widths[one]
        steps = _jumps(reach, rng)
        if done % 3:
            steps = np.sign(steps) * (1 + reach * rng.random(count) ** 3).astype(np.int64)
        trial[each, one] += steps
        if done % 2:
            trial[each, other] -= steps
        if system.differents and done % 4:
            trial = _exchanged(system, points, one, rng)
        rows = system.allows(trial)
        points[rows] = trial[rows]
    return points

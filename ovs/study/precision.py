"""How many replications make the intervals as narrow as was asked, without spoiling their coverage.

Stopping once an interval looks narrow favours samples that missed the large outcomes. So a *pilot*
on streams of its own fixes the sample sizes of every *look* before the first, and enters no mean.
Each look's intervals take a share of alpha, and the shares add up to 1. Given the pilot, each look
is a sample of a fixed size; so by Bonferroni's inequality the intervals of all looks cover at once,
and with them those of the look at which the run stops.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from ovs import checks
from ovs.errors import InputError
from ovs.sampling.engine import Engine
from ovs.sampling.streams import Purpose
from ovs.study.replications import Replications

MOST_WITHOUT_BUDGET = 1_000_000
"""A scenario's replications, unless a budget allows more."""

NEAR_ZERO = 0.1
"""A mean within this many standard deviations of zero is too small to take a percentage of."""

LEAST_PILOT = 10
_LEAST_LOOK = 20
_MOST_WITHOUT_VALUES = 200
_PILOT_SHARE, _PILOT_GROWTH, _PILOT_SLACK = 0.15, 3, 1.25
_PILOT_ORIGIN = 2**25
_LOOK_GROWTH = 1.75
_FIRST_SHARES = (0.75, 0.2)


@frozen
class Target:
    """The most that an interval may reach from its estimate: an amount, or a share of the mean."""

    amount: float
    relative: bool

    def __str__(self) -> str:
        return f"{100 * self.amount:g}%" if self.relative else f"{self.amount:g}"


def read_precision(given: Any, objective: str) -> dict[str, Target]:
    """A bare number or percentage speaks of the objective."""
    wanted = given if isinstance(given, Mapping) else {objective: given}
    if not wanted or not all(isinstance(name, str) and name for name in wanted):
        raise InputError(
            f'precision must map outputs to half-widths, such as {{"wait": 0.1}}; got {given!r}.'
        )
    return {name: _target(f"The precision of {name!r}", value) for name, value in wanted.items()}


def _target(what: str, value: Any) -> Target:
    if not isinstance(value, str):
        checks.positive(what, value)
        return Target(float(value), relative=False)
    with suppress(ValueError):
        if (
            value.strip().endswith("%")
            and 0 < (share := float(value.strip()[:-1]) / 100) < math.inf
        ):
            return Target(share, relative=True)
    raise InputError(
        f'{what} must be a number above 0, or a percentage such as "5%"; got {value!r}.'
    )


class Widths(NamedTuple):
    """For each entry: its widest interval of one output as a multiple of the target, and whether
    its mean is near zero."""

    ratios: np.ndarray
    near_zero: np.ndarray


@frozen
class Goal:
    """The targets hold for each entry's means, and for their differences from the `baseline`."""

    targets: dict[str, Target]
    baseline: int | None
    comparisons: int

    def widths(self, table: Replications, name: str, alpha: float) -> Widths:
        column, target = table.columns.index(name), self.targets[name]
        samples, shape = table.samples[column], table.shapes[column]
        # Equal observations say nothing of the spread, so the other entries' stands in.
        pooled = shape.variance or float(shape.exact)
        deviations = np.sqrt(np.where(samples.variances > 0, samples.variances, pooled))
        means = np.nan_to_num(samples.means)
        near_zero = (np.abs(means) < NEAR_ZERO * deviations) & target.relative
        near_zero &= (samples.variances > 0) | (means == 0)
        scales = np.where(near_zero, deviations, np.abs(means))
        allowed = target.amount * (scales if target.relative else np.ones(len(means)))
        lower, upper = table.bounds(column, alpha / 2)
        ratios = _ratio(np.maximum(means - lower, upper - means), allowed)
        base = self.baseline
        if base is not None and table.counts[base]:
            for i in np.flatnonzero(table.counts).tolist():
                ends = table.difference(i, base, column, alpha / 2 / self.comparisons).interval
                reach = np.abs(np.array(ends or np.inf) - (means[i] - means[base])).max()
                ratio = _ratio(reach, max(allowed[i], allowed[base]))
                ratios[[i, base]] = np.maximum(ratios[[i, base]], ratio * (i != base))
        return Widths(np.where(table.counts > 0, ratios, 0), near_zero & (table.counts > 0))

    def needed(self, table: Replications, alpha: float) -> np.ndarray:
        """Each entry's replications at which its intervals would be narrow enough. An output with
        too few values for any interval is waited for, but not for ever."""
        ratios = np.array([self.widths(table, name, alpha).ratios for name in self.targets])
        needed = table.counts * ratios.clip(max=1e6) ** 2
        waiting = np.where(table.counts < _MOST_WITHOUT_VALUES, _PILOT_SLACK / _PILOT_SHARE, 1)
        needed = np.where(np.isinf(ratios), waiting * _MOST_WITHOUT_VALUES, needed).max(axis=0)
        return np.where(table.counts > 0, needed.max(), 0) if table.paired else needed


def _ratio(reach: Any, allowed: Any) -> Any:
    with np.errstate(all="ignore"):
        return np.where(reach > 0, reach / allowed, 0.0)


def sample_to_precision(
    engine: Engine, goal: Goal, alpha: float, least: int, limited: bool
) -> tuple[Replications, float, int]:
    """The last look's table, its share of alpha, and the number of replications in the pilot.
    Every entry gets `least` or more, and the run is `limited` if it has a budget."""
    run = engine.run
    run.phase = "pilot"
    pilot = _pilot(engine, goal, alpha * _FIRST_SHARES[0], least, limited)
    spent, counts, run.phase = run.spent, np.maximum(pilot.counts, 1), "simulating"
    # Some standard errors are added for the pilot's own luck, since a second look is dear.
    sizes = goal.needed(pilot, alpha * _FIRST_SHARES[0]) * (1 + 2.5 / np.sqrt(counts + 15))
    out_of_reach = not limited and sizes.max() > MOST_WITHOUT_BUDGET
    sizes = np.maximum(counts if out_of_reach else sizes, max(least, _LEAST_LOOK))
    sizes, left, unspent = sizes * (pilot.counts > 0), run.affordable, 1.0
    for share in _shares():
        following = sizes * _LOOK_GROWTH
        last = out_of_reach or np.ceil(sizes).sum() >= left
        last = last or (not limited and following.max() > MOST_WITHOUT_BUDGET)
        share = unspent if last else share
        table = Replications(engine, _fitted(sizes, left, least), pilot.samples)
        reached = (goal.needed(table, alpha * share) <= table.counts).all()
        if reached or last or not run.remaining:
            break
        sizes, unspent = following, unspent - share
    if not table.counts.any() and not run.remaining:  # the pilot is all that there is
        return pilot, 1.0, 0
    return table, share, spent


def _shares() -> Iterator[float]:
    yield from _FIRST_SHARES
    for k in itertools.count(1):
        yield (1 - sum(_FIRST_SHARES)) / (k * (k + 1))


def _pilot(engine: Engine, goal: Goal, alpha: float, least: int, limited: bool) -> Replications:
    """It grows until it is a fair share of what it calls for, or of the budget."""
    run, k = engine.run, len(engine.sums.names)
    engine = engine.apart(np.arange(k), Purpose.EVALUATE, _PILOT_ORIGIN)
    spare = run.remaining - k * least
    first = max(2, min(LEAST_PILOT, spare // (3 * k)))
    most = min(spare, int(_PILOT_SHARE * run.remaining))
    pilot = Replications(engine, np.full(k, first))
    while not run.interrupted:
        needed = goal.needed(pilot, alpha)
        if not limited and needed.max() > MOST_WITHOUT_BUDGET * (1 + 1000 / pilot.counts.max()):
            break
        sizes = np.clip(_PILOT_SHARE * needed, pilot.counts, _PILOT_GROWTH * pilot.counts)
        sizes = np.maximum(_fitted(sizes, most, 0), pilot.counts)
        if (sizes <= _PILOT_SLACK * pilot.counts).all() or sizes.sum() > most:
            break
        before, pilot = pilot, Replications(engine, sizes)
        if np.array_equal(pilot.counts, before.counts):  # failures have used up the budget
            break
    return pilot


def _fitted(sizes: np.ndarray, total: int, least: int) -> np.ndarray:
    """Whole sizes that add up to `total` at most, cut in proportion to what exceeds `least`."""
    sizes = np.ceil(sizes)
    floor = np.minimum(sizes, least)
    if sizes.sum() > max(total, floor.sum()):
        sizes = floor + (sizes - floor) * max(0, total - floor.sum()) / (sizes - floor).sum()
    return sizes.astype(np.int64)

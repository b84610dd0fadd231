"""Who leads and who is sampled in a round of Envelope. Its guarantee depends on none of this.

A margin shrinks about as 1 / sqrt(n), so narrowing it by a little costs 2 n / margin times that
little. The leader's lower bound is raised for as long as that is cheaper than to lower the upper
bounds of all its rivals.
"""

from __future__ import annotations

import math

import numpy as np

from ovs.inference.sequences import FEWEST, t_counts
from ovs.selection.standings import Standings

_LEAST_GROWTH, _MOST_GROWTH = 0.1, 1.0
"""A round adds between these shares to a sample."""

_STEP = 0.2
"""The share of its forecast need that a rival gets at once: it may well need less."""

_AIM = 0.5
"""A round works towards this share of the gap bound, or towards delta if that is more. So the
bound falls steadily, and is as low as it can be when the run is stopped."""

_CHALLENGE = 0.25
"""The lead passes to one whose mean is ahead by this share of its margin: a standard error."""


def eligible(standings: Standings) -> np.ndarray:
    """Who may lead: those that are shown feasible, or should be sooner than infeasible."""
    hopeful = (standings.means[1:] >= -standings.tolerances / 2).all(axis=0)
    return standings.possible & (standings.counts > 0) & (hopeful | standings.within_tolerance)


def next_leader(standings: Standings, leader: int | None, ranks: np.ndarray) -> int | None:
    allowed, means = eligible(standings), standings.means[0]
    if not allowed.any():
        return None
    claims = np.where(allowed, means - _CHALLENGE * standings.above[0], -np.inf)
    if leader is not None and allowed[leader] and claims.max() <= means[leader]:
        return leader
    if claims.max() == -np.inf:
        claims = np.where(allowed, means, -np.inf)
    tied = np.flatnonzero(claims == claims.max())
    return int(tied[ranks[tied].argmin()])


def next_round(
    standings: Standings, leader: int | None, gap_bound: float, delta: float
) -> tuple[np.ndarray, np.ndarray]:
    """The places to sample, the most urgent first, and the new observations of each."""
    counts, upper, others = standings.counts, standings.upper, standings.possible
    if (starting := np.flatnonzero(others & (counts < FEWEST))).size:
        starting = starting[np.argsort(starting != leader, kind="stable")]
        return starting, FEWEST - counts[starting]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        bar, growth = -math.inf, 0.0
        if leader is not None:
            others[leader] = False
            aim = max(delta, _AIM * gap_bound)
            bar, growth = _of_leader(standings, leader, others, aim)
        rivals = np.flatnonzero(others & ((upper > bar) | (upper == np.inf)))
        rivals = rivals[np.argsort(-upper[rivals], kind="stable")]
        room = -standings.means[:, rivals]
        room[0] += bar
        needs = np.where(room > 0, standings.above[:, rivals] / room, np.inf) ** 2
        growths = _STEP * (np.fmin.reduce(needs, axis=0, initial=np.inf) - 1)
    if leader is not None and (growth > 0 or not len(rivals)):
        rivals, growths = np.append(leader, rivals), np.append(growth, growths)
    new = np.ceil(counts[rivals] * growths.clip(_LEAST_GROWTH, _MOST_GROWTH)).astype(np.int64)
    if rivals[0] == leader and (waiting := max(standings.fewest) - counts[leader]) > 0:
        new[0] = min(new[0], waiting)
    return rivals, new


def _of_leader(
    standings: Standings, leader: int, others: np.ndarray, aim: float
) -> tuple[float, float]:
    """The bar that the rivals' upper bounds must come under, and the leader's growth."""
    means, below = standings.means[:, leader], standings.below[:, leader]
    growth = ((below[1:] / (means[1:] + standings.tolerances[:, 0])) ** 2).max(initial=0) - 1
    if not others.any():
        return math.inf, growth
    if aim == math.inf:
        return math.inf, math.inf if below[0] == math.inf else growth
    upper, margin = standings.upper, below[0]
    rivals = others & (upper > means[0] - margin + aim)
    if rivals.any() and margin > 0:
        cost = (standings.counts[rivals] / standings.above[0, rivals]).sum()
        balanced = margin * np.cbrt(standings.counts[leader] / margin / cost)
        enough = 0.99 * (means[0] + aim - upper[rivals].max())  # clears all, whatever the rounding
        margin = min(margin, max(balanced, enough))
        if (need := (below[0] / margin) ** 2 - 1) > _LEAST_GROWTH / 2:
            growth = max(growth, need)
        else:
            margin = below[0]
    return means[0] - margin + aim, growth


def fewest_observations(standings: Standings) -> int:
    """The further observations without which there is no finite gap bound."""
    lacking = np.maximum(0, FEWEST - standings.counts[standings.possible])
    return int(lacking.sum()) + max(
        0, max(standings.fewest) - max(FEWEST, int(standings.counts.max()))
    )


def forecast(standings: Standings, delta: float) -> int:
    """Roughly the further observations to reach delta, if the sample means are the true ones. A
    candidate without data is taken to need what the median one with data does."""
    counts, possible = standings.counts, standings.possible
    seen, fewest = np.flatnonzero(possible & (counts > 0)), fewest_observations(standings)
    if not len(seen):
        return fewest
    n, means = counts[seen], standings.means[:, seen]
    variances = np.array([_variances(s.counts, s.variances) for s in standings.samples(seen)])
    deviations, (pessimistic, optimistic) = np.sqrt(variances), standings.errors
    errors = deviations[0] / np.sqrt(n)
    sure = means[0] - 2 * errors  # the best of many small samples is a lucky one
    leader = int(np.where(eligible(standings)[seen], sure, -np.inf).argmax())
    behind = np.maximum(errors / 4, sure[leader] - means[0])
    slack = np.maximum(means[1:, leader], 0) + standings.tolerances[:, 0]
    past = np.maximum(-means[1:], standings.tolerances / 2)
    unseen, totals = np.count_nonzero(possible) - len(seen), []
    with np.errstate(divide="ignore"):
        to_show_feasible = t_counts(slack / deviations[1:, leader], pessimistic).max(initial=0)
        to_set_aside = np.where(means[1:] < 0, t_counts(past / deviations[1:], optimistic), np.inf)
        for margin in delta * np.array([0.1, 0.2, 0.35, 0.5]):
            needs = t_counts((behind + delta - margin) / deviations[0], optimistic)
            needs = np.minimum(needs, to_set_aside.min(axis=0, initial=np.inf))
            typical = np.median(needs)
            of_leader = t_counts(margin / deviations[0, leader], pessimistic)
            needs[leader] = max(of_leader, to_show_feasible)
            totals.append(np.maximum(0, needs - n).sum() + unseen * typical)
    return max(fewest, int(min(*totals, 2.0**60)))


def _variances(counts: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Each sample's variance, drawn towards the pooled one as far as the sample is small."""
    df, variances = counts - 1, np.nan_to_num(variances)
    pooled = variances @ df / max(1, df.sum())
    return (df * variances + FEWEST * pooled) / (df + FEWEST)

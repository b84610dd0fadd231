"""Selection on confidence sequences, after Ma and Henderson's (2017) Envelope procedure."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np
from attrs import field, frozen

from ovs import checks
from ovs.inference.sequences import FEWEST
from ovs.sampling.run import BudgetSpent, Excluded
from ovs.sampling.sampler import Sampler
from ovs.selection import envelope_rounds as rounds
from ovs.selection.procedure import BuiltIn, Outcome, alpha_field
from ovs.selection.standings import Standings
from ovs.selection.ties import tie_ranks
from ovs.words import percent


@frozen(kw_only=True)
class Envelope(BuiltIn):
    """Bounds every candidate's mean, and samples in rounds until no upper bound lies more than
    `delta` above the leader's lower bound.

    The choice is within `delta` of the best whatever the means, also under constraints and common
    random numbers. Stopped early, it still gives a `gap_bound` and the `contenders`.
    """

    delta: float = field(validator=checks.validator(checks.positive))
    alpha: float = alpha_field()

    n0: ClassVar[int] = FEWEST
    constrained = True
    _needs_independence = False

    @property
    def guarantee(self) -> str:
        return (
            f"With probability at least {percent(1 - self.alpha)}, the choice is within "
            f"{self.delta:g} of the best candidate."
        )

    @property
    def _guarantee_with_constraints(self) -> str:
        return (
            f"With probability at least {percent(1 - self.alpha)}, the choice meets every "
            "constraint within its tolerance, and no candidate that meets them all is better by "
            f"more than {self.delta:g}."
        )

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        incumbent = int(candidates[0]) if sampler.in_search else None
        found = bound_all(sampler, candidates, self.delta, self.alpha, preferred=incumbent)
        verdicts = found.verdicts if len(sampler.tolerances) else None
        return Outcome(
            found.leader, found.contenders, not found.finished, verdicts, found.gap_bound
        )


@frozen(kw_only=True)
class Bounded:
    """What `bound_all` found. With probability 1 - alpha, all of this holds at once: no feasible
    candidate is better than the `leader` by more than `gap_bound`; if the leader is shown
    `feasible`, it is within every tolerance; and the best feasible one is among the `contenders`,
    unless one that is within tolerance beats it.

    The leader and the contenders are handles. There is no leader if none looks feasible, and no
    gap bound if the data give none. The arrays have an entry per candidate, and the bounds are on
    scores. Of the `upper` bounds and the infeasible `verdicts`, each holds singly but not all
    together.
    """

    leader: int | None
    feasible: bool
    gap_bound: float | None
    contenders: np.ndarray
    finished: bool
    lower: np.ndarray
    upper: np.ndarray
    verdicts: np.ndarray


def bound_all(
    sampler: Sampler,
    candidates: np.ndarray,
    delta: float | None,
    alpha: float,
    *,
    preferred: int | None = None,
) -> Bounded:
    """Sample until a leader is shown feasible and within `delta` (0 for None) of all candidates,
    or all are shown infeasible, or the budget ends. The `preferred` one leads until it is beaten.

    The candidates may hold any earlier observations, as long as those had no say in who the
    candidates are. One that fails and is excluded drops out, and nothing is claimed of it.
    """
    standings, goal = Standings(sampler, candidates, alpha), delta or 0.0
    ranks = tie_ranks(sampler, candidates)
    leader = favourite = None if preferred is None else int((candidates == preferred).argmax())
    try:
        while True:
            if leader is None or standings.counts[leader] or not standings.usable[leader]:
                leader = rounds.next_leader(standings, leader, ranks)
            gaps = standings.gap_bounds()
            if _settled(standings, gaps, goal).any() or not standings.possible.any():
                if standings.fresh:
                    break
                standings.refresh()
                continue
            gap_bound = math.inf if leader is None else gaps[leader]
            _sample(sampler, standings, *rounds.next_round(standings, leader, gap_bound, goal))
    except (BudgetSpent, KeyboardInterrupt) as stop:
        if isinstance(stop, KeyboardInterrupt):
            sampler._run.interrupted = True
        standings.refresh()
        leader = rounds.next_leader(standings, leader, ranks)
    return _conclude(standings, leader, favourite, goal, ranks)


def _sample(sampler: Sampler, standings: Standings, places: np.ndarray, new: np.ndarray) -> None:
    """Carry out a round, or as much of its start as the budget pays for."""
    new = np.diff(np.minimum(new.cumsum(), sampler.remaining), prepend=0)
    if not new.any():
        raise BudgetSpent
    try:
        sampler.top_up(standings.candidates[places], standings.counts[places] + new)
    except Excluded:
        standings.refresh()
    else:
        standings.update(places)


def _settled(standings: Standings, gaps: np.ndarray, goal: float) -> np.ndarray:
    """Who could be the answer."""
    return (gaps <= goal) & standings.possible & standings.within_tolerance & (standings.counts > 0)


def _conclude(
    standings: Standings, leader: int | None, favourite: int | None, goal: float, ranks: np.ndarray
) -> Bounded:
    gaps, possible, lower = standings.gap_bounds(), standings.possible, standings.lower
    settled, shown = _settled(standings, gaps, goal), possible & standings.within_tolerance
    keeps = leader is not None and leader == favourite
    if settled.any() and not (keeps and settled[leader]):
        places = np.flatnonzero(settled)
        leader = int(places[np.lexsort([ranks[places], -standings.means[0, places]])[0]])
    elif leader is not None and not keeps:  # one that has just taken the lead has a wide margin
        surest = int(
            np.where(shown if shown[leader] else rounds.eligible(standings), gaps, np.inf).argmin()
        )
        leader = surest if gaps[surest] < gaps[leader] and possible[surest] else leader
    contending = possible & (standings.upper >= lower[shown].max(initial=-np.inf))
    if leader is not None:
        contending[leader] = True
    return Bounded(
        leader=None if leader is None else int(standings.candidates[leader]),
        feasible=leader is not None and bool(shown[leader]),
        gap_bound=None if leader is None or gaps[leader] == math.inf else float(gaps[leader]),
        contenders=standings.candidates[contending],
        finished=bool(settled.any() or not possible.any()),
        lower=lower,
        upper=standings.upper,
        verdicts=standings.verdicts,
    )


def observations_needed(
    sampler: Sampler, candidates: np.ndarray, delta: float | None, alpha: float
) -> tuple[int, int]:
    """The further observations that `bound_all` takes: at least, for any finite gap bound, and
    roughly, to reach `delta`. Nothing is sampled."""
    standings = Standings(sampler, candidates, alpha)
    fewest = rounds.fewest_observations(standings)
    return fewest, rounds.forecast(standings, delta) if delta else fewest

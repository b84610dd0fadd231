"""Confirms over a whole space, by Envelope's bounds.

They hold at all sample sizes at once, and a space is fixed before any data. So the search's
observations count, however the search chose to take them.
"""

from __future__ import annotations

import numpy as np

from ovs.errors import InputError
from ovs.inference.sequences import FEWEST
from ovs.search.beliefs import Beliefs, measured
from ovs.selection.envelope import Bounded, bound_all
from ovs.selection.procedure import FEASIBLE, INFEASIBLE
from ovs.space.space import Space, listing
from ovs.study.candidates import MOST_CANDIDATES
from ovs.study.confirmation.comparison import verdicts_of
from ovs.study.confirmation.outcome import Comparison, Confirmation
from ovs.study.confirmation.planning import Planner
from ovs.study.confirmation.rounds import Round
from ovs.study.estimates import Estimates

_MOST_TO_GUESS = 3000
_RIVAL, _LEADER = 3.7, 5.0
"""Typical margins of the upper bounds and of the leader's lower bound, in standard errors."""

_SHOWN = 4


def check_listable(space: Space) -> None:
    if space.size is None or space.size > MOST_CANDIDATES:
        size = "cannot be listed" if space.size is None else f"has {space.size:,}"
        raise InputError(
            f'confirm="space" simulates every solution, and takes at most {MOST_CANDIDATES:,}; '
            f'this space {size}. Use confirm="neighbors", which suits a space of any size.'
        )


def fewest_observations(space: Space) -> int:
    """Those without which there is no bound on the space at all."""
    return FEWEST * (space.size or 0)


def forecast(planner: Planner, beliefs: Beliefs) -> int:
    """Roughly the observations that reach delta: by the search's model at a random part of the
    space or, without a model, taking an untried solution for a poor one of those tried."""
    context, delta, space = planner.context, planner.delta, planner.problem.space
    if not delta:
        return fewest_observations(space)
    everything = listing(space)
    if context.predict is None:
        means = measured(context.sampler, context.sampled())[0]
    else:
        places = np.random.default_rng(0).permutation(len(everything))[:_MOST_TO_GUESS]
        means = context.predict([everything[place] for place in places.tolist()])[0]
    noise, tolerances = beliefs.noise[0], context.sampler.tolerances
    behind = np.maximum(0, beliefs.means[0, 0] - means[:, 0])
    past = np.maximum(means[:, 1:], tolerances / 2)
    aside = np.where(means[:, 1:] > 0, noise[1:] / past**2, np.inf).min(axis=1, initial=np.inf)
    rivals = FEWEST + _RIVAL**2 * np.minimum(noise[0] / (behind + 0.7 * delta) ** 2, aside)
    others = np.percentile(rivals, 25) if context.predict is None else rivals.mean()
    slack = np.append(0.3 * delta, tolerances + np.maximum(0, -beliefs.means[0, 1:]))
    total = rivals.sum() + others * max(0, len(everything) - len(rivals))
    return int(min(total + _LEADER**2 * (noise / slack**2).max(), 2**60))


def bound_space(planner: Planner, incumbent: int, alpha: float) -> tuple[np.ndarray, Bounded]:
    """Every solution's handle, and what bounding them found within the budget."""
    engine, sampler = planner.observed.engine, planner.context.sampler
    handles = engine.register_distinct(listing(planner.problem.space))
    return handles, bound_all(sampler, handles, planner.delta, alpha, preferred=incumbent)


def conclude(
    planner: Planner, handles: np.ndarray, found: Bounded, second: Round | None, alpha: float
) -> Confirmation:
    """`second` estimated the leader. Without a leader, the choice is the nearest miss."""
    observed, problem = planner.observed, planner.problem
    shapes = observed.shapes()
    data = Estimates(observed.engine.sums, handles, alpha, shapes)
    if found.leader is None:
        pick = int(data.violations(problem).argmin())
    else:
        pick = int((handles == found.leader).argmax())
    means = np.nan_to_num(planner.context.sampler.means(handles), nan=-np.inf)
    rivals = np.lexsort([-means, found.verdicts == INFEASIBLE])[:_SHOWN].tolist()
    verdicts, within = found.verdicts.copy(), found.feasible
    estimates, place = data, pick
    if second is None or second.counts[0] < 2:
        second = None
    else:
        estimates, place = observed.estimates(second, alpha, shapes), 0
        within &= verdicts_of(problem, estimates, alpha / 2)[0] != INFEASIBLE
    verdicts[pick] = FEASIBLE if within else min(verdicts[pick], 0)
    return Confirmation(
        comparison=Comparison(
            handles, data, verdicts, list(dict.fromkeys([pick, *rivals]))[:_SHOWN], None
        ),
        feasible=found.leader is not None,
        within_tolerance=bool(within),
        gap_bound=found.gap_bound,
        scope="space" if found.gap_bound is not None or found.finished else None,
        estimates=estimates,
        place=place,
        second=second,
    )

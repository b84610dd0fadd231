"""The default search: a Gaussian process on the solution cache says where to simulate."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from attrs import frozen

from ovs.sampling.run import BudgetSpent
from ovs.search.beliefs import preference, risk
from ovs.search.context import SearchContext, Solution
from ovs.search.guided import proposals
from ovs.search.guided.allocation import allocate
from ovs.search.guided.scouting import Scouts
from ovs.search.guided.surrogate import Surrogate
from ovs.selection.feasibility import Feasibility
from ovs.space.space import lattice_of

_GROWTH = 0.1
"""A step spends this share of what was spent before it."""

_ROUND = 16
"""A noisy step is a multiple of this, so that 2, 4, 8 or 16 workers all end it together."""

_SETTLING_SHARE = 0.05
_SMALL_SPACE = 100
_ELITE = 12
_MOST_PICKS = 48
_MOST_SCOUTS = 16


@frozen
class GuidedSearch:
    """Fits a noise-aware surrogate to the cached means, and simulates where that best tells the
    contenders apart. Now and then the selection procedure settles the closest calls, on a small
    allowance. A small space is simply selected among.

    Each step spends a fixed share of what was spent before, and only the last looks at the
    budget. So a run with a larger budget retraces a shorter one, and reuses its stored data.
    """

    def run(self, context: SearchContext) -> Iterator[Solution]:
        size, sampler = context.space.size, context.sampler
        if size and (size == 1 or size <= min(_SMALL_SPACE, sampler.remaining / (3 * context.n0))):
            everything = context.handles([context.start, *context.space])
            outcome = context.select(everything, limit=context.remaining // 2, refresh=0)
            assert outcome.best is not None
            if not outcome.stopped and _names_the_best(context, everything):
                context.best_of_all = outcome.best
            yield sampler.solution(outcome.best)
            if size == 1 or context.best_of_all is not None:
                return
        yield from _Guide(context).run()


def _names_the_best(context: SearchContext, everything: np.ndarray) -> bool:
    """Whether a finished selection leaves nothing to search for: it promises the best, and has
    looked at all."""
    selection, sampler = context.selection, context.sampler
    promises = getattr(selection, "guarantee", None) and not isinstance(selection, Feasibility)
    return bool(promises and sampler.counts(sampler.usable(everything)).all())


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _one_thread() -> Any:
    """Threads would slow these small matrices, and make rounding depend on the number of cores."""
    return _libraries().limit(limits=1, user_api="blas")


class _Guide:
    """The state of one guided search. Effort is counted in observations."""

    def __init__(self, context: SearchContext) -> None:
        self.context, self.sampler, self.rng = context, context.sampler, context.rng
        self.lattice = lattice_of(context.space)
        self.dimensions = int((self.lattice.sizes > 1).sum())
        self.surrogate = Surrogate(self.lattice, self.sampler)
        self._run = context.run
        self.scouts = Scouts(self.lattice, self.sampler, self._run.excluded)
        self.pivot: float | None = None
        self.settled: int | None = None
        self.predicted_best = self.lattice.encode(context.start)[None]

    @property
    def effort(self) -> int:
        return self.context.spent // self._run.batch

    def run(self) -> Iterator[Solution]:
        self._recall()
        first = max(2, min(32, 10 + 2 * self.dimensions, self.sampler.remaining // 5))
        self._simulate(
            proposals.spread_out(self.lattice, self.rng, self.predicted_best[0], first), 2
        )
        while not self._learn():
            self._simulate(self.lattice.sample(self.rng, 2), 2)
        next_call = 15 * self.context.n0
        while True:
            yield self.sampler.solution(self.incumbent)
            if not self.sampler.remaining or self._exhausted():
                return
            if self.effort >= next_call:
                next_call = 2 * self.effort
                self._settle()
            self._step()
            self._learn()

    def _recall(self) -> None:
        """Take up the best of what the cache already holds."""
        for handle in self.context.recall().handles:
            point = self.lattice.encode(self.sampler.solution(handle))
            self.surrogate.admit(np.array([handle]), point[None])

    def _simulate(self, points: np.ndarray, n: np.ndarray | int) -> None:
        """Take about n more observations at each point, or as many as the budget has left."""
        context, sampler = self.context, self.sampler
        if not sampler.remaining:
            raise BudgetSpent
        visits = np.array([context.handle(self.lattice.decode(point)) for point in points])
        self.surrogate.admit(visits, points)
        self.scouts.note(visits, points)
        ends = np.broadcast_to(n, len(visits)).cumsum()
        total = ends[-1] if ends[-1] == len(ends) else _ROUND * max(1, round(ends[-1] / _ROUND))
        ends = np.ceil(ends * (min(total, sampler.remaining) / ends[-1]) - 1e-9).astype(np.int64)
        handles, places = np.unique(visits, return_inverse=True)
        more = np.bincount(places, np.diff(ends, prepend=0)).astype(np.int64)
        context.top_up(handles, sampler.counts(handles) + more)

    def _learn(self) -> bool:
        with _one_thread():
            if not self.surrogate.fit(self.pivot):
                return False
            self.context.beliefs = self.beliefs = beliefs = self.surrogate.beliefs()
        self.order = preference(beliefs.means, beliefs.variances, self.sampler.tolerances)
        if (winner := self._close_winner()) is not None:
            self.order = np.append(winner, self.order[self.order != winner])
        self.incumbent = int(beliefs.handles[self.order[0]])
        self.pivot = beliefs.means[self.order[0], 0]
        self.surrogate.make_room(spared=self.incumbent)
        return True

    def _close_winner(self) -> int | None:
        """The place of the selection's last winner, for as long as the surrogate's own favorite
        leads it by less than a quarter of a standard deviation."""
        handles, means, variances, covariance, _ = self.beliefs
        if self.settled not in handles:
            return None
        a, b = self.order[0], int(np.argmax(handles == self.settled))
        apart = covariance[a, a] + covariance[b, b] - 2 * covariance[a, b]
        close = 16 * (means[a, 0] - means[b, 0]) ** 2 < apart
        return b if close and not risk(means, variances, self.sampler.tolerances)[b] else None

    def _exhausted(self) -> bool:
        """Whether a model without noise has been seen everywhere."""
        seen = len(self.context.sampled()) + len(self._run.excluded)
        return not self.surrogate.noisy and seen >= (self.context.space.size or np.inf)

    def _settle(self) -> None:
        """Let the selection procedure compare the incumbent with its closest rivals."""
        rivals = self.beliefs.handles[self.order[:3]]
        if self.sampler.remaining > 4 * len(rivals) * self.context.n0:
            limit = int(_SETTLING_SHARE * self.context.spent)
            outcome = self.context.select(rivals, limit=limit, refresh=1)
            self.settled = None if outcome.stopped else outcome.best

    def _step(self) -> None:
        surrogate, lattice, rng = self.surrogate, self.lattice, self.rng
        picks = min(20, 7 + self.dimensions // 2)
        quota = max(2 * picks, _GROWTH * self.effort)
        if not surrogate.noisy:
            picks = min(_MOST_PICKS, int(quota))
        n = round(quota / picks) if surrogate.noisy else 1
        elite = surrogate.points[self.order[:_ELITE]]
        with _one_thread():
            starts = np.concatenate([self.predicted_best, elite])
            self.predicted_best = proposals.climbed(surrogate, lattice, rng, starts, elite)
            pool = self._worthwhile(proposals.pool(lattice, rng, self.predicted_best, elite))
            forecast = surrogate.forecast(pool)
            chosen = allocate(forecast, rng, picks - 1, n)
        # The predicted best is simulated, so that it can become the incumbent.
        points = pool[[0, *chosen] if surrogate.noisy else np.unique([0, *chosen])]
        share = 0.6 / max(5, self.dimensions) * picks * n
        glance = max(1 + surrogate.noisy, int(share / _MOST_SCOUTS))
        with _one_thread():
            scouted = self.scouts.send(rng.poisson(share / glance), rng)
        if not surrogate.noisy and len(scouted):
            scouted = scouted[~self.scouts.have_seen(scouted)]
        points = np.concatenate([points, self._lucky(n)])
        counts = np.repeat([n, glance], [len(points), len(scouted)])
        self._simulate(np.concatenate([points, scouted]), counts)

    def _lucky(self, n: int) -> np.ndarray:
        """The point, if any, that looks most surely better than the incumbent on few observations.
        The surrogate may take it for noise, so it gets a second look regardless."""
        surrogate = self.surrogate
        leads = surrogate.observed[:, 0] - self.pivot
        leads -= np.sqrt(surrogate.noise[:, 0] / surrogate.counts)
        leads[(surrogate.counts >= n) | (surrogate.observed[:, 1:] > 0).any(axis=1)] = 0
        return surrogate.points[[leads.argmax()] if leads.max() > 0 else []]

    def _worthwhile(self, pool: np.ndarray) -> np.ndarray:
        """The pool without most points near failed ones and, without noise, the points seen."""
        kept = self.scouts.seem_safe(pool, self.rng)
        if not self.surrogate.noisy:
            kept &= ~self.scouts.have_seen(pool)
        return pool[kept] if kept.any() else pool

"""The steps of one guided search: fit, propose, simulate."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ovs.sampling.run import BudgetSpent
from ovs.search.beliefs import measured, preference, risk
from ovs.search.context import SearchContext, Solution
from ovs.search.guided import schedule
from ovs.search.guided.columns import Columns
from ovs.search.guided.ensemble import Ensemble
from ovs.search.guided.noise import Noise
from ovs.search.guided.planning import Batch, Planner
from ovs.search.guided.process import one_thread
from ovs.search.guided.proposals import middle, spread_out
from ovs.search.guided.records import Records
from ovs.search.guided.transfer import transfer
from ovs.space.space import domain_of

_CAUTION = 0.25
"""The standard errors by which a solution is marked down in choosing the incumbent."""
_FIRST_SETTLING, _SETTLING_GROWTH, _SETTLING_SHARE = 50, 4, 0.025


class Guide:
    """The state of one guided search. Effort is counted in observations."""

    def __init__(self, context: SearchContext) -> None:
        self.context, self.sampler, self.rng = context, context.sampler, context.rng
        self.domain = domain = domain_of(context.space)
        self.columns = columns = Columns(domain)
        self.records = records = Records(domain, self.sampler)
        self.noise = noise = Noise(records, self.sampler)
        with one_thread():
            self.seeds, guesses = transfer(context, columns)
        tolerances, crn = self.sampler.tolerances, self.sampler.crn
        self.ensemble = Ensemble(columns, records, noise, tolerances, crn, guesses)
        self.planner = Planner(columns, records, noise, self.ensemble, self.sampler)
        self.start, self.incumbent, self.settled = context.handle(context.start), -1, -1
        self.step = 1
        self._inherited = self._recall() - context.spent // self.sampler.batch

    @property
    def effort(self) -> int:
        return self._inherited + self.context.spent // self.sampler.batch

    def run(self) -> Iterator[Solution]:
        self._begin()
        next_settling = max(_FIRST_SETTLING * self.context.n0, 2 * self.effort)
        while True:
            while not len(self.records):  # every solution so far has failed
                self._simulate(Batch.of(self.domain.sample(self.rng, 2)))
            self._learn()
            yield self.sampler.solution(self.incumbent)
            if not self.sampler.remaining or self._exhausted():
                return
            if self.effort >= next_settling:
                next_settling *= _SETTLING_GROWTH
                self._settle()
            with one_thread():
                elite = self.records.rows(self.beliefs.handles[self.order])
                batch = self.planner.plan(self.effort, elite)
            if not len(batch.points):
                return
            self._simulate(batch)

    def _recall(self) -> int:
        """Take up what the cache already holds, and return its number of observations."""
        handles, counts = self.context.own(), self.sampler.counts
        known = [self.domain.encode(self.sampler.solution(handle)) for handle in handles]
        unknown = np.full((len(handles), self.records.measures), np.nan)
        # The solutions that came last, or were sampled most, stand in for the recent picks.
        picked = np.lexsort([handles, counts(handles)]).argsort() >= len(handles) - 100
        points = np.reshape(known, (-1, self.domain.width)).astype(np.int64)
        self.records.add(handles, points, picked * self.step, unknown)
        self.records.thin(np.array([self.start]))
        return int(counts(handles).sum())

    def _begin(self) -> None:
        """Look at the start, at the best earlier solutions, and at some that are spread out."""
        size = schedule.design_size(self.columns.count, self.sampler.remaining)
        start = self.domain.encode(self.context.start)[None]
        first = np.concatenate([start, self.seeds, middle(self.columns, self.rng, start)])
        points = spread_out(self.columns, self.rng, first[: 1 + size // 2], size)
        points = points[: max(1, size - len(self.records))]
        points = points[self.records.handles_at(points) < 0]
        if len(points):
            self._simulate(Batch.of(points))

    def _simulate(self, batch: Batch) -> None:
        context, sampler, records = self.context, self.sampler, self.records
        if not sampler.remaining:
            raise BudgetSpent
        visits = [context.handle(x) for x in self.domain.solutions(batch.points)]
        handles, first, places = np.unique(visits, return_index=True, return_inverse=True)
        ends = np.minimum(batch.counts.cumsum(), sampler.remaining)
        more = np.bincount(places, np.diff(ends, prepend=0)).astype(np.int64)
        handles, first, more = handles[more > 0], first[more > 0], more[more > 0]
        points, picked = batch.points[first], first < batch.picked
        before, earlier = sampler.counts(handles), np.nan_to_num(measured(sampler, handles)[0])
        context.top_up(handles, before + more)

        expected = np.full((len(handles), records.measures), np.nan)
        means = measured(sampler, handles)[0]
        observed = means + (means - earlier) * (before / more)[:, None]
        if self.ensemble.step == self.step:
            with one_thread():
                wide, near = self.ensemble.expect(self.domain.unit(points))
            expected = np.where(self.ensemble.leads > 0, near, wide)
            whole = picked & (sampler.counts(handles) == before + more)
            self.ensemble.compare(wide[whole], near[whole], observed[whole], more[whole])
        self.step += 1
        records.add(handles, points, picked * self.step, expected)
        if batch.members and more.sum() == batch.counts.sum():
            members = places[: batch.members]
            with one_thread():
                self.planner.population.observe(handles[members], observed[members, 0])
        records.thin(np.array([self.start, self.incumbent]))

    def _learn(self) -> None:
        with one_thread():
            self.ensemble.fit(self.step, self.incumbent)
            included = np.array([self.start, self.incumbent, self.settled])
            self.context.beliefs = self.beliefs = beliefs = self.ensemble.beliefs(included)
        self.context.predict = self._predict
        cautious = beliefs.means.copy()
        cautious[:, 0] -= _CAUTION * np.sqrt(beliefs.variances[:, 0])
        self.order = preference(cautious, beliefs.variances, self.sampler.tolerances)
        if (winner := self._close_winner()) is not None:
            self.order = np.append(winner, self.order[self.order != winner])
        self.incumbent = int(beliefs.handles[self.order[0]])

    def _predict(self, solutions: list[Solution]) -> tuple[np.ndarray, np.ndarray]:
        points = np.array([self.domain.encode(x) for x in solutions], np.int64)
        points = points.reshape(-1, self.domain.width)
        with one_thread():
            return self.ensemble.predict(self.domain.unit(points), self.records.handles_at(points))

    def _close_winner(self) -> int | None:
        """The place of the selection's last winner, for as long as the models' own favorite leads
        it by less than a quarter of a standard deviation."""
        handles, means, variances, covariance, _ = self.beliefs
        if self.settled not in handles:
            return None
        a, b = self.order[0], int(np.argmax(handles == self.settled))
        apart = covariance[a, a] + covariance[b, b] - 2 * covariance[a, b]
        close = 16 * (means[a, 0] - means[b, 0]) ** 2 < apart
        return b if close and not risk(means, variances, self.sampler.tolerances)[b] else None

    def _exhausted(self) -> bool:
        """Whether a model without noise has been seen everywhere."""
        size, excluded = self.domain.size, self.context.run.excluded
        if size is None or not self.noise.exact.all() or self.noise.wants_a_repeat(self.effort):
            return False
        return len(self.context.own()) + len(excluded) >= size

    def _settle(self) -> None:
        """Let the selection procedure compare the incumbent with its closest rivals."""
        rivals, context = self.beliefs.handles[self.order[:3]], self.context
        if not self.noise.exact.all() and self.sampler.remaining > 4 * len(rivals) * context.n0:
            outcome = context.select(rivals, limit=int(_SETTLING_SHARE * context.spent), refresh=1)
            self.settled = -1 if outcome.stopped or outcome.best is None else outcome.best

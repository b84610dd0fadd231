"""Puts one step's batch together: the population, the models' picks, and the scouts' looks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ovs.sampling.sampler import Sampler
from ovs.search.guided import schedule
from ovs.search.guided.allocation import allocate, useful_count
from ovs.search.guided.columns import Columns
from ovs.search.guided.ensemble import Ensemble
from ovs.search.guided.noise import Noise
from ovs.search.guided.population import Population
from ovs.search.guided.proposals import Proposals
from ovs.search.guided.records import Records
from ovs.search.guided.scouting import Scouts
from ovs.search.guided.surrogate import Surrogate
from ovs.space.lattice import distinct

_ELITE = 12
_GLOBAL_TURN = 6
"""The global models plan every sixth step, even where the local ones predict better."""
_FEWEST_TO_REPEAT_THE_BEST = 4
_LAST_TRIES = 2000


class Batch(NamedTuple):
    """Points, and the observations to take of each. The first `picked` are a model's choice."""

    points: np.ndarray
    counts: np.ndarray
    picked: int
    members: int = 0
    """How many of the points, from the first on, belong to the population."""

    @classmethod
    def of(cls, points: np.ndarray) -> Batch:
        return cls(points, np.ones(len(points), np.int64), len(points))


class Planner:
    def __init__(
        self, columns: Columns, records: Records, noise: Noise, ensemble: Ensemble, sampler: Sampler
    ) -> None:
        self._columns, self._records, self._noise = columns, records, noise
        self._ensemble, self._sampler, self._rng = ensemble, sampler, sampler.rng
        self._scouts = Scouts(columns, records, noise, self._rng)
        self._predicted_best = records.points[:0]
        self.population = Population(columns, records, noise, ensemble, sampler, self._scouts)

    def plan(self, effort: int, ranked: np.ndarray) -> Batch:
        """`ranked` holds the best rows of the records, the incumbent first."""
        columns, records, sampler = self._columns, self._records, self._sampler
        size, incumbent = schedule.step_size(effort), ranked[0]
        ending = sampler.remaining <= size
        if ending:  # the last look is at the best that the others have shown
            size = max(1, sampler.remaining - 1)
        surrogate = self._surrogate(incumbent, ending)
        elite = records.points[ranked[:_ELITE]]
        proposals = Proposals(surrogate, columns, self._ensemble.region, self._rng, elite)
        self._predicted_best = proposals.climbed(self._predicted_best)
        pool = self._worthwhile(proposals.pool(self._predicted_best, min(size, 128)))
        if not len(pool):
            return self._anything_new(size, incumbent)
        forecast = surrogate.forecast(pool)

        rugged = self._ensemble.globals[0].process.rugged
        share = 0 if ending else schedule.scouting_share(effort, columns.count, rugged)
        useful = useful_count(forecast)
        picks, n = schedule.divided(size, columns.count, useful, sampler.crn)
        size = size if picks * n > size - n else schedule.rounded(picks * n)
        looks, glance = schedule.scouts(self._rng.binomial(size, share))
        if sampler.crn and useful:
            looks, glance = looks * glance // n, n
        scouted, again = self._scouted(looks, incumbent)
        if self._noise.wants_a_repeat(effort) and size > 1:
            again = np.append(again, incumbent)
        left = max(1, size - len(scouted) * glance)
        members, each = self.population.members(incumbent, self._predicted_best[0], left, effort)
        left -= len(members) * each
        picks = max(1, round(left / n) - len(again))
        # The predicted best is simulated, so that it can become the incumbent.
        roomy = len(members) or picks >= _FEWEST_TO_REPEAT_THE_BEST
        taken = [0] if ending or roomy or records.handles_at(pool[:1])[0] < 0 else []
        chosen = allocate(forecast, self._rng, picks, n, taken, columns.count)
        points = np.concatenate([pool[chosen], records.points[again]])
        counts = np.diff(np.arange(len(points) + 1) * left // len(points))
        counts = np.maximum(1, counts) if useful else np.ones_like(counts)
        counts = np.concatenate([[each] * len(members), counts, [glance] * len(scouted)])
        points = np.concatenate([members, points, scouted])
        return Batch(points, counts.astype(np.int64), len(points) - len(scouted), len(members))

    def _surrogate(self, incumbent: int, ending: bool) -> Surrogate:
        ensemble, records = self._ensemble, self._records
        centre, models = records.points[incumbent], ensemble.leaders
        left = ensemble.region.radii(records.units[[incumbent]])[0] > 1.5
        if left or (ensemble.step % _GLOBAL_TURN == 0 and not ending):
            models = ensemble.globals
        return Surrogate(self._columns.domain, records, models, centre, self._sampler.tolerances)

    def _scouted(self, looks: int, incumbent: int) -> tuple[np.ndarray, np.ndarray]:
        if not looks:
            return self._records.points[:0], np.empty(0, np.int64)
        points, rows = self._scouts.send(looks, incumbent)
        if self._noise.exact.all():
            return distinct(points[self._records.handles_at(points) < 0]), rows[:0]
        return points, rows

    def _worthwhile(self, pool: np.ndarray) -> np.ndarray:
        """The pool without most points near failed ones and, without noise, the points seen."""
        kept = self._scouts.seem_safe(pool)
        if self._noise.exact.all():
            kept &= self._records.handles_at(pool) < 0
        return pool[kept]

    def _anything_new(self, size: int, incumbent: int) -> Batch:
        """For when all near the incumbent is known, or has failed."""
        domain, records = self._columns.domain, self._records
        points = distinct(domain.sample(self._rng, _LAST_TRIES))
        points = points[records.handles_at(points) < 0][:size]
        if len(points) or (domain.size is None and self._noise.exact.all()):
            return Batch.of(points)
        return Batch.of(records.points[[incumbent]])

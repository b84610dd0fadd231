"""Searches for a front: fit a model of each output, and simulate the best solutions of draws from
the posterior, each in a direction of its own (Paria, Kandasamy and Póczos 2019)."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ovs.sampling.engine import Engine
from ovs.sampling.run import BudgetSpent
from ovs.search.context import SearchContext
from ovs.search.guided import schedule
from ovs.search.guided.columns import Columns
from ovs.search.guided.moves import Moves
from ovs.search.guided.noise import Noise
from ovs.search.guided.process import cholesky, one_thread
from ovs.search.guided.proposals import spread_out
from ovs.search.guided.scouting import Scouts
from ovs.search.trade_off.fronts import worth_their_price
from ovs.search.trade_off.models import FrontModel, FrontRecords, GoalSampler
from ovs.space.lattice import distinct
from ovs.space.space import domain_of

_KEPT, _TRIES, _POOL = 100, 300, 320
"""Points on the predicted front, moves from it in a round of climbing, and candidates in a step."""

_STEP = 0.12
"""The usual length of a move, as a share of the ranges."""

_MOST_PICKS, _LEAST_STEP = 64, 8
_MOST_HEAT = 2.5
_EXPLORING_MARGIN = 0.3
_WIDE, _AT_AN_END = 0.15, 0.2
"""The chances that a draw looks for a far longer front, and that it minds one goal alone."""

_REDRAWN = 0.2
_FINAL_CLIMBS = 6

_CAUTION, _CAUTION_OF_LIMITS = 0.3, 1.0
"""The standard errors by which a finalist's goals are marked down, and its excesses up."""

_LEAST_GAIN = 2e-4
"""The share of the hypervolume that a further finalist must add."""


class FrontSearch:
    """`against` maps the further outputs to their directions."""

    def __init__(self, context: SearchContext, engine: Engine, against: Mapping[str, str]) -> None:
        self._context, self._rng = context, context.rng
        self._sampler = sampler = GoalSampler(engine, against)
        self._domain = domain = domain_of(context.space)
        self._columns = columns = Columns(domain)
        self._records = records = FrontRecords(domain, sampler)
        self._noise = noise = Noise(records, sampler)
        self._models = [
            FrontModel(columns, records, noise, measure, local=False, crn=sampler.crn, guess=None)
            for measure in range(records.measures if columns.count else 0)
        ]
        if columns.count:
            self._scouts = Scouts(columns, records, noise, self._rng)
        self._front, self._step = records.points[:0], 0

    def run(self) -> None:
        """Spend the budget, or end when a model without noise has been seen everywhere."""
        columns, sampler = self._columns, self._sampler
        size = max(2, min(2 * schedule.design_size(columns.count, 100), sampler.remaining // 3))
        start = self._domain.encode(self._context.start)[None]
        points, n = spread_out(columns, self._rng, start, size) if columns.count else start, 1
        with suppress(BudgetSpent):
            while len(points) and sampler.remaining:
                self._simulate(points, n)
                if not columns.count:
                    return
                if not len(self._records):  # every solution so far has failed
                    points = self._domain.sample(self._rng, 2)
                    continue
                with one_thread():
                    self._fit()
                    points, n = self._plan()

    def finalists(self, most: int) -> np.ndarray:
        """The handles of the solutions that together seem to cover the front best."""
        records = self._records
        if not len(self._front):
            return records.handles[:most]
        with one_thread():
            self._climb(_FINAL_CLIMBS)
            points = distinct(
                np.concatenate([self._front, records.points[records.ranked()[:_POOL]]])
            )
            points = points[~records.have_failed(points)]
            units, handles = self._domain.unit(points), records.handles_at(points)
            values, errors = np.empty((2, len(points), records.measures))
            for model in self._models:
                normal = model.at(units, handles)
                caution = _CAUTION_OF_LIMITS if model.measure in records.limits else -_CAUTION
                latent = normal.means + caution * np.sqrt(normal.variances)
                values[:, model.measure] = own = model.link.backward(latent)
                errors[:, model.measure] = np.sqrt(normal.variances) / model.link.slopes(own)
        seen = records.rows(handles)
        known = np.ix_(seen >= 0, self._noise.exact)
        values[known] = records.means[np.ix_(seen[seen >= 0], self._noise.exact)]
        front = records.front(values)
        goals = np.ix_(front, records.goals)
        front = front[
            worth_their_price(values[goals], errors[goals] * ~self._noise.exact[records.goals])
        ]
        chosen = records.volume(values[front]).best_subset(
            values[front][:, records.goals], most, _LEAST_GAIN
        )
        return self._context.handles(self._domain.solutions(points[front[chosen]]))

    def _simulate(self, points: np.ndarray, n: int) -> None:
        context, sampler, records = self._context, self._sampler, self._records
        visits = [context.handle(x) for x in self._domain.solutions(points)]
        handles, first, places = np.unique(visits, return_index=True, return_inverse=True)
        ends = np.minimum(n * np.arange(1, len(points) + 1), sampler.remaining)
        more = np.bincount(places, np.diff(ends, prepend=0)).astype(np.int64)
        expected = np.full((len(handles), records.measures), np.nan)
        if len(self._front):
            with one_thread():
                expected = self._means(points[first])
        self._step += 1
        try:
            context.top_up(handles, sampler.counts(handles) + more)
        finally:
            records.add(handles, points[first], np.full(len(handles), self._step), expected)
            records.thin(handles[:0])

    def _fit(self) -> None:
        self._noise.update()
        self._noise.anchor()
        best = int(self._records.ranked()[0])
        for model in self._models:
            model.fit(self._step, best, None)
            model.write_back()
        self._noise.anchor()
        self._climb(1 + (self._columns.count > 4) + (self._columns.count > 12))

    def _means(self, points: np.ndarray) -> np.ndarray:
        units = self._domain.unit(points)
        return np.column_stack([model.link.backward(model.means(units)) for model in self._models])

    def _moved(self, centres: np.ndarray, n: int) -> np.ndarray:
        deviations = np.full(len(self._columns.numeric), _STEP)
        moves = Moves(self._columns, self._rng, centres, deviations, [], roam=True)
        near = moves(centres[self._rng.integers(len(centres), size=n - n // 4)])
        return np.concatenate([near, self._redrawn(centres, n // 4)])

    def _redrawn(self, centres: np.ndarray, n: int) -> np.ndarray:
        """Points that take one variable from anywhere. A front often runs the length of one."""
        domain, rng = self._domain, self._rng
        if not n:
            return centres[:0]
        changed = domain.owners == rng.choice(domain.owners, (n, 1))
        points = np.where(
            changed, domain.sample(rng, n), centres[rng.integers(len(centres), size=n)]
        )
        return domain.repair(points, rng)

    def _climb(self, rounds: int) -> None:
        """Improve the front of the posterior means, whose points need not have been simulated."""
        records = self._records
        points = np.concatenate([self._front, records.points[records.ranked()[:_KEPT]]])
        for _ in range(rounds):
            points = distinct(np.concatenate([points, self._moved(points, _TRIES)]))
            values = self._means(points)
            front = records.front(values)
            if len(front) > _KEPT:
                volume = records.volume(values, _EXPLORING_MARGIN)
                front = front[volume.best_subset(values[front][:, records.goals], _KEPT)]
            points = points[front]
        self._front = points

    def _plan(self) -> tuple[np.ndarray, int]:
        """The next step's points, and the observations of each."""
        records, rng, noise, effort = self._records, self._rng, self._noise, self._context.spent
        size = min(max(_LEAST_STEP, schedule.step_size(effort)), self._sampler.remaining or 1)
        n = 1 if noise.exact.all() else -(-size // _MOST_PICKS)
        n = max(n, size // 24, 2) if self._sampler.crn and not noise.exact.all() else n
        picks, elite = (
            max(1, min(size // n, 4 * _MOST_PICKS)),
            records.points[records.ranked()[:40]],
        )
        near = np.concatenate([self._front, elite])
        pool = [near, self._moved(near, _POOL // 2), self._domain.sample(rng, _POOL // 4)]
        points = distinct(np.concatenate(pool))
        points = points[self._scouts.seem_safe(points)]
        again = elite[: int(noise.wants_a_repeat(effort) and picks > 1)]
        if noise.exact.all():
            points = points[records.handles_at(points) < 0]
        if not len(points):
            return again if noise.exact.all() else elite[:picks], n
        wide = rng.binomial(picks - 1, schedule.scouting_share(effort, self._columns.count, False))
        others = self._redrawn(self._front, rng.binomial(picks - 1 - wide, _REDRAWN))
        others = np.concatenate([others, self._domain.sample(rng, max(1, wide))[:wide]])
        others = others[self._scouts.seem_safe(others)]
        chosen = points[self._drawn(points, max(1, picks - len(others) - len(again)))]
        chosen = np.concatenate([chosen, others])
        if noise.exact.all():
            chosen = distinct(chosen[records.handles_at(chosen) < 0])
        return np.concatenate([again, chosen]), n

    def _drawn(self, points: np.ndarray, picks: int) -> list[int]:
        """The best point of each draw. The posterior is widened, as a fitted model is too sure."""
        records, rng = self._records, self._rng
        units, handles = self._domain.unit(points), records.handles_at(points)
        heats, draws = _MOST_HEAT ** rng.random(picks), []
        for model in self._models:
            normal = model.at(units, handles)
            factor = cholesky(normal.covariance(np.arange(len(points))))
            latent = normal.means[:, None] + heats * (
                factor @ rng.standard_normal((len(units), picks))
            )
            draws.append(model.link.backward(latent))
        front, chosen, taken = self._means(self._front), [], np.zeros(len(points), bool)
        near, wide = (records.volume(front, _EXPLORING_MARGIN, least) for least in (0.01, 1.0))
        for values in np.transpose(draws):
            volume, goals = wide if rng.random() < _WIDE else near, values[:, records.goals]
            direction = volume.directions[rng.integers(len(volume.directions), size=1)]
            reaches = volume.reaches(goals, direction)[:, 0]
            if rng.random() < _AT_AN_END:
                reaches = (goals / wide.extent) @ np.maximum(direction[0] == direction.max(), 0.02)
            chosen.append(int(np.lexsort([-reaches, records.violations(values), taken])[0]))
            taken[chosen[-1]] = len(points) > 4 * picks or self._noise.exact.all()
        return chosen

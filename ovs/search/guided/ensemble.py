"""Keeps a global and a local model of each measure, and believes the one that predicts better."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ovs.search.beliefs import Beliefs
from ovs.search.guided.columns import Columns
from ovs.search.guided.links import penalized
from ovs.search.guided.model import Guess, Model
from ovs.search.guided.noise import ANCHOR_ERRORS, Noise
from ovs.search.guided.records import Records
from ovs.search.guided.region import TRUSTED, Region

_MEMORY = 0.75
"""What is left of a model's lead after each further comparison."""
_CLEAR_LEAD = 1.0
_TRAILING_PACE = 3
"""A model that is clearly behind is fitted only at every third step."""

_ENOUGH_TO_STAND_ALONE = 8
_MOST_DOUBT = 2.0
"""A belief's standard error, over that of the solution's own mean."""
_BEST, _SUREST = 32, 8
_CHUNK = 2000


class Ensemble:
    """Each batch is predicted before it is learnt from (Dawid 1984). Only its points within the
    region count, since that is where the answer lies. Outside it the global model always speaks."""

    def __init__(
        self,
        columns: Columns,
        records: Records,
        noise: Noise,
        tolerances: np.ndarray,
        crn: bool,
        guesses: Sequence[Guess | None],
    ) -> None:
        self._columns, self._records, self._noise = columns, records, noise
        self._tolerances, self._crn = tolerances, crn
        self.globals, self.locals = (
            [
                Model(columns, records, noise, measure, local=local, crn=crn, guess=guess)
                for measure, guess in enumerate(guesses)
            ]
            for local in (False, True)
        )
        self.leads = np.zeros(records.measures)
        """By how much each measure's local model has predicted better."""
        self.step = 0

    @property
    def leaders(self) -> list[Model]:
        pairs = zip(self.globals, self.locals, self.leads, strict=True)
        return [near if lead > 0 else wide for wide, near, lead in pairs]

    def fit(self, step: int, handle: int) -> None:
        """Learn from the records, around the incumbent's `handle` or an exact solution's better."""
        records, self.step = self._records, step
        self._noise.update()
        self._noise.anchor()
        incumbent = int(records.rows(np.array([handle]))[0])
        if incumbent < 0 or self._noise.exact.all():
            incumbent = int(records.ranked()[0])
        self.region = self._region_around(incumbent)
        ready = len(records) >= 10 + 2 * min(self._columns.count, 40)
        everyone = step % _TRAILING_PACE == 0
        for wide, near, lead in zip(self.globals, self.locals, self.leads, strict=True):
            # The global model goes first, so that a leading local one has the last word.
            if lead < _CLEAR_LEAD or everyone:
                wide.fit(step, incumbent, None)
                wide.write_back()
                self._noise.anchor()
            if ready and (lead > -_CLEAR_LEAD or everyone):
                near.fit(step, incumbent, self.region)
                if lead > 0:
                    near.write_back()
                    self._noise.anchor()

    def _region_around(self, incumbent: int) -> Region:
        records = self._records
        wanted = max(16, min(160, 7 * self._columns.count), (records.picked == self.step).sum())
        rows = np.argsort(-records.picked, kind="stable")[:wanted]
        rows = rows[records.picked[rows] > 0] if records.picked.any() else rows
        gaps = np.abs(records.fitted[rows] - records.fitted[incumbent])
        usual = np.median(gaps, axis=0)
        gaps = np.minimum(gaps, 1e3 * usual) / np.where(usual > 0, usual, 1)
        weights = 1 / (1 + (gaps**2).mean(axis=1) / 4)
        return Region(self._columns, records.units[incumbent], records.units[rows], weights)

    def expect(self, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The global and the local models' values, which are the same outside the region."""
        wide = np.column_stack([m.link.backward(m.means(units)) for m in self.globals])
        near, inside = wide.copy(), self.region.radii(units) <= TRUSTED
        for model in self.locals:
            if model.fitted_at == self.step and inside.any():
                near[inside, model.measure] = model.link.backward(model.means(units[inside]))
        return wide, near

    def compare(
        self, wide: np.ndarray, near: np.ndarray, observed: np.ndarray, counts: np.ndarray
    ) -> None:
        """Score what was expected against the means of new observations, by Student's t."""
        for measure, models in enumerate(zip(self.globals, self.locals, strict=True)):
            rows = wide[:, measure] != near[:, measure]
            if min(model.fitted_at for model in models) < self.step or not rows.any():
                continue
            errors = np.array([wide[rows, measure], near[rows, measure]]) - observed[rows, measure]
            if self._crn and not self._noise.exact[measure]:
                errors -= np.median(errors, axis=1, keepdims=True)
            levels = (wide[rows, measure] + near[rows, measure]) / 2
            spreads = 4 * self._noise.at(levels, measure) / counts[rows]
            spreads += 0.1 * np.median(errors**2) + 1e-300
            losses = np.log(spreads + errors**2)
            gain = 2.5 * (losses[0] - losses[1]).clip(-1.5, 1.5).sum()
            self.leads[measure] = _MEMORY * self.leads[measure] + gain

    def predict(self, units: np.ndarray, handles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and their standard errors in the measures' own units, a column each."""
        means, errors = np.empty((2, len(units), self._records.measures))
        for first in range(0, len(units), _CHUNK):
            chunk = np.arange(first, min(first + _CHUNK, len(units)))
            for model, rows in self._speakers(units[chunk]):
                normal = model.at(units[chunk[rows]], handles[chunk[rows]])
                cells = chunk[rows], model.measure
                means[cells], errors[cells] = _in_own_units(model, normal.means, normal.variances)
        return means, errors

    def _speakers(self, units: np.ndarray) -> list[tuple[Model, np.ndarray]]:
        """The model to believe about each measure at each point."""
        inside, speakers = self.region.radii(units) <= TRUSTED, []
        for wide, leader in zip(self.globals, self.leaders, strict=True):
            near = inside & (leader is not wide)
            speakers += [(wide, np.flatnonzero(~near)), (leader, np.flatnonzero(near))]
        return [(model, rows) for model, rows in speakers if len(rows)]

    def beliefs(self, included: np.ndarray) -> Beliefs:
        """The posterior at the best rows, at some that are more surely feasible, and at the
        `included` handles."""
        records, noise = self._records, self._noise
        rows = np.unique(np.concatenate([self._contenders(), records.rows(included)]))
        rows = rows[rows >= 0]
        means, errors = np.empty((2, len(rows), records.measures))
        covariance = np.zeros((len(rows), len(rows)))
        for model, places in self._speakers(records.units[rows]):
            normal = model.at(records.units[rows[places]], records.handles[rows[places]])
            cells = places, model.measure
            means[cells], errors[cells] = _in_own_units(model, normal.means, normal.variances)
            if not model.measure:
                joint = normal.covariance(np.arange(len(places)))
                deviations = np.sqrt(np.maximum(1e-300, joint.diagonal()))
                correlations = joint / np.outer(deviations, deviations)
                covariance[np.ix_(places, places)] = correlations.clip(-1, 1)

        # What many observations show, or a penalty, no model may explain away.
        observed, counts = records.means[rows], records.counts[rows, None]
        own = np.sqrt(np.maximum(noise.variances[rows], records.squares[rows] / counts) / counts)
        firm = (counts >= _ENOUGH_TO_STAND_ALONE) & ~noise.chance
        reach = np.where(firm, ANCHOR_ERRORS * own, np.inf)
        reach[:, noise.exact] = 0
        for measure, pivot in enumerate([observed[:, 0].max(), *0 * self._tolerances]):
            reach[penalized(observed[:, measure] - pivot, own[:, measure]), measure] = 0
        means, errors = means.clip(observed - reach, observed + reach), np.minimum(errors, reach)
        if not noise.chance[0]:
            # On the way back from a compressed scale, a poor solution's doubt would grow so large
            # that it passed for a contender. But its own observations have settled that much.
            errors[:, 0] = np.minimum(errors[:, 0], _MOST_DOUBT * own[:, 0])
        covariance *= np.outer(errors[:, 0], errors[:, 0])
        return Beliefs(records.handles[rows], means, errors**2, covariance, noise.variances[rows])

    def _contenders(self) -> np.ndarray:
        records = self._records
        ranked = records.ranked()
        rows = [ranked[:_BEST], np.argsort(-records.counts, kind="stable")[:_SUREST]]
        if len(self._tolerances):
            room = -(records.fitted[ranked, 1:] / self._tolerances).max(axis=1)
            rows += [ranked[room >= least][: _SUREST // 2] for least in (0.25, 0.5, 1, 2, 4)]
        return np.concatenate(rows)


def _in_own_units(
    model: Model, means: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A constraint's error is taken from the side on which it would be broken."""
    values, deviations = model.link.backward(means), np.sqrt(variances)
    if model.measure:
        return values, (model.link.backward(means + 2 * deviations) - values) / 2
    return values, deviations / model.link.slopes(values)

"""Looks around the best solution, for when noise hides the differences between good ones.

A model's own picks would then crowd together, and show it no slope or bend. These lie about as far
out, in each direction of the numeric variables, as it takes for the score to fall visibly.
"""

from __future__ import annotations

import numpy as np

from ovs.sampling.sampler import Sampler
from ovs.search.guided.columns import Columns
from ovs.search.guided.ensemble import Ensemble
from ovs.search.guided.evolution import Evolution
from ovs.search.guided.noise import Noise
from ovs.search.guided.records import Records
from ovs.search.guided.scouting import Scouts

_SHARE, _FEWEST, _MOST = 0.7, 8, 96
"""The population's share of a step if four or more variables are all numeric, and its sizes."""

_HIDDEN = 4.0
"""It begins once the recent picks are within this many noise deviations of the incumbent."""

_FALL_AT = 3000
"""With four variables and at this effort, members should fall one noise deviation short of the
centre. Nearer ones show less, and farther ones show the surface's skew."""

_PULL = 0.3
"""The share of the way to the predicted best that the centre goes in each step."""

_FIRST_DEVIATION, _LEAST_STEPS = 0.1, 0.45
_QUARTILES_APART = 1.35


class Population:
    """Members come in mirrored pairs, and have the incumbent's values in the other variables. Under
    common random numbers there are none: the models' picks then see differences well enough."""

    def __init__(
        self,
        columns: Columns,
        records: Records,
        noise: Noise,
        ensemble: Ensemble,
        sampler: Sampler,
        scouts: Scouts,
    ) -> None:
        self._columns, self._records, self._noise = columns, records, noise
        self._ensemble, self._sampler, self._numeric = ensemble, sampler, columns.numeric
        self._seem_safe = scouts.seem_safe
        self._evolution: Evolution | None = None

    def members(
        self, incumbent: int, best: np.ndarray, size: int, effort: int
    ) -> tuple[np.ndarray, int]:
        """Points for part of a step of `size`, and the observations of each. `incumbent` is a row,
        and `best` the predicted best point."""
        records, d = self._records, len(self._numeric)
        deviation = np.sqrt(self._noise.variances[incumbent, 0])
        size = int(size * _SHARE * d / max(4, self._columns.count))
        if (
            d < 2
            or size < _FEWEST
            or self._sampler.crn
            or not self._has_begun(incumbent, deviation)
        ):
            return records.points[:0], 1
        assert self._evolution is not None
        self._wanted = deviation * np.sqrt(d / 4) * np.cbrt(_FALL_AT / max(effort, _FALL_AT / 8))
        self._follow(self._evolution, best, records.points[incumbent])
        each = -(-size // _MOST)
        half = self._sampler.rng.standard_normal((size // each // 2, d))
        draws = np.stack([half, -half], axis=1).reshape(-1, d)
        shares = self._evolution.centre + draws @ self._evolution.root
        points, allowed = self._points(shares, records.points[incumbent])
        allowed &= self._seem_safe(points)
        self._draws = draws[allowed]
        return points[allowed], each

    def observe(self, handles: np.ndarray, scores: np.ndarray) -> None:
        """Learn from the members' scores on the observations that were just taken."""
        records, rows = self._records, self._records.rows(handles)
        if self._evolution is None or len(rows) < _FEWEST // 2 or not len(records):
            return
        excesses = np.maximum(0, records.fitted[rows, 1:]) / self._sampler.tolerances
        failed = (rows < 0) | np.isnan(scores)
        violations = np.where(failed, np.inf, excesses.sum(axis=1))
        scores = np.where(failed, np.min(scores, where=~failed, initial=self._expected), scores)
        _, places, ties = np.unique(
            np.column_stack([violations, -scores]), axis=0, return_inverse=True, return_counts=True
        )
        ranks = (ties.cumsum() - (ties - 1) / 2)[places.ravel()]
        bend = self._evolution.learn(self._draws, ranks)
        low, middle, high = np.quantile(scores, [0.25, 0.5, 0.75])
        fall = max(bend * (high - low) / _QUARTILES_APART, self._expected - middle)
        if fall < self._wanted:
            self._evolution.widen(self._wanted / max(fall, 0.01 * self._wanted))

    def _has_begun(self, incumbent: int, deviation: float) -> bool:
        records, region = self._records, self._ensemble.region
        recent = records.fitted[records.picked >= self._ensemble.step - 1, 0]
        if self._evolution is None and deviation and len(recent):
            behind = np.median(records.fitted[incumbent, 0] - recent)
            least = _LEAST_STEPS * self._columns.steps[self._numeric]
            if behind <= _HIDDEN * deviation:
                # It learns to be narrower much sooner than to be wider, so it starts round.
                usual = np.median(region.deviations)
                covariance = region.axes.T @ region.axes
                covariance += usual * max(usual, _FIRST_DEVIATION) * np.eye(len(covariance))
                self._evolution = Evolution(region.centre[self._numeric], covariance, least)
        return self._evolution is not None and deviation > 0

    def _follow(self, evolution: Evolution, best: np.ndarray, like: np.ndarray) -> None:
        """Move the centre towards the predicted best; all the way, if that is clearly better."""
        domain = self._columns.domain
        centre, allowed = self._points(evolution.centre[None], like)
        both = np.concatenate([best[None], centre[allowed]])
        units = domain.unit(both)
        scores = self._ensemble.predict(units, self._records.handles_at(both))[0][:, 0]
        lost = not allowed.all() or scores[0] - scores[1] > self._wanted
        if domain.real[self._numeric].all():  # so that it stays within the rules
            evolution.centre = units[-1, self._numeric]
        evolution.centre += (1 if lost else _PULL) * (units[0, self._numeric] - evolution.centre)
        self._expected = scores[0 if lost else 1]

    def _points(self, shares: np.ndarray, like: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest points, and which are allowed. Shares beyond a range are folded back into it,
        since a wall often stands at its end."""
        domain, like = self._columns.domain, np.tile(like, (len(shares), 1))
        units, edge = domain.unit(like), self._columns.steps[self._numeric] / 2
        units[:, self._numeric] = 1 + edge - np.abs(1 + 2 * edge - np.abs(shares + edge))
        return domain.mend(domain.from_unit(units, like), self._sampler.rng)

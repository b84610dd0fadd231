"""Rounds of fresh replications, and all that a run has observed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from attrs import evolve

from ovs.inference.samples import Samples
from ovs.inference.shape import Shape
from ovs.sampling.engine import Engine
from ovs.sampling.run import BudgetSpent
from ovs.sampling.streams import Purpose
from ovs.study.estimates import Estimates, samples_of, shapes_of

_ROUND = 2**25
"""The first two rounds lie this many replication numbers apart, and later ones a 32nd of that, or a
multiple if they are longer. So they share no stream and no integer seed, and a store serves them to
a run with a larger budget."""

_PARTS = 8
"""Under a deadline a round is taken in parts, so that being cut short loses only the last."""


class Round:
    """Observations of some solutions on streams that nothing else uses. Place i is `handles[i]`."""

    def __init__(self, engine: Engine, handles: np.ndarray, origin: int) -> None:
        self.handles, self.origin = handles, origin
        self.engine = engine.apart(handles, Purpose.CONFIRM, origin)
        self.places = np.arange(len(handles))
        self.counts = np.zeros(len(handles), np.int64)
        self._taken = [[np.empty((0, len(engine.sums.outputs)))] for _ in handles]

    def take(self, counts: np.ndarray) -> None:
        """Sample up to `counts`, or until the budget or the time ends."""
        run, most = self.engine.run, int(counts.max())
        if run.deadline is not None:
            most = max(2, most // _PARTS)
        while most and len(places := np.flatnonzero(self.counts < counts)):
            n = min(most, int((counts - self.counts)[places].min()))
            try:
                taken = self.engine.take(places, n)
            except BudgetSpent:
                most = n // 2
                continue
            self.counts[places] += n
            for place, values in zip(places, taken, strict=True):
                self._taken[place].append(values)

    def replications(self, place: int) -> np.ndarray:
        """As [replication, column]."""
        return np.concatenate(self._taken[place])

    def observations(self, place: int, column: int = 0) -> np.ndarray:
        """The means of batches; NaN where no replication of a batch had that output."""
        values = self.replications(place)[:, column].reshape(-1, self.engine.run.batch)
        counts = np.isfinite(values).sum(axis=1)
        return np.nansum(values, axis=1) / np.where(counts > 0, counts, np.nan)


class Observed:
    """The cache and the fresh rounds together. Only one round decides a claim, but all of this may
    widen its bounds: by the outputs' shapes, and by a spread that the round missed."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.run, self.rounds = engine, engine.run, list[Round]()
        self.residuals: dict[int, np.ndarray] = {}
        """By column: single observations less the search's model, where that is all noise."""

    def new_round(self, handles: np.ndarray) -> Round:
        origin = 0
        if self.rounds:
            last = self.rounds[-1]
            gap = _ROUND if len(self.rounds) == 1 else max(1, _ROUND // 32)
            origin = last.origin + gap * (1 + last.engine.drawn // gap)
        self.rounds.append(Round(self.engine, handles, origin))
        return self.rounds[-1]

    def fresh_count(self, handle: int) -> int:
        """How many fresh observations a solution has."""
        return sum(int(fresh.counts[fresh.handles == handle].sum()) for fresh in self.rounds)

    def whole(self, handles: np.ndarray) -> Samples:
        """All the data on some solutions, as [solution, column]."""
        whole = samples_of(self.engine.sums, handles)
        for fresh in self.rounds:
            _, here, there = np.intersect1d(handles, fresh.handles, return_indices=True)
            merged = whole.at(here).merged(samples_of(fresh.engine.sums, there))
            for figures, new in zip(whole, merged, strict=True):
                figures[here] = new
        return whole

    def shapes(self) -> list[Shape]:
        sums = self.engine.sums
        handles = np.unique(np.concatenate([sums.sampled(), *(r.handles for r in self.rounds)]))
        samples = self.whole(handles)
        shapes = shapes_of(self.run, sums, samples)
        for column, residuals in self.residuals.items():
            both = Shape.of(Samples.joined([samples.at(np.s_[:, column]), Samples.of([residuals])]))
            shapes[column] = evolve(
                shapes[column],
                variance=shapes[column].variance or both.variance,
                skewness=both.skewness,
                evidence=both.evidence,
            )
        return shapes

    def estimates(self, fresh: Round, alpha: float, shapes: Sequence[Shape]) -> Estimates:
        return Estimates(fresh.engine.sums, fresh.places, alpha, shapes, self.whole(fresh.handles))

"""Reads a store without its model, for reports and exports. A run may be going on meanwhile."""

from __future__ import annotations

import math
import os
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from attrs import field, frozen

from ovs.model.outputs import unusable, why_unusable
from ovs.model.problem import score_sign
from ovs.sampling.streams import Series, StreamGenerator, integer_seed
from ovs.store.contents import Store
from ovs.store.study_note import problem_of


@frozen
class Row:
    """A replication to run elsewhere: `solution`, with the integer `seed`."""

    id: int
    solution: dict[str, Any] = field(hash=False)
    seed: int
    _series: Series = field(eq=False, repr=False)
    _replication: int = field(eq=False, repr=False)

    @classmethod
    def of(cls, id: int, series: Series, replication: int) -> Row:
        return cls(
            id, dict(series.solution), integer_seed(series, replication), series, replication
        )

    def rng(self) -> np.random.Generator:
        """A new generator in the state in which a direct run hands it to the model."""
        return StreamGenerator().reset_to(self._series, self._replication)


class Observation(NamedTuple):
    """One stored replication. A failed one has no `outputs`, and its cause as `failure`.

    `seed` is the replication's integer seed (its block's, for a vectorized model). `origin` tells
    apart the visits of a procedure that samples anew.
    """

    solution: dict[str, Any]
    study_seed: int
    crn: bool
    purpose: str
    origin: int
    replication: int
    seed: int
    outputs: dict[str, float]
    failure: str | None


class Summary(NamedTuple):
    """A solution's stored replications. Means are NaN without any, variances below two."""

    solution: dict[str, Any]
    replications: int
    failures: int
    means: dict[str, float]
    variances: dict[str, float]


class Saved:
    """What a store held when it was read.

    `seed`, `variables`, `direction`, `outputs` (the objective first) and `constraints` are those
    of the run that began last, and `finished` says whether that run gave a result. `result` is the
    `to_dict()` of the last run that did, or None. `version` names the model.
    """

    def __init__(self, store: Store) -> None:
        self._store, self._stored = store, store.load()
        self._series = store.series()
        study = store.study
        self.result: dict[str, Any] | None = store.note("result")
        self.finished: bool = study["finished"]
        self.version = store.identity.version
        self.seed: int = study["seed"]
        self.variables: tuple[str, ...] = tuple(study["variables"])
        self.direction: str = study["direction"]
        self.objective: str | None = study["objective"]
        self.outputs: tuple[str, ...] = tuple(study["outputs"])
        self._problem = problem_of(study)
        self.constraints = self._problem.constraints
        self._unusable = unusable(self._problem, self._stored.values)

    def __len__(self) -> int:
        """The number of observations, of all seeds and without failures."""
        return len(self._stored) - int(self._unusable.sum())

    def __repr__(self) -> str:
        return f"<Store {self._store.path} of {len(self):,} observations>"

    def observations(self) -> Iterator[Observation]:
        """Every observation of every seed, series by series, and then every failure."""
        for number, first, values in self._stored:
            for step in np.flatnonzero(~unusable(self._problem, values)).tolist():
                replication, row = first + step, values[step]
                outputs = dict(zip(self.outputs, row.tolist(), strict=True))
                yield self._observation(self._series[number], replication, outputs, None)
        for series, replication, cause in self._failures():
            yield self._observation(series, replication, {}, cause)

    def summaries(self) -> list[Summary]:
        """Each solution of the latest seed, over all purposes; the best mean objective first."""
        latest = self.seed, self._store.study["crn"]
        solutions = {s.name: s.solution for s in self._series if (s.seed, s.crn) == latest}
        stretches: dict[str, list[np.ndarray]] = defaultdict(list)
        failures: dict[str, int] = defaultdict(int)
        for number, _, values in self._stored:
            series = self._series[number]
            if (series.seed, series.crn) == latest:
                stretches[series.name].append(values[~unusable(self._problem, values)])
        for series, _, _ in self._failures():
            failures[series.name] += (series.seed, series.crn) == latest
        summaries = [
            self._summary(solution, stretches[name], failures[name])
            for name, solution in solutions.items()
            if stretches[name] or failures[name]
        ]
        sign, objective = -score_sign(self.direction), self.outputs[0]
        return sorted(
            summaries, key=lambda s: sign * s.means[objective] if s.replications else math.inf
        )

    def rows(self) -> list[Row]:
        """Every row that was ever asked for, in the order of their ids."""
        asked = self._store.asked.items()
        return [
            Row.of(id, self._series[number], replication) for (number, replication), id in asked
        ]

    def _failures(self) -> Iterator[tuple[Series, int, str]]:
        """The failures that no later success has replaced, and those that lie within blocks."""
        for (number, replication), failure in sorted(self._store.failures.items()):
            if not len(self._stored.consecutive(number, replication)):
                yield self._series[number], replication, failure.cause
        for number, first, values in self._stored if self._unusable.any() else ():
            for step in np.flatnonzero(unusable(self._problem, values)).tolist():
                yield self._series[number], first + step, why_unusable(self._problem, values[step])

    def _observation(
        self, series: Series, replication: int, outputs: dict[str, float], failure: str | None
    ) -> Observation:
        start = series.block_at(replication)[0] if self._store.identity.vectorized else replication
        return Observation(
            dict(series.solution),
            series.seed,
            series.crn,
            series.purpose.name.lower(),
            series.origin,
            replication,
            integer_seed(series, start),
            outputs,
            failure,
        )

    def _summary(
        self, solution: dict[str, Any], stretches: list[np.ndarray], failures: int
    ) -> Summary:
        values = np.concatenate([self._stored.values[:0], *stretches])
        counts = (~np.isnan(values)).sum(axis=0)
        means = np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan)
        squares = np.nansum((values - means) ** 2, axis=0)
        variances = squares / np.where(counts > 1, counts - 1, np.nan)
        return Summary(
            dict(solution),
            len(values),
            failures,
            dict(zip(self.outputs, means.tolist(), strict=True)),
            dict(zip(self.outputs, variances.tolist(), strict=True)),
        )


def read_store(store: str | os.PathLike[str]) -> Saved:
    """Read and check a whole store. The file is not changed."""
    with Store.opened(store, write=False) as opened:
        return Saved(opened)

"""The sampler: all that a selection procedure sees of the model, the cache and the budget."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ovs import checks
from ovs.errors import InputError
from ovs.sampling import arrays as a
from ovs.sampling.cache import COUNT
from ovs.sampling.engine import Engine
from ovs.sampling.run import UNLIMITED

_FEW = 100
"""Up to here, lists are faster than arrays."""


class Sampler:
    """Answers from the cache, or simulates.

    Candidates are integer handles. The objective appears as a *score*, of which more is better
    whatever the problem's direction, and each constraint as an *excess* over its limit, which is
    feasible below zero. With `batch=b`, an observation is the mean of b replications.

    `take` and `top_up` raise `BudgetSpent` rather than overspend. A procedure need not catch it.
    """

    def __init__(self, engine: Engine) -> None:
        run = self._run = engine.run
        self._engine, self._sums, self._measures = engine, engine.sums, run.measures
        self.crn, self.in_search = run.crn, run.in_search
        self.unlimited = run.remaining > UNLIMITED // 2

    @property
    def rng(self) -> np.random.Generator:
        """The generator for a procedure's own random choices."""
        return self._run.rng

    @property
    def remaining(self) -> int:
        """How many more observations the budget pays for, with room for failures if some occur."""
        return self._run.affordable // self._sums.batch

    @property
    def tolerances(self) -> np.ndarray:
        """Each constraint's tolerance."""
        return self._measures[1:, a.TOLERANCE].copy()

    def solution(self, candidate: int) -> dict[str, Any]:
        """A candidate's variables and values."""
        return self._sums.solutions[candidate]

    def counts(self, candidates: ArrayLike) -> np.ndarray:
        """How many observations each candidate has."""
        return self._sums.counts[_rows(candidates), COUNT]

    def means(self, candidates: ArrayLike) -> np.ndarray:
        """Each candidate's mean score over all its observations."""
        return self._sums.means(_rows(candidates))[..., 0] * self._measures[0, a.SIGN]

    def variances(self, candidates: ArrayLike) -> np.ndarray:
        """The sample variance of each candidate's scores."""
        return self._sums.variances(_rows(candidates))[..., 0]

    def excesses(self, candidates: ArrayLike) -> np.ndarray:
        """Each candidate's mean excesses, a column per constraint."""
        columns, signs, limits, _ = self._measures[1:].T
        return (self._sums.means(_rows(candidates))[..., columns.astype(int)] - limits) * signs

    def excess_variances(self, candidates: ArrayLike) -> np.ndarray:
        """The sample variances of each candidate's excesses, a column per constraint."""
        columns = self._measures[1:, a.COLUMN].astype(int)
        return self._sums.variances(_rows(candidates))[..., columns]

    def take(self, candidates: ArrayLike, n: int) -> np.ndarray:
        """Take n new observations of each candidate, and return their scores, a row each."""
        if type(n) is not int or n < 1:
            checks.whole(1)("n", n)
        return self._scores(self._engine.take(self._distinct(candidates), n)[..., 0])

    def top_up(self, candidates: ArrayLike, counts: ArrayLike) -> None:
        """Sample each candidate until it has `counts` observations (one number, or one each)."""
        self._engine.top_up(self._distinct(candidates), _rows(counts))

    # What the built-in procedures work with besides

    @property
    def batch(self) -> int:
        """The replications in one observation."""
        return self._sums.batch

    @property
    def seed(self) -> int:
        return self._run.seed

    def interrupt(self) -> None:
        """Note a Ctrl-C that the procedure caught, which ends the budget."""
        self._run.interrupted = True

    @property
    def searched(self) -> bool:
        """Whether a search has had a say in which observations the cache holds."""
        return self._sums.searched

    def moments(self, candidates: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The means, and the sums of squared and of cubed deviations from them. Each has a row
        per candidate and a column per measure: the score, and then each constraint's excess."""
        rows, (columns, signs, limits, _) = _rows(candidates), self._measures.T
        held = self._sums.moments[rows][..., columns.astype(int), :]
        shift, total, squares, cubes = np.moveaxis(held, -1, 0)
        counts = self._sums.counts[rows, COUNT, None]
        mean = total / np.where(counts > 0, counts, np.nan)
        return (
            signs * (shift - limits + mean),
            np.maximum(squares - mean * total, 0),
            signs * (cubes - mean * (3 * squares - 2 * mean * total)),
        )

    @property
    def binary(self) -> np.ndarray:
        """For each measure, whether every single replication of its output so far was 0 or 1."""
        return self._sums.binary[self._measures[:, a.COLUMN].astype(int)]

    def bounds(self, *, seen: bool = True) -> np.ndarray:
        """Each measure's (low, high), infinite where none is declared. With `seen`, an output
        without two declared ends that has been `binary` counts as lying between 0 and 1."""
        columns, signs, limits, _ = self._measures.T
        ends = self._run.bounds[columns.astype(int)]
        if seen:
            ends[self.binary & np.isinf(ends).any(axis=1)] = 0, 1
        return np.sort(signs[:, None] * (ends - limits[:, None]), axis=1)

    def usable(self, candidates: np.ndarray) -> np.ndarray:
        """The candidates that no failure has excluded."""
        excluded, names = self._run.excluded, self._sums.names
        if not excluded:
            return candidates
        return candidates[[names[row] not in excluded for row in candidates]]

    def run(self, stage_loop: Callable[..., bool], *state: Any) -> bool:
        """Call a compiled `stage_loop(arrays, *state)` to its end. False if the budget stops it."""
        return self._engine.run_stages(stage_loop, *state)

    def histories(self, candidates: np.ndarray, at_least: int) -> list[np.ndarray]:
        """Each candidate's single scores, sampling those that have fewer than `at_least` on
        record. The record starts with the first call of this."""
        return [*map(self._scores, self._engine.histories(candidates, at_least))]

    @contextmanager
    def anew(self, candidates: np.ndarray) -> Iterator[Sampler]:
        """A sampler with fresh streams and no memory, whose handle i is `candidates[i]`."""
        with self._engine.anew(candidates) as engine:
            yield Sampler(engine)

    def _distinct(self, candidates: ArrayLike) -> np.ndarray:
        """Handles that are safe for the compiled code, which checks no index."""
        rows = _rows(candidates).reshape(-1)
        ordered: Any = np.sort(rows) if len(rows) > _FEW else sorted(rows.tolist())
        known = not len(rows) or (ordered[0] >= 0 and ordered[-1] < len(self._sums.names))
        repeats = not np.diff(ordered).all() if len(rows) > _FEW else len({*ordered}) < len(rows)
        if repeats or not known:
            raise InputError(
                "The candidates to sample must be distinct, and among those given to select; "
                f"got the handles {reprlib.repr(rows.tolist())}."
            )
        return rows

    def _scores(self, replications: np.ndarray) -> np.ndarray:
        batch = self._sums.batch
        if batch > 1:
            replications = replications.reshape(*replications.shape[:-1], -1, batch).mean(axis=-1)
        return replications * self._measures[0, a.SIGN]


def _rows(candidates: ArrayLike) -> np.ndarray:
    return np.asarray(candidates, np.int64)

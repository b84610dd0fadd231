"""Reads each solution's next replications from the executor, as far as the first that failed."""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

import numpy as np

from ovs.model.columns import out_of_bounds, with_chances
from ovs.model.outputs import unusable, why_unusable
from ovs.sampling.cache import SampleSums
from ovs.sampling.executor import Failure, Request, Response
from ovs.sampling.run import RunState
from ovs.sampling.streams import Series, Streams

_MOST_SERIES_KEPT = 2**15


class Loss(NamedTuple):
    """A failure, and how many replication numbers it takes with it."""

    failure: Failure
    lost: int
    of_a_block: bool = False


class Delivery(NamedTuple):
    """`lengths[i]` of `values` for each `rows[i]` in turn, and the rows whose next one failed."""

    rows: list[int]
    lengths: list[int]
    values: np.ndarray
    losses: dict[int, Loss]


class Reader:
    """A vectorized model is asked for whole blocks. A replication that is NaN within a block fails
    alone, and only once it is asked for: until then it is `held_back`, with those behind it."""

    def __init__(self, run: RunState, sums: SampleSums, streams: Streams) -> None:
        self._run, self._sums, self._streams, self._problem = run, sums, streams, run.problem
        self._series: dict[int, Series] = {}
        self.held_back: dict[int, np.ndarray] = {}

    def series(self, row: int) -> Series:
        if (series := self._series.get(row)) is None:
            series = self._streams.series(self._sums.solutions[row], self._sums.names[row])
            if len(self._series) == _MOST_SERIES_KEPT:
                self._series.clear()
            self._series[row] = series
        return series

    def read(self, wanted: list[list[int]], ahead: int) -> Delivery | None:
        """What these lines of `wanted` lack, if anything."""
        vectorized, known, held_back = self._problem.vectorized, self._series, self.held_back
        requests: list[Request] = []
        rows: list[int] = []
        lengths: list[int] = []
        regular = True
        for row, _, first, missing in wanted:
            if not missing or row in held_back:
                continue
            series = known.get(row) or self.series(row)
            rows.append(row)
            if not vectorized:
                requests.append((series, first, missing))
                continue
            start, count = series.block_at(first)
            regular &= start == first  # or an earlier run consumed the start of this block
            requests.append((series, start, count))
            while start + count < first + missing:
                start, count = series.block_at(start + count)
                requests.append((series, start, count))
            lengths.append(start + count - first)
        if not rows:
            return None

        response = self._timed(requests, ahead)
        values = response.values
        if self._problem.bounds:
            self._check_bounds(requests, response)
        if (vectorized or self._run.executor.reused) and not np.isfinite(values).all():
            regular &= not unusable(self._problem, values).any()
        if regular and not response.failures:
            return Delivery(rows, lengths or response.lengths, self._columns(values), {})
        return self._sorted_out(rows, {line[0]: line[2] for line in wanted}, requests, response)

    def release(self, row: int, first: int) -> Delivery:
        """The failure that a row has held back, and the sound replications that follow it."""
        values = self.held_back.pop(row)
        failure = Failure(self.series(row), first, why_unusable(self._problem, values[0]))
        sound = self._hold_back(row, values[1:])
        return Delivery([row], [len(sound)], self._columns(sound), {row: Loss(failure, 1)})

    def _timed(self, requests: list[Request], ahead: int) -> Response:
        run, executor = self._run, self._run.executor
        before, began = executor.simulated, perf_counter()
        try:
            return executor.fetch(requests, ahead)
        finally:
            if executor.simulated > before or not executor.reused:
                run.model_seconds += perf_counter() - began
                run.timed_replications += executor.simulated - before

    def _sorted_out(
        self, rows: list[int], firsts: dict[int, int], requests: list[Request], response: Response
    ) -> Delivery:
        """Drop the consumed starts of blocks and the blocks behind a failed one."""
        vectorized, row_of = self._problem.vectorized, self._sums.rows
        parts: dict[int, list[np.ndarray]] = {row: [] for row in rows}
        losses: dict[int, Loss] = {}
        end = 0
        for index, (series, start, count) in enumerate(requests):
            row, length = row_of[series.name], response.lengths[index]
            end += length
            if row not in losses:
                skipped = max(0, firsts[row] - start)
                parts[row].append(response.values[end - length : end][skipped:])
                if failure := response.failures.get(index):
                    losses[row] = Loss(failure, count - skipped if vectorized else 1, vectorized)
        sound = [np.concatenate(parts[row]) for row in rows]
        if not np.isfinite(response.values).all():
            sound = [self._hold_back(row, values) for row, values in zip(rows, sound, strict=True)]
            losses = {row: loss for row, loss in losses.items() if row not in self.held_back}
        return Delivery(rows, [*map(len, sound)], self._columns(np.concatenate(sound)), losses)

    def _hold_back(self, row: int, values: np.ndarray) -> np.ndarray:
        """Returns the replications before the first unusable one."""
        for at in np.flatnonzero(unusable(self._problem, values))[:1]:
            values, self.held_back[row] = values[:at], values[at:]
        return values

    def _columns(self, values: np.ndarray) -> np.ndarray:
        problem = self._problem
        return with_chances(problem, values) if values.shape[1] < len(problem.columns) else values

    def _check_bounds(self, requests: list[Request], response: Response) -> None:
        """Whatever `on_error` says: to drop such values would make the claims false."""
        if found := out_of_bounds(self._problem.bounds, self._problem.outputs, response.values):
            at, cause = found
            for (series, first, _), length in zip(requests, response.lengths, strict=True):
                if at < length:
                    failure = Failure(series, first + at, cause)
                    raise failure.error(" Widen them, or mend the model.")
                at -= length

"""Asks the executor for the replications that are missing, and deals with failures."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Iterable

import numpy as np

from ovs.model.columns import out_of_bounds, with_chances
from ovs.model.problem import Problem
from ovs.sampling import arrays as a
from ovs.sampling.cache import COUNT, DRAWN, SampleSums, grown
from ovs.sampling.executor import Failure, Request, Response
from ovs.sampling.run import BudgetSpent, Excluded, RunState
from ovs.sampling.streams import Series, Streams, block_at

MOST_FAILURES_IN_A_ROW = 10


class Fetcher:
    """Fills the arrays of one engine. Look-ahead waits there, unseen, until it is consumed."""

    def __init__(self, run: RunState, sums: SampleSums, streams: Streams) -> None:
        self.run, self.sums, self.streams = run, sums, streams
        self._executor, self._vectorized = run.executor, run.problem.vectorized
        self.keeps_raw = False
        self._series: dict[int, Series] = {}
        self._failed_in_a_row: Counter[int] = Counter()
        rows = len(sums.counts)
        self.arrays = a.SampleArrays(
            sums.counts,
            sums.moments,
            np.zeros((rows, 2), np.int64),
            np.empty((1024, len(sums.outputs))),
            np.zeros((rows, 4), np.int64),
            run.measures,
            run.counters,
            np.zeros(1, np.int64),
            sums.binary,
        )
        run.counters[a.LAST_ROW] = -1

    def follow_sums(self) -> None:
        """Take up the sums' arrays again after they have grown."""
        arrays, sums = self.arrays, self.sums
        if arrays.counts is not sums.counts:
            self.arrays = arrays._replace(
                counts=sums.counts,
                moments=sums.moments,
                spans=grown(arrays.spans, len(sums.counts)),
                wanted=grown(arrays.wanted, len(sums.counts)),
            )

    def held(self, row: int) -> np.ndarray:
        """A row's replications that are simulated and not yet consumed."""
        head, tail = self.arrays.spans[row]
        return self.arrays.pending[head:tail]

    def fetch_wanted(self, *, sequential: bool) -> None:
        """Obtain all that `wanted` lacks, so that it can be consumed. Raises if that cannot be."""
        run, counters = self.run, self.arrays.counters
        wanted = self.arrays.wanted[: counters[a.WANTED]]
        spare = run.remaining - int(counters[a.COST])
        if spare < 0:
            raise BudgetSpent
        try:
            while failed := self._fetch(wanted, spare if sequential else 0):
                spare -= self._charge(failed)
                if run.on_error == "exclude" or spare < 0:
                    self._consume_held(wanted)
                    self._write_off(failed)
                    raise Excluded if run.on_error == "exclude" else BudgetSpent
                self._recount(wanted)
        except KeyboardInterrupt:
            run.interrupted = True
            raise BudgetSpent from None

    def _fetch(self, wanted: np.ndarray, ahead: int) -> dict[int, tuple[Failure, int]]:
        """Fetch what is missing. Returns each failed row's failure and the replications lost."""
        known, sums, vectorized = self._series, self.sums, self._vectorized
        requests: list[Request] = []
        rows: list[int] = []
        skipped: dict[int, int] = {}
        for row, _, first, missing in wanted.tolist():
            if not missing:
                continue
            if (series := known.get(row)) is None:
                series = known[row] = self.streams.series(sums.solutions[row], sums.names[row])
            if not vectorized:
                requests.append((series, first, missing))
                rows.append(row)
                continue
            start, count = block_at(first)
            if start < first:  # an earlier run consumed the start of this block
                skipped[len(requests)] = first - start
            while True:
                requests.append((series, start, count))
                rows.append(row)
                if start + count >= first + missing:
                    break
                start, count = block_at(start + count)
        if not requests:
            return {}

        response = self._executor.fetch(requests, ahead)
        problem = self.run.problem
        if problem.bounds:
            _check_bounds(problem, requests, response)
        if len(problem.columns) > len(problem.outputs):
            response = response._replace(values=with_chances(problem, response.values))
        failed: dict[int, tuple[Failure, int]] = {}
        for index, failure in sorted(response.failures.items()):
            lost = requests[index][2] - skipped.get(index, 0) if vectorized else 1
            failed.setdefault(rows[index], (failure, lost))
        if vectorized and (skipped or failed):
            response = _trimmed(response, rows, skipped)
        self._add_pending(rows, response)
        return failed

    def _add_pending(self, rows: list[int], response: Response) -> None:
        values, lengths, _ = response
        if self.keeps_raw or self._failed_in_a_row:
            end = 0
            for row, length in zip(rows, lengths, strict=True):
                end += length
                if length:
                    self._failed_in_a_row.pop(row, None)
                if self.keeps_raw:
                    self._raw(row).extend(values[end - length : end, 0].tolist())
        if len(set(rows)) < len(rows):  # several blocks of one row lie side by side
            totals: Counter[int] = Counter()
            for row, length in zip(rows, lengths, strict=True):
                totals[row] += length
            rows, lengths = list(totals), list(totals.values())
        arguments = np.array(rows, np.int64), np.array(lengths, np.int64), values
        while not a.add_pending(self.arrays, *arguments):
            spans = self.arrays.spans
            held = int(spans[:, a.TAIL].sum() - spans[:, a.HEAD].sum())
            pending = np.empty((3 * (held + len(values)) + len(spans) + 4096, values.shape[1]))
            a.repack(self.arrays, pending)
            self.arrays = self.arrays._replace(pending=pending)

    def _charge(self, failed: dict[int, tuple[Failure, int]]) -> int:
        """Record failures, skip their replication numbers, and count each as one replication."""
        run = self.run
        for row, (failure, lost) in failed.items():
            run.failures.append(failure)
            run.counters[a.SPENT] += 1
            self.arrays.counts[row, DRAWN] += lost
            self._failed_in_a_row[row] += 1
            if run.on_error == "exclude":
                run.excluded.add(failure.series.name)
            elif self._failed_in_a_row[row] >= MOST_FAILURES_IN_A_ROW:
                raise failure.error(
                    f"\nIt failed {MOST_FAILURES_IN_A_ROW} times in a row at this solution. "
                    'Mend the model, or go on without such solutions with on_error="exclude".'
                )
        return len(failed)

    def _held_counts(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = wanted[:, a.ROW]
        return self.arrays.counts[rows], self.arrays.spans[rows, a.TAIL] - self.arrays.spans[
            rows, a.HEAD
        ]

    def _recount(self, wanted: np.ndarray) -> None:
        counts, held = self._held_counts(wanted)
        needed = (wanted[:, a.TARGET] - counts[:, COUNT]) * self.sums.batch
        wanted[:, a.FIRST] = counts[:, DRAWN] + held
        wanted[:, a.MISSING] = np.maximum(0, needed - held)

    def _consume_held(self, wanted: np.ndarray) -> None:
        """Count what was simulated for a stage that will not be completed: it is paid for."""
        counts, held = self._held_counts(wanted)
        reachable = counts[:, COUNT] + held // self.sums.batch
        wanted[:, a.TARGET] = np.minimum(wanted[:, a.TARGET], reachable)
        a.consume(self.arrays, len(wanted))

    def _write_off(self, rows: Iterable[int]) -> None:
        """Count and drop the start of each batch that a failure broke off: it too is paid for."""
        for row in () if self._vectorized else rows:
            if held := len(self.held(row)):
                self.arrays.counters[a.SPENT] += held
                self.arrays.counts[row, DRAWN] += held
                self.arrays.spans[row, a.HEAD] += held
                if self.keeps_raw:
                    del self._raw(row)[-held:]

    def _raw(self, row: int) -> array[float]:
        return self.sums.raw.setdefault(row, array("d"))

    def keep_raw(self) -> None:
        """From now on, keep every replication's objective in the sums."""
        if not self.keeps_raw:
            self.keeps_raw = True
            for row in self._series:
                self._raw(row).extend(self.held(row)[:, 0].tolist())

    def consumed_raw(self, row: int) -> np.ndarray:
        raw = self._raw(row)
        return np.array(raw[: len(raw) - len(self.held(row))])

    def close(self) -> None:
        """Forget look-ahead, so that the sums hold nothing that was not consumed."""
        if self.keeps_raw:
            for row in self._series:
                raw = self._raw(row)
                del raw[len(raw) - len(self.held(row)) :]


def _check_bounds(problem: Problem, requests: list[Request], response: Response) -> None:
    """Whatever `on_error` says: to drop such values would make the claims false."""
    if found := out_of_bounds(problem.bounds, problem.outputs, response.values):
        at, cause = found
        for (series, first, _), length in zip(requests, response.lengths, strict=True):
            if at < length:
                raise Failure(series, first + at, cause).error(" Widen them, or mend the model.")
            at -= length


def _trimmed(response: Response, rows: list[int], skipped: dict[int, int]) -> Response:
    """Drop the consumed starts of blocks, and the blocks behind a failed one."""
    blocks = np.split(response.values, np.cumsum(response.lengths)[:-1])
    broken: set[int] = set()
    for index, row in enumerate(rows):
        if index in response.failures:
            broken.add(row)
        blocks[index] = blocks[index][: 0 if row in broken else None][skipped.get(index, 0) :]
    return Response(np.concatenate(blocks), [len(block) for block in blocks], response.failures)

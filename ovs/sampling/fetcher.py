"""Obtains the replications that are missing, and deals with failures."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ovs.sampling import arrays as a
from ovs.sampling.cache import COUNT, DRAWN, SampleSums
from ovs.sampling.executor import OutOfTime
from ovs.sampling.failures import MOST_FAILURES_IN_A_ROW, Trials, is_to_blame
from ovs.sampling.pending import Pending
from ovs.sampling.reader import Delivery, Loss, Reader
from ovs.sampling.run import BudgetSpent, Excluded, RunState
from ovs.sampling.streams import Streams

_MOST_ROWS_AT_ONCE = 2**13


class Fetcher:
    """Fills what is `pending` for one engine."""

    def __init__(self, run: RunState, sums: SampleSums, streams: Streams) -> None:
        self.run, self.sums = run, sums
        self.pending, self._reader = Pending(run, sums), Reader(run, sums, streams)
        self._failed_in_a_row: Counter[int] = Counter()

    def fetch_wanted(self, *, sequential: bool) -> None:
        """Obtain all that `wanted` lacks, so that it can be consumed. Raises if that cannot be."""
        run, reader = self.run, self._reader
        wanted = self.pending.arrays.wanted[: run.counters[a.WANTED]]
        spare = run.remaining - int(run.counters[a.COST])
        if spare < 0:
            raise BudgetSpent
        try:
            while (losses := self._fetch(wanted, spare * sequential)) or reader.held_back:
                self._recount(wanted)
                lacking = wanted[wanted[:, a.MISSING] > 0].tolist()
                released = [
                    reader.release(row, first)
                    for row, _, first, _ in lacking
                    if row in reader.held_back
                ]
                for delivery in released:
                    losses |= delivery.losses
                if not losses:
                    return
                excluded = self._charge(losses, wanted)
                spare -= len(losses)
                if excluded or spare < 0:
                    self._settle(wanted, excluded or list(losses))
                for delivery in released:
                    self._add(delivery)
                if excluded or spare < 0:
                    raise Excluded if excluded else BudgetSpent
                self._recount(wanted)
        except (KeyboardInterrupt, OutOfTime) as stop:
            raise self._stopped(stop) from None

    def look_ahead(self, n: int) -> None:
        """Obtain what the first n lines of `wanted` lack. A failure waits until it is asked for."""
        wanted = self.pending.arrays.wanted[:n]
        self._recount(wanted)
        try:
            self._fetch(wanted, 0)
        except (KeyboardInterrupt, OutOfTime) as stop:
            raise self._stopped(stop) from None

    def _stopped(self, cause: BaseException) -> BudgetSpent:
        if isinstance(cause, OutOfTime):
            self.run.time_is_up()
        else:
            self.run.interrupted = True
        return BudgetSpent()

    def _fetch(self, wanted: np.ndarray, ahead: int) -> dict[int, Loss]:
        losses: dict[int, Loss] = {}
        for start in range(0, len(wanted), _MOST_ROWS_AT_ONCE):
            lines = wanted[start : start + _MOST_ROWS_AT_ONCE].tolist()
            if delivery := self._reader.read(lines, ahead * len(lines) // len(wanted)):
                self._add(delivery)
                losses |= delivery.losses
        return losses

    def _add(self, delivery: Delivery) -> None:
        rows, lengths, values, _ = delivery
        if self._failed_in_a_row:
            for row, length in zip(rows, lengths, strict=True):
                if length and self._failed_in_a_row.pop(row, 0):
                    self.run.failures.note_success(self.sums.names[row])
        self.pending.add(rows, lengths, values)

    def _recount(self, wanted: np.ndarray) -> None:
        rows = wanted[:, a.ROW]
        counts, held = self.sums.counts[rows], self.pending.lengths(rows)
        needed = (wanted[:, a.TARGET] - counts[:, COUNT]) * self.sums.batch
        wanted[:, a.FIRST] = counts[:, DRAWN] + held
        wanted[:, a.MISSING] = np.maximum(0, needed - held)

    def _charge(self, losses: dict[int, Loss], wanted: np.ndarray) -> list[int]:
        """Record failures, skip their replication numbers, and count each as one replication.
        Returns the rows that are excluded for them."""
        run, failures = self.run, self.run.failures
        for row, (failure, lost, _) in losses.items():
            if run.on_error == "raise":
                raise failure.error()
            failures.add(failure)
            if self._successes(row):
                failures.note_success(failure.series.name)
            run.counters[a.SPENT] += 1
            self.sums.counts[row, DRAWN] += lost
            self._failed_in_a_row[row] += 1
            if run.on_error == "retry" and self._failed_in_a_row[row] >= MOST_FAILURES_IN_A_ROW:
                raise failure.error(
                    f"\nIt failed {MOST_FAILURES_IN_A_ROW} times in a row at this solution. "
                    'Mend the model, or go on without such solutions with on_error="exclude".'
                )
        if run.on_error != "exclude":
            return []
        excluded = [row for row, loss in losses.items() if self._is_to_blame(row, loss, wanted)]
        for row in excluded:
            failures.exclude(self.sums.names[row])
        return excluded

    def _successes(self, row: int) -> int:
        """Of a row that lacks replications, so that none of those it holds is look-ahead."""
        count, cache = self.sums.counts[row, COUNT], self.run.sums
        if cache is not None and cache is not self.sums and self.sums.names[row] in cache.rows:
            count += cache.counts[cache.rows[self.sums.names[row]], COUNT]
        return int(count * self.sums.batch + self.pending.lengths(row))

    def _is_to_blame(self, row: int, loss: Loss, wanted: np.ndarray) -> bool:
        run, series, batch = self.run, loss.failure.series, self.sums.batch
        if run.excludes_at_once or self._failed_in_a_row[row] >= MOST_FAILURES_IN_A_ROW:
            return True
        successes = self.sums.counts[: len(self.sums.names), COUNT] * batch
        rows = wanted[:, a.ROW]
        reached = wanted[:, a.TARGET] * batch - wanted[:, a.MISSING]
        successes[rows] = np.maximum(successes[rows], reached)
        successes[row] = 0
        samples = [successes]
        if run.sums is not None and run.sums is not self.sums:
            samples.append(run.sums.counts[:, COUNT] * batch)
            if series.name in run.sums.rows:
                samples[1][run.sums.rows[series.name]] = 0
        own = self._successes(row)
        if loss.of_a_block:  # it is calls of the model that fail, whatever their lengths
            own, samples = series.blocks_before(own), [*map(series.blocks_before, samples)]
        # Common streams fail together, so the others show no more than the most tried of them.
        others = sum(int(counts.max() if run.crn else counts.sum()) for counts in samples)
        return is_to_blame(
            Trials(run.failures.counts[series.name], int(own)),
            Trials(run.failures.retried_besides(series.name, run.crn), others),
            self._failed_in_a_row[row],
        )

    def _settle(self, wanted: np.ndarray, broken: list[int]) -> None:
        """Count what was simulated for a stage that will not be completed: it is paid for."""
        rows = wanted[:, a.ROW]
        reachable = self.sums.counts[rows, COUNT] + self.pending.lengths(rows) // self.sums.batch
        wanted[:, a.TARGET] = np.minimum(wanted[:, a.TARGET], reachable)
        a.consume(self.pending.arrays, len(wanted))
        for row in () if self.run.problem.vectorized else broken:
            self.pending.write_off(row)

"""Keeps a feed stocked: asks the source for what is missing, and deals with failures."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Iterable

import numpy as np
from attrs import define, field

from ovs.model.problem import Problem, score_sign
from ovs.sampling import arrays as f
from ovs.sampling.cache import COUNT, DRAWN, Tally, grown
from ovs.sampling.executor import Delivery, Failure, Request, Source
from ovs.sampling.streams import Series, Streams

UNLIMITED = 2**62
MOST_FAILURES_IN_A_ROW = 10
_BLOCK_ENDS = (32, 128, 256, 512)
_LONGEST_BLOCK = 512


class BudgetSpent(Exception):
    """The replications asked for do not fit in the budget, or the user pressed Ctrl-C."""


class Excluded(Exception):
    """A solution failed under `on_error="exclude"`; what was running must start again."""


def block_at(replication: int) -> tuple[int, int]:
    """The (first, count) of the block that holds a replication of a vectorized model."""
    first = 0
    for end in _BLOCK_ENDS:
        if replication < end:
            return first, end - first
        first = end
    return replication - replication % _LONGEST_BLOCK, _LONGEST_BLOCK


@define
class Account:
    """What all the samplers of one run share: the model, the budget and the failures."""

    problem: Problem
    source: Source
    rng: np.random.Generator
    on_error: str
    meter: np.ndarray
    measures: np.ndarray
    failures: list[Failure] = field(factory=list)
    excluded: set[str] = field(factory=set)
    interrupted: bool = False

    @classmethod
    def open(
        cls,
        problem: Problem,
        source: Source,
        rng: np.random.Generator,
        *,
        budget: int | None,
        batch: int,
        on_error: str,
    ) -> Account:
        meter = np.zeros(7, np.int64)
        meter[f.LIMIT] = UNLIMITED if budget is None else min(budget, UNLIMITED)
        meter[f.BATCH] = batch
        measures = [(0, score_sign(problem.direction), 0.0, 0.0)]
        measures += [
            (problem.outputs.index(c.name), -1 if c.at_most is None else 1, c.limit, c.tolerance)
            for c in problem.constraints
        ]
        return cls(problem, source, rng, on_error, meter, np.array(measures, float))

    @property
    def spent(self) -> int:
        return int(self.meter[f.SPENT])

    @property
    def remaining(self) -> int:
        return 0 if self.interrupted else max(0, int(self.meter[f.LIMIT] - self.meter[f.SPENT]))


class Supply:
    """The feed of one tally. Look-ahead waits in its pool, unseen, until it is consumed."""

    def __init__(self, account: Account, tally: Tally, streams: Streams) -> None:
        self.account, self.tally, self.streams = account, tally, streams
        self.keeps_raw = False
        self._series: dict[int, Series] = {}
        self._failed_in_a_row: Counter[int] = Counter()
        rows = len(tally.counts)
        self.feed = f.Feed(
            tally.counts,
            tally.moments,
            np.zeros((rows, 2), np.int64),
            np.empty((1024, len(tally.outputs))),
            np.zeros((rows, 4), np.int64),
            account.measures,
            account.meter,
            np.zeros(1, np.int64),
        )
        account.meter[f.LAST_ROW] = -1

    def follow_tally(self) -> None:
        """Take up the tally's arrays again after it has grown."""
        feed, tally = self.feed, self.tally
        if feed.counts is not tally.counts:
            self.feed = feed._replace(
                counts=tally.counts,
                moments=tally.moments,
                spans=grown(feed.spans, len(tally.counts)),
                wanted=grown(feed.wanted, len(tally.counts)),
            )

    def held(self, row: int) -> np.ndarray:
        """A row's replications that are simulated and not yet consumed."""
        head, tail = self.feed.spans[row]
        return self.feed.pool[head:tail]

    def replenish(self, *, sequential: bool) -> None:
        """Obtain all that `wanted` lacks, so that it can be served. Raises if that cannot be."""
        account, meter = self.account, self.feed.meter
        wanted = self.feed.wanted[: meter[f.WANTED]]
        spare = account.remaining - int(meter[f.COST])
        if spare < 0:
            raise BudgetSpent
        try:
            while failed := self._fetch(wanted, spare if sequential else 0):
                spare -= self._charge(failed)
                if account.on_error == "exclude" or spare < 0:
                    self._consume_held(wanted)
                    self._write_off(failed)
                    raise Excluded if account.on_error == "exclude" else BudgetSpent
                self._recount(wanted)
        except KeyboardInterrupt:
            account.interrupted = True
            raise BudgetSpent from None

    def _fetch(self, wanted: np.ndarray, ahead: int) -> dict[int, tuple[Failure, int]]:
        """Stock what is missing. Returns each failed row's failure and the replications lost."""
        known, vectorized = self._series, self.account.problem.vectorized
        requests: list[Request] = []
        rows: list[int] = []
        skipped: dict[int, int] = {}
        for row, _, first, missing in wanted.tolist():
            if not missing:
                continue
            series = known.get(row) or self._open(row)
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

        delivery = self.account.source.fetch(requests, ahead)
        failed: dict[int, tuple[Failure, int]] = {}
        for index, failure in sorted(delivery.failures.items()):
            lost = requests[index][2] - skipped.get(index, 0) if vectorized else 1
            failed.setdefault(rows[index], (failure, lost))
        if vectorized and (skipped or failed):
            delivery = _trimmed(delivery, rows, skipped)
        self._stock(rows, delivery)
        return failed

    def _open(self, row: int) -> Series:
        series = self.streams.series(self.tally.solutions[row], self.tally.names[row])
        self._series[row] = series
        return series

    def _stock(self, rows: list[int], delivery: Delivery) -> None:
        values, lengths, _ = delivery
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
        while not f.stock(self.feed, *arguments):
            spans = self.feed.spans
            held = int(spans[:, f.TAIL].sum() - spans[:, f.HEAD].sum())
            pool = np.empty((3 * (held + len(values)) + len(spans) + 4096, values.shape[1]))
            f.repack(self.feed, pool)
            self.feed = self.feed._replace(pool=pool)

    def _charge(self, failed: dict[int, tuple[Failure, int]]) -> int:
        """Record failures, skip their replication numbers, and count each as one replication."""
        account = self.account
        for row, (failure, lost) in failed.items():
            account.failures.append(failure)
            account.meter[f.SPENT] += 1
            self.feed.counts[row, DRAWN] += lost
            self._failed_in_a_row[row] += 1
            if account.on_error == "exclude":
                account.excluded.add(failure.series.name)
            elif self._failed_in_a_row[row] >= MOST_FAILURES_IN_A_ROW:
                raise failure.error(
                    f"\nIt failed {MOST_FAILURES_IN_A_ROW} times in a row at this solution. "
                    'Mend the model, or go on without such solutions with on_error="exclude".'
                )
        return len(failed)

    def _held_counts(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = wanted[:, f.ROW]
        return self.feed.counts[rows], self.feed.spans[rows, f.TAIL] - self.feed.spans[rows, f.HEAD]

    def _recount(self, wanted: np.ndarray) -> None:
        counts, held = self._held_counts(wanted)
        needed = (wanted[:, f.TARGET] - counts[:, COUNT]) * self.tally.batch
        wanted[:, f.FIRST] = counts[:, DRAWN] + held
        wanted[:, f.MISSING] = np.maximum(0, needed - held)

    def _consume_held(self, wanted: np.ndarray) -> None:
        """Count what was simulated for a stage that will not be completed: it is paid for."""
        counts, held = self._held_counts(wanted)
        reachable = counts[:, COUNT] + held // self.tally.batch
        wanted[:, f.TARGET] = np.minimum(wanted[:, f.TARGET], reachable)
        f.serve(self.feed, len(wanted))

    def _write_off(self, rows: Iterable[int]) -> None:
        """Count and drop the start of each batch that a failure broke off: it too is paid for."""
        for row in () if self.account.problem.vectorized else rows:
            if held := len(self.held(row)):
                self.account.meter[f.SPENT] += held
                self.feed.counts[row, DRAWN] += held
                self.feed.spans[row, f.HEAD] += held
                if self.keeps_raw:
                    del self._raw(row)[-held:]

    def _raw(self, row: int) -> array[float]:
        return self.tally.raw.setdefault(row, array("d"))

    def keep_raw(self) -> None:
        """From now on, keep every replication's objective in the tally."""
        if not self.keeps_raw:
            self.keeps_raw = True
            for row in self._series:
                self._raw(row).extend(self.held(row)[:, 0].tolist())

    def consumed_raw(self, row: int) -> np.ndarray:
        raw = self._raw(row)
        return np.array(raw[: len(raw) - len(self.held(row))])

    def close(self) -> None:
        """Forget look-ahead, so that the tally holds nothing that was not consumed."""
        if self.keeps_raw:
            for row in self._series:
                raw = self._raw(row)
                del raw[len(raw) - len(self.held(row)) :]


def _trimmed(delivery: Delivery, rows: list[int], skipped: dict[int, int]) -> Delivery:
    """Drop the consumed starts of blocks, and the blocks behind a failed one."""
    blocks = np.split(delivery.values, np.cumsum(delivery.lengths)[:-1])
    broken: set[int] = set()
    for index, row in enumerate(rows):
        if index in delivery.failures:
            broken.add(row)
        blocks[index] = blocks[index][: 0 if row in broken else None][skipped.get(index, 0) :]
    return Delivery(np.concatenate(blocks), [len(block) for block in blocks], delivery.failures)

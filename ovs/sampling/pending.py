"""Replications that are simulated and not yet consumed, and the record of single replications."""

from __future__ import annotations

from array import array

import numpy as np

from ovs.sampling import arrays as a
from ovs.sampling.cache import DRAWN, SampleSums, grown
from ovs.sampling.run import RunState

_MOST_SPARE_ROOM = 2**22


class Pending:
    """Keeps the arrays of one engine. Look-ahead waits there, unseen, until it is consumed."""

    def __init__(self, run: RunState, sums: SampleSums) -> None:
        self._sums, self._width, self._keeps_raw = sums, len(sums.outputs), False
        rows = len(sums.counts)
        self.arrays = a.SampleArrays(
            sums.counts,
            sums.moments,
            np.zeros((rows, 2), np.int64),
            np.empty((1024, self._width)),
            np.zeros((rows, 4), np.int64),
            run.measures,
            run.counters,
            np.zeros(1, np.int64),
            sums.binary,
        )
        run.counters[a.LAST_ROW] = -1

    def follow_sums(self) -> None:
        """Take up the sums' arrays again after they have grown."""
        arrays, sums = self.arrays, self._sums
        if arrays.counts is not sums.counts:
            self.arrays = arrays._replace(
                counts=sums.counts,
                moments=sums.moments,
                spans=grown(arrays.spans, len(sums.counts)),
                wanted=grown(arrays.wanted, len(sums.counts)),
            )

    def lengths(self, rows: np.ndarray | int | slice) -> np.ndarray:
        """How many replications each row holds."""
        spans = self.arrays.spans
        return spans[rows, a.TAIL] - spans[rows, a.HEAD]

    def add(self, rows: list[int], lengths: list[int], values: np.ndarray) -> None:
        """Put the next `lengths[i]` of `values` behind what `rows[i]` holds. Rows are distinct."""
        if self._keeps_raw:
            end = 0
            for row, length in zip(rows, lengths, strict=True):
                end += length
                self._raw(row).frombytes(values[end - length : end].tobytes())
        arguments = np.array(rows, np.int64), np.array(lengths, np.int64), values
        while not a.add_pending(self.arrays, *arguments):
            held = int(self.lengths(slice(None)).sum())
            needed = held + int(self.lengths(arguments[0]).sum()) + len(values)
            spare = max(min(2 * needed, _MOST_SPARE_ROOM), needed // 4) + len(self.arrays.spans)
            pending = np.empty((needed + spare + 4096, self._width))
            a.repack(self.arrays, pending)
            self.arrays = self.arrays._replace(pending=pending)

    def write_off(self, row: int) -> None:
        """Count and drop the start of a batch that a failure broke off: it too is paid for."""
        held = int(self.lengths(row))
        if self._keeps_raw:
            self._forget_raw(row)
        self.arrays.counters[a.SPENT] += held
        self.arrays.counts[row, DRAWN] += held
        self.arrays.spans[row, a.HEAD] += held

    def keep_raw(self) -> None:
        """From now on, keep every replication in the sums."""
        if not self._keeps_raw:
            self._keeps_raw = True
            for row in self._holding():
                head, tail = self.arrays.spans[row]
                self._raw(row).frombytes(self.arrays.pending[head:tail].tobytes())

    def consumed_raw(self, row: int) -> np.ndarray:
        raw = np.array(self._raw(row)).reshape(-1, self._width)
        return raw[: len(raw) - self.lengths(row)]

    def close(self) -> None:
        """Forget look-ahead, so that the sums hold nothing that was not consumed."""
        for row in self._holding() if self._keeps_raw else ():
            self._forget_raw(row)

    def _holding(self) -> list[int]:
        return np.flatnonzero(self.lengths(slice(None))).tolist()

    def _raw(self, row: int) -> array[float]:
        return self._sums.raw.setdefault(row, array("d"))

    def _forget_raw(self, row: int) -> None:
        raw = self._raw(row)
        del raw[len(raw) - int(self.lengths(row)) * self._width :]

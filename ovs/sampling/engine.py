"""The engine behind a sampler: it brings solutions to their counts, on one purpose's streams."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import starmap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ovs.sampling import arrays as a
from ovs.sampling.cache import COUNT, DRAWN, SampleSums
from ovs.sampling.fetcher import Fetcher
from ovs.sampling.run import BudgetSpent, RunState
from ovs.sampling.streams import Purpose, solution_name

_MOST_AT_ONCE = 2**16


class Engine:
    """Adds observations to `sums`, and charges them to `run`. Rows are not checked here."""

    def __init__(self, run: RunState, sums: SampleSums, purpose: Purpose, origin: int = 0) -> None:
        self.run, self.sums, self._purpose, self._origin = run, sums, purpose, origin
        self._fetcher = Fetcher(run, sums, run.streams(purpose, origin))
        self.close = self._fetcher.pending.close

    @property
    def arrays(self) -> a.SampleArrays:
        return self._fetcher.pending.arrays

    @property
    def drawn(self) -> int:
        """The most replication numbers that any one solution has used."""
        return int(self.sums.counts[:, DRAWN].max())

    def register(self, named: Iterable[tuple[dict[str, Any], str]]) -> np.ndarray:
        """The rows of solutions, each given with its `solution_name`."""
        rows = np.fromiter(starmap(self.sums.row, named), np.int64)
        self._fetcher.pending.follow_sums()
        return rows

    def register_distinct(self, solutions: Iterable[dict[str, Any]]) -> np.ndarray:
        """The rows of solutions, each once. A lazy iterable is never held in memory as a whole."""
        rows = self.register((solution, solution_name(solution)) for solution in solutions)
        return rows[np.sort(np.unique(rows, return_index=True)[1])]

    def take(self, rows: np.ndarray, n: int) -> np.ndarray:
        """Take n new observations of each row, and return them as [row, replication, output]."""
        self._want(rows, self.sums.counts[rows, COUNT] + n)
        starts = self.arrays.spans[rows, a.HEAD]
        if not a.consume(self.arrays, len(rows)):
            self._fetcher.fetch_wanted(sequential=False)
            starts = self.arrays.spans[rows, a.HEAD]
            a.consume(self.arrays, len(rows))
        return self.arrays.pending[starts[:, None] + np.arange(n * self.run.batch)]

    def top_up(self, rows: np.ndarray, counts: np.ndarray) -> None:
        held = self.sums.counts[rows, COUNT]
        ends = np.maximum(0, counts - held).cumsum()
        total = int(ends[-1]) if len(rows) else 0
        if total > self.run.remaining // self.run.batch:
            raise BudgetSpent
        if total <= _MOST_AT_ONCE:
            return self._consume(rows, counts) if total else None
        for done in range(0, total, _MOST_AT_ONCE):
            until = min(done + _MOST_AT_ONCE, total)
            part = slice(ends.searchsorted(done, "right"), ends.searchsorted(until) + 1)
            targets = np.broadcast_to(counts, len(rows))[part]
            self._consume(rows[part], targets - np.maximum(0, ends[part] - until))

    def run_stages(self, stage_loop: Callable[..., bool], *state: Any) -> bool:
        fetcher = self._fetcher
        try:
            while not stage_loop(fetcher.pending.arrays, *state):
                fetcher.fetch_wanted(sequential=True)
        except BudgetSpent:
            return False
        return True

    def look_ahead(self, rows: np.ndarray, n: int) -> None:
        """Simulate each row's next n observations now. They stay unseen and uncharged until they
        are asked for, so the run takes the same course."""
        self._want(rows, self.sums.counts[rows, COUNT] + n)
        self._fetcher.look_ahead(len(rows))

    def replications(self, rows: np.ndarray, at_least: int = 0) -> list[np.ndarray]:
        """Each row's [replication, output] on record, after sampling those that have fewer than
        `at_least` observations there. The record starts with the first call of this."""
        pending = self._fetcher.pending
        pending.keep_raw()
        recorded = np.array([len(pending.consumed_raw(row)) for row in rows.tolist()], np.int64)
        self.top_up(rows, self.sums.counts[rows, COUNT] + at_least - recorded // self.run.batch)
        return [pending.consumed_raw(row) for row in rows.tolist()]

    def histories(self, rows: np.ndarray, at_least: int) -> list[np.ndarray]:
        """`replications` of the objective alone."""
        return [values[:, 0] for values in self.replications(rows, at_least)]

    def apart(self, rows: np.ndarray, purpose: Purpose, origin: int = 0) -> Engine:
        """An engine on the same budget with other streams and no memory; its row i is `rows[i]`."""
        sums = self.sums
        own = SampleSums(sums.outputs, sums.batch, len(rows))
        own.binary = sums.binary  # an output's kind is the same for every purpose
        engine = Engine(self.run, own, purpose, origin)
        engine.register((sums.solutions[row], sums.names[row]) for row in rows.tolist())
        return engine

    @contextmanager
    def anew(self, rows: np.ndarray, origin: int | None = None) -> Iterator[Engine]:
        """An engine `apart` with fresh streams. What it observes joins the cache afterwards."""
        origin = self.sums.fresh_origin if origin is None else origin
        if self._purpose == Purpose.FRESH:  # a restart within a visit that is itself fresh
            origin = max(origin, self._origin + self.drawn)
        fresh = self.apart(rows, Purpose.FRESH, origin)
        try:
            yield fresh
        finally:
            a.merge(self.arrays, rows, fresh.arrays)
            self.sums.fresh_origin = max(
                origin + fresh.drawn, fresh.sums.fresh_origin, self.sums.fresh_origin
            )
            self.arrays.counters[a.LAST_ROW] = -1

    def _want(self, rows: np.ndarray, targets: ArrayLike) -> None:
        wanted = self.arrays.wanted[: len(rows)]
        wanted[:, a.ROW], wanted[:, a.TARGET] = rows, targets

    def _consume(self, rows: np.ndarray, targets: ArrayLike) -> None:
        self._want(rows, targets)
        while not a.consume(self.arrays, len(rows)):
            self._fetcher.fetch_wanted(sequential=False)

"""The sampler: all that a selection procedure sees of the model, the cache and the budget."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ovs import checks
from ovs.errors import InputError
from ovs.sampling import arrays as f
from ovs.sampling.cache import COUNT, DRAWN, Tally
from ovs.sampling.fetcher import Account, BudgetSpent, Supply
from ovs.sampling.streams import Purpose, Streams

_MOST_AT_ONCE = 2**16


class Sampler:
    """Answers from the cache, or simulates.

    Candidates are integer handles. The objective appears as a *score*, of which more is better
    whatever the problem's direction, and each constraint as an *excess* over its limit, which is
    feasible below zero. With `batch=b`, an observation is the mean of b replications.

    `take` and `top_up` raise `BudgetSpent` rather than overspend. A procedure need not catch it.
    """

    def __init__(self, account: Account, tally: Tally, streams: Streams) -> None:
        self.account, self.tally = account, tally
        self.supply = Supply(account, tally, streams)
        self.in_search = False

    # What a user's own procedure works with

    @property
    def rng(self) -> np.random.Generator:
        """The generator for a procedure's own random choices."""
        return self.account.rng

    @property
    def remaining(self) -> int:
        """How many more observations the budget pays for."""
        return self.account.remaining // self.tally.batch

    @property
    def tolerances(self) -> np.ndarray:
        """Each constraint's tolerance."""
        return self.account.measures[1:, f.TOLERANCE].copy()

    def solution(self, candidate: int) -> dict[str, Any]:
        """A candidate's variables and values."""
        return dict(self.tally.solutions[candidate])

    def counts(self, candidates: ArrayLike) -> np.ndarray:
        """How many observations each candidate has."""
        return self.tally.counts[_rows(candidates), COUNT]

    def means(self, candidates: ArrayLike) -> np.ndarray:
        """Each candidate's mean score over all its observations."""
        return self.tally.means(_rows(candidates))[..., 0] * self.account.measures[0, f.SIGN]

    def variances(self, candidates: ArrayLike) -> np.ndarray:
        """The sample variance of each candidate's scores."""
        return self.tally.variances(_rows(candidates))[..., 0]

    def excesses(self, candidates: ArrayLike) -> np.ndarray:
        """Each candidate's mean excesses, a column per constraint."""
        columns, signs, limits, _ = self.account.measures[1:].T
        return (self.tally.means(_rows(candidates))[..., columns.astype(int)] - limits) * signs

    def excess_variances(self, candidates: ArrayLike) -> np.ndarray:
        """The sample variances of each candidate's excesses, a column per constraint."""
        columns = self.account.measures[1:, f.COLUMN].astype(int)
        return self.tally.variances(_rows(candidates))[..., columns]

    def take(self, candidates: ArrayLike, n: int) -> np.ndarray:
        """Take n new observations of each candidate, and return their scores, a row each."""
        if type(n) is not int or n < 1:
            checks.whole(1)("n", n)
        rows = self._distinct(candidates)
        self._want(rows, self.counts(rows) + n)
        starts = self.supply.feed.spans[rows, f.HEAD]
        if not f.serve(self.supply.feed, len(rows)):
            self.supply.replenish(sequential=False)
            starts = self.supply.feed.spans[rows, f.HEAD]
            f.serve(self.supply.feed, len(rows))
        steps = np.arange(n * self.tally.batch)
        return self._scores(self.supply.feed.pool[starts[:, None] + steps, 0])

    def top_up(self, candidates: ArrayLike, counts: ArrayLike) -> None:
        """Sample each candidate until it has `counts` observations (one number, or one each)."""
        rows = self._distinct(candidates)
        held = self.tally.counts[rows, COUNT]
        ends = np.maximum(0, _rows(counts) - held).cumsum()
        total = int(ends[-1]) if len(rows) else 0
        if total > self.remaining:
            raise BudgetSpent
        for done in range(_MOST_AT_ONCE, total, _MOST_AT_ONCE):
            self._serve(rows, held + np.diff(np.minimum(ends, done), prepend=0))
        if total:
            self._serve(rows, counts)

    # What the built-in procedures and the studies work with besides

    def enlist(self, named: Iterable[tuple[dict[str, Any], str]]) -> np.ndarray:
        """The handles of solutions, each given with its `solution_name`."""
        rows = np.array([self.tally.row(solution, name) for solution, name in named], np.int64)
        self.supply.follow_tally()
        return rows

    def usable(self, candidates: np.ndarray) -> np.ndarray:
        """The candidates that no failure has excluded."""
        excluded, names = self.account.excluded, self.tally.names
        if not excluded:
            return candidates
        return candidates[[names[row] not in excluded for row in candidates]]

    def second_stage(self, candidates: np.ndarray, counts: np.ndarray) -> bool:
        """Top up to `counts`. If the budget is short, share out what is left and return False."""
        held = self.counts(candidates)
        lacking = np.maximum(0, np.minimum(counts, 2.0**50) - held)
        total = lacking.sum()
        fits = total <= self.remaining
        if not fits:
            lacking = np.floor(lacking * (self.remaining / total))
        try:
            self.top_up(candidates, held + lacking.astype(np.int64))
        except BudgetSpent:
            return False
        return bool(fits)

    def run(self, stage_loop: Callable[..., bool], *state: Any) -> bool:
        """Call a compiled `stage_loop(feed, *state)` to its end. False if the budget stops it."""
        supply = self.supply
        try:
            while not stage_loop(supply.feed, *state):
                supply.replenish(sequential=True)
        except BudgetSpent:
            return False
        return True

    def histories(self, candidates: np.ndarray, at_least: int) -> list[np.ndarray]:
        """Each candidate's single scores, sampling those that have fewer than `at_least` on
        record. The record starts with the first call of this."""
        self.supply.keep_raw()
        batch, raw = self.tally.batch, self.supply.consumed_raw
        recorded = np.array([len(raw(row)) // batch for row in candidates.tolist()])
        self.top_up(candidates, self.counts(candidates) + at_least - recorded)
        return [self._scores(raw(row)) for row in candidates.tolist()]

    @contextmanager
    def limited(self, replications: int) -> Iterator[None]:
        """Lower the budget, for a while, to this many further replications."""
        meter = self.account.meter
        limit = meter[f.LIMIT]
        meter[f.LIMIT] = min(limit, meter[f.SPENT] + replications)
        try:
            yield
        finally:
            meter[f.LIMIT] = limit

    def withhold(self, replications: int) -> None:
        """Lower the budget further, until the enclosing `limited` ends."""
        self.account.meter[f.LIMIT] -= replications

    @property
    def drawn(self) -> int:
        """The most replication numbers that any one solution has used."""
        return int(self.tally.counts[:, DRAWN].max())

    def apart(self, candidates: np.ndarray, purpose: Purpose, origin: int = 0) -> Sampler:
        """A sampler on the same budget with other streams and no memory; its handle i is
        `candidates[i]`."""
        tally, streams = self.tally, self.supply.streams
        sampler = Sampler(
            self.account,
            Tally(tally.outputs, tally.batch, len(candidates)),
            Streams(streams.seed, streams.crn, purpose, origin),
        )
        sampler.in_search = self.in_search
        sampler.enlist((tally.solutions[row], tally.names[row]) for row in candidates.tolist())
        return sampler

    @contextmanager
    def anew(self, candidates: np.ndarray) -> Iterator[Sampler]:
        """A sampler `apart` with fresh streams. What it observes joins the cache afterwards."""
        origin, streams = self.tally.fresh_origin, self.supply.streams
        if streams.purpose == Purpose.FRESH:  # a restart within a visit that is itself fresh
            origin = max(origin, streams.origin + self.drawn)
        fresh = self.apart(candidates, Purpose.FRESH, origin)
        try:
            yield fresh
        finally:
            f.absorb(self.supply.feed, candidates, fresh.supply.feed)
            self.tally.fresh_origin = max(origin + fresh.drawn, fresh.tally.fresh_origin)
            self.account.meter[f.LAST_ROW] = -1

    def _distinct(self, candidates: ArrayLike) -> np.ndarray:
        """Handles that are safe for the compiled code, which checks no index."""
        rows = _rows(candidates).reshape(-1)
        listed = rows.tolist()
        known = not listed or (min(listed) >= 0 and max(listed) < len(self.tally.names))
        if not known or len(set(listed)) < len(listed):
            raise InputError(
                "The candidates to sample must be distinct, and among those given to select; "
                f"got the handles {reprlib.repr(listed)}."
            )
        return rows

    def _want(self, rows: np.ndarray, targets: ArrayLike) -> None:
        wanted = self.supply.feed.wanted[: len(rows)]
        wanted[:, f.ROW], wanted[:, f.TARGET] = rows, targets

    def _serve(self, rows: np.ndarray, targets: ArrayLike) -> None:
        self._want(rows, targets)
        while not f.serve(self.supply.feed, len(rows)):
            self.supply.replenish(sequential=False)

    def _scores(self, replications: np.ndarray) -> np.ndarray:
        batch = self.tally.batch
        if batch > 1:
            replications = replications.reshape(*replications.shape[:-1], -1, batch).mean(axis=-1)
        return replications * self.account.measures[0, f.SIGN]


def _rows(candidates: ArrayLike) -> np.ndarray:
    return np.asarray(candidates, np.int64)

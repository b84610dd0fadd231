"""Answers requests from a pool of workers, exactly as the serial executor would answer them."""

from __future__ import annotations

import heapq
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from attrs import define

from ovs.errors import ModelError
from ovs.execution.job_sizes import JobSizer
from ovs.execution.repeatability import Mark, RandomnessLog, RepeatabilityCheck
from ovs.execution.worker import Job, JobError, Report
from ovs.model.problem import Problem
from ovs.sampling.executor import Executor, Failure, OutOfTime, Request, Response
from ovs.sampling.streams import Series

_CLOSING_SECONDS = 0.3


class Pool(Protocol):
    size: int
    overhead: float

    @property
    def idle(self) -> int:
        """How many more jobs would start at once."""

    def submit(self, job: Job, ticket: Any) -> None: ...

    def collect(self, patience: float) -> list[tuple[Any, Report]]:
        """The tickets and reports of finished jobs, after waiting at most that many seconds."""

    def close(self) -> None:
        """End the jobs that are running. The pool opens again with the next job."""


@define(eq=False)
class _Order:
    """A request being answered. Its pieces are worth running as long as they start before
    `reach`. `track` holds its series' pieces by their first replications."""

    track: dict[int, _Piece]
    reach: int


@define(eq=False)
class _Piece:
    """Consecutive replications that wait, run or have run together; a block is never split."""

    series: Series
    first: int
    count: int
    order: _Order
    outcome: np.ndarray | Failure | BaseException | None = None

    def split(self, count: int) -> _Piece:
        """Keep the first `count` replications, and return the others."""
        rest = _Piece(self.series, self.first + count, self.count - count, self.order)
        self.order.track[rest.first], self.count = rest, count
        return rest

    @property
    def failed(self) -> bool:
        return not (self.outcome is None or isinstance(self.outcome, np.ndarray))


class ParallelExecutor(Executor):
    """Look-ahead, failed or not, is kept back here until it is asked for.

    With `exact`, there is neither look-ahead nor batching, so that no call is made in vain.
    """

    def __init__(self, problem: Problem, pool: Pool, *, tolerant: bool, exact: bool) -> None:
        self._vectorized, self._width = problem.vectorized, len(problem.outputs)
        self._pool, self._tolerant, self._exact = pool, tolerant, exact
        self._repeatability, self._sizer = RepeatabilityCheck(problem), JobSizer(pool.overhead)
        self._log: RandomnessLog | None = None
        self._fatal_error: BaseException | None = None
        self._deaths: Counter[Mark] = Counter()
        self._used = self._spare = self._losses = 0
        # What was delivered beyond a request counts as used once its series asks for more.
        self._surplus: dict[tuple[bytes, str], int] = {}
        self._forget()

    def _forget(self) -> None:
        self._tracks: dict[tuple[bytes, str], dict[int, _Piece]] = {}
        self._queue: deque[_Piece] = deque()
        self._guesses: Iterator[_Piece] = iter(())
        self._waiting = self._running = 0

    def fetch(self, requests: Sequence[Request], ahead: int) -> Response:
        checking = not self._repeatability.settled
        self._log = self._repeatability.new_log(requests) if checking else None
        try:
            response = self._fetch(requests, 0 if self._exact else ahead)
        except OutOfTime:
            self._abandon()
            raise
        except KeyboardInterrupt:  # it may have cut a message in two
            self._pool.close()
            self._forget()
            raise
        if checking:
            self._repeatability.review(requests, response, self._log)
        return response

    def _abandon(self) -> None:
        """Start nothing more of an unfinished fetch. What runs goes on, and may be asked for."""
        for piece in self._queue:
            piece.order.track.pop(piece.first, None)
        self._queue.clear()
        self._waiting, self._guesses = 0, iter(())

    @property
    def workers(self) -> int:  # type: ignore[override]
        return self._pool.size

    def warnings(self) -> list[str]:
        return self._repeatability.warnings()

    def close(self) -> None:
        """Look-ahead that is about to finish may do so, which saves starting new workers."""
        deadline = time.monotonic() + _CLOSING_SECONDS * (self._sizer.cost < _CLOSING_SECONDS)
        try:
            while self._running:
                self._collect(max(0.0, deadline - time.monotonic()))
                if time.monotonic() >= deadline:
                    break
        finally:
            self._pool.close()
            self._forget()

    def _fetch(self, requests: Sequence[Request], ahead: int) -> Response:
        used = sum(n + self._surplus.pop((series.key, series.name), 0) for series, _, n in requests)
        self._used += used
        # Once there has been a race, other requests are mostly the first stage of the next one.
        self._spare = spare = ahead or max(0, self._spare - used)
        extension = 0
        if spare and self._sizer.quick:
            room = min(spare, self._sizer.room(self.simulated, self._used, self._pool.size))
            extension = self._sizer.extension(room, len(requests), self._pool.size)
        orders = [self._order(request, extension) for request in requests]
        self._guesses = self._guess(requests, orders, 0 if self._sizer.quick else spare)

        parts = [np.empty((0, self._width))]
        lengths: list[int] = []
        failures: dict[int, Failure] = {}
        for (series, first, count), order in zip(requests, orders, strict=True):
            at, end = first, first + count
            while at < end:
                outcome = self._outcome(order, (series, at, end - at))
                if isinstance(outcome, BaseException):
                    raise outcome
                if isinstance(outcome, Failure):
                    if not self._tolerant:
                        raise outcome.error() from outcome.exception
                    failures[len(lengths)] = outcome
                    break
                parts.append(outcome)
                at += len(outcome)
            lengths.append(at - first)
            if at > end:
                self._surplus[series.key, series.name] = at - end
            if not order.track:
                self._tracks.pop((series.key, series.name), None)
        self._sizer.count(sum(lengths), sequential=ahead > 0)
        return Response(np.concatenate(parts), lengths, failures)

    def _outcome(self, order: _Order, rest: Request) -> np.ndarray | Failure | BaseException:
        """Keep the workers busy until the first piece of what an order lacks has run."""
        track, first = order.track, rest[1]
        while True:
            piece = track.get(first)
            if piece is None:  # it went to another request that overlaps this one
                track = self._order(rest, 0).track
            elif piece.outcome is not None:
                del track[first]
                return piece.outcome
            elif self._fatal_error:
                raise self._fatal_error
            else:
                left = 1.0 if self.deadline is None else self.deadline - time.monotonic()
                if left <= 0:
                    raise OutOfTime
                self._dispatch()
                self._collect(min(1.0, left) if self._running else 0.0)

    def _order(self, request: Request, extension: int) -> _Order:
        """Take over the pieces that a request can use, and queue those that it lacks."""
        series, at, count = request
        track, end = self._tracks.setdefault((series.key, series.name), {}), at + count
        order = _Order(track, end + min(extension, end))
        while at < end or (self._vectorized and at + series.block_at(at)[1] <= order.reach):
            piece = track.get(at)
            if piece is None:
                if self._vectorized:
                    stop = at + series.block_at(at)[1]
                else:
                    stop = min([order.reach, *(first for first in track if first > at)])
                piece = track[at] = _Piece(series, at, stop - at, order)
                self._queue.append(piece)
                self._waiting += piece.count
            piece.order = order
            if piece.failed:
                break
            at += piece.count
        return order

    def _guess(
        self, requests: Sequence[Request], orders: list[_Order], ahead: int
    ) -> Iterator[_Piece]:
        """The calls that will probably be asked for next, the soonest first."""
        if not ahead:
            return
        ends = {
            id(order.track): (0, index, first + count)
            for index, ((_, first, count), order) in enumerate(zip(requests, orders, strict=True))
        }
        frontier = sorted(ends.values())
        while frontier:
            lead, index, at = frontier[0]
            series, track = requests[index][0], orders[index].track
            piece = track.get(at)
            count = piece.count if piece else series.block_at(at)[1] if self._vectorized else 1
            ahead -= count
            if ahead < 0:
                return
            if piece is None:
                if self._sizer.room(self.simulated, self._used, self._pool.size * count) < count:
                    return
                piece = track[at] = _Piece(series, at, count, _Order(track, 0))
                self._tracks[series.key, series.name] = track
                yield piece
            if piece.failed:
                heapq.heappop(frontier)
            else:
                heapq.heapreplace(frontier, (lead + count, index, at + count))

    def _dispatch(self) -> None:
        while idle := self._pool.idle:
            pieces = self._take(1 if self._exact else self._sizer.job_size(self._waiting, idle))
            if not pieces and (guess := next(self._guesses, None)):
                pieces = [guess]
            if not pieces:
                return
            requests = [(piece.series, piece.first, piece.count) for piece in pieces]
            log = self._log and RandomnessLog(self._log.marks)
            self._pool.submit(Job(requests, 3 * self._sizer.longest, log), pieces)
            self.simulated += sum(piece.count for piece in pieces)
            self._running += 1

    def _take(self, room: int) -> list[_Piece]:
        """The next job's pieces, from the front of the queue."""
        pieces: list[_Piece] = []
        while self._queue and room > 0:
            piece = self._queue.popleft()
            if piece.first >= piece.order.reach:
                piece.order.track.pop(piece.first, None)
            else:
                if piece.count > room and not self._vectorized:
                    self._queue.appendleft(piece.split(room))
                pieces.append(piece)
                room -= piece.count
            self._waiting -= piece.count
        return pieces

    def _collect(self, patience: float) -> None:
        finished = self._pool.collect(patience)
        self._running -= len(finished)
        for pieces, report in finished:
            if report.log and self._log:
                self._log.seen.update(report.log.seen)
            self.objective_name = self.objective_name or report.objective_name
            self._absorb(pieces, report)

    def _absorb(self, pieces: list[_Piece], report: Report) -> None:
        """Share a report out among its job's pieces, and queue again those left without one."""
        rows, job_error = np.frombuffer(report.outputs).reshape(-1, self._width), report.job_error
        if len(rows):
            calls = len(pieces) if self._vectorized else len(rows)
            self._sizer.measure(report.seconds, len(rows), calls)
        failed_offset = -1 if job_error is None or job_error.offset is None else job_error.offset
        cuts = () if self._vectorized else sorted({len(rows), failed_offset, failed_offset + 1})
        unsorted, again, offset = pieces[::-1], [], 0
        while unsorted:
            piece = unsorted.pop()
            for cut in cuts:
                if offset < cut < offset + piece.count:
                    unsorted.append(piece.split(cut - offset))
            if offset < len(rows):
                piece.outcome = rows[offset : offset + piece.count]
                if self.on_result is not None:
                    self.on_result(piece.series, piece.first, piece.outcome)
            elif job_error and offset == failed_offset:
                self._record_error(piece, job_error)
            elif offset > failed_offset:
                self.simulated -= piece.count  # it never began
            if piece.outcome is None:
                again.append(piece)
            offset += piece.count
        self._queue.extendleft(reversed(again))
        self._waiting += sum(piece.count for piece in again)
        self._losses = self._losses + 1 if job_error and failed_offset < 0 else 0
        if job_error and self._losses > (0 if job_error.fatal else 2 * self._pool.size):
            self._fatal_error = job_error.unpacked() or ModelError(
                f"Worker after worker was lost before it could call the model: {job_error.cause}."
            )

    def _record_error(self, piece: _Piece, job_error: JobError) -> None:
        cause = job_error.cause
        if job_error.died:
            mark = piece.series.key, piece.series.name, piece.first
            self._deaths[mark] += 1
            if self._deaths[mark] == 1:  # it may be innocent
                return
            cause += ", and so had the one that ran it before."
        piece.order.reach = min(piece.order.reach, piece.first)
        if job_error.fatal:
            piece.outcome = job_error.unpacked()
            return
        piece.outcome = Failure(piece.series, piece.first, cause, job_error.unpacked())
        if self.on_failure is not None:
            self.on_failure(piece.outcome)

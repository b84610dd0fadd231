"""The executor that answers from a store, and has a runner simulate only what the store lacks."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np
from attrs import asdict, evolve

from ovs.model.problem import Problem
from ovs.sampling.executor import Executor, Failure, Request, Response, Unobserved
from ovs.sampling.failures import MOST_FAILURES_IN_A_ROW
from ovs.sampling.streams import Purpose, Series
from ovs.store.contents import Place, Store, address
from ovs.store.fingerprint import Fingerprint
from ovs.store.identity import Identity
from ovs.store.index import NEVER
from ovs.store.recheck import check_model
from ovs.store.saver import Saver

_MOST_READ_AHEAD = 1024


class StoreExecutor(Executor):
    """Replays the store at `path`, under `seed` or else the store's last. Where the store lacks
    observations and there is no runner, it raises `Unobserved`."""

    def __init__(
        self,
        problem: Problem,
        path: str | os.PathLike[str],
        runner: Executor | None,
        *,
        seed: int | None,
        crn: bool,
        on_error: str,
        timeout: float | None,
    ) -> None:
        self._problem, self._runner, self._on_error = problem, runner, on_error
        by_code = problem.version is None and problem.simulate is not None
        self._fingerprint = Fingerprint(problem.simulate) if by_code else None
        self._identity = Identity.of(problem, self._fingerprint.parts if self._fingerprint else {})
        self._store = store = Store(path, create=True)
        try:
            with store.database.transaction(write=False):
                log = None if store.database.is_blank() else store.read()
            self._doubts: list[str] = []
            if log is not None and runner is not None:
                self.rechecked, self._doubts = check_model(
                    store, log, problem, self._identity, runner
                )
            self._simulated_before = 0 if runner is None else runner.simulated
            self._stored = store.begin(problem, self._identity, seed, crn, log)
        except BaseException:
            store.close()
            raise
        self.seed: int = store.study["seed"]
        self.path, self.format_1, self.block_starts = store.path, store.format_1, store.block_starts
        self._numbers = dict(store.numbers)
        ours = {key: n for key, n in self._numbers.items() if key[1:3] == (self.seed, crn)}
        old = 0 if self.format_1 is None else self.format_1["series"]
        self.began_in_format_1 = min(ours.values(), default=old) < old
        """Whether a release that wrote format 1 has used this seed."""
        self.confirmed_before = any(key[3] == Purpose.CONFIRM for key in ours)
        self._causes = self._failures_to_replay(timeout)
        self._saver = Saver(store, timeout)
        if runner is not None:
            runner.on_result, runner.on_failure = self._saver.add_result, self._saver.add_failure

    def _failures_to_replay(self, timeout: float | None) -> dict[Place, str]:
        failures = self._store.failures
        if self._runner is None:
            return {place: failure.cause for place, failure in failures.items()}
        if self._on_error == "raise":
            return {}
        causes = {place: cause for place, (cause, limit) in failures.items() if limit == timeout}
        if self._on_error == "retry":
            # So many in a row ended a run. Replayed, they would end it again, though their cause
            # (a licence server that was down, say) may be gone.
            for streak in self._streaks(sorted(causes)):
                if len(streak) >= MOST_FAILURES_IN_A_ROW:
                    for place in streak:
                        del causes[place]
        return causes

    def _streaks(self, places: list[Place]) -> list[list[Place]]:
        """Sorted failures, grouped where one directly follows another."""
        streaks: list[list[Place]] = []
        following, blocks = None, self._store.series([0])[0] if places else None
        for number, replication in places:
            if (number, replication) != following:
                streaks.append([])
            streaks[-1].append((number, replication))
            lost = blocks.block_at(replication)[1] if blocks and self._problem.vectorized else 1
            following = number, replication + lost
        return streaks

    def fetch(self, requests: Sequence[Request], ahead: int) -> Response:
        if self._runner is not None and not (len(self._stored) or self._causes):
            return self._simulate(requests, ahead)

        extra = 0 if self._problem.vectorized else min(ahead // len(requests), _MOST_READ_AHEAD)
        numbers = [self._numbers.get(address(series), -1) for series, _, _ in requests]
        if self._runner is not None and max(numbers) < 0:
            return self._simulate(requests, ahead)

        pieces = [self._stored.values[:0]]
        owners = [0]
        lengths = [0] * len(requests)
        failures: dict[int, Failure] = {}
        unanswered: Sequence[int] = range(len(requests))
        while unanswered:  # a round for each hole, such as a kill leaves among workers' results
            gaps: dict[int, Request] = {}
            for index in unanswered:
                series, first, count = requests[index]
                number, at, end = numbers[index], first + lengths[index], first + count
                held = self._stored.consecutive(number, at)[: end - at + min(extra, end)]
                if len(held):
                    pieces.append(held)
                    owners.append(index)
                    lengths[index] += len(held)
                    self.reused += len(held)
                    at += len(held)
                if at >= end:
                    continue
                if (number, at) in self._causes:
                    failures[index] = self._replayed(series, at, self._causes[number, at])
                    continue
                resumes = self._next_known(number, at, end)
                gaps[index] = series, at, min(end, resumes) - at
                if resumes != NEVER and self._runner is not None:
                    ahead = 0  # looking ahead would repeat stored work
            if not gaps:
                break
            if self._runner is None:
                raise Unobserved([requests[index] for index in gaps], ahead)

            response = self._simulate(list(gaps.values()), ahead)
            owners += gaps
            start = 0
            for position, (index, length) in enumerate(zip(gaps, response.lengths, strict=True)):
                pieces.append(response.values[start : start + length])
                start += length
                lengths[index] += length
                if position in response.failures:
                    failures[index] = response.failures[position]
            unanswered = [i for i in gaps if i not in failures and lengths[i] < requests[i][2]]
        order = sorted(range(len(pieces)), key=owners.__getitem__)
        return Response(np.concatenate([pieces[i] for i in order]), lengths, failures)

    def _next_known(self, number: int, missing: int, end: int) -> int:
        """The next replication that is stored, or that failed before `end`."""
        held = self._stored.next_held(number, missing)
        if not self._causes:
            return held
        return next(
            (at for at in range(missing, min(held, end)) if (number, at) in self._causes), held
        )

    def _simulate(self, requests: Sequence[Request], ahead: int) -> Response:
        assert self._runner is not None
        self._runner.deadline = self.deadline
        try:
            return self._runner.fetch(requests, ahead)
        finally:
            self.simulated = self._runner.simulated - self._simulated_before

    def _replayed(self, series: Series, replication: int, cause: str) -> Failure:
        failure = Failure(series, replication, cause)
        if self._on_error == "raise":
            row = self._store.asked.get((self._numbers[address(series)], replication))
            raise failure.error(
                f"\nTell a result for {'it' if row is None else f'row {row}'}, or go on without "
                'one with on_error="retry" or "exclude".'
            )
        self.reused += series.block_at(replication)[1] if self._problem.vectorized else 1
        return failure

    @property
    def workers(self) -> int:  # type: ignore[override]
        return 1 if self._runner is None else self._runner.workers

    def first_asked(self, question: str) -> tuple[int, bool]:
        """See `Store.first_asked`."""
        with self._saver.lock, self._store.writing():
            return self._store.first_asked(question)

    @property
    def objective_name(self) -> str | None:  # type: ignore[override]
        return (self._runner and self._runner.objective_name) or self._store.identity.objective_name

    def warnings(self) -> list[str]:
        return self._doubts + self._behaviour()

    def _behaviour(self) -> list[str]:
        noticed = [] if self._runner is None else self._runner.warnings()
        return noticed or (self._store.identity.warnings if self.reused else [])

    def record(self, result: dict[str, object]) -> None:
        self._saver.save(result=result, study=self._store.study | {"finished": True})

    def close(self) -> None:
        with ExitStack() as steps:  # all are taken, the last one first, whichever of them fails
            steps.callback(self._store.close)
            steps.callback(self._note_behaviour)
            steps.callback(self._saver.save)
            steps.callback(self._saver.stop)
            if self._runner is not None:
                steps.callback(self._runner.close)

    def _note_behaviour(self) -> None:
        """Remember what running the model has shown: its warnings, and its parts that change."""
        held = self._store.identity
        state = set(held.state)
        if self._fingerprint and (self.simulated or self.rechecked):
            state.update(self._identity.differences(self._fingerprint.take()))
        noted = evolve(held, state=sorted(state), warnings=self._behaviour() or held.warnings)
        noted = evolve(noted, objective_name=self.objective_name)
        if asdict(noted) != asdict(held):
            self._saver.save(model=asdict(noted))

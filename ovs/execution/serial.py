"""Calls the model in this process, one replication or block after another."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ovs.errors import OvsError, StoreError
from ovs.execution.repeatability import RandomnessLog, RepeatabilityCheck
from ovs.model.outputs import BadOutput, UnknownOutput, check_block, read_block, read_one
from ovs.model.problem import Problem
from ovs.sampling.executor import Executor, Failure, Request, Response
from ovs.sampling.streams import Series, StreamGenerator


class SerialExecutor(Executor):
    """Runs exactly what is asked for, in the order asked."""

    def __init__(self, problem: Problem, *, tolerant: bool) -> None:
        assert problem.simulate is not None
        self._problem, self._simulate = problem, problem.simulate
        self._tolerant = tolerant
        self._generator = StreamGenerator()
        self._repeatability = RepeatabilityCheck(problem)

    def fetch(self, requests: Sequence[Request], ahead: int) -> Response:
        run = self.blocks if self._problem.vectorized else self.singles
        if self._repeatability.settled:
            return run(requests, None)
        log = self._repeatability.new_log(requests)
        response = run(requests, log)
        self._repeatability.review(requests, response, log)
        return response

    def warnings(self) -> list[str]:
        return self._repeatability.warnings()

    def singles(self, requests: Iterable[Request], log: RandomnessLog | None) -> Response:
        problem, reset_to = self._problem, self._generator.reset_to
        simulate = self._simulate if log is None else log.around(self._simulate)
        width, on_result = len(problem.outputs), self.on_result
        values: list[float] = []
        lengths: list[int] = []
        failures: dict[int, Failure] = {}
        for series, first, count in requests:
            try:
                for replication in range(first, first + count):
                    self.simulated += 1
                    returned = simulate(series.solution.copy(), reset_to(series, replication))
                    # The commonest case, a finite float, skips the general reader for speed.
                    if width == 1 and type(returned) is float and returned - returned == 0:
                        values.append(returned)
                    else:
                        values += read_one(problem, returned)
                    if on_result is not None:
                        on_result(series, replication, np.array([values[-width:]]))
            except (Exception, SystemExit) as error:
                failures[len(lengths)] = self._failure(series, replication, error)
                count = replication - first
            lengths.append(count)
        return Response(np.array(values).reshape(-1, width), lengths, failures)

    def blocks(self, requests: Sequence[Request], log: RandomnessLog | None) -> Response:
        problem, reset_to = self._problem, self._generator.reset_to
        simulate = self._simulate if log is None else log.around(self._simulate)
        lengths = [count for _, _, count in requests]
        values = np.zeros((sum(lengths), len(problem.outputs)))
        failures: dict[int, Failure] = {}
        end = 0
        for index, (series, first, count) in enumerate(requests):
            self.simulated += count
            end += count
            try:
                returned = simulate(series.solution.copy(), reset_to(series, first), count)
                read_block(problem, returned, values[end - count : end])
                if self.on_result is not None:
                    check_block(problem, values[end - count : end])
                    self.on_result(series, first, values[end - count : end])
            except (Exception, SystemExit) as error:
                failures[index] = self._failure(series, first, error)
        if not failures and np.isfinite(values).all():
            return Response(values, lengths, failures)

        blocks = np.split(values, np.cumsum(lengths)[:-1])
        for index, (series, first, _) in enumerate(requests):
            try:
                check_block(problem, blocks[index])
            except BadOutput as error:
                if index not in failures:
                    failures[index] = self._failure(series, first, error)
        kept = [block[:0] if index in failures else block for index, block in enumerate(blocks)]
        return Response(np.concatenate(kept), [len(block) for block in kept], failures)

    def _failure(self, series: Series, replication: int, error: BaseException) -> Failure:
        if isinstance(error, StoreError):  # from `on_result`, so not the model's fault
            raise error
        if isinstance(error, UnknownOutput):
            raise UnknownOutput(
                f"{error} (Solution {series.solution}, replication {replication}, "
                f"seed {series.seed}.)"
            ) from None
        if isinstance(error, BadOutput | OvsError):
            failure = Failure(series, replication, str(error))
        else:
            failure = Failure(series, replication, f"{type(error).__name__}: {error}", error)
        if self.on_failure is not None:
            self.on_failure(failure)
        if not self._tolerant:
            raise failure.error() from failure.exception
        return failure

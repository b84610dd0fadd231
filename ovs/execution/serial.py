"""Calls the model in this process, one replication or block after another."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from time import monotonic
from typing import Any

import numpy as np

from ovs.errors import OvsError, StoreError
from ovs.execution.repeatability import RandomnessLog, RepeatabilityCheck
from ovs.model.outputs import (
    BadOutput,
    UnknownOutput,
    own_name,
    read_block,
    read_one,
    unusable,
    why_unusable,
)
from ovs.model.problem import Problem
from ovs.model.signature import signature_advice
from ovs.sampling.executor import Executor, Failure, OutOfTime, Request, Response
from ovs.sampling.streams import Series, StreamGenerator

_FLOAT = np.dtype(float)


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
        deadline = self.deadline
        values: list[float] = []
        lengths: list[int] = []
        failures: dict[int, Failure] = {}
        for series, first, count in requests:
            try:
                for replication in range(first, first + count):
                    if deadline is not None and monotonic() > deadline:
                        raise OutOfTime
                    self.simulated += 1
                    returned = simulate(series.solution.copy(), reset_to(series, replication))
                    # The commonest case, a finite float, skips the general reader for speed.
                    if width == 1 and type(returned) is float and returned - returned == 0:
                        values.append(returned)
                    else:
                        values += read_one(problem, returned)
                        self.objective_name = self.objective_name or own_name(problem, returned)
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
        values = np.empty((sum(lengths), len(problem.outputs)))
        names = problem.outputs
        columns = [values[:, column] for column in range(len(names))]
        on_result, deadline, single = self.on_result, self.deadline, len(names) == 1
        named = names == problem._named
        failures: dict[int, Failure] = {}
        end = 0
        for index, (series, first, count) in enumerate(requests):
            if deadline is not None and monotonic() > deadline:
                raise OutOfTime
            self.simulated += count
            start, end = end, end + count
            try:
                returned = simulate(series.solution.copy(), reset_to(series, first), count)
                # The commonest cases, plain arrays of floats, skip the general reader for speed.
                if single and _is_block(returned, count):
                    columns[0][start:end] = returned
                elif (
                    named
                    and type(returned) is dict
                    and all(_is_block(returned.get(n), count) for n in names)
                ):
                    for column, name in zip(columns, names, strict=True):
                        column[start:end] = returned[name]
                else:
                    read_block(problem, returned, values[start:end])
                    self.objective_name = self.objective_name or own_name(problem, returned)
                if on_result is not None:
                    self._check(values[start:end])
                    on_result(series, first, values[start:end])
            except (Exception, SystemExit) as error:
                failures[index] = self._failure(series, first, error)
        if not failures and np.isfinite(values).all():
            return Response(values, lengths, failures)

        blocks = np.split(values, np.cumsum(lengths)[:-1])
        for index, (series, first, _) in enumerate(requests):
            try:
                if index not in failures:
                    self._check(blocks[index])
            except BadOutput as error:
                failures[index] = self._failure(series, first, error)
        kept = [block[:0] if index in failures else block for index, block in enumerate(blocks)]
        return Response(np.concatenate(kept), [len(block) for block in kept], failures)

    def _check(self, block: np.ndarray) -> None:
        """A block in which only some replications fail is delivered, and its reader finds them."""
        if not np.isfinite(block).all() and (failed := unusable(self._problem, block)).all():
            raise BadOutput(why_unusable(self._problem, block[failed][0]))

    def _failure(self, series: Series, replication: int, error: BaseException) -> Failure:
        if isinstance(error, StoreError | OutOfTime):  # not the model's fault
            raise error
        if isinstance(error, UnknownOutput):
            raise UnknownOutput(
                f"{error} (Solution {series.solution}, replication {replication}, "
                f"seed {series.seed}.)"
            ) from None
        if isinstance(error, BadOutput | OvsError):
            failure = Failure(series, replication, str(error))
        else:
            cause = f"{type(error).__name__}: {error}{signature_advice(self._problem, error)}"
            failure = Failure(series, replication, cause, error)
        if self.on_failure is not None:
            self.on_failure(failure)
        if not self._tolerant:
            raise failure.error() from failure.exception
        return failure


def _is_block(value: Any, count: int) -> bool:
    return type(value) is np.ndarray and value.dtype is _FLOAT and value.shape == (count,)

"""What happens inside a worker process. It needs numpy and the model, and little else."""

from __future__ import annotations

import faulthandler
import multiprocessing
import os
import pickle
import sys
import traceback
from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ovs.errors import InputError
from ovs.execution.repeatability import RandomnessLog
from ovs.execution.serial import SerialExecutor
from ovs.execution.system import attach, busy_wait
from ovs.execution.termination import Overdue
from ovs.execution.unpacking import unpack
from ovs.sampling.executor import Failure, Request

IDLE_SECONDS = 300

STOPWATCH_BYTES = 16
OFFSET, STARTED = range(2)
"""A stopwatch, in memory shared with the parent: how many of the job's replications come before
the call that is running, and when that call began (0 if none is running)."""


class Load(NamedTuple):
    """Starts a run. None, in place of a message, ends it."""

    pickled_model: bytes
    environment: dict[str, str]
    folder: str
    argv: list[str]
    start_method: str | None
    prints_to_stderr: bool


class Job(NamedTuple):
    """Calls to make in order, up to the first error or until `seconds` have passed."""

    requests: list[Request]
    seconds: float
    log: RandomnessLog | None


class JobError(NamedTuple):
    """What ended a job, `offset` replications into it (None: outside any call of the model).

    A `fatal` exception is raised whatever `on_error` says. `died` says that the process did.
    """

    offset: int | None
    cause: str
    exception: bytes = b""
    trace: str = ""
    fatal: bool = False
    died: bool = False

    def unpacked(self) -> BaseException | None:
        """The exception, where it survives the journey, with the worker's traceback as a note."""
        if not self.trace:
            return None
        try:
            error: BaseException = pickle.loads(self.exception)
        except Exception:
            error = RuntimeError(self.cause)
        if not self.fatal:
            error.add_note(f"In the worker process:\n{self.trace.rstrip()}")
        return error


class Report(NamedTuple):
    """The outputs of a job's first replications, as float64 rows, and the time that they took."""

    outputs: bytes = b""
    seconds: float = 0.0
    job_error: JobError | None = None
    log: RandomnessLog | None = None
    objective_name: str | None = None


def serve() -> None:
    """A worker's whole life."""
    connection, memory = attach(sys.argv, STOPWATCH_BYTES)
    stopwatch = memoryview(memory).cast("d")
    if sys.stderr:
        faulthandler.enable()
    with suppress(EOFError, OSError, KeyboardInterrupt, Overdue):
        while connection.poll(IDLE_SECONDS):
            _serve_run(connection, stopwatch)
            os.chdir(sys.prefix)  # Windows cannot remove a folder that a process stands in


def _imitate_parent(load: Load) -> None:
    for name in os.environ.keys() - load.environment.keys():
        del os.environ[name]
    os.environ.update(load.environment)
    os.chdir(load.folder)
    sys.argv = load.argv
    known = load.start_method in multiprocessing.get_all_start_methods()
    multiprocessing.set_start_method(load.start_method if known else None, force=True)
    stdout: Any = sys.stderr if load.prints_to_stderr else sys.__stdout__  # None under pythonw
    sys.stdout = stdout


def _serve_run(connection: Any, stopwatch: Any) -> None:
    load: Load = pickle.loads(connection.recv_bytes())
    _imitate_parent(load)
    try:
        runner, refusal = _JobRunner(load.pickled_model, stopwatch), None
    except Exception as error:
        cause = (
            f"A worker process cannot load the model: {type(error).__name__}: {error}. "
            "What the model imports must be installed wherever the workers run."
        )
        refusal = Report(job_error=_job_error(None, cause, InputError(cause), fatal=True))
    while job := pickle.loads(connection.recv_bytes()):
        report = refusal or runner.run(job)
        with suppress(AttributeError, OSError, ValueError):
            sys.stdout.flush()
        connection.send_bytes(pickle.dumps(report))
        busy_wait([connection], report.seconds)


class _JobRunner:
    """Runs jobs of one model."""

    def __init__(self, pickled_model: bytes, stopwatch: Any) -> None:
        self._problem = unpack(pickled_model)
        self._stopwatch = stopwatch
        self._failures: list[Failure] = []
        self._serial = SerialExecutor(self._problem, tolerant=True)
        self._serial.on_failure = self._failures.append

    def run(self, job: Job) -> Report:
        serial, stopwatch, start = self._serial, self._stopwatch, perf_counter()
        calls = self._calls(job, start + job.seconds)
        self._failures.clear()
        try:
            if self._problem.vectorized:
                values = np.concatenate([serial.blocks([call], job.log).values for call in calls])
            else:
                values = serial.singles(calls, job.log).values
        except BaseException as error:
            notes = "".join(f"\n{note}" for note in getattr(error, "__notes__", ()))
            return Report(job_error=_job_error(int(stopwatch[OFFSET]), notes, error, fatal=True))
        finally:
            stopwatch[STARTED] = 0
        job_error = None
        for failure in self._failures:
            job_error = _job_error(len(values), failure.cause, failure.exception)
        return Report(
            values.tobytes(), perf_counter() - start, job_error, job.log, serial.objective_name
        )

    def _calls(self, job: Job, deadline: float) -> Iterator[Request]:
        stopwatch, failures, offset = self._stopwatch, self._failures, 0
        for series, first, count in job.requests:
            size = count if self._problem.vectorized else 1
            for replication in range(first, first + count, size):
                now = perf_counter()
                if offset and (failures or now > deadline):
                    return
                stopwatch[STARTED] = now  # first, so that a new offset never has an old time
                stopwatch[OFFSET] = offset
                yield series, replication, size
                offset += size


def _job_error(
    offset: int | None, cause: str, error: BaseException | None, *, fatal: bool = False
) -> JobError:
    if error is None:
        return JobError(offset, cause)
    pickled = b""
    with suppress(Exception):
        pickled = cloudpickle.dumps(error)
    return JobError(offset, cause, pickled, "".join(traceback.format_exception(error)), fatal)

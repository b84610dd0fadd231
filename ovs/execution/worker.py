"""What happens inside a worker process. It needs numpy and the model, and little else."""

from __future__ import annotations

import faulthandler
import mmap
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Collection, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from time import monotonic
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ovs.errors import InputError
from ovs.execution.repeatability import RandomnessLog
from ovs.execution.serial import SerialExecutor
from ovs.execution.termination import Overdue, kill, process_tree
from ovs.sampling.executor import Failure, Request

POSIX = os.name == "posix"
IDLE_SECONDS = 300
_BRIEF_SECONDS = 1e-3

OFFSET, STARTED = range(2)
"""A stopwatch, in memory shared with the parent: how many of the job's replications come before
the call that is running, and when that call began (0 if none is running)."""


class Load(NamedTuple):
    """Starts a run. None, in place of a message, ends it."""

    pickled_model: bytes
    environment: dict[str, str]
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


def open_stopwatch(path: str) -> Any:
    with open(path, "r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 0)).cast("d")


def serve(connection: Connection, parent_pipe: Connection, stopwatch_path: str) -> None:
    """A worker's whole life."""
    stopwatch = open_stopwatch(stopwatch_path)
    with suppress(OSError):
        os.unlink(stopwatch_path)
    _detach()
    _die_with_parent(parent_pipe)
    faulthandler.enable()
    multiprocessing.current_process().daemon = False  # a model may have processes of its own
    with suppress(EOFError, OSError, KeyboardInterrupt, Overdue):
        while connection.poll(IDLE_SECONDS):
            _serve_run(connection, stopwatch)


def _serve_run(connection: Connection, stopwatch: Any) -> None:
    load: Load = pickle.loads(connection.recv_bytes())
    for name in os.environ.keys() - load.environment.keys():
        del os.environ[name]
    os.environ.update(load.environment)
    stdout: Any = sys.stderr if load.prints_to_stderr else sys.__stdout__  # None under pythonw
    sys.stdout = stdout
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


def busy_wait(connections: Collection[Connection], last_job_seconds: float) -> None:
    """After a brief job, stay awake a moment for the next message. Waking a core that has gone to
    sleep takes longer than such a job."""
    end = monotonic() + _BRIEF_SECONDS
    while POSIX and last_job_seconds < _BRIEF_SECONDS and monotonic() < end:
        if wait(connections, 0):
            return
        os.sched_yield()


class _JobRunner:
    """Runs jobs of one model."""

    def __init__(self, pickled_model: bytes, stopwatch: Any) -> None:
        self._problem = pickle.loads(pickled_model)
        self._stopwatch = stopwatch
        self._failures: list[Failure] = []
        self._serial = SerialExecutor(self._problem, tolerant=True)
        self._serial.on_failure = self._failures.append

    def run(self, job: Job) -> Report:
        serial, stopwatch, start = self._serial, self._stopwatch, monotonic()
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
        return Report(values.tobytes(), monotonic() - start, job_error, job.log)

    def _calls(self, job: Job, deadline: float) -> Iterator[Request]:
        stopwatch, failures, offset = self._stopwatch, self._failures, 0
        for series, first, count in job.requests:
            size = count if self._problem.vectorized else 1
            for replication in range(first, first + count, size):
                now = monotonic()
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


def _detach() -> None:
    """Leave the terminal's Ctrl-C to the parent, and lead a process group that can be killed."""
    if not POSIX:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        return

    def overdue(*_: Any) -> None:
        raise Overdue

    os.setsid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # drops one that came while starting
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGUSR1, overdue)


def _die_with_parent(parent_pipe: Connection) -> None:
    """Nothing is ever sent on the pipe; it closes when the parent ends, however that comes."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            parent_pipe.recv_bytes()
        kill(process_tree(os.getpid())[::-1])

    if sys.platform == "linux":
        # The kernel kills the group itself, even while compiled code holds the interpreter.
        import fcntl

        fcntl.fcntl(parent_pipe, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(parent_pipe, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(parent_pipe, fcntl.F_SETFL, os.O_ASYNC)
    threading.Thread(target=watch, daemon=True).start()

"""A pool of worker processes on this machine, which are kept for the next run.

Each has a pipe of its own. An executor's shared queues would cost several times as much per
job, and would break for all workers when one of them has to be killed.
"""

from __future__ import annotations

import atexit
import multiprocessing
import os
import pickle
import sys
import threading
import time
from typing import Any

from joblib import cpu_count

from ovs.errors import OvsError
from ovs.execution.pickling import last_edit
from ovs.execution.system import busy_wait, readable
from ovs.execution.termination import describe_exit
from ovs.execution.worker import IDLE_SECONDS, Job, JobError, Load, Report
from ovs.execution.worker_process import Setting, WorkerProcess

_INSPECTION_SECONDS = 0.05
_CLEAN_UP_SECONDS = 0.5
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
CORES = cpu_count()

_lock = threading.RLock()
_kept_workers: list[WorkerProcess] = []
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_kept_workers.clear)


@atexit.register
def _dismiss_kept_workers() -> None:
    """They get a moment to end by themselves, and so to remove the model's temporary files."""
    deadline = time.monotonic() + _CLEAN_UP_SECONDS
    for worker in _kept_workers:
        worker.connection.close()
    while _kept_workers:
        _kept_workers.pop().end(deadline - time.monotonic())


class Processes:
    """A pool of `size` workers for one model. They start with the first job."""

    overhead = 2e-4

    def __init__(
        self, pickled_model: bytes, size: int, timeout: float | None, threads: int = 0
    ) -> None:
        self.size = size
        self._pickled_model, self._timeout = pickled_model, timeout
        self._threads = str(threads or max(1, CORES // size))
        self._idle: list[WorkerProcess] = []
        self._busy: dict[Any, tuple[WorkerProcess, Any]] = {}
        self._interval = min(_INSPECTION_SECONDS, (timeout or 1) / 10)
        self._next_inspection = self._last_job_seconds = 0.0

    @property
    def idle(self) -> int:
        return self.size - len(self._busy)

    def submit(self, job: Job, ticket: Any) -> None:
        if not self._idle:
            self._start_workers()
        worker = self._idle.pop()
        self._busy[worker.connection] = worker, ticket
        worker.send(job)

    def collect(self, patience: float) -> list[tuple[Any, Report]]:
        reports: dict[Any, Report] = {}
        if patience:
            busy_wait(self._busy, self._last_job_seconds)
        for connection in readable(self._busy, min(patience, self._interval)):
            worker = self._busy[connection][0]
            reports[connection] = worker.receive() or _death(worker)
        if time.monotonic() > self._next_inspection:
            self._next_inspection = time.monotonic() + self._interval
            for connection, (worker, _) in self._busy.items():
                if connection not in reports and (report := self._inspect(worker)):
                    reports[connection] = report
        finished = []
        for connection, report in reports.items():
            worker, ticket = self._busy.pop(connection)
            if not connection.closed:
                self._idle.append(worker)
            finished.append((ticket, report))
            self._last_job_seconds = report.seconds
        return finished

    def close(self) -> None:
        busy = [worker for worker, _ in self._busy.values() if not worker.connection.closed]
        idle, self._idle, self._busy = self._idle, [], {}
        for worker in busy:
            worker.interrupt(overdue=False)
        deadline = time.monotonic() + _CLEAN_UP_SECONDS
        for worker in busy:
            if worker.running()[0] is not None:
                worker.answers_within(deadline - time.monotonic())
            worker.end()
        for worker in idle:
            worker.send(None)
            worker.released = time.monotonic()
        with _lock:
            _kept_workers.extend(idle)

    def _start_workers(self) -> None:
        limits = {name: os.environ.get(name, self._threads) for name in _THREAD_LIMITS}
        path = [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)]
        setting = Setting(path, limits)
        load = Load(
            self._pickled_model,
            {**os.environ, **limits},
            os.getcwd(),
            sys.argv,
            multiprocessing.get_start_method(allow_none=True),
            sys.stdout is sys.stderr,
        )
        workers = _take_kept_workers(setting, self.idle)
        try:
            while len(workers) < self.idle:
                workers.append(WorkerProcess(setting))
            for worker in workers:
                worker.send(load)
        except BaseException as error:
            for worker in workers:
                worker.end()
            if isinstance(error, OSError):
                raise OvsError(
                    f"Worker {len(self._busy) + len(workers) + 1} of {self.size} could not be "
                    f"started: {error}. Use fewer workers."
                ) from error
            raise
        self._idle = workers

    def _inspect(self, worker: WorkerProcess) -> Report | None:
        if not worker.alive:  # a child that it left may hold its pipe open
            return _death(worker)
        offset, seconds = worker.running()
        if self._timeout is None or seconds <= self._timeout:
            return None
        worker.interrupt(overdue=True)
        report = worker.receive() if worker.answers_within(_CLEAN_UP_SECONDS) else None
        worker.end()
        cause = f"it was stopped at the timeout of {self._timeout:g} s."
        if report and report.job_error and report.job_error.fatal:
            notes, trace = report.job_error.cause, report.job_error.trace
            return Report(
                job_error=JobError(offset, cause + notes, pickle.dumps(TimeoutError()), trace)
            )
        return Report(job_error=JobError(offset, cause))


def _take_kept_workers(setting: Setting, count: int) -> list[WorkerProcess]:
    """Up to that many, but none that may have stale imports or be about to end."""
    workers: list[WorkerProcess] = []
    edited = last_edit()
    with _lock:
        while _kept_workers and len(workers) < count:
            worker = _kept_workers.pop()
            waits = worker.alive and time.monotonic() - worker.released < 0.9 * IDLE_SECONDS
            stale = worker.born <= edited <= time.time() + 1  # the clock may be the coarser
            if worker.setting == setting and waits and not stale:
                workers.append(worker)
            else:
                worker.end(_CLEAN_UP_SECONDS)
    return workers


def _death(worker: WorkerProcess) -> Report:
    cause = f"its process {describe_exit(worker.end(_CLEAN_UP_SECONDS))}"
    return Report(job_error=JobError(worker.running()[0], cause, died=True))

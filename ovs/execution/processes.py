"""Worker processes on this machine, started by joblib's loky and kept for the next run.

Each has a pipe of its own. An executor's shared queues would cost several times as much per
job, and would break for all workers when one of them has to be killed.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from typing import Any

from joblib import cpu_count
from joblib.externals.loky import backend as loky
from joblib.externals.loky.backend import resource_tracker as loky_tracker

from ovs.execution import worker as w
from ovs.execution.pickling import last_edit
from ovs.execution.termination import describe_exit, kill, process_tree
from ovs.execution.worker import POSIX, Job, JobError, Load, Report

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
_kept_workers: list[_Process] = []
if POSIX:
    os.register_at_fork(after_in_child=_kept_workers.clear)


class _Process:
    """The parent's hold on one worker. `home` is what cannot be changed once it has started."""

    def __init__(self, home: tuple[Any, ...], limits: dict[str, str]) -> None:
        self.home, self.born, self.released = home, time.time(), 0.0
        self.connection, theirs = multiprocessing.Pipe()
        parent_pipe, self._parent_pipe = multiprocessing.Pipe(duplex=False)
        descriptor, self._path = tempfile.mkstemp(prefix="ovs-worker-")
        with open(descriptor, "wb") as file:
            file.write(bytes(16))
        self.stopwatch = w.open_stopwatch(self._path)
        self.process = loky.get_context("loky").Process(
            target=w.serve, args=(theirs, parent_pipe, self._path), daemon=True, env=limits
        )
        with theirs, parent_pipe:
            self.process.start()

    def send(self, message: Load | Job | None) -> None:
        with suppress(OSError):  # a death is noticed when the answer is due
            self.connection.send_bytes(pickle.dumps(message))

    def receive(self) -> Report | None:
        try:
            return pickle.loads(self.connection.recv_bytes())
        except (EOFError, OSError):
            return None

    def running(self) -> tuple[int | None, float]:
        """The offset of the call that is running, and for how long it has been."""
        offset, started = self.stopwatch[w.OFFSET], self.stopwatch[w.STARTED]
        return (int(offset), time.monotonic() - started) if started else (None, 0.0)

    def interrupt(self, signal_name: str) -> list[Any]:
        """Let the model's `finally` blocks run. Returns the processes to `end` afterwards."""
        processes = process_tree(self.process.pid)
        if POSIX and self.running()[0] is not None:
            with suppress(OSError):
                os.kill(self.process.pid, getattr(signal, signal_name))
        return processes

    def end(self, processes: list[Any] | None = None) -> int:
        """Kill the worker and all that it started, and return its exit code."""
        with _lock:
            kill(
                (process_tree(self.process.pid) if self.process.is_alive() else [])
                + (processes or [])
            )
            if POSIX:
                with suppress(OSError):  # reaches those whose parents have gone
                    os.killpg(self.process.pid, signal.SIGKILL)
            self.process.join()
        self.connection.close()
        self._parent_pipe.close()
        with suppress(OSError):
            os.unlink(self._path)
        return int(self.process.exitcode or 0)


@contextmanager
def _starting() -> Iterator[None]:
    """Ctrl-C waits until a new process is whole here, and until it can ignore the signal there.
    A daemon such as a Dask worker may have these children, since they end with it."""
    pressed: list[int] = []
    with ExitStack() as undo:
        undo.callback(lambda: signal.raise_signal(signal.SIGINT) if pressed else None)
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            undo.callback(signal.signal, signal.SIGINT, handler)
            signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
        if POSIX:
            resource_tracker.ensure_running()  # starting these would lift the block
            loky_tracker.ensure_running()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        undo.enter_context(_lock)
        this = multiprocessing.current_process()
        undo.callback(setattr, this, "daemon", this.daemon)
        this.daemon = False
        yield


class Processes:
    """A pool of `size` workers for one model. They start with the first job."""

    overhead = 2e-4

    def __init__(
        self, pickled_model: bytes, size: int, timeout: float | None, threads: int = 0
    ) -> None:
        self.size = size
        self._pickled_model, self._timeout = pickled_model, timeout
        self._threads = str(threads or max(1, CORES // size))
        self._idle: list[_Process] = []
        self._busy: dict[Any, tuple[_Process, Any]] = {}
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
            w.busy_wait(self._busy, self._last_job_seconds)
        for connection in wait(self._busy, min(patience, self._interval)):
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
        processes = [worker.interrupt("SIGINT") for worker in busy]
        deadline = time.monotonic() + _CLEAN_UP_SECONDS
        for worker, others in zip(busy, processes, strict=True):
            if worker.running()[0] is not None:
                worker.connection.poll(max(0, deadline - time.monotonic()))
            worker.end(others)
        for worker in idle:
            worker.send(None)
            worker.released = time.monotonic()
        with _lock:
            _kept_workers.extend(idle)

    def _start_workers(self) -> None:
        """Fill every vacancy: from the reserve, unless those workers may have stale imports."""
        limits = {name: os.environ.get(name, self._threads) for name in _THREAD_LIMITS}
        home, edited = (os.getcwd(), list(sys.path), limits), last_edit()
        workers: list[_Process] = []
        with _lock:
            while _kept_workers and len(workers) < self.idle:
                worker = _kept_workers.pop()
                rested = time.monotonic() - worker.released < 0.9 * w.IDLE_SECONDS
                if worker.home == home and rested and not worker.born < edited < time.time():
                    workers.append(worker)
                else:
                    worker.end()
        try:
            while len(workers) < self.idle:
                with _starting():
                    workers.append(_Process(home, limits))
            load = Load(self._pickled_model, {**os.environ, **limits}, sys.stdout is sys.stderr)
            for worker in workers:
                worker.send(load)
        except BaseException:
            for worker in workers:
                worker.end()
            raise
        self._idle = workers

    def _inspect(self, worker: _Process) -> Report | None:
        with _lock:
            alive = worker.process.is_alive()  # a child that it left may hold its pipe open
        if not alive:
            return _death(worker)
        offset, seconds = worker.running()
        if self._timeout is None or seconds <= self._timeout:
            return None
        processes = worker.interrupt("SIGUSR1")
        answered = POSIX and worker.connection.poll(_CLEAN_UP_SECONDS)
        report = worker.receive() if answered else None
        worker.end(processes)
        cause = f"it was stopped at the timeout of {self._timeout:g} s."
        if report and report.job_error and report.job_error.fatal:
            notes, trace = report.job_error.cause, report.job_error.trace
            return Report(
                job_error=JobError(offset, cause + notes, pickle.dumps(TimeoutError()), trace)
            )
        return Report(job_error=JobError(offset, cause))


def _death(worker: _Process) -> Report:
    with _lock:
        worker.process.join(_CLEAN_UP_SECONDS)
    cause = f"its process {describe_exit(worker.end())}"
    return Report(job_error=JobError(worker.running()[0], cause, died=True))

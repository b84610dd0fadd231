"""The parent's hold on one worker process.

A worker is a new interpreter that imports ovs and nothing of the user's script, so the script
needs no `if __name__ == "__main__"`, and a daemon such as a Dask worker may have workers too.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any, NamedTuple

from ovs.execution.system import Child, readable
from ovs.execution.termination import kill, process_tree
from ovs.execution.worker import OFFSET, STARTED, STOPWATCH_BYTES, Job, Load, Report

_START = "import sys; sys.path[:] = {!a}; from ovs.execution.worker import serve; serve()"


class Setting(NamedTuple):
    """What cannot be changed once a worker has started."""

    path: list[str]
    thread_limits: dict[str, str]


class WorkerProcess:
    def __init__(self, setting: Setting) -> None:
        self.setting, self.born, self.released = setting, time.time(), 0.0
        self._child = Child(
            [sys.executable, *_interpreter_options(), "-c", _START.format(setting.path)],
            STOPWATCH_BYTES,
            env={**os.environ, **setting.thread_limits},
            stdin=subprocess.DEVNULL,
            stdout=None if sys.__stdout__ else subprocess.DEVNULL,  # pythonw has neither
            stderr=None if sys.__stderr__ else subprocess.DEVNULL,
        )
        self.connection, self._process = self._child.connection, self._child.process
        self._stopwatch: Any = memoryview(self._child.memory).cast("d")
        self._doomed: list[Any] = []
        self._ended = False

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, message: Load | Job | None) -> None:
        with suppress(OSError):  # a death is noticed when the answer is due
            self.connection.send_bytes(pickle.dumps(message))

    def answers_within(self, seconds: float) -> bool:
        return bool(readable([self.connection], max(0.0, seconds)))

    def receive(self) -> Report | None:
        try:
            return pickle.loads(self.connection.recv_bytes())
        except (EOFError, OSError):
            return None

    def running(self) -> tuple[int | None, float]:
        """The offset of the call that is running, and for how long it has been."""
        offset, started = self._stopwatch[OFFSET], self._stopwatch[STARTED]
        return (int(offset), time.perf_counter() - started) if started else (None, 0.0)

    def interrupt(self, *, overdue: bool) -> None:
        """Let the model's `finally` blocks run. Call `end` afterwards."""
        self._doomed = process_tree(self._process.pid)
        if self.running()[0] is not None:
            self._child.interrupt(overdue=overdue)

    def end(self, patience: float = 0.0) -> int:
        """Kill the worker, unless it ends within that many seconds, and all that it started.
        Returns its exit code."""
        if not self._ended:
            self.connection.close()
            if patience > 0:
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(patience)
            kill((process_tree(self._process.pid) if self.alive else []) + self._doomed)
            self._child.kill_group()
            self._ended = True
        return self._process.wait()


def _interpreter_options() -> list[str]:
    """Those of this interpreter's options that change what a model imports or does."""
    flags = sys.flags
    counts = {
        "-O": flags.optimize,
        "-B": flags.dont_write_bytecode,
        "-E": flags.ignore_environment,
        "-s": flags.no_user_site,
        "-Xdev": flags.dev_mode,
        "-Xutf8": flags.utf8_mode,
    }
    options = [option for option, count in counts.items() for _ in range(count)]
    return options + [f"-W{option}" for option in sys.warnoptions]

"""Starts a worker, and ties it to its parent, on Linux and macOS. `windows.py` is its twin."""

from __future__ import annotations

import fcntl
import mmap
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Collection, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from time import perf_counter
from typing import Any

from ovs.execution.termination import Overdue, kill, process_tree

_BRIEF_SECONDS = 1e-3


class Child:
    """A process that leads a session of its own: out of reach of the terminal's Ctrl-C, and killed
    as a group. It shares `connection` and `size` bytes of `memory` with this one."""

    def __init__(self, command: list[str], size: int, **options: Any) -> None:
        self.connection, theirs = multiprocessing.Pipe()
        parent_pipe, self._parent_pipe = multiprocessing.Pipe(duplex=False)
        with theirs, parent_pipe, tempfile.TemporaryFile(buffering=0) as file:
            file.write(bytes(size))
            self.memory = mmap.mmap(file.fileno(), size)
            shared = [theirs.fileno(), parent_pipe.fileno(), file.fileno()]
            self.process = subprocess.Popen(
                [*command, *map(str, shared)], pass_fds=shared, start_new_session=True, **options
            )

    def interrupt(self, *, overdue: bool) -> None:
        """Raise `Overdue` or `KeyboardInterrupt` in the process."""
        with suppress(OSError):
            self.process.send_signal(signal.SIGUSR1 if overdue else signal.SIGINT)

    def kill_group(self) -> None:
        """Reaches also those descendants whose own parents have gone."""
        with suppress(OSError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self._parent_pipe.close()


def attach(arguments: Sequence[str], size: int) -> tuple[Connection, mmap.mmap]:
    """In the child: its ends of what `Child` shares, from the last words of its command."""
    connection, parent_pipe, file = map(int, arguments[-3:])
    memory = mmap.mmap(file, size)
    os.close(file)
    for descriptor in connection, parent_pipe:
        os.set_inheritable(descriptor, False)

    def overdue(*_: Any) -> None:
        raise Overdue

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGUSR1, overdue)
    _die_with_parent(parent_pipe)
    return Connection(connection), memory


def _die_with_parent(parent_pipe: int) -> None:
    """Nothing is ever sent on the pipe; it closes when the parent ends, however that comes."""

    def watch() -> None:
        with suppress(OSError):
            os.read(parent_pipe, 1)
        kill(process_tree(os.getpid())[:0:-1])
        os.killpg(0, signal.SIGKILL)

    if sys.platform == "linux":
        # The kernel kills the group itself, even while compiled code holds the interpreter.
        fcntl.fcntl(parent_pipe, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(parent_pipe, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(parent_pipe, fcntl.F_SETFL, os.O_ASYNC)
    threading.Thread(target=watch, daemon=True).start()


def readable(connections: Collection[Connection], seconds: float) -> list[Any]:
    """Those that have a message or are broken, after waiting at most that long for one."""
    return wait(connections, seconds)


def busy_wait(connections: Collection[Connection], last_job_seconds: float) -> None:
    """After a brief job, stay awake a moment for the next message. Waking a core that has gone to
    sleep takes longer than such a job."""
    end = perf_counter() + _BRIEF_SECONDS
    while last_job_seconds < _BRIEF_SECONDS and perf_counter() < end:
        if wait(connections, 0):
            return
        os.sched_yield()

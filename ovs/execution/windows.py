"""Starts a worker, and ties it to its parent, on Windows. `posix.py` is its twin.

A job object stands in for the process group, and a message for the signal. Neither depends on the
worker's process id, which in a virtual environment is not that of the program that was started.
"""

from __future__ import annotations

import ctypes
import mmap
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import uuid
import weakref
from collections.abc import Collection, Sequence
from contextlib import suppress
from ctypes import wintypes
from time import perf_counter
from typing import Any

from ovs.execution.termination import Overdue, kill, process_tree

assert sys.platform == "win32"

from multiprocessing.connection import PipeConnection, wait  # noqa: E402

_MOST_HANDLES = 60
"""In one wait. Windows takes 64, and Python needs one of them for Ctrl-C."""

_TURN_SECONDS = 0.005
_JOB_OBJECT_ASSIGN_PROCESS = 0x1
_JOB_OBJECT_EXTENDED_LIMIT_INFORMATION = 9
_JOB_OBJECT_LIMIT_BREAKAWAY_OK = 0x800
_JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE = 0x2000

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
for _function in _kernel.CreateJobObjectW, _kernel.OpenJobObjectW, _kernel.GetCurrentProcess:
    _function.restype = wintypes.HANDLE


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("working_set", ctypes.c_size_t * 2),
        ("processes", wintypes.DWORD),
        ("affinity", ctypes.c_size_t),
        ("classes", wintypes.DWORD * 2),
        ("io", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class Child:
    """A process that Ctrl-C does not reach, in a job that Windows kills once this process lets go
    of it or ends. It shares `connection` and `size` bytes of `memory` with this one."""

    def __init__(self, command: list[str], size: int, **options: Any) -> None:
        name = f"ovs-{uuid.uuid4().hex}"
        self.memory = mmap.mmap(-1, size, tagname=f"{name}-memory")
        self._close_job = weakref.finalize(self, _kernel.CloseHandle, _new_job(f"{name}-job"))
        self._close_job.atexit = False
        self.connection, theirs = multiprocessing.Pipe()
        parent_pipe, self._parent_pipe = multiprocessing.Pipe(duplex=False)
        with theirs, parent_pipe:
            shared = [theirs.fileno(), parent_pipe.fileno()]
            for handle in shared:
                os.set_handle_inheritable(handle, True)
            self.process = subprocess.Popen(
                [*command, *map(str, shared), name],
                startupinfo=subprocess.STARTUPINFO(lpAttributeList={"handle_list": shared}),
                creationflags=subprocess.CREATE_NEW_PROCESS_GROUP,
                **options,
            )

    def interrupt(self, *, overdue: bool) -> None:
        """Raise `Overdue` or `KeyboardInterrupt` in the process."""
        with suppress(OSError):
            self._parent_pipe.send(overdue)

    def kill_group(self) -> None:
        """Reaches also those descendants whose own parents have gone."""
        self._close_job()
        self._parent_pipe.close()


def _new_job(name: str) -> wintypes.HANDLE:
    job = wintypes.HANDLE(_kernel.CreateJobObjectW(None, name))
    # A program that asks to leave the job, as a licence server may, would otherwise fail to start.
    limits = _Limits(flags=_JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | _JOB_OBJECT_LIMIT_BREAKAWAY_OK)
    if not job or not _kernel.SetInformationJobObject(
        job, _JOB_OBJECT_EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
    ):
        raise ctypes.WinError(ctypes.get_last_error())
    return job


def attach(arguments: Sequence[str], size: int) -> tuple[PipeConnection, mmap.mmap]:
    """In the child: its ends of what `Child` shares, from the last words of its command."""
    connection, parent_pipe, name = int(arguments[-3]), int(arguments[-2]), arguments[-1]
    for handle in connection, parent_pipe:
        os.set_handle_inheritable(handle, False)
    # Where joining is forbidden, the processes that can be listed are still killed one by one.
    if job := wintypes.HANDLE(
        _kernel.OpenJobObjectW(_JOB_OBJECT_ASSIGN_PROCESS, False, f"{name}-job")
    ):
        _kernel.AssignProcessToJobObject(job, wintypes.HANDLE(_kernel.GetCurrentProcess()))
        _kernel.CloseHandle(job)
    _obey(PipeConnection(parent_pipe, writable=False))
    return PipeConnection(connection), mmap.mmap(-1, size, tagname=f"{name}-memory")


def _obey(parent_pipe: PipeConnection) -> None:
    """SIGINT is the one signal that wakes a sleeping main thread, so it carries both requests."""
    overdue = False

    def interrupted(*_: Any) -> None:
        raise Overdue if overdue else KeyboardInterrupt

    def watch() -> None:
        nonlocal overdue
        with suppress(EOFError, OSError):
            while True:
                overdue = parent_pipe.recv()
                signal.raise_signal(signal.SIGINT)
        kill(process_tree(os.getpid())[::-1])

    signal.signal(signal.SIGINT, interrupted)
    threading.Thread(target=watch, daemon=True).start()


def readable(connections: Collection[PipeConnection], seconds: float) -> list[Any]:
    """Those that have a message or are broken, after waiting at most that long for one."""
    listed, end = list(connections), perf_counter() + seconds
    if len(listed) <= _MOST_HANDLES:
        return wait(listed, seconds)
    first, *others = (
        listed[at : at + _MOST_HANDLES] for at in range(0, len(listed), _MOST_HANDLES)
    )
    while True:
        found = wait(first, min(seconds, _TURN_SECONDS))
        found += [connection for group in others for connection in wait(group, 0)]
        if found or perf_counter() >= end:
            return found


def busy_wait(connections: Collection[PipeConnection], last_job_seconds: float) -> None:
    """Nothing: looking at a pipe costs too much here to do it in a loop."""

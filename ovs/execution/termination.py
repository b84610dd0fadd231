"""Ending a process together with what it started, and saying how a process ended."""

from __future__ import annotations

import signal
from contextlib import suppress
from typing import Any

_FIRST_WINDOWS_CRASH = 0xC0000000
_WINDOWS_CRASHES = {
    0xC0000005: "access violation",
    0xC0000017: "out of memory",
    0xC00000FD: "stack overflow",
    0xC0000135: "a DLL was not found",
    0xC000013A: "Ctrl-C",
    0xC0000409: "aborted",
}


class Overdue(BaseException):
    """Raised inside a replication whose time is up. Notes added to it join the failure's cause."""


def process_tree(pid: int) -> list[Any]:
    """A process and its descendants, to be listed before any of them ends and orphans the rest."""
    import psutil

    try:
        process = psutil.Process(pid)
        return [process, *process.children(recursive=True)]
    except psutil.Error:
        return []


def kill(processes: list[Any]) -> None:
    import psutil

    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def describe_exit(exit_code: int) -> str:
    """What completes "the process ..." for an exit code as `subprocess` gives it."""
    if exit_code >= _FIRST_WINDOWS_CRASH:
        known = _WINDOWS_CRASHES.get(exit_code)
        return f"ended with exit code 0x{exit_code:08X}" + (f" ({known})" if known else "")
    if exit_code >= 0:
        return f"ended with exit code {exit_code}"
    name = next((sign.name for sign in signal.Signals if sign == -exit_code), -exit_code)
    hint = " (out of memory?)" if name == "SIGKILL" else ""
    return f"was killed by signal {name}{hint}"

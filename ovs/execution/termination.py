"""Ending a process together with what it started, and saying how a process ended."""

from __future__ import annotations

import signal
from contextlib import suppress
from typing import Any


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
    if exit_code >= 0:
        return f"ended with exit code {exit_code}"
    name = next((known.name for known in signal.Signals if known == -exit_code), -exit_code)
    hint = " (out of memory?)" if name == "SIGKILL" else ""
    return f"was killed by signal {name}{hint}"

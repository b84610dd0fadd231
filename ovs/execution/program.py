"""Runs an outside program once, in a folder of its own, and reads its outputs."""

from __future__ import annotations

import json
import math
import os
import re
import reprlib
import shlex
import shutil
import stat
import subprocess
import sys
import tempfile
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from ovs.errors import InputError, ModelError
from ovs.execution.termination import Overdue, describe_exit, kill, process_tree

_WINDOWS = sys.platform == "win32"
_BATCH_FILES = (".bat", ".cmd")
_WINDOWS_PROGRAMS = (".com", ".exe", *_BATCH_FILES)
_STDOUT, _STDERR = "ovs-stdout.txt", "ovs-stderr.txt"
_MOST_OUTPUT_BYTES = 2**20
_MOST_ERROR_BYTES, _MOST_ERROR_LINES = 2000, 12
_REMOVAL_PAUSES = (0.01, 0.05, 0.25)


class _Failed(Exception):
    """What went wrong with a run, as words that follow "the program"."""


def find_program(name: str) -> str | None:
    """The executable file with this path, or with this bare name on the PATH."""
    if not _WINDOWS:
        return shutil.which(name)
    # There, `which` takes any file for a program, and before Python 3.12 adds no suffix to a path.
    suffixes = ("",) if name.lower().endswith(_WINDOWS_PROGRAMS) else _WINDOWS_PROGRAMS
    folders = [""] if os.path.dirname(name) else os.get_exec_path()
    paths = (os.path.join(folder, name + suffix) for folder in folders for suffix in suffixes)
    return next(filter(os.path.isfile, paths), None)


def run_program(args: list[str], output: str | None, needed: Collection[str]) -> Any:
    """The outputs, from the file `output` or from standard output. The folder of a run that
    failed is kept, and the error names it."""
    batch = _WINDOWS and args[0].lower().endswith(_BATCH_FILES)
    command = _batch_line(args) if batch else args
    scratch = Path(tempfile.mkdtemp(prefix="ovs-run-"))
    try:
        _run(command, scratch)
        outputs = _read(scratch, output, needed)
    except _Failed as failure:
        raise ModelError(f"the program {failure}\n{_describe_run(args, scratch)}") from None
    except Overdue as overdue:
        overdue.add_note(_describe_run(args, scratch))
        raise
    except KeyboardInterrupt:
        _remove(scratch)
        raise
    _remove(scratch)
    return outputs


def _run(command: str | list[str], scratch: Path) -> None:
    # Files, unlike pipes, cost no memory and cannot be held open by a process left behind.
    with open(scratch / _STDOUT, "wb") as stdout, open(scratch / _STDERR, "wb") as stderr:
        try:
            process = subprocess.Popen(
                command,
                cwd=scratch,
                env={**os.environ, "PWD": str(scratch)},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
            )
        except OSError as error:
            raise _Failed(f"could not be started: {error.strerror}.") from None
    try:
        while process.returncode is None:
            with suppress(subprocess.TimeoutExpired):  # no signal ends such a wait on Windows
                process.wait(0.05 if _WINDOWS else None)
    except BaseException:
        kill(process_tree(process.pid))
        process.wait()
        raise
    if process.returncode:
        raise _Failed(f"{describe_exit(process.returncode)}.")


def _batch_line(args: list[str]) -> str:
    """Only cmd.exe runs a batch file, and it splits at commas and acts on & | < > unless quoted."""
    for argument in args:
        names = re.findall(r"%([^%:]+)(?=%|:.*%)", argument)
        if re.search(r'["\r\n]', argument) or any(name in os.environ for name in names):
            raise InputError(
                f"The program is a batch file, and cmd.exe would alter {argument!r}. Avoid "
                "quotes, line breaks and %NAME%, or run the program that the batch file runs."
            )
    words = (word if re.fullmatch(r"[\w.:\\/+-]+", word) else f'"{word}"' for word in args)
    shell = os.environ.get("COMSPEC", "cmd.exe")
    return f'{subprocess.list2cmdline([shell])} /d /v:off /s /c "{" ".join(words)}"'


def _remove(scratch: Path) -> None:
    """Windows refuses while a file is read-only, or a process that is ending still has it open."""
    shutil.rmtree(scratch, ignore_errors=True)
    for pause in _REMOVAL_PAUSES if _WINDOWS else ():
        if not os.path.exists(scratch):
            return
        with suppress(OSError):
            for path in scratch.rglob("*"):
                if not path.is_symlink() and path.resolve().is_relative_to(scratch.resolve()):
                    path.chmod(stat.S_IWRITE)
        time.sleep(pause)
        shutil.rmtree(scratch, ignore_errors=True)


def _tail(path: Path, most: int) -> str:
    with open(path, "rb") as file:
        encoding = json.detect_encoding(file.read(4))
        file.seek(max(0, file.seek(0, os.SEEK_END) - most))
        return file.read(most).decode(encoding, errors="replace").strip()


def _read(scratch: Path, output: str | None, needed: Collection[str]) -> Any:
    place = repr(output) if output else "its standard output"
    try:
        text = _tail(scratch / (output or _STDOUT), _MOST_OUTPUT_BYTES)
    except OSError as error:
        raise _Failed(f"left nothing to read in {place}: {error.strerror}.") from None
    if not text:
        raise _Failed(f"wrote nothing to {place}.")
    outputs = _last_value(text)
    if outputs is None:
        raise _Failed(
            f"must end {place} with a line that is a number or a JSON object, "
            f"but the last line is {text.splitlines()[-1][:200]!r}."
        )
    named = outputs if isinstance(outputs, dict) else {}
    for name in needed:
        if name in named and not _is_finite(named[name]):
            raise _Failed(f"gave {reprlib.repr(named[name])} for {name!r}, not a finite number.")
    if isinstance(outputs, float) and not _is_finite(outputs):
        raise _Failed(f"gave {outputs}, not a finite number.")
    return outputs


def _is_finite(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _last_value(text: str) -> float | dict[str, Any] | None:
    """The number on the last line, or the JSON object that ends there."""
    last = text.splitlines()[-1]
    with suppress(ValueError):
        return float(last)
    for candidate in last, text[text.rfind("\n{") + 1 :], text:
        with suppress(ValueError, RecursionError):
            if isinstance(value := json.loads(candidate, parse_int=float), dict):
                return value
    return None


def _describe_run(args: list[str], scratch: Path) -> str:
    lines = []
    with suppress(OSError):
        lines = _tail(scratch / _STDERR, _MOST_ERROR_BYTES).splitlines()[-_MOST_ERROR_LINES:]
    errors = "".join(f"\n    {line}" for line in lines) or " (empty)"
    command = subprocess.list2cmdline(args) if _WINDOWS else shlex.join(args)
    return f"  command: {command}\n  folder: {scratch}\n  end of standard error:{errors}"

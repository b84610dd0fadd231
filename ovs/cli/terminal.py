"""Standard output and error. Text from users is shown as it is, and never acts on the terminal."""

from __future__ import annotations

import io
import json
import os
import re
import shutil
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

import click

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_UNFOLDED = 10_000


def printable(text: str) -> str:
    """One line, with escape codes and other control characters spelt out."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def say(text: str, *, err: bool = False) -> None:
    # Not click.echo, which would write past a progress bar's stand-in for standard error.
    stream = sys.stderr if err else sys.stdout
    print(_encodable("\n".join(map(printable, text.split("\n"))), stream), file=stream, flush=True)


def note(text: str) -> None:
    say(text, err=True)


def _encodable(text: str, stream: TextIO) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def show_table(lines: Sequence[Sequence[str]], *, left: Collection[int] = (0,)) -> None:
    """Print a header and its rows. The columns in `left` hold words, the others numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    header, *rows = [[Text(_encodable(printable(c), sys.stdout)) for c in line] for line in lines]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(header):
        table.add_column(heading, justify="left" if position in left else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _UNFOLDED
    Console(width=width).print(table)


def print_json(data: Any, stream: TextIO | None = None) -> None:
    click.echo(json.dumps(data, indent=2, allow_nan=False), file=stream)


@contextmanager
def reserved_output() -> Iterator[TextIO]:
    """Standard output for the caller alone. What a model prints goes to standard error.

    The file descriptor is turned too, for compiled code and child processes. It is not turned
    back, because C and Fortran empty their buffers only when the process ends.
    """
    reserved = sys.stdout
    with suppress(io.UnsupportedOperation):
        if reserved.fileno() == 1:
            reserved.flush()
            reserved = open(os.dup(1), "w", encoding="utf-8")  # noqa: SIM115
            os.dup2(2, 1)
    with redirect_stdout(sys.stderr):
        yield reserved


@contextmanager
def compile_notice() -> Iterator[None]:
    """Explain the wait, once, if numba finds one of our functions missing from its cache."""
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, started: event.Event) -> None:
            function = started.data["dispatcher"]
            if not self.given and str(function.py_func.__module__).startswith("ovs."):
                self.given = True
                later = "Later runs reuse the result."
                if not function.stats.cache_path:
                    later = "To keep the result, set NUMBA_CACHE_DIR to a writable folder."
                note(f"Compiling, which takes some seconds. {later}")

        def on_end(self, ended: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield

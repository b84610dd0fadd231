"""The flags that settle how a file is read. Light to import, so that `--help` stays quick."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import click

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
"""By name, in the order in which they are tried."""

LAYOUTS = ("long", "wide")


class Reading(NamedTuple):
    """What the user has settled about a file. None leaves it to be detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class _Mark(click.Choice):
    """A punctuation mark, given by its name or as itself; the value is the mark."""

    def __init__(self, marks: dict[str, str]) -> None:
        super().__init__(list(marks), case_sensitive=False)
        self.marks = marks

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        if value in self.marks.values():
            return value
        return self.marks[super().convert(value, param, ctx)]


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --encoding, --separator, --decimal and --sheet; the command receives `reading`."""

    @click.option("--encoding", metavar="NAME", help="Text encoding, such as cp1250 or shift_jis.")
    @click.option("--separator", type=_Mark(SEPARATORS), help="What stands between the cells.")
    @click.option("--decimal", type=_Mark({"point": ".", "comma": ","}), help="The decimal mark.")
    @click.option("--sheet", metavar="NAME", help="The sheet of an xlsx workbook.")
    @functools.wraps(command)
    def with_reading(*args: Any, **options: Any) -> Any:
        reading = Reading(*(options.pop(name) for name in Reading._fields))
        return command(*args, reading=reading, **options)

    return with_reading

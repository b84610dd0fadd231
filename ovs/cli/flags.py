"""The flags that several commands share. Each has the name of its key in a study file."""

from __future__ import annotations

import difflib
import functools
from collections.abc import Callable
from typing import Any

import click

from ovs.files.options import SEPARATORS, Reading

STUDY_HELP = """STUDY is a TOML study file, whose keys the flags override; or file.py:NAME for an
ovs.Problem; or a built-in problem: inventory, constrained-inventory, buffer, mm1, slippage, normal
or bernoulli. Names take settings in brackets, as in "slippage(k=100)" and "SSM(n0=20, c=2)"."""


SCOPES = ("finalists", "neighbors", "space")
_SCOPE = "ovs.scope"


def without_scope(ctx: click.Context, args: list[str]) -> list[str]:
    """Take the scope out of "--confirm space", for the flag's callback. Click cannot read that
    beside "--confirm STUDY", where the word after the flag is not its value."""
    kept: list[str] = []
    for at, word in enumerate(args):
        if word == "--":
            return kept + args[at:]
        if word.startswith("--confirm="):
            kept.append("--confirm")
            ctx.meta[_SCOPE] = word.partition("=")[2]
        elif at and args[at - 1] == "--confirm" and _is_meant_as_scope(word):
            ctx.meta[_SCOPE] = word
        else:
            kept.append(word)
    return kept


def _is_meant_as_scope(word: str) -> bool:
    """A slip of the pen counts too, so that it is refused by name."""
    return word.isalpha() and bool(difflib.get_close_matches(word.lower(), SCOPES, cutoff=0.7))


def _confirm(ctx: click.Context, param: click.Parameter, value: bool | None) -> bool | str | None:
    if not value or _SCOPE not in ctx.meta:
        return value
    scope = ctx.meta[_SCOPE].lower().replace("neighbours", "neighbors")
    return click.Choice(SCOPES).convert(scope, param, ctx)


def _workers(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdecimal() else text


_FLAGS: dict[str, dict[str, Any]] = {
    "--budget": {"type": int, "metavar": "N", "help": "The most replications to use."},
    "--time-limit": {"metavar": "TIME", "help": "The most time to take: seconds, 45m or 8h."},
    "--baseline": {
        "metavar": "SOLUTION",
        "help": "What to compare with: nurses=3,clerks=2, or the name of a scenario.",
    },
    "--start": {"metavar": "SOLUTION", "help": "Where the search begins; written as --baseline."},
    "--warm-start": {"metavar": "FILE", "help": "Earlier runs to steer by: a store or a table."},
    "--track": {
        "metavar": "OUTPUT",
        "multiple": True,
        "help": "A further output to record, or all. Repeatable.",
    },
    "--delta": {"type": float, "help": "The smallest difference in the objective that matters."},
    "--alpha": {"type": float, "help": "The chance of a wrong statement.  [default: 0.05]"},
    "--seed": {
        "type": int,
        "metavar": "N",
        "help": "Fixes the result.  [default: drawn and shown]",
    },
    "--search": {"metavar": "NAME", "help": "Guided, Neighborhood, Random, or file.py:Class."},
    "--selection": {"metavar": "NAME", "help": "A procedure such as KN or AK, or file.py:Class."},
    "--n0": {"type": int, "metavar": "N", "help": "The procedure's first replications of each."},
    "--confirm/--no-confirm": {
        "callback": _confirm,
        "help": "End with a bound on how much better another solution can be (default). Follow it "
        "with finalists, neighbors or space to say which solutions.",
    },
    "--crn/--no-crn": {"help": "Give all solutions the same random numbers."},
    "--batch": {"type": int, "metavar": "N", "help": "Average N replications into an observation."},
    "--workers": {"type": _workers, "metavar": "N", "help": "Processes, or a Dask address."},
    "--store": {"metavar": "FILE", "help": "Keep every observation here, and resume from it."},
    "--timeout": {"type": float, "metavar": "SECONDS", "help": "End a replication after this."},
    "--on-error": {
        "type": click.Choice(["raise", "retry", "exclude"], case_sensitive=False),
        "help": "What to do when a replication fails.  [default: raise]",
    },
    "--report": {"metavar": "FILE", "help": "Write a page (.html), or a figure (.png, .pdf)."},
    "--csv": {"metavar": "FILE", "help": "Write the result's table as CSV."},
}

SAMPLING = ("crn", "batch", "workers", "timeout", "on-error")
FILES = ("report", "csv")

json_flag = click.option("--json", "as_json", is_flag=True, help="Print the result alone, as JSON.")


def flags(*names: str, **changes: Any) -> Callable[[Any], Any]:
    """Add the flags with these names. One that is not given has the value None."""
    spellings = {spelling.partition("/")[0][2:]: spelling for spelling in _FLAGS}

    def add(command: Any) -> Any:
        for spelling in (spellings[name] for name in reversed(names)):
            command = click.option(spelling, default=None, **_FLAGS[spelling] | changes)(command)
        return command

    return add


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

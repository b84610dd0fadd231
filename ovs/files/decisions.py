"""Which columns of a long table are decisions, which are counters, and which are other outputs."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence

from ovs.errors import InputError
from ovs.files.numbers import is_number

REPLICATION = re.compile(
    r"\[?(r[eé]p(l|li[ck]ation|licate|etition|étition|lica)?|run|trial|iteration|sample|lauf"
    r"|wiederholung)s?([ _.-]*(number|num|nr|no|id|index|#)\.?)?\]?",
    re.IGNORECASE,
)
_SERIAL = re.compile(r"((random|rand|rng)[ _.-]?)?seed|id|index|row|#|unnamed: \d+", re.IGNORECASE)
_LABEL = re.compile(
    r"(sc[eé]nario|szenario|alternative|design|config(uration)?|solution)"
    r"([ _.-]*(name|number|no|id))?",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"\[?(time|step|tick|day|period)s?\]?", re.IGNORECASE)

Column = Sequence[Hashable]


def is_counter(name: str) -> bool:
    """Whether a column of this name numbers the rows, and so is neither decision nor output."""
    return bool(REPLICATION.fullmatch(name) or _SERIAL.fullmatch(name))


def decision_columns(
    columns: Mapping[str, Sequence[str]], files: Column, replications: Column | None, where: str
) -> list[str]:
    """Choose among `columns` those that make a scenario; refuse where the data leave it open.

    `files` and `replications` give each row's file and replication number.
    """
    labels = [name for name in columns if _LABEL.fullmatch(name)]
    repeating = [name for name in columns if name in labels or _repeats(columns[name])]

    def keys(names: Iterable[str], *more: Column) -> list[Hashable]:
        return list(zip(files, *(columns[name] for name in names), *more, strict=True))

    def distinct(names: Iterable[str], *more: Column) -> int:
        return len(set(keys(names, *more)))

    def refuse(reason: str) -> InputError:
        example = " ".join(f'--scenario "{name}"' for name in (repeating or list(columns))[:2])
        return InputError(
            f"{where}: cannot tell which of the columns {', '.join(columns)} make a scenario: "
            f"{reason}. Name each decision column with --scenario, as in {example}, or give "
            "--scenario file if each file is one scenario."
        )

    one_file = distinct([]) == 1
    if not repeating:
        if columns and one_file:
            raise refuse("in none of them do most values repeat")
        return []
    if clock := next(filter(_CLOCK.fullmatch, repeating), None):
        raise refuse(f"{clock!r} may count the steps within a replication, which needs one row")

    if replications and distinct([], replications) < len(files):
        # Keep the fewest columns that tell apart the rows with the same replication number.
        needed = list(repeating)
        for name in sorted(
            repeating, key=lambda name: (name in labels, -distinct([name]), -_blocks(columns[name]))
        ):
            others = [other for other in needed if other != name]
            if distinct(others, replications) == distinct(needed, replications):
                needed = others
    elif labels:
        needed = labels
    elif (one_file and len(repeating) == 1) or _is_planned(keys(repeating)):
        needed = repeating
    else:
        raise refuse("some may be outputs that take only a few values")

    scenarios = distinct(needed)
    chosen = [name for name in repeating if distinct([*needed, name]) == scenarios]
    for name in repeating:
        if name not in chosen and _is_planned(keys([*needed, name])):
            raise refuse(f"{name!r} could be a decision or an output")
    named = [n for n in chosen if n not in labels or not all(map(is_number, set(columns[n])))]
    told_apart = len(set(zip(*(columns[name] for name in named), strict=True))) == scenarios
    return named if told_apart else chosen  # a scenario's serial number adds nothing to its values


def _repeats(cells: Column) -> bool:
    return 2 * sum(count == 1 for count in Counter(cells).values()) < len(cells)


def _is_planned(keys: Column) -> bool:
    """Whether groups of rows look like an experiment's plan: in blocks, or all of one size."""
    sizes = Counter(keys).values()
    return _repeats(keys) and (_blocks(keys) == len(sizes) or len(set(sizes)) == 1)


def _blocks(cells: Column) -> int:
    return sum(1 for _ in itertools.groupby(cells))


def is_input(name: str, cells: Sequence[str]) -> bool:
    """Whether a column holds what was set, such as words or a few values in blocks or cycles."""
    levels = len(set(cells))
    if is_counter(name):
        return levels < len(cells)
    if 2 * sum(map(is_number, cells)) < len(cells):
        return True
    cycles = cells[levels:] == cells[:-levels]
    return 1 < levels <= len(cells) / 2 and (cycles or _blocks(cells) == levels)

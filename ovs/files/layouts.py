"""Recognizes how a file lays out its replications: long, wide, NetLogo, JaamSim or Arena."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ovs.errors import InputError, suggest
from ovs.files.decisions import REPLICATION, is_counter, is_input
from ovs.files.grid import Grid, Row, fold
from ovs.files.numbers import is_number
from ovs.files.table import MOST_TITLE_ROWS, Table, find_header, guess_header

_RUN, _STEP = "[run number]", "[step]"
_NUMBERED = re.compile(r"(rep|replication|run)[ _.#-]*\d+", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(mean|average|avg|median|(grand )?total|sum|count|min(imum)?|max(imum)?|variance|sd"
    r"|st(d|andard)?[ ._]*(dev(iation)?)?|half[ -]?width|moyenne|mittelwert|summe|media)[.:]?",
    re.IGNORECASE,
)

Cells = tuple[tuple[Row, int], ...]
"""Where one replication's outputs stand: a row and a column for each."""


class Long(NamedTuple):
    """A table with a row for each replication. `decisions` is None unless the format marks them."""

    table: Table
    replication: int | None
    decisions: list[str] | None = None


class Named(NamedTuple):
    """A table that names its scenarios itself. The name None stands for the file's name."""

    table: Table
    replications: list[tuple[str | None, Cells]]


def recognize(grid: Grid, outputs: Sequence[str], layout: str | None, alone: bool) -> Long | Named:
    """Find the replications of `outputs`, the objective first.

    `layout` is the user's word. Only a file that comes `alone` is taken as wide without it.
    """
    if header := find_header(grid, [_RUN, _STEP]):
        return _netlogo(Table(grid, header))
    if layout != "wide" and (header := find_header(grid, outputs[:1])):
        return _long(Table(grid, header))
    for row in grid.rows[:MOST_TITLE_ROWS] if layout is None else ():
        if any(map(_NUMBERED.fullmatch, row.cells[1:])) and not any(map(is_number, row.cells)):
            return _across(Table(grid, row), outputs)
    table = Table(grid, guess_header(grid))
    if layout == "long":
        return _long(table)
    _drop_summaries(table, None)
    if layout is None:
        _confirm_wide(table, outputs[0], alone)
    return _wide(table, outputs)


def _long(table: Table) -> Long:
    counters = (c for c, name in enumerate(table.header.cells) if REPLICATION.fullmatch(name))
    replication = next(counters, None)
    _drop_summaries(table, replication)
    table.check_widths()
    for row in table.rows:
        if replication is not None and not row.cell(replication):
            raise InputError(
                f"{table.no_number(row, replication)} Number the row if it is a replication, "
                "and delete it if it is a summary."
            )
    return Long(table, replication)


def _drop_summaries(table: Table, replication: int | None) -> None:
    """Leave out rows of means and totals: labelled ones, and JaamSim's with their half-widths."""
    first_cells = Counter(row.filled[0] for row in table.rows)

    def is_summary(row: Row) -> bool:
        if replication is not None and row.cell(replication):
            return bool(_SUMMARY.fullmatch(row.cell(replication)))
        if replication is not None and table.has("scenario"):
            unnamed = (c for c in range(len(row.cells)) if not table.header.cell(c))
            if any(map(row.cell, unnamed)):
                return True
        return first_cells[row.filled[0]] == 1 and bool(_SUMMARY.fullmatch(row.filled[0]))

    if lines := {row.line for row in table.rows if is_summary(row)}:
        table.rows = [row for row in table.rows if row.line not in lines]
        table.notes.append(
            f"{table.path}: left out {len(lines)} summary row(s), the first on line {min(lines)}."
        )


def _netlogo(table: Table) -> Long:
    """BehaviorSpace's table: parameters stand before [step], and a run's last step counts."""
    table.check_widths()
    run, step = table.column(_RUN), table.column(_STEP)
    last: dict[str, tuple[float, Row]] = {}
    for row in table.rows:
        at = table.number(row, step)
        if at is None:
            raise InputError(f"{table.no_number(row, step)} Mend or delete the row.")
        if at >= last.setdefault(row.cell(run), (at, row))[0]:
            last[row.cell(run)] = at, row
    if len(last) < len(table.rows):
        table.notes.append(f"{table.path}: used the last step of each of {len(last)} runs.")
    table.rows = [row for _, row in last.values()]
    if table.names[0] != table.header.cells[run]:  # the columns have been moved
        return Long(table, run)
    parameters = table.header.cells[run + 1 : step]
    return Long(table, run, [name for name in parameters if name and not is_counter(name)])


def _across(table: Table, outputs: Sequence[str]) -> Named:
    """Replications in columns; a row is a statistic (Arena) or, failing that, a scenario."""
    table.check_widths()
    columns = [c for c, name in enumerate(table.header.cells) if _NUMBERED.fullmatch(name)]
    labels = [
        c
        for c in range(len(table.header.cells))
        if c not in columns and any(row.cell(c) for row in table.rows)
    ]
    if table.has("statistic name"):
        labels = [table.column("statistic name")]
    if not labels:
        raise InputError(f"{table.path} has no column that names its rows of replications.")
    first = labels[0]
    rows: dict[str, list[Row]] = {}
    for row in table.rows:
        rows.setdefault(fold(row.cell(first)), []).append(row)

    def only_row(name: str) -> Row:
        found = rows.get(fold(name))
        if not found:
            known = suggest(name, (row.cell(first) for row in table.rows))
            raise InputError(f"{table.path} has no statistic {name!r}. {known}")
        if len(found) > 1:
            raise InputError(
                f"{table.where(found[1])}: {name!r} also names line {found[0].line}. Rename one."
            )
        return found[0]

    def replications(of: Sequence[Row]) -> Iterator[Cells]:
        end = max((c for c in columns for row in of if row.cell(c)), default=columns[0])
        return (tuple((row, c) for row in of) for c in columns if c <= end)

    heading = fold(table.header.cell(first))
    if fold(outputs[0]) in rows or len(outputs) > 1 or re.search("stat|output|measure", heading):
        return Named(table, [(None, cells) for cells in replications([*map(only_row, outputs)])])
    table.notes.append(f"{table.path}: read each row as one scenario's {outputs[0]}.")
    names = [row.cell(first) for row in table.rows]
    return Named(table, [(n, cells) for n in names for cells in replications([only_row(n)])])


def _confirm_wide(table: Table, objective: str, alone: bool) -> None:
    """Refuse to rank a table's columns when it is more likely long, and the objective misspelt."""
    names = [fold(name) for name in table.names]
    close = difflib.get_close_matches(fold(objective), names, cutoff=0.7)
    similar = {*close, *(name for name in names if fold(objective) in name)}
    columns = {
        name: [row.cell(column) for row in table.rows if row.cell(column)]
        for column, name in enumerate(table.header.cells)
        if name
    }
    inputs = any(is_input(name, cells) for name, cells in columns.items())
    if 2 * sum(map(is_number, names)) >= len(names) and not any(map(is_counter, names)):
        problem = f"{table.where(table.header)} holds numbers where column names should be."
    elif len(similar) == 1 or len(columns) < 2 or inputs or not alone:
        problem = f"{table.path} has no column {objective!r}. {suggest(objective, table.names)}"
    else:
        table.notes.append(
            f"{table.path} has no column {objective!r}, so each column was read as a scenario."
        )
        return
    raise InputError(f"{problem} If each column is a scenario, give --layout wide.")


def _wide(table: Table, outputs: Sequence[str]) -> Named:
    """A column for each scenario. Columns may end at different rows."""
    if len(outputs) > 1:
        raise InputError(
            f"{table.path} has a column for each scenario, so it holds one output only. To "
            f"constrain {outputs[1]!r}, give a row to each replication and a column to each output."
        )
    table.check_widths()
    _refuse_row_of_means(table)
    replications: list[tuple[str | None, Cells]] = []
    for position, name in enumerate(table.header.cells):
        filled = [at for at, row in enumerate(table.rows) if row.cell(position)]
        if name and not is_counter(name):
            column = table.column(name)
            rows = table.rows[: filled[-1] + 1 if filled else 1]
            replications += [(name, ((row, column),)) for row in rows]
        elif not name and filled and replications:
            row = table.rows[filled[0]]
            raise InputError(
                f"{table.where(row)}: {row.cell(position)!r} stands in a column without a name. "
                "Name its scenario in the header."
            )
    return Named(table, replications)


def _refuse_row_of_means(table: Table) -> None:
    """Notice a last row that has no label but holds the mean of every column above it."""
    if len(table.rows) < 5:
        return
    *above, last = table.rows
    columns = [c for c, name in enumerate(table.header.cells) if name and not is_counter(name)]
    for column in columns:
        values = [value for row in above if (value := table.number(row, column)) is not None]
        found = table.number(last, column)
        if found is None or found in values or len(values) < 4:
            return
        if abs(found - sum(values) / len(values)) > (max(values) - min(values)) / 300:
            return
    if len(columns) > 1:
        raise InputError(
            f"{table.where(last)} seems to hold the columns' means. Delete it, or if it is a "
            "replication, move it up."
        )

"""Tables that name their scenarios: a column for each, or replications in columns as Arena has."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ovs.errors import InputError, suggest
from ovs.files import groups as g, names
from ovs.files.grid import fold, shorten
from ovs.files.numbers import is_number
from ovs.files.options import Request
from ovs.files.per_run import no_number
from ovs.files.rows import Row
from ovs.files.summaries import drop_summaries, refuse_row_of_means, refuse_summary_columns
from ovs.files.table import Table

NUMBERED = re.compile(r"(rep|replication|run)[ _.#-]*\d+", re.IGNORECASE)
_FEWEST_TIMES = 5


class Named(NamedTuple):
    """Each scenario's name and outputs. The name None stands for the file's name."""

    table: Table
    scenarios: list[tuple[str | None, list[np.ndarray]]]


def time_series(table: Table, evidence: str) -> InputError:
    return InputError(
        f"{table.path} holds time series, a column for each run ({evidence}). Its rows follow one "
        "another in time, and are no replications. Export one result for each run (in OMNeT++, "
        "scalars in place of vectors), and repeat each scenario with several seeds."
    )


def read_across(table: Table, request: Request) -> Named:
    """Replications in columns; a row is a statistic (Arena) or, failing that, a scenario."""
    table.check_widths()
    outputs, header = request.outputs, table.header.cells
    columns = [c for c, name in enumerate(header) if NUMBERED.fullmatch(name)]
    table.check_formulas(columns)
    labels = (c for c, name in enumerate(header) if not NUMBERED.fullmatch(name))
    first = next((c for c in labels if table.rows.filled(c).any()), None)
    if table.has("statistic name"):
        first = table.column("statistic name")
    if first is None:
        raise InputError(f"{table.path} has no column that names its rows of replications.")
    if names.is_clock(header[first]):
        raise time_series(table, f"{header[first]!r} is a clock")
    rows: dict[str, list[Row]] = {}
    for row in table.rows:
        rows.setdefault(fold(row.cell(first)), []).append(row)

    def only_row(name: str) -> Row:
        found = rows.get(fold(name))
        if not found:
            known = suggest(name, (shorten(row.cell(first)) for row in table.rows))
            raise InputError(f"{table.path} has no statistic {name!r}. {known}")
        if len(found) > 1:
            raise InputError(
                f"{table.where(found[1])}: {name!r} also names line {found[0].line}. Rename one."
            )
        return found[0]

    def value(row: Row, column: int) -> float | None:
        if (number := table.number(row, column)) is None and not request.skip_missing:
            raise no_number(table.no_number(row, column))
        return number

    def replications(of: Sequence[Row]) -> list[np.ndarray]:
        end = max((c for c in columns for row in of if row.cell(c)), default=columns[0])
        return [np.array([value(row, c) for c in columns if c <= end], float) for row in of]

    heading = fold(header[first])
    if fold(outputs[0]) in rows or len(outputs) > 1 or re.search("stat|output|measure", heading):
        return Named(table, [(None, replications([*map(only_row, outputs)]))])
    table.notes.append(f"{table.path}: read each row as one scenario's {outputs[0]}.")
    return Named(table, [(n, replications([only_row(n)])) for n in table.rows.cells(first)])


def read_wide(table: Table, request: Request, *, alone: bool) -> Named:
    """A column for each scenario. Columns may end at different rows."""
    if request.per_run != "each":
        _refuse_vectors(table)
        refuse_summary_columns(table)
    drop_summaries(table, None)
    table.check_formulas(range(len(table.header.cells)))
    if not len(table.rows):
        raise InputError(f"{table.path} has no replications under its header.")
    counters = _counters(table, request)
    if request.layout is None:
        _confirm(table, request.outputs[0], alone)
    if len(request.outputs) > 1:
        raise InputError(
            f"{table.path} has a column for each scenario, so it holds one output only. To "
            f"constrain {request.outputs[1]!r}, give a row to each replication and a column to "
            "each output."
        )
    table.check_widths()
    found: dict[int, np.ndarray] = {}
    for column, name in enumerate(table.header.cells):
        if name and column not in counters:
            found[table.column(name)] = table.values(column)
        elif not name and found and (filled := table.rows.filled(column)).any():
            row = table.rows[filled.argmax()]
            raise InputError(
                f"{table.where(row)}: {shorten(row.cell(column))!r} stands in a column without a "
                "name. Name its scenario in the header."
            )
    refuse_row_of_means(table, found)
    scenarios: list[tuple[str | None, list[np.ndarray]]] = []
    for column, values in found.items():
        values = values[: np.flatnonzero(table.rows.filled(column)).max(initial=0) + 1]
        if not request.skip_missing and (missing := np.isnan(values)).any():
            raise no_number(table.no_number(table.rows[missing.argmax()], column))
        scenarios.append((str(table.header.cells[column]), [values]))
    return Named(table, scenarios)


def _refuse_vectors(table: Table) -> None:
    for name in table.names:
        if ":vector" in name:
            raise time_series(table, f"OMNeT++ vectors such as {shorten(name.split()[0])!r}")
    if any("export-plot" in row.cells[0] for row in table.grid.top[:1]):
        raise time_series(table, "NetLogo's plots")


def _counters(table: Table, request: Request) -> set[int]:
    """The columns that number the rows. Refuses one that tells the time."""
    header = table.header.cells
    counters = {column for column, name in enumerate(header) if names.is_counter(name)}
    first = next(column for column in range(len(header)) if header[column])
    for column, name in enumerate(header):
        clock = names.is_clock(name)
        if column in counters or not (clock or column <= first) or len(table.rows) < 3:
            continue
        values = table.values(column)
        values = values[~np.isnan(values)]
        rising = len(values) > 2 and values[-1] > values[0] and (values[1:] >= values[:-1]).all()
        even = rising and len(values) >= _FEWEST_TIMES and len(np.unique(values)) == len(values)
        even = even and bool(np.allclose(np.diff(values), values[1] - values[0], rtol=1e-3))
        serial = even and values[0] in (0, 1) and values[1] - values[0] == 1
        if (clock and (rising or not len(values))) or (even and not serial):
            if request.per_run != "each" and (clock or name):
                raise time_series(table, f"{shorten(name)!r} tells the time")
            counters.add(column)
        elif serial and name:
            table.notes.append(f"{table.path}: took {shorten(name)!r} for the rows' numbers.")
            counters.add(column)
    return counters


def _confirm(table: Table, objective: str, alone: bool) -> None:
    """Refuse to rank a table's columns when it is more likely long, and the objective misspelt."""
    folded = [fold(name) for name in table.names]
    close = difflib.get_close_matches(fold(objective), map(shorten, folded), cutoff=0.7)
    similar = {*close, *(name for name in folded if fold(objective) in name)}
    inputs = (_is_input(table, c) for c, name in enumerate(table.header.cells) if name)
    numeric = 2 * sum(map(is_number, folded)) >= len(folded) and not table.grid.header
    if numeric and not any(map(names.is_counter, folded)):
        problem = f"{table.where(table.header)} holds numbers where column names should be."
    elif len(similar) == 1 or len(set(folded)) < 2 or not alone or any(inputs):
        known = suggest(objective, map(shorten, table.names))
        problem = f"{table.path} has no column {objective!r}. {known}"
    else:
        table.notes.append(
            f"{table.path} has no column {objective!r}, so each column was read as a scenario."
        )
        return
    raise InputError(f"{problem} If each column is a scenario, give --layout wide.")


def _is_input(table: Table, column: int) -> bool:
    """Whether a column holds what was set, such as words or a few values in blocks or cycles."""
    filled = table.rows.filled(column)
    if not filled.any():
        return False
    cells = g.grouped(g.keys_of(table.rows, column)[filled])
    levels = g.size(cells)
    if names.is_counter(table.header.cells[column]):
        return levels < len(cells)
    if 2 * np.count_nonzero(table.rows.find(column, lambda c: c and not is_number(c))) > len(cells):
        return True
    cycles = np.array_equal(cells[levels:], cells[:-levels])
    return 1 < levels <= len(cells) / 2 and (cycles or g.blocks(cells) == levels)

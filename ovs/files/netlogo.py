"""NetLogo's BehaviorSpace: its table, also as R saves it, and its spreadsheet."""

from __future__ import annotations

import itertools
import re

from attrs import evolve

from ovs.errors import InputError
from ovs.files import names
from ovs.files.grid import Grid, fold
from ovs.files.headers import find_header
from ovs.files.options import Request
from ovs.files.rows import Row, Rows
from ovs.files.table import Table
from ovs.words import counted

_RUN, _STEP = "[run number]", "[step]"
_AS_R_NAMES_THEM = "X.run.number.", "X.step."
_REPORTERS = re.compile(r"\[(reporter|all run data|(initial & )?final values?)\]")
_ROW_FOR = {None: "[final]", "last": "[final]", "mean": "[mean]", "min": "[min]", "max": "[max]"}


def read_netlogo(grid: Grid, request: Request) -> tuple[Table, list[str] | None] | None:
    """The table and its parameters, if the file is BehaviorSpace's."""
    for run, step in (_RUN, _STEP), _AS_R_NAMES_THEM:
        if header := find_header(grid, [run, step]):
            table = Table(grid, header)
            if table.names[0] not in (header.cells[table.column(run)], "X", "...1"):
                return table, None  # the columns have been moved
            return table, _parameters(header.cells[table.column(run) + 1 : table.column(step)])
    for row in grid.top:
        if fold(row.filled[0]) == _RUN and row.filled[1:2] and row.filled[1].isdecimal():
            return _from_spreadsheet(grid, row, request)
    return None


def _parameters(found: tuple[str, ...] | list[str]) -> list[str]:
    return [name for name in found if name and not names.is_counter(name)]


def _from_spreadsheet(grid: Grid, runs: Row, request: Request) -> tuple[Table, list[str]]:
    """Runs stand side by side, under their parameters, with a column for each reporter."""
    left = runs.cells.index(runs.filled[0])
    parameters: list[Row] = []
    marked: dict[str, Row] = {}
    reporters = values = None
    for row in grid.rows.keep(grid.rows.lines > runs.line):
        label = fold(row.cell(left))
        if _REPORTERS.fullmatch(label):
            reporters = reporters or row
        elif label.startswith("["):
            marked[label] = row
        elif not reporters and not marked and label:
            parameters.append(row)
        elif reporters:
            values = row  # under [final value], the last row holds the results
            if "[final]" in marked:
                break
    wanted = _ROW_FOR.get(request.per_run)
    values = marked.get(wanted or "") or (
        None if "[final]" in marked or wanted != "[final]" else values
    )
    if not reporters or not values:
        raise InputError(
            f"{grid.path} is a BehaviorSpace spreadsheet without {wanted or 'such'} values for "
            "its runs. Run the experiment again with table output."
        )
    columns = range(left + 1, len(runs.cells))
    blocks = [list(block) for _, block in itertools.groupby(columns, runs.cell)]
    blocks = [block for block in blocks if runs.cell(block[0])]
    outputs = [(at, reporters.cell(c)) for at, c in enumerate(blocks[0]) if reporters.cell(c)]
    for block in blocks:
        if [(at, reporters.cell(c)) for at, c in enumerate(block) if reporters.cell(c)] != outputs:
            raise InputError(
                f"{grid.where(reporters)}: run {runs.cell(block[0])} has other reporters than the "
                "first. Give the file as NetLogo wrote it."
            )
    settings = [row.cell(left) for row in parameters]
    header = Row(runs.line, (_RUN, *settings, *(name for _, name in outputs)))
    rows = Rows.of(
        (
            values.line,
            [
                *(row.cell(block[0]) for row in (runs, *parameters)),
                *(values.cell(block[at]) for at, _ in outputs),
            ],
        )
        for block in blocks
    )
    table = Table(evolve(grid, rows=rows, header=header, formulas={}), header)
    note = f"{grid.path}: used the {wanted} value of each of {counted(len(blocks), 'run')}."
    if not request.per_run and "[mean]" in marked:
        note += " To choose otherwise, give --per-run mean, or min or max."
    table.notes.append(note)
    return table, _parameters(settings)

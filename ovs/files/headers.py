"""Finds the row that names a table's columns."""

from __future__ import annotations

import statistics
from collections.abc import Iterable

from ovs.files.grid import Grid, fold
from ovs.files.numbers import is_number
from ovs.files.rows import Row


def find_header(grid: Grid, names: Iterable[str]) -> Row | None:
    """The fullest row near the top that holds all these names, and is neither data nor a title."""
    wanted = {fold(name) for name in names}
    top = grid.top
    candidates = [
        row
        for row, below in zip(top, [*top[1:], top[-1]], strict=True)
        if (row is grid.header or not has_number(row))
        and wanted <= {fold(cell) for cell in row.cells}
        and (len(row.filled) > 1 or len(below.filled) == 1 or has_number(below))
    ]
    return max(candidates, key=lambda row: len(row.filled), default=None)


def guess_header(grid: Grid) -> Row:
    """The row above the first run of numbers, for a table whose column names are not known."""
    top = [row for row in grid.top if not row.filled[0].endswith(":")] if not grid.header else []
    usual = statistics.multimode(len(row.cells) for row in top)
    width = max([0, *usual, *(len(row.cells) for row in top if not has_number(row))])
    full = [row for row in top if len(row.cells) >= width] or grid.top
    for above, row in zip([None, *full], full, strict=False):
        if has_number(row):
            return above or row
    return full[0]


def has_number(row: Row) -> bool:
    return any(map(is_number, row.cells))

"""What every source is read into: rows of cells, and how to name a place among them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

from attrs import field, frozen

from ovs.files.pieces import tidy
from ovs.files.rows import Row, Rows
from ovs.files.text import FilePath

_TOP_ROWS, _TOP_CELLS = 200, 300_000
_MOST_QUOTED = 60


@frozen(slots=False)
class Grid:
    """A file's rows. Workbooks and frames have no `separator`, and only frames a known `header`.

    `formulas` gives the address of each cell that lacks its value, by row number and column.
    """

    path: FilePath
    rows: Rows
    separator: str | None = None
    decimal: str | None = None
    header: Row | None = None
    formulas: Mapping[tuple[int, int], str] = field(factory=dict)
    notes: tuple[str, ...] = ()

    @cached_property
    def top(self) -> list[Row]:
        """The rows among which the header is."""
        if self.header:
            return [self.header]
        rows, cells = [], 0
        for row in self.rows:
            rows.append(row)
            cells += len(row.cells)
            if len(rows) == _TOP_ROWS or cells > _TOP_CELLS:
                break
        return rows

    def where(self, row: Row) -> str:
        if row is self.header:
            return str(self.path)
        return f"{self.path}, {'line' if self.separator else 'row'} {row.line}"


def fold(name: str) -> str:
    """The form in which names are compared."""
    return tidy(name).casefold().lstrip("'")  # written before =, + or - to stop a formula


def shorten(cell: str) -> str:
    """A cell, cut to the length that a message can hold."""
    if len(cell) <= 2 * _MOST_QUOTED:
        return str(cell)
    return f"{cell[:_MOST_QUOTED]}... ({len(cell):,} characters)"


def uncalculated(path: FilePath, address: str) -> str:
    return (
        f"{path} holds formulas without stored values (the first is {address}). Open it in a "
        "spreadsheet and save it, which calculates them."
    )

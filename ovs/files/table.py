"""A grid with its header row found: cells by column name, and numbers in the file's convention."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterable, Sequence
from functools import cached_property

from attrs import frozen

from ovs.errors import InputError, suggest
from ovs.files import numbers
from ovs.files.grid import Grid, Row, fold, read_grid
from ovs.files.options import Reading
from ovs.files.text import FilePath

MOST_TITLE_ROWS = 200
_UNIT = re.compile(r"\[\D*\]|\(\D*\)|[-$€£¥%]|units?|s|min|h|EUR|USD")


class Table:
    """The rows under `header`. `notes` collects what the user should know about how it was read."""

    def __init__(self, grid: Grid, header: Row) -> None:
        self.grid, self.path, self.header = grid, grid.path, header
        self.notes: list[str] = []
        self._marks: dict[int, set[str]] = {}
        self._columns: dict[str, list[int]] = {}
        for column, name in enumerate(header.cells):
            if name:
                self._columns.setdefault(fold(name), []).append(column)
        folded = [cell.casefold() for cell in header.cells]
        self.rows = [
            row
            for row in grid.rows
            if row.line > header.line
            and not row.cells[0].startswith("# ")
            and [cell.casefold() for cell in row.cells] != folded  # joined files repeat it
        ]
        if self.rows and all(map(_UNIT.fullmatch, self.rows[0].filled)):
            self.notes.append(f"{self.where(self.rows.pop(0))}: left out a row of units.")
        self._drop_footer()

    def _drop_footer(self) -> None:
        """Drop closing remarks: several words alone on a row, unlike anything above them."""
        while len(self.header.filled) > 1 and len(self.rows) > 1:
            last = self.rows[-1]
            text, column = last.cells[-1], len(last.cells) - 1
            if len(last.filled) > 1 or " " not in text or numbers.is_number(text):
                return
            if any(row.cell(column) == text for row in self.rows[:-1]):
                return
            self.notes.append(f"{self.where(last)}: left out the remark {text!r}.")
            self.rows.pop()

    @property
    def names(self) -> list[str]:
        return self.header.filled

    def where(self, row: Row) -> str:
        return f"{self.path}, {'line' if self.grid.separator else 'row'} {row.line}"

    def has(self, name: str) -> bool:
        return fold(name) in self._columns

    def column(self, name: str) -> int:
        """The position of the column with this name, in any letter case."""
        found = self._columns.get(fold(name), [])
        if len(found) > 1:  # such as the variables s and S
            found = [column for column in found if self.header.cells[column] == name] or found
        if not found:
            raise InputError(f"{self.path} has no column {name!r}. {suggest(name, self.names)}")
        if len(found) > 1:
            raise InputError(
                f"{self.where(self.header)}: {len(found)} columns are named {name!r}. Rename one."
            )
        return found[0]

    def check_widths(self) -> None:
        """Refuse cells past the header's end, which mean that the row's cells have shifted."""
        for row in self.rows:
            if len(row.cells) > len(self.header.cells):
                raise InputError(
                    f"{self.where(row)}: {row.cells[-1]!r} stands past the last column of the "
                    f"header on line {self.header.line}. Name that column, put quotes around cells "
                    "that hold the separator, or give the right one with --separator."
                )

    def number(self, row: Row, column: int) -> float | None:
        """The number in a cell, or None where there is none. Raises if it has two readings."""
        cell = row.cell(column)
        if isinstance(cell, numbers.Exact) or ("." not in cell and "," not in cell):
            return numbers.parse(cell, ".")
        if self.grid.decimal:
            return numbers.parse(cell, self.grid.decimal)
        if column not in self._marks:
            own = numbers.shown_marks(other.cell(column) for other in self.rows)
            self._marks[column] = own or self._marks_in_file
        if len(self._marks[column]) == 1:
            return numbers.parse(cell, *self._marks[column])
        point, comma = numbers.parse(cell, "."), numbers.parse(cell, ",")
        if point is None or comma is None:
            return comma if point is None else point
        if not self._marks[column] and "." in cell and self.grid.separator != ";":
            self._marks[column] = {"."}
            if self.grid.separator != ",":
                self.notes.append(
                    f"{self.where(row)}: read {cell!r} with a decimal point. If the point groups "
                    "thousands, give --decimal comma."
                )
            return point
        raise InputError(
            f"{self.where(row)}: {cell!r} could be {point:.12g} or {comma:.12g}. Give --decimal "
            "point for the first reading or --decimal comma for the second."
        )

    @cached_property
    def _marks_in_file(self) -> set[str]:
        return numbers.shown_marks(cell for row in self.rows for cell in row.cells)

    def no_number(self, row: Row, column: int) -> str:
        """The sentence that says why `number` gave None."""
        cell, name = row.cell(column), self.header.cell(column)
        if not cell:
            return f"{self.where(row)}: the cell under {name!r} is empty."
        with_flag = " with the mark given by --decimal" if numbers.is_number(cell) else ""
        return f"{self.where(row)}: {cell!r} under {name!r} is not a finite number{with_flag}."


@frozen
class Record:
    """One row of a table. Column names match in any letter case."""

    table: Table
    row: Row

    @property
    def line(self) -> int:
        return self.row.line

    @property
    def where(self) -> str:
        """The file and the line, to start a message with."""
        return self.table.where(self.row)

    def text(self, name: str) -> str:
        """The trimmed cell; "" when it is empty."""
        return str(self.row.cell(self.table.column(name)))

    def number(self, name: str) -> float:
        """The cell's finite number. Raises an InputError that names the line and the value."""
        column = self.table.column(name)
        value = self.table.number(self.row, column)
        if value is None:
            raise InputError(self.table.no_number(self.row, column))
        return value


def find_header(grid: Grid, names: Iterable[str]) -> Row | None:
    """The fullest row near the top that holds all these names, and is neither data nor a title."""
    wanted = {fold(name) for name in names}
    top = grid.rows[:MOST_TITLE_ROWS]
    candidates = [
        row
        for row, below in zip(top, [*top[1:], top[-1]], strict=True)
        if wanted <= {fold(cell) for cell in row.cells}
        and not any(map(numbers.is_number, row.cells))
        and (len(row.filled) > 1 or len(below.filled) == 1 or _has_number(below))
    ]
    return max(candidates, key=lambda row: len(row.filled), default=None)


def guess_header(grid: Grid) -> Row:
    """The row above the first run of numbers, for a table whose column names are not known."""
    top = [row for row in grid.rows[:MOST_TITLE_ROWS] if not row.filled[0].endswith(":")]
    usual = statistics.multimode(len(row.cells) for row in top)
    width = max([0, *usual, *(len(row.cells) for row in top if not _has_number(row))])
    full = [row for row in top if len(row.cells) >= width] or grid.rows
    for above, row in zip([None, *full], full, strict=False):
        if _has_number(row):
            return above or row
    return full[0]


def _has_number(row: Row) -> bool:
    return any(map(numbers.is_number, row.cells))


def read_records(
    path: FilePath, required_columns: Sequence[str], reading: Reading | None = None
) -> list[Record]:
    """Read the rows under the header that holds `required_columns`, from CSV, TSV or xlsx.

    A record's `table` gives the other columns' `names`, and `notes` to show once all is read.
    """
    grid = read_grid(path, reading or Reading())
    wanted = {fold(name) for name in required_columns}
    header = find_header(grid, required_columns) or max(
        grid.rows[:MOST_TITLE_ROWS], key=lambda row: len(wanted & set(map(fold, row.cells)))
    )
    table = Table(grid, header)
    for name in required_columns:
        table.column(name)
    table.check_widths()
    return [Record(table, row) for row in table.rows]

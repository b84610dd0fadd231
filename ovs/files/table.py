"""A grid with its header row found: cells by column name, and numbers in the file's convention."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from attrs import frozen

from ovs.errors import InputError, suggest
from ovs.files import numbers
from ovs.files.grid import Grid, fold, shorten, uncalculated
from ovs.files.headers import find_header
from ovs.files.options import Reading
from ovs.files.pieces import Coded, Piece, by_level, cells_of
from ovs.files.rows import Row
from ovs.files.sources import Source, read_grid, within_memory

_UNIT = re.compile(r"\[\D*\]|\(\D*\)|[-$€£¥%]|units?|s|min|h|EUR|USD")
_MOST_CLOSING_ROWS = 3
"""So many last rows of formulas alone are taken for means and the like."""
_TRUTH = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}


class Table:
    """The rows under `header`. `notes` collects what the user should know about how it was read."""

    def __init__(self, grid: Grid, header: Row) -> None:
        self.grid, self.path, self.header = grid, grid.path, header
        self.notes = list(grid.notes)
        self._marks: dict[int, set[str]] = {}
        self._columns: dict[str, list[int]] = {}
        for column, name in enumerate(header.cells):
            if name:
                self._columns.setdefault(fold(name), []).append(column)
        self.rows = grid.rows.keep(grid.rows.lines > header.line)
        if header is not grid.header:
            self._drop_comments()
            if len(self.rows) and all(map(_UNIT.fullmatch, self.rows[0].filled)):
                self.notes.append(f"{self.where(self.rows[0])}: left out a row of units.")
                self.rows = self.rows.without(0)
            self._drop_footer()

    def _drop_comments(self) -> None:
        """And the header, where joined files repeat it."""
        rows, folded = self.rows, [cell.casefold() for cell in self.header.cells]
        dropped = rows.find(0, lambda cell: cell.startswith("# "))
        column = max(range(len(folded)), key=lambda at: not numbers.is_plain(folded[at]))
        for at in np.flatnonzero(rows.find(column, lambda cell: cell.casefold() == folded[column])):
            dropped[at] |= [cell.casefold() for cell in rows[at].cells] == folded
        self.rows = rows.keep(~dropped)

    def _drop_footer(self) -> None:
        """Drop closing remarks: several words alone on a row, unlike anything above them."""
        end = len(self.rows)
        while len(self.header.filled) > 1 and end > max(1, len(self.rows) - len(self.grid.top)):
            last = self.rows[end - 1]
            text, column = last.cells[-1], len(last.cells) - 1
            if len(last.filled) > 1 or " " not in text or numbers.is_number(text):
                break
            if self.rows.find(column, text.__eq__)[: end - 1].any():
                break
            self.notes.append(f"{self.where(last)}: left out the remark {shorten(text)!r}.")
            end -= 1
        self.rows = self.rows.without(slice(end, None))

    @property
    def names(self) -> list[str]:
        return self.header.filled

    def where(self, row: Row) -> str:
        return self.grid.where(row)

    def has(self, name: str) -> bool:
        return fold(name) in self._columns

    def column(self, name: str) -> int:
        """The position of the column with this name, in any letter case."""
        found = self._columns.get(fold(name), [])
        if len(found) > 1:  # such as the variables s and S
            found = [column for column in found if self.header.cells[column] == name] or found
        if not found:
            known = suggest(name, map(shorten, self.names))
            raise InputError(f"{self.path} has no column {name!r}. {known}")
        if len(found) > 1:
            raise InputError(
                f"{self.where(self.header)}: {len(found)} columns are named {name!r}. Rename one."
            )
        return found[0]

    def check_widths(self) -> None:
        """Refuse cells past the header's end, which mean that the row's cells have shifted."""
        if row := self.rows.first_wider(len(self.header.cells)):
            raise InputError(
                f"{self.where(row)}: {shorten(row.cells[-1])!r} stands past the last column of the "
                f"header on line {self.header.line}. Name that column, put quotes around cells "
                "that hold the separator, or give the right one with --separator."
            )

    def number(self, row: Row, column: int) -> float | None:
        """The number in a cell, or None where there is none. Raises if it has two readings."""
        cell = row.cell(column)
        if isinstance(cell, numbers.Exact) or ("." not in cell and "," not in cell):
            return numbers.parse(cell, ".")
        if len(marks := self._marks_of(column)) == 1:
            return numbers.parse(cell, *marks)
        point, comma = numbers.parse(cell, "."), numbers.parse(cell, ",")
        if point is None or comma is None:
            return comma if point is None else point
        if not marks and "." in cell and self.grid.separator != ";":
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

    def values(self, column: int) -> np.ndarray:
        """`number` for every row, with NaN for None, and 1 and 0 for true and false."""
        by_page = iter(
            np.split(self.rows.lines, np.cumsum([p.size for p in self.rows.pages], dtype=int))
        )

        def convert(piece: Piece) -> Sequence[float] | np.ndarray:
            lines = next(by_page)
            if isinstance(piece, Coded):
                with suppress(ValueError):
                    return by_level(lambda levels: self._plain(levels, column), piece)
            elif isinstance(piece, str):
                with suppress(ValueError):
                    return self._plain(piece, column)
            elif isinstance(piece, np.ndarray):
                return piece
            found: dict[tuple[type, str], float] = {}
            for at, cell in enumerate(cells := cells_of(piece)):
                if (key := (type(cell), cell)) not in found:
                    value = self.number(Row(int(lines[at]), ("",) * column + (cell,)), column)
                    found[key] = _TRUTH.get(cell.casefold(), math.nan) if value is None else value
            return [found[type(cell), cell] for cell in cells]

        values = self.rows.map(column, convert, float)
        values[np.isinf(values)] = np.nan
        return values

    def _plain(self, text: str, column: int) -> np.ndarray:
        """Lines of bare numbers with the column's decimal mark. Others raise a ValueError."""
        marks = {mark for mark in ".," if mark in text}
        if (
            not numbers.is_plain(text)
            or len(marks) > 1
            or (marks and marks != self._marks_of(column))
        ):
            raise ValueError
        cells = text.replace(",", ".").split("\n")
        return np.array([cell or "nan" for cell in cells] if "" in cells else cells, float)

    def _marks_of(self, column: int) -> set[str]:
        if self.grid.decimal:
            return {self.grid.decimal}
        if column not in self._marks:
            self._marks[column] = numbers.shown_marks(self._texts(column)) or self._marks_in_file
        return self._marks[column]

    @cached_property
    def _marks_in_file(self) -> set[str]:
        columns = range(len(self.header.cells))
        return numbers.shown_marks(text for column in columns for text in self._texts(column))

    def _texts(self, column: int) -> Iterator[str]:
        for piece in self.rows.pieces(column):
            if isinstance(piece, tuple):
                yield "\n".join(cell for cell in piece if not isinstance(cell, numbers.Exact))
            elif not isinstance(piece, np.ndarray):
                yield piece.levels if isinstance(piece, Coded) else piece

    def no_number(self, row: Row, column: int) -> str:
        """The sentence that says why `number` gave None."""
        cell, name = row.cell(column), shorten(self.header.cell(column))
        if not cell:
            return f"{self.where(row)}: the cell under {name!r} is empty."
        with_flag = " with the mark given by --decimal" if numbers.is_number(cell) else ""
        return (
            f"{self.where(row)}: {shorten(cell)!r} under {name!r} is not a finite "
            f"number{with_flag}."
        )

    def check_formulas(self, columns: Sequence[int]) -> None:
        """Refuse formulas without values in these columns, but for those in rows left out."""
        if not self.grid.formulas:
            return
        kept, wanted = set(self.rows.lines.tolist()), set(columns)
        bare = {line for line, _ in self.grid.formulas} - set(self.grid.rows.lines.tolist())
        if len(bare) > _MOST_CLOSING_ROWS or min(bare, default=math.inf) < max(
            kept, default=math.inf
        ):
            kept |= bare
        for (line, column), address in self.grid.formulas.items():
            if column in wanted and line > self.header.line and line in kept:
                raise InputError(uncalculated(self.path, address))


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


def read_records(
    source: Source, required_columns: Sequence[str], reading: Reading | None = None
) -> list[Record]:
    """Read the rows under the header that holds `required_columns`, from CSV, TSV, xlsx, a data
    frame or a list of dicts.

    A record's `table` gives the other columns' `names`, and `notes` to show once all is read.
    """
    with within_memory():
        grid = read_grid(source, reading or Reading())
        wanted = {fold(name) for name in required_columns}
        header = find_header(grid, required_columns) or max(
            grid.top, key=lambda row: len(wanted & set(map(fold, row.cells)))
        )
        table = Table(grid, header)
        table.check_formulas([table.column(name) for name in required_columns])
        table.check_widths()
        return [Record(table, row) for row in table.rows]

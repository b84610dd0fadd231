"""From a CSV, TSV or xlsx file to rows of trimmed cells, each row with its line number."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ovs.errors import InputError, suggest
from ovs.files.numbers import Exact, is_number
from ovs.files.options import SEPARATORS, Reading
from ovs.files.text import FilePath, check_size, decode, read_bytes

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"\n]*"')
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_SAMPLE = 200


class Row(NamedTuple):
    """A row that holds something, without the empty cells at its end."""

    line: int
    cells: tuple[str, ...]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Grid(NamedTuple):
    """A file's rows. A workbook has no `separator`."""

    path: FilePath
    rows: list[Row]
    separator: str | None
    decimal: str | None


def tidy(cell: str) -> str:
    """Drop padding and invisible characters, and spell accents and spaces in one way."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    return " ".join(cell.split())


def fold(name: str) -> str:
    """The form in which names are compared."""
    return tidy(name).casefold().lstrip("'")  # written before =, + or - to stop a formula


def read_grid(path: FilePath, reading: Reading) -> Grid:
    """Read a file by what it holds, whatever its name ends in."""
    data = read_bytes(path)
    if data.startswith(_OLD_OFFICE):
        raise InputError(
            f"{path} is an old .xls workbook, or has a password. Save it as plain .xlsx or as CSV."
        )
    separator = None
    if data.startswith(b"PK\x03\x04"):
        rows = _workbook_rows(data, path, reading.sheet)
    else:
        text = decode(data, path, reading.encoding)
        separator = reading.separator
        if declared := _DECLARED.match(text):
            separator = separator or declared[1]
            text = text[declared.end() - 1 :]
        separator = separator or _detect_separator(text)
        rows = _rows(_split(text, separator, path))
    if not rows:
        raise InputError(f"{path} is empty.")
    return Grid(path, rows, separator, reading.decimal)


def _rows(numbered: Iterable[tuple[int, list[str]]]) -> list[Row]:
    rows = []
    for line, cells in numbered:
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, tuple(cells)))
    return rows


def _split(text: str, separator: str, path: FilePath) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        text = re.sub(r"(?m)^ +", "", text)
    # A quote that is never closed would swallow the rest of the file, and this last line with it.
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                break
            yield line, [tidy(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: {error}. Look for a quotation mark that is never closed."
        ) from error
    raise InputError(f"{path}, line {line}: a quotation mark is never closed.")


def _detect_separator(text: str) -> str:
    """The first separator that sets numbers apart on about as many lines as any other does."""
    sample = text[:1_000_000].replace(",\t", ",").replace(";\t", ";").split("\n")[:_SAMPLE]
    lines = [_QUOTED.sub(lambda m: "0" if is_number(m[0][1:-1]) else "x", s) for s in sample]

    def score(separator: str) -> int:
        split = (line.split(separator) for line in lines if separator in line)
        return sum(any(is_number(tidy(cell)) for cell in cells) for cells in split)

    scores = {mark: score(mark) for mark in SEPARATORS.values() if mark != " "}
    if all(is_number(tidy(line)) for line in lines if "," in line) and not is_number(lines[0]):
        scores[","] = 0  # no header has a comma: one column with decimal commas
    if most := max(scores.values()):
        return next(mark for mark, count in scores.items() if 2 * count > most)
    if sum(is_number(tidy(line)) for line in lines) > score(" ") / 2:
        return "\t" if any("," in line for line in lines) else ","
    return " " if score(" ") else max(scores, key=text[:10_000].count)


def _workbook_rows(data: bytes, path: FilePath, sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(f"{path}, once unpacked,", sum(i.file_size for i in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _choose_sheet(book.worksheets, path, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{path} is not a readable xlsx workbook ({error}). Save it again as .xlsx or as CSV."
        ) from error


def _choose_sheet(sheets: list[Any], path: FilePath, wanted: str | None) -> list[Row]:
    if wanted is not None:
        for sheet in sheets:
            if fold(sheet.title) == fold(wanted):
                return _sheet_rows(sheet)
        known = suggest(wanted, (sheet.title for sheet in sheets))
        raise InputError(f"{path} has no sheet {wanted!r}. {known}")
    tables = {
        sheet.title: rows
        for sheet in sheets
        if len(rows := _sheet_rows(sheet)) > 1
        and any(is_number(cell) for row in rows for cell in row.cells)
    }
    if len(tables) > 1:
        raise InputError(
            f"{path} has numbers on several sheets: {', '.join(tables)}. Choose one with --sheet."
        )
    return next(iter(tables.values()), [])


def _sheet_rows(sheet: Any) -> list[Row]:
    def cell(value: Any) -> str:
        if type(value) in (int, float):
            return Exact(value)
        return "" if value is None else tidy(str(value))

    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    numbered = enumerate(sheet.iter_rows(values_only=True), start=1)
    return _rows((line, [cell(value) for value in values]) for line, values in numbered)

"""From an xlsx workbook to rows."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from ovs.errors import InputError, suggest
from ovs.files.grid import fold
from ovs.files.numbers import Exact, is_number
from ovs.files.pieces import tidy
from ovs.files.rows import Rows
from ovs.files.text import FilePath, check_size

Formulas = dict[tuple[int, int], str]

_FORMULA = re.compile(rb"<(\w+:)?f[ >]")


def read_workbook(data: bytes, path: FilePath, sheet: str | None) -> tuple[Rows, Formulas]:
    """The rows of the sheet that is named or holds numbers, and its formulas without values."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(f"{path}, once unpacked,", sum(i.file_size for i in archive.infolist()))
            sheets = (name for name in archive.namelist() if "worksheets/" in name)
            has_formulas = any(_FORMULA.search(archive.read(name)) for name in sheets)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            with _open(data, values=True) as book, _open(data, values=False) as written:
                tables = {
                    one.title: _read(one, written[one.title] if has_formulas else None)
                    for one in _sheets(book.worksheets, path, sheet)
                }
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{path} is not a readable xlsx workbook ({error}). Save it again as .xlsx or as CSV."
        ) from error
    numeric = [title for title, (rows, _) in tables.items() if _holds_numbers(rows)]
    if len(numeric) > 1:
        raise InputError(
            f"{path} has numbers on several sheets: {', '.join(numeric)}. Choose one with --sheet."
        )
    if numeric:
        return tables[numeric[0]]
    return max(tables.values(), key=lambda t: (len(t[1]), len(t[0])), default=(Rows.of([]), {}))


def _open(data: bytes, *, values: bool) -> closing[Any]:
    import openpyxl

    return closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values))


def _sheets(sheets: list[Any], path: FilePath, wanted: str | None) -> list[Any]:
    if wanted is None:
        return sheets
    if named := [sheet for sheet in sheets if fold(sheet.title) == fold(wanted)]:
        return named[:1]
    known = suggest(wanted, (sheet.title for sheet in sheets))
    raise InputError(f"{path} has no sheet {wanted!r}. {known}")


def _holds_numbers(rows: Rows) -> bool:
    return len(rows) > 1 and any(is_number(cell) for row in rows for cell in row.cells)


def _read(sheet: Any, written: Any) -> tuple[Rows, Formulas]:
    def text(value: Any) -> str:
        if type(value) in (int, float):
            return Exact(value)
        return "" if value is None else tidy(str(value))

    formulas = _without_values(sheet, written) if written is not None else {}
    rows = Rows.of(
        (line, ["" if (line, at) in formulas else text(v) for at, v in enumerate(values)])
        for line, values in enumerate(_lines(sheet, values_only=True), start=1)
    )
    return rows, formulas


def _lines(sheet: Any, *, values_only: bool = False) -> Iterator[Any]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    return sheet.iter_rows(values_only=values_only)


def _without_values(sheet: Any, written: Any) -> Formulas:
    """Scripts store no value with a formula, or 0 with each and a request to calculate them."""
    formulas = [
        cell
        for cells, sources in zip(_lines(sheet), _lines(written), strict=True)
        for cell, source in zip(cells, sources, strict=True)
        if source.data_type == "f"
    ]
    calculation = sheet.parent.calculation
    zeros = calculation and calculation.fullCalcOnLoad and all(c.value == 0 for c in formulas)
    return {
        (cell.row, cell.column - 1): cell.coordinate
        for cell in formulas
        if zeros or (cell.value is None and cell.data_type == "n")
    }

"""Reads a source by what it holds, whatever its name ends in."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ovs.errors import InputError
from ovs.files.delimited import read_delimited
from ovs.files.frame import is_table, read_frame
from ovs.files.grid import Grid, uncalculated
from ovs.files.numbers import is_number
from ovs.files.options import Reading
from ovs.files.text import FilePath, decode, read_bytes
from ovs.files.workbook import read_workbook

Source = Any
"""A path, a data frame, or a list with a dict for each row."""

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"


def read_grid(source: Source, reading: Reading) -> Grid:
    if is_table(source):
        return read_frame(source, reading.decimal)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "Expected the path of a file, a data frame or a list of dicts, got "
            f"{type(source).__name__}."
        )
    grid = _read_file(source, reading)
    if not len(grid.rows):
        first = next(iter(grid.formulas.values()), None)
        raise InputError(uncalculated(source, first) if first else f"{source} is empty.")
    return _split_again(grid, reading) if _is_one_column_of_lines(grid) else grid


@contextmanager
def within_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(
            "The results do not fit in the memory that is free. Export only the columns that you "
            "need, and one row for each replication."
        ) from None


def _read_file(path: FilePath, reading: Reading) -> Grid:
    data = read_bytes(path)
    if (name := os.path.basename(path)).startswith("~$") and not data.startswith(_ZIP):
        raise InputError(
            f"{path} holds no results: Excel keeps it while it has {name[2:]} open. Leave it "
            "out, or save and close that workbook."
        )
    if data.startswith(_OLD_OFFICE):
        raise InputError(
            f"{path} is an old .xls workbook, or has a password. Save it as plain .xlsx or as CSV."
        )
    if data.startswith(_ZIP):
        rows, formulas = read_workbook(data, path, reading.sheet)
        return Grid(path, rows, None, reading.decimal, formulas=formulas)
    text = decode(data, path, reading.encoding)
    del data
    return Grid(path, *read_delimited(text, path, reading.separator), reading.decimal)


def _is_one_column_of_lines(grid: Grid) -> bool:
    """As a CSV is after it was pasted, or opened by a spreadsheet that expects other separators."""
    cells = [row.filled[0] for row in grid.top if len(row.filled) == 1]
    lines = [cell for cell in cells if any(mark in cell for mark in ",;|")]
    words = sum(not is_number(line) for line in lines)  # "2,13" is a line if its header is one
    return (
        len(cells) == len(grid.top)
        and len(lines) > max(1, len(cells) / 3)
        and words > 0
        and (2 * words > len(lines) or not is_number(lines[0]))
    )


def _split_again(grid: Grid, reading: Reading) -> Grid:
    gaps = np.diff(grid.rows.lines, prepend=1).tolist()  # so that lines keep their numbers
    text = "".join(
        "\n" * gap + " ".join(row.filled) for gap, row in zip(gaps, grid.rows, strict=True)
    )
    given = reading.separator if reading.separator != grid.separator else None
    rows, separator = read_delimited(text, grid.path, given)
    note = f"{grid.path}: each line stood in a single cell, and was split at {separator!r}."
    return Grid(grid.path, rows, separator, reading.decimal, notes=(note,)) if len(rows) else grid

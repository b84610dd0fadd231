"""From a data frame or a list of dicts to rows. pandas is never imported."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ovs.errors import InputError
from ovs.files.grid import Grid
from ovs.files.numbers import Exact
from ovs.files.pieces import Piece, tidy
from ovs.files.rows import Page, Row, Rows
from ovs.space.text import as_text

_PAGE_ROWS = 2000
_MISSING = ("<NA>", "NaT")


def is_table(source: Any) -> bool:
    """Whether this is a data frame, or a list with a dict for each row."""
    if isinstance(source, list | tuple):
        return bool(source) and all(isinstance(row, Mapping) for row in source)
    return hasattr(source, "columns")


def read_frame(source: Any, decimal: str | None) -> Grid:
    """Rows are numbered from 0. An index that has a name, or holds words, is a column."""
    if isinstance(source, list | tuple):
        path, keys = "The list of rows", dict.fromkeys(key for row in source for key in row)
        columns = [(key, [row.get(key) for row in source]) for key in keys]
    else:
        path, columns = "The data frame", _columns(source)
    if not columns or not len(columns[0][1]):
        raise InputError(f"{path} is empty.")
    size = len(columns[0][1])
    pages = [
        Page(
            min(_PAGE_ROWS, size - start),
            [_piece(values[start : start + _PAGE_ROWS]) for _, values in columns],
        )
        for start in range(0, size, _PAGE_ROWS)
    ]
    rows = Rows(pages, np.arange(size))
    rows = rows.keep(np.any([rows.filled(at) for at in range(len(columns))], axis=0))
    names = (" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n, _ in columns)
    return Grid(path, rows, decimal=decimal, header=Row(-1, tuple(map(tidy, names))))


def _columns(frame: Any) -> list[tuple[Any, Any]]:
    if not hasattr(frame, "iloc"):  # such as polars, and Arrow's tables
        return [
            (name, np.asarray(frame[name]))
            for name in getattr(frame, "column_names", frame.columns)
        ]
    columns = [(name, frame.iloc[:, at].to_numpy()) for at, name in enumerate(frame.columns)]
    for level, name in reversed(list(enumerate(frame.index.names))):
        values = frame.index.get_level_values(level).to_numpy()
        if name is None and values.dtype.kind not in "iuf":
            name = "time" if values.dtype.kind in "mM" else "scenario"
        if name is not None and name not in frame.columns:
            columns.insert(0, (name, values))
    return columns


def _piece(values: Sequence[Any] | np.ndarray) -> Piece:
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        return values
    cells = tuple(map(_cell, values))
    return cells if any(isinstance(cell, Exact) for cell in cells) else "\n".join(cells)


def _cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool | np.timedelta64):
        return Exact(value) if value == value else ""
    text = as_text(tuple(value)) if isinstance(value, list | tuple) else str(value)
    return "" if value is None or text in _MISSING else tidy(text)

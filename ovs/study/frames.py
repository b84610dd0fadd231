"""Tables to and from pandas, which is an extra."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ovs.errors import InputError, OvsError

if TYPE_CHECKING:
    from pandas import DataFrame


class MissingExtra(OvsError, ImportError):
    """A package that ovs does not install by default is needed."""


def is_frame(value: Any) -> bool:
    """Whether it is a pandas data frame, found without importing pandas."""
    return any(
        kind.__name__ == "DataFrame" and kind.__module__.startswith("pandas")
        for kind in type(value).__mro__
    )


def to_frame(rows: Iterable[Mapping[str, Any]], objective: str | None = None) -> DataFrame:
    """A flat table of a result's rows.

    Each variable of `solution` gets a column. A mean or estimate takes its output's name (at the
    top of a row, `objective`), and its interval becomes NAME_low and NAME_high. Other nested dicts
    are joined with "_". A variable keeps its name, and a column that would repeat it gains a "_".
    """
    try:
        import pandas
    except ImportError:
        raise MissingExtra(
            "A data frame needs pandas: pip install pandas. Without it, use to_dict()."
        ) from None
    records = [_flat(row, objective) for row in rows]
    frame = pandas.DataFrame(records)
    for name in frame.columns:  # a column of None alone would not be numeric
        if str(name).endswith(("_low", "_high")) and frame[name].isna().all():
            frame[name] = math.nan
    return frame


def _flat(row: Mapping[str, Any], objective: str | None) -> dict[str, Any]:
    variables = row.get("solution") or {}
    record: dict[str, Any] = {}
    for key, value in row.items():
        if key == "solution":
            record |= variables
            continue
        if key in ("mean", "interval"):
            cells = _cells(objective or "mean", {key: value})
        elif key == "outputs":
            cells = (cell for name, of in value.items() for cell in _cells(name, of))
        else:
            cells = _cells(key, value)
        for name, cell in cells:
            while name in record or name in variables:
                name += "_"
            record[name] = cell
    return record


def _cells(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, Mapping):
        yield name, value
        return
    for key, item in value.items():
        if key == "interval":
            yield from zip((f"{name}_low", f"{name}_high"), item or (None, None), strict=True)
        else:
            yield from _cells(name if key in ("mean", "estimate") else f"{name}_{key}", item)


def solutions_of(frame: DataFrame, names: Iterable[str]) -> list[dict[str, Any]]:
    """A solution for each row, from the columns of the variables `names`; others are ignored.

    An empty cell is None. The values are not yet checked against a space.
    """
    names = list(names)
    columns = list(frame.columns)
    for name in names:
        if columns.count(name) != 1:
            raise InputError(
                f"The data frame needs one column for the variable {name!r}, and has "
                f"{columns.count(name)}. Its columns are {columns}."
            )
    cells = frame[names].astype(object)
    return cells.where(cells.notna(), None).to_dict("records")

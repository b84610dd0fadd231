"""Whether a column behaves as a clock does, and the order that it gives the rows."""

from __future__ import annotations

import re

import numpy as np

from ovs.files import groups as g
from ovs.files.columns import Columns
from ovs.files.names import is_step

_YEAR_FIRST = re.compile(r"\d{4}[-/]\d\d")
_FEWEST_STEPS = 4


def times(columns: Columns, name: str) -> np.ndarray:
    """A number for each row: its own, or the place of its date, or of its text's first row."""
    (table,) = columns.tables
    column = table.column(name)
    if table.number(table.rows[0], column) is not None:
        return table.values(column)
    if _YEAR_FIRST.match(table.rows[0].cell(column)):
        dates = np.fromiter((cell.encode() for cell in table.rows.cells(column)), "S32")
        return np.unique(dates, return_inverse=True)[1].astype(float)
    return g.in_order(columns[name]).astype(float)


def is_even(values: np.ndarray) -> bool:
    """Whether the distinct values are evenly spaced, but for a last step that is cut short."""
    steps = np.diff(np.unique(values))
    return len(steps) > 1 and bool(np.isclose(steps, steps[0], rtol=1e-3).mean() >= 2 / 3)


def is_shared(column: g.Groups, runs: g.Groups) -> bool:
    """Whether the runs go through much the same values, as steps and restarted ids do."""
    most = np.bincount(runs[g.first_rows(g.joint(runs, column))]).max()
    return bool(g.size(column) <= 2 * most) and g.repeats(column)


def extremes(values: np.ndarray, runs: g.Groups, pick: np.ufunc) -> np.ndarray:
    """Each run's `np.fmin` or `np.fmax`."""
    found = np.full(g.size(runs), np.nan)
    pick.at(found, runs, values)
    return found


def shares_start(columns: Columns, name: str, runs: g.Groups) -> bool:
    """Whether most runs start at one time, unless each has only one."""
    if not g.varies_within(runs, columns[name]):
        return True
    first = extremes(times(columns, name), runs, np.fmin)
    return bool(np.unique(first, return_counts=True)[1].max() >= 0.8 * len(first))


def counts_up(columns: Columns, name: str, stretches: g.Groups) -> bool:
    """Whether every stretch of rows starts at 0 or 1 and rises."""
    (table,) = columns.tables
    if table.number(table.rows[0], table.column(name)) is None:
        return False
    values, first = times(columns, name), g.starts(stretches)
    return bool((values[first] <= 1).all() and (np.diff(values)[~first[1:]] >= 0).all())


def is_series(columns: Columns, name: str) -> bool:
    """Whether the rows of a table without run numbers follow one another in this clock's time."""
    if g.size(columns[name]) < (2 if is_step(name) else _FEWEST_STEPS):
        return False
    values = times(columns, name)
    if is_step(name) and np.nanmin(values, initial=np.inf) <= 1 and is_even(values):
        return True
    steps = np.diff(values)
    forward, back = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    in_blocks = g.blocks(columns[name]) == g.size(columns[name]) <= len(values) / 2
    if in_blocks and values[0] > 1:  # as a chosen period is, with its replications beneath
        return False
    return bool(forward >= 3 * back and (is_even(values) or forward >= 3 * _FEWEST_STEPS))

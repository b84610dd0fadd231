"""One value for each run, from the rows of its steps or entities."""

from __future__ import annotations

import numpy as np

from ovs.errors import InputError
from ovs.files import groups as g, names
from ovs.files.clocks import extremes, is_even, is_shared, times
from ovs.files.columns import Columns, flags_for
from ovs.files.options import Request
from ovs.files.runs import Runs
from ovs.words import counted

_WORDS = {"mean": "average", "sum": "sum", "min": "minimum", "max": "maximum"}
_FEWEST_PERIODS = 8


def reduce_runs(columns: Columns, runs: Runs, request: Request) -> list[np.ndarray]:
    """Each output's value for each run, in the order of their first rows. NaN where it has none."""
    (table,) = columns.tables
    positions = [table.column(name) for name in request.outputs]
    table.check_formulas(positions)
    outputs = [table.values(column) for column in positions]
    if runs.groups is None:
        require_numbers(columns, positions, outputs, np.ones(columns.count, bool), request)
        return outputs
    groups = g.in_order(runs.groups)
    count = counted(g.size(groups), "run")
    if not request.per_run and not any(g.varies_within(groups, values) for values in outputs):
        how, used = "last", np.ones(columns.count, bool)
        note = f"the rows of a run repeat its result, so took one value for each of {count}."
    else:
        how = request.per_run or _usual_way(columns, runs, groups)
        if how == "last":
            used, note = _last_step(columns, runs, groups)
        else:
            used = np.ones(columns.count, bool)
            each = "".join(f" (one for each {name!r})" for name in [*runs.ids, *runs.clocks][:1])
            note = f"took the {_WORDS[how]} of the rows{each} within each of {count}."
        if not request.per_run:
            other = "mean" if how == "last" else "last"
            note += f" To choose otherwise, give --per-run {other}, or sum, min or max."
    table.notes.append(f"{table.path}: {note}")
    require_numbers(columns, positions, outputs, used, request)
    if gaps := sum(int(np.count_nonzero(np.isnan(values) & used)) for values in outputs):
        table.notes.append(f"{table.path}: left out {counted(gaps, 'cell')} without a number.")
    return [_reduce(np.where(used, values, np.nan), groups, how) for values in outputs]


def require_numbers(
    columns: Columns,
    positions: list[int],
    outputs: list[np.ndarray],
    used: np.ndarray,
    request: Request,
) -> None:
    (table,) = columns.tables
    for column, values in zip(positions, outputs, strict=True):
        if not request.skip_missing and (missing := np.isnan(values) & used).any():
            raise no_number(table.no_number(table.rows[missing.argmax()], column))


def no_number(cause: str) -> InputError:
    return InputError(
        f"{cause} Mend it, or give --skip-missing to leave out such values (which can bias the "
        "means)."
    )


def _usual_way(columns: Columns, runs: Runs, groups: g.Groups) -> str:
    """The last step where rows are steps, with or without agents; the mean of entities."""
    (table,) = columns.tables
    steps = [
        name
        for name in runs.clocks
        if names.is_step(name) or is_shared(columns[name], groups) or is_even(times(columns, name))
    ]
    if runs.ids:
        entities = columns.joint(runs.ids, groups)
        one_a_step = steps and columns.distinct(steps, groups) == columns.count
        recur = steps and columns.distinct(steps, entities) > 1.5 * g.size(entities)
        serial = all(map(names.is_counter, runs.ids))
        if not (recur or (one_a_step and serial)):
            return "mean"
    if not runs.clocks:
        return "mean"
    name = (steps or runs.clocks)[0]
    if not steps:
        raise InputError(
            f"{table.path} has rows at uneven times ({name!r}) within each run. If they are "
            "entities, give --per-run mean. If they follow a running total or a state, give "
            "--per-run last."
        )
    values = times(columns, name)
    from_the_start = np.nanmin(values) <= 1 and is_even(values)
    few = g.size(columns[name]) < _FEWEST_PERIODS
    if few and all(map(names.is_period, steps)) and not from_the_start:
        raise InputError(
            f"{table.path}: {name!r} could be a decision, or count the steps within a run. For a "
            f"decision, give {flags_for([*runs.needed, name])}. For steps, give --per-run last."
        )
    return "last"


def _last_step(columns: Columns, runs: Runs, groups: g.Groups) -> tuple[np.ndarray, str]:
    """The rows at each run's latest time: several, if each agent has one."""
    (table,) = columns.tables
    used, ends = np.ones(columns.count, bool), ""
    clocks = sorted(
        runs.clocks,
        key=lambda name: (
            not names.is_step(name),
            g.size(columns[name]) < columns.count / g.size(groups),
        ),
    )
    for name in clocks:
        values = times(columns, name)
        if (missing := np.isnan(values)).any():
            cause = table.no_number(table.rows[missing.argmax()], table.column(name))
            raise InputError(f"{cause} Mend or delete the row.")
        last = extremes(np.where(used, values, np.nan), groups, np.fmax)
        used &= values == last[groups]
        if names.is_step(name) and np.ptp(last):
            ends = f" They end between steps {last.min():g} and {last.max():g}."
    if not runs.clocks or not runs.ids:
        rows = np.where(used, np.arange(columns.count), np.nan)
        used = rows == extremes(rows, groups, np.fmax)[groups]
    several = np.count_nonzero(used) > g.size(groups)
    over = f", averaged over {runs.ids[0]!r}" if several else ""
    what = f"step ({clocks[0]!r})" if clocks else "row"
    return used, f"used the last {what} of each of {counted(g.size(groups), 'run')}{over}.{ends}"


def _reduce(values: np.ndarray, groups: g.Groups, how: str) -> np.ndarray:
    if how == "max":
        return extremes(values, groups, np.fmax)
    least = extremes(values, groups, np.fmin)
    if how == "min":
        return least
    known = ~np.isnan(values)
    counts = np.bincount(groups, known)
    with np.errstate(all="ignore"):  # from the least, so that equal values give exactly theirs
        excess = np.bincount(groups, np.where(known, values - least[groups], 0))
        return least * counts + excess if how == "sum" else least + excess / counts

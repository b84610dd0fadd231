"""Long tables: a column for each decision and output, and one or more rows for each run."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ovs.errors import InputError
from ovs.files import groups as g, names
from ovs.files.columns import Columns, flags_for
from ovs.files.decisions import decision_columns
from ovs.files.grid import fold, shorten
from ovs.files.options import Request
from ovs.files.per_run import reduce_runs
from ovs.files.rows import Row
from ovs.files.runs import Runs, find_runs
from ovs.files.scenarios import FILE, MOST_SCENARIOS, Batch
from ovs.files.summaries import drop_summaries, refuse_summary_levels
from ovs.files.table import Table

_NEARLY_ALL_RUNS = 0.85


class Long(NamedTuple):
    """A table cut down to a row for each run. `marked` are the decisions, if the format says.
    `unsteady` columns change within a run; `strays` has the place, for those that hardly do."""

    table: Table
    columns: Columns
    runs: Runs
    outputs: list[np.ndarray]
    marked: list[str] | None
    unsteady: set[str]
    strays: dict[str, str]


def read_long(table: Table, request: Request, marked: list[str] | None = None) -> Long:
    numbers = [
        *request.replication,
        *sorted(
            filter(names.is_replication, table.names), key=lambda n: not names.is_repetition(n)
        ),
    ]
    numbers = [name for name in numbers if fold(name) not in map(fold, request.outputs)]
    number = table.column(numbers[0]) if numbers else None
    drop_summaries(table, number)
    table.check_widths()
    if not request.scenario:
        table.check_formulas(range(len(table.header.cells)))
    if not len(table.rows):
        raise InputError(f"{table.path} has no replications under its header.")
    if number is not None and not (filled := table.rows.filled(number)).all():
        raise InputError(
            f"{table.no_number(table.rows[filled.argmin()], number)} Number the row if it is a "
            "replication, and delete it if it is a summary."
        )
    columns = Columns([table])
    given = [name for name in request.scenario if name != FILE or table.has(name)]
    runs = find_runs(columns, request, given if request.scenario else marked)
    outputs = reduce_runs(columns, runs, request)
    unsteady: set[str] = set()
    strays: dict[str, str] = {}
    if runs.groups is not None:
        if not request.scenario and marked is None:
            others = _others(table, request)
            unsteady = {
                fold(n)
                for n in others
                if columns.has_too_many(n) or g.varies_within(runs.groups, columns[n])
            }
            suspects = (n for n in others if fold(n) in unsteady and not columns.has_too_many(n))
            strays = {n: at for n in suspects if (at := _stray_cell(columns, runs.groups, n))}
        first = np.zeros(columns.count, bool)
        first[g.first_rows(runs.groups)] = True
        table.rows = table.rows.keep(first)
        columns, runs = Columns([table]), runs._replace(groups=np.arange(len(table.rows)))
    return Long(table, columns, runs, outputs, marked, unsteady, strays)


def _stray_cell(columns: Columns, runs: g.Groups, name: str) -> str | None:
    """Where a column changes, if it does so in very few runs and is otherwise like a decision."""
    values, first = columns[name], g.first_rows(runs)
    changed = values != values[first][runs]
    steady = np.bincount(runs[changed], minlength=len(first)) == 0
    if steady.mean() < _NEARLY_ALL_RUNS or not g.repeats(g.grouped(values[first[steady]])):
        return None
    table, at = columns.tables[0], int(changed.argmax())
    before = table.rows[first[runs[at]]]
    return (
        f"{table.where(table.rows[at])}: {name!r} is {shorten(columns.text(name, at))!r} here, but "
        f"{shorten(before.cell(table.column(name)))!r} in the same run on line {before.line}"
    )


def _others(table: Table, request: Request) -> list[str]:
    taken = {table.header.cells[table.column(n)] for n in (*request.outputs, *request.replication)}
    return [name for name in table.names if name not in taken and not names.is_counter(name)]


def find_decisions(longs: Sequence[Long], request: Request, notes: list[str]) -> list[str]:
    def candidates(long: Long) -> list[str]:
        return _others(long.table, request) if long.marked is None else long.marked

    first, found = longs[0], candidates(longs[0])
    for long in longs[1:]:
        if differing := {*map(fold, found)} ^ {*map(fold, candidates(long))}:
            raise InputError(
                f"Only one of {first.table.path} and {long.table.path} has the column "
                f"{min(differing)!r}. Name each decision column with --scenario."
            )
    columns = Columns([long.table for long in longs]) if longs[1:] else first.columns
    unsteady = set().union(*(long.unsteady for long in longs))
    chosen = varying = [n for n in found if fold(n) not in unsteady and columns.varies(n)]
    if first.marked is None:
        numbered_by = [n for n in first.runs.numbered_by if all(o.table.has(n) for o in longs)]
        needed = {fold(name) for long in longs for name in long.runs.needed}
        objective = np.concatenate([long.outputs[0] for long in longs])
        known = [name for name in varying if fold(name) in needed]
        if not longs[1:] and not numbered_by and first.runs.groups is not None:
            known = [] if any(g.repeats(columns[name]) for name in varying) else varying
        chosen = decision_columns(columns, varying, numbered_by, known, objective)
    for long in longs:
        for name, place in long.strays.items():
            scenarios = long.columns.joint(chosen)
            if long.columns.distinct([name], scenarios) > g.size(scenarios) + 1:
                raise InputError(
                    f"{place}. If it is a decision, mend the cell. Otherwise give "
                    f"{flags_for(chosen or [FILE])}."
                )
    if unused := [name for name in varying if name not in chosen]:
        notes.append(
            f"Scenarios are told apart by {', '.join(chosen) or 'file'}, not by "
            f"{shorten(', '.join(unused))}. To change that, name each decision column with "
            "--scenario."
        )
    return chosen


def batches(long: Long, decisions: list[str], file: str, request: Request) -> Iterator[Batch]:
    table, columns = long.table, long.columns
    present = [name for name in decisions if name != FILE or table.has(name)]
    positions = [table.column(name) for name in present]
    table.check_formulas(positions)
    by_file = len(present) < len(decisions) or not decisions
    prefix = ((FILE if present else "scenario", file),) if by_file else ()
    scenarios = g.in_order(columns.joint(present))
    if g.size(scenarios) > MOST_SCENARIOS:
        raise InputError(
            f"{table.path}: {', '.join(present)} make {g.size(scenarios):,} scenarios, and one "
            f"ranking takes {MOST_SCENARIOS:,}. Name only the decision columns with --scenario."
        )
    if request.per_run != "each":
        if not request.scenario:
            refuse_summary_levels(columns, present)
        if not request.replication:
            _refuse_crossed_numbers(long, scenarios, present)
    counters = [name for name in long.runs.numbered_by if name not in present]
    seeds = next((columns.keys(name) for name in counters if names.is_seed(name)), None)
    restarting = (n for n in counters if not names.is_seed(n) and g.repeats(columns[n]))
    number = min(restarting, key=lambda name: not names.is_repetition(name), default=None)
    order = np.argsort(scenarios, kind="stable")
    for start, end in itertools.pairwise([0, *np.cumsum(np.bincount(scenarios)).tolist()]):
        rows = order[start:end]
        row = table.rows[rows[0]]
        values = ((str(table.header.cells[c]), _decision(table, row, c)) for c in positions)
        yield Batch(
            (*prefix, *values),
            [output[rows] for output in long.outputs],
            None if seeds is None else seeds[rows],
            None if number is None else columns[number][rows],
        )


def refuse_lone_runs(longs: Sequence[Long], counts: Sequence[int]) -> None:
    """Refuse rows that were merged into runs, if little shows that they are parts of runs and that
    leaves nothing to rank. `counts` are the scenarios' replications."""
    for table, _, runs, *_ in longs:
        index = [*runs.clocks, *runs.ids]
        if runs.groups is None:
            continue
        if index and not runs.numbered_by and max(counts) == 1:
            kind = "a time series" if runs.clocks else "the entities of one run"
            raise InputError(
                f"{table.path} holds {kind} for each scenario (by {index[0]!r}), whose rows are "
                "no replications. Run each scenario several times, and number the runs in a "
                "column named run, or name theirs with --replication. If the rows are independent "
                "replications after all, give --per-run each."
            )
        if runs.numbered_by and not index and 1 in (max(counts), len(counts)):
            name = runs.numbered_by[0]
            raise InputError(
                f"{table.path} has several rows for each {name!r}. If they are the entities of a "
                "run, give --per-run mean. If they are independent replications, give --per-run "
                f"each, and {flags_for([name])} if that column names the scenarios."
            )


def _refuse_crossed_numbers(long: Long, scenarios: g.Groups, decisions: list[str]) -> None:
    """Two counters that both repeat within a scenario: one is a step, or a decision."""
    columns = long.columns
    counters = [n for n in long.runs.numbered_by if n not in decisions and not names.is_seed(n)]
    if len(counters) > 1 and all(
        columns.distinct([n], scenarios) <= columns.count / 2 for n in counters
    ):
        outer, *_, inner = sorted(counters, key=lambda name: g.blocks(columns[name]))
        raise InputError(
            f"{long.table.path}: both {outer!r} and {inner!r} repeat within a scenario. If "
            f'{inner!r} counts steps, give --replication "{outer}". If {outer!r} numbers the '
            f"scenarios, give {flags_for([*decisions, outer])}. If every row is an independent "
            "replication, give --per-run each."
        )


def _decision(table: Table, row: Row, column: int) -> Any:
    cell = row.cell(column)
    if not cell:
        raise InputError(
            f"{table.no_number(row, column)} Fill it in, or name the columns that make a scenario "
            "with --scenario."
        )
    if cell.isdecimal() and len(cell) < 100:  # exactly, even where a float would round
        return cell if cell.startswith("0") and len(cell) > 1 else int(cell)
    number = table.number(row, column)
    if number is None:  # NetLogo and OMNeT++ write a string with its quotation marks
        return str(cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] == '"' else cell)
    return int(number) if number.is_integer() else number

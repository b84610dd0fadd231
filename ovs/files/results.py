"""Gathers the replications in one or more result files by scenario."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ovs.errors import InputError
from ovs.files.decisions import decision_columns, is_counter
from ovs.files.grid import Row, fold, read_grid
from ovs.files.layouts import Cells, Long, Named, recognize
from ovs.files.options import Reading
from ovs.files.table import Table
from ovs.files.text import FilePath

_FILE = "file"

Scenario = tuple[tuple[str, Any], ...]


class Results(NamedTuple):
    """Scenario -> output -> values, and what the user should know about how they were read."""

    observations: dict[Scenario, dict[str, list[float]]]
    notes: list[str]


def read_results(
    paths: Sequence[FilePath],
    outputs: Sequence[str],
    *,
    reading: Reading | None = None,
    layout: str | None = None,
    scenario_columns: Sequence[str] = (),
    skip_missing: bool = False,
) -> Results:
    """Read `outputs`, the objective first. A scenario is a tuple of (column, value) pairs."""
    grids = (read_grid(path, reading or Reading()) for path in paths)
    sources = [recognize(grid, outputs, layout, alone=len(paths) == 1) for grid in grids]
    for source in sources:
        if not source.table.rows:
            raise InputError(f"{source.table.path} has no replications under its header.")
    longs = [source for source in sources if isinstance(source, Long)]
    notes: list[str] = []
    decisions = list(scenario_columns)
    if longs and not decisions:
        decisions = _find_decisions(longs, outputs, notes)
    if len(longs) < len(sources) and decisions not in ([], [_FILE]):
        other = next(source for source in sources if isinstance(source, Named))
        raise InputError(
            f"{other.table.path} has no row for each replication, so its scenarios cannot be told "
            f"by the columns {', '.join(decisions)}. Leave out --scenario, and give files of one "
            "layout."
        )

    gathered = _Gathered(outputs, skip_missing)
    for source, name in zip(sources, _file_names(paths), strict=True):
        if isinstance(source, Long):
            found = _by_row(source, outputs, decisions, name, numbered_once=not scenario_columns)
        else:
            found = _by_name(source, name, by_file=bool(decisions))
        gathered.add(source.table, found)
    notes = [note for source in sources for note in source.table.notes] + notes + gathered.notes
    return Results(gathered.observations, notes)


def _file_names(paths: Sequence[FilePath]) -> list[str]:
    """The shortest form that tells the files apart."""
    real = [os.path.realpath(path) for path in paths]
    if len(set(real)) < len(real):
        twice = next(path for path, at in zip(paths, real, strict=True) if real.count(at) > 1)
        raise InputError(f"{twice} is given twice, which would count its replications twice.")
    stems = [Path(path).stem for path in paths]
    return stems if len({*map(fold, stems)}) == len(stems) else [str(path) for path in paths]


def _find_decisions(longs: list[Long], outputs: Sequence[str], notes: list[str]) -> list[str]:
    def candidates(source: Long) -> list[str]:
        table = source.table
        taken = {table.header.cells[table.column(name)] for name in outputs}
        names = table.names if source.decisions is None else source.decisions
        return [name for name in names if name not in taken and not is_counter(name)]

    first, names = longs[0].table, candidates(longs[0])
    for source in longs[1:]:
        if differing := {*map(fold, names)} ^ {*map(fold, candidates(source))}:
            raise InputError(
                f"Only one of {first.path} and {source.table.path} has the column "
                f"{min(differing)!r}. Name each decision column with --scenario."
            )
    columns = {
        name: [cell for source in longs for cell in _levels(source.table, name)] for name in names
    }
    columns = {name: cells for name, cells in columns.items() if len(set(cells)) > 1}
    chosen = list(columns)
    if longs[0].decisions is None:
        files = [at for at, source in enumerate(longs) for _ in source.table.rows]
        numbers = [
            row.cell(source.replication)
            for source in longs
            if source.replication is not None
            for row in source.table.rows
        ]
        replications = numbers if len(numbers) == len(files) else None
        chosen = decision_columns(columns, files, replications, str(first.path))
    if unused := [name for name in columns if name not in chosen]:
        notes.append(
            f"Scenarios are told apart by {', '.join(chosen) or 'file'}, not by "
            f"{', '.join(unused)}. To change that, name each decision column with --scenario."
        )
    return chosen


def _levels(table: Table, name: str) -> Iterator[str]:
    """A column's cells, spelt alike where they differ only in case or as 2 and 2.0 do."""
    column = table.column(name)
    return (row.cell(column).casefold().removesuffix(".0").removesuffix(",0") for row in table.rows)


def _by_name(source: Named, file: str, *, by_file: bool) -> Iterator[tuple[Scenario, Cells]]:
    for name, cells in source.replications:
        prefix = ((_FILE, file),) if by_file and name else ()
        yield (*prefix, ("scenario", str(name or file))), cells


def _by_row(
    source: Long, outputs: Sequence[str], decisions: list[str], file: str, *, numbered_once: bool
) -> Iterator[tuple[Scenario, Cells]]:
    table = source.table
    columns = [table.column(name) for name in decisions if name != _FILE or table.has(name)]
    by_file = len(columns) < len(decisions) or not decisions
    prefix = ((_FILE if columns else "scenario", file),) if by_file else ()
    output_columns = [table.column(name) for name in outputs]
    scenarios: dict[tuple[str, ...], Scenario] = {}
    lines: dict[tuple[Scenario, str], int] = {}
    for row in table.rows:
        spelling = tuple(map(row.cell, columns))
        if spelling not in scenarios:
            values = ((table.header.cells[c], _decision(table, row, c)) for c in columns)
            scenarios[spelling] = (*prefix, *values)
        scenario = scenarios[spelling]
        if numbered_once and source.replication is not None:
            number = row.cell(source.replication)
            if (earlier := lines.setdefault((scenario, number), row.line)) != row.line:
                raise InputError(
                    f"{table.where(row)}: replication {number} of this scenario is also on line "
                    f"{earlier}. Delete the row if it is a copy. If both are independent "
                    "replications, name each decision column with --scenario."
                )
        yield scenario, tuple((row, column) for column in output_columns)


def _decision(table: Table, row: Row, column: int) -> str | int | float:
    cell = row.cell(column)
    if not cell:
        raise InputError(
            f"{table.no_number(row, column)} Fill it in, or name the columns that make a scenario "
            "with --scenario."
        )
    if cell.isdecimal() and len(cell) < 100:  # exactly, even where a float would round
        return cell if cell.startswith("0") and len(cell) > 1 else int(cell)
    number = table.number(row, column)
    if number is None:
        return str(cell)
    return int(number) if number.is_integer() else number


class _Gathered:
    """Observations so far. Scenarios that differ only in letter case or column order are one."""

    def __init__(self, outputs: Sequence[str], skip_missing: bool) -> None:
        self.outputs, self.skip_missing = outputs, skip_missing
        self.observations: dict[Scenario, dict[str, list[float]]] = {}
        self.notes: list[str] = []
        self._spellings: dict[Scenario, Scenario] = {}
        self._batches: dict[tuple[Scenario, tuple[Any, ...]], FilePath] = {}

    def add(self, table: Table, replications: Iterator[tuple[Scenario, Cells]]) -> None:
        earlier = set(self.observations)
        pooled = 0
        for spelling, batch in self._read(table, replications).items():
            folded = tuple((fold(n), fold(v) if isinstance(v, str) else v) for n, v in spelling)
            scenario = self._spellings.setdefault(folded, spelling)
            copied_from = self._batches.setdefault((scenario, tuple(batch)), table.path)
            if copied_from != table.path and len(set(batch)) > 2:
                raise InputError(
                    f"{table.path} repeats the values that {copied_from} has for "
                    f"{dict(scenario)}. Leave one file out, or run it again with other seeds."
                )
            pooled += scenario in earlier
            values = self.observations.setdefault(scenario, {name: [] for name in self.outputs})
            for name, column in zip(self.outputs, zip(*batch, strict=True), strict=True):
                values[name].extend(column)
        if pooled:
            self.notes.append(
                f"{table.path} adds replications to {pooled} scenario(s) of earlier files. To keep "
                "files apart, give --scenario file, beside any decision columns."
            )

    def _read(
        self, table: Table, replications: Iterator[tuple[Scenario, Cells]]
    ) -> dict[Scenario, list[tuple[Any, ...]]]:
        batches: dict[Scenario, list[tuple[Any, ...]]] = {}
        skipped: dict[Scenario, int] = {}
        for scenario, cells in replications:
            values = tuple(table.number(*cell) for cell in cells)
            if None not in values:
                batches.setdefault(scenario, []).append(values)
            elif self.skip_missing:
                skipped[scenario] = skipped.get(scenario, 0) + 1
            else:
                raise InputError(
                    f"{table.no_number(*cells[values.index(None)])} Mend it, or give "
                    "--skip-missing to leave out such replications (which can bias the means)."
                )
        self.notes += [
            f"{table.path}: left out {count} replication(s) of {dict(scenario)} for lack of a "
            f"number, and kept {len(batches.get(scenario, ()))}. This can bias the ranking."
            for scenario, count in skipped.items()
        ]
        return batches

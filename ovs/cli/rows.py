"""A store's rows as tables, and back again after a spreadsheet has had them."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from attrs import define, field

from ovs.errors import InputError, ModelError
from ovs.files import numbers
from ovs.files.grid import fold
from ovs.files.options import Reading
from ovs.files.table import Record, read_records
from ovs.space.text import as_text
from ovs.store.saved import Row, Saved

_FAILED = re.compile(r"failed\b[\s:]*(.*)", re.IGNORECASE)
_ROUNDED = 1e-5
"""How far a spreadsheet may move a number by saving only the digits that it shows."""


@define
class Filled:
    """What files held: (row, outputs) pairs for `tell`, and a count of rows without outputs."""

    results: list[tuple[Any, Any]] = field(factory=list)
    empty: int = 0
    notes: list[str] = field(factory=list)


class Sheet:
    """The columns of a store's tables. A name that is taken already gets a trailing underscore."""

    def __init__(self, saved: Saved) -> None:
        self._saved, self.seed = saved, saved.seed
        self._taken: set[str] = set()
        self._variables = {name: self._column(name) for name in saved.variables}
        self._outputs = {name: self._column(name) for name in saved.outputs}
        self._taken |= set(map(fold, self._taken))
        self._id, self._seed = self._column("id"), self._column("seed")

    def _column(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def table(self, rows: Iterable[Row]) -> tuple[list[str], list[list[Any]]]:
        """The header and the lines of rows that are yet to be run."""
        header = [self._id, *self._variables.values(), self._seed, *self._outputs.values()]
        empty = [None] * len(self._outputs)
        return header, [[row.id, *self._values(row.solution), row.seed, *empty] for row in rows]

    def observations(self) -> tuple[list[str], Iterator[list[Any]]]:
        """The header and the lines of all that the store holds."""
        facts = ("study_seed", "crn", "purpose", "origin", "replication", "failure")
        header = [*self._variables.values(), *self._outputs.values(), self._seed]
        return [*header, *map(self._column, facts)], (
            [
                *self._values(one.solution),
                *map(one.outputs.get, self._outputs),
                one.seed,
                *(getattr(one, fact) for fact in facts),
            ]
            for one in self._saved.observations()
        )

    def _values(self, solution: dict[str, Any]) -> list[Any]:
        return [_cell(solution.get(name)) for name in self._variables]

    def read(self, paths: Sequence[str | Path], reading: Reading) -> Filled:
        filled = Filled()
        for path in paths:
            records = read_records(path, list(self._outputs.values()), reading)
            for record in records:
                if any(map(record.text, self._outputs.values())):
                    filled.results.append((self._identify(record), self._result(record)))
                else:
                    filled.empty += 1
            filled.notes += records[0].table.notes if records else []
        return filled

    def check_told(self, path: Path) -> None:
        """Refuse to replace a file with results that the store lacks, or with anything else."""
        told = {(str(one.solution), one.seed) for one in self._saved.observations()}
        try:
            results = self.read([path], Reading()).results if path.stat().st_size else []
        except InputError as error:
            raise InputError(
                f"{path} exists, and may hold results that were not told: {error} Remove the "
                "file, or name another with --csv."
            ) from None
        keys = ((key.solution, key.seed) if isinstance(key, Row) else key for key, _ in results)
        if untold := sum((str(solution), seed) not in told for solution, seed in keys):
            raise InputError(
                f"{path} holds {untold:,} result(s) that were not told, so it was left as it is. "
                "Hand it to ovs tell first, or name another file with --csv."
            )

    def _result(self, record: Record) -> dict[str, float] | Exception:
        for column in self._outputs.values():
            if failed := _FAILED.fullmatch(record.text(column)):
                return ModelError(failed[1] or "told as failed")
        for column in self._outputs.values():
            if not numbers.is_number(record.row.cell(record.table.column(column))):
                cause = record.table.no_number(record.row, record.table.column(column))
                raise InputError(f'{cause} Fill it in, or write "failed" if the run gave none.')
        return {name: record.number(column) for name, column in self._outputs.items()}

    @cached_property
    def _rows_by(self) -> dict[str, dict[float, list[Row]]]:
        found: dict[str, dict[float, list[Row]]] = defaultdict(lambda: defaultdict(list))
        for row in self._saved.rows():
            found[self._id][row.id].append(row)
            found[self._seed][row.seed].append(row)
        return found

    def _identify(self, record: Record) -> Row | tuple[dict[str, Any], int]:
        """The row that was asked for. All of id, seed and solution that are there must agree, so
        that results cannot go to the wrong solution after part of a sheet was sorted."""
        has = record.table.has
        keys = [column for column in (self._id, self._seed) if has(column)]
        if not keys:
            raise InputError(
                f"{record.table.path} has no column {self._id!r} or {self._seed!r} to tell its "
                "rows apart. Keep those that ovs ask wrote."
            )
        index = self._rows_by[keys[0]]
        rows = [row for value in _readings(record.text(keys[0])) for row in index.get(value, ())]
        if not rows:
            raise InputError(
                f"{record.where}: no row with the {keys[0]} {record.text(keys[0])!r} was asked "
                "for. Check that the file belongs to this store."
            )
        for name, column in [*((None, key) for key in keys[1:]), *self._variables.items()]:
            if has(column):
                rows = self._agreeing(rows, record, name, column)
        if any((row.solution, row.seed) != (rows[0].solution, rows[0].seed) for row in rows):
            raise InputError(
                f"{record.where} fits several rows that were asked for. Keep the column "
                f"{self._id!r} that ovs ask wrote."
            )
        return rows[0] if len(rows) == 1 else (rows[0].solution, rows[0].seed)

    def _agreeing(
        self, rows: list[Row], record: Record, variable: str | None, column: str
    ) -> list[Row]:
        cell = record.text(column)
        values = [row.seed if variable is None else row.solution.get(variable) for row in rows]
        kept = [row for row, value in zip(rows, values, strict=True) if _spells(cell, _cell(value))]
        if not kept:
            raise InputError(
                f"{record.where}: {column} is {cell!r}, but row {rows[0].id} was asked for with "
                f"{values[0]!r}. If only a spreadsheet has respelt it, delete that column. "
                "Otherwise the columns were sorted apart, or the file is another store's."
            )
        return kept


def _cell(value: Any) -> Any:
    return as_text(value) if isinstance(value, tuple | list) else value


def _readings(cell: str) -> set[float]:
    return {value for mark in ".," if (value := numbers.parse(cell, mark)) is not None}


def _spells(cell: str, value: Any) -> bool:
    if value is None or isinstance(value, bool | str):
        text = fold("" if value is None else str(value))
        # A spreadsheet writes the text "007" as 7.
        same_number = _readings(cell) & _readings(text)
        return fold(cell) == text or bool(same_number)
    slack = _ROUNDED if isinstance(value, float) else 0
    return any(math.isclose(read, value, rel_tol=slack) for read in _readings(cell))

"""Which rows of a long table make one run: a row may be a step or an entity within it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ovs.errors import InputError
from ovs.files import groups as g, names
from ovs.files.clocks import counts_up, is_series, is_shared, shares_start
from ovs.files.columns import Columns, flags_for
from ovs.files.grid import shorten
from ovs.files.options import Request

_NEARLY_ALL = 0.75


class Runs(NamedTuple):
    """`groups` is None where each row is a run. `clocks` and `ids` vary within a run.

    `needed` are the columns without which runs with the same number cannot be told apart.
    """

    groups: g.Groups | None
    numbered_by: list[str]
    needed: Sequence[str] = ()
    clocks: Sequence[str] = ()
    ids: Sequence[str] = ()


def find_runs(columns: Columns, request: Request, marked: Sequence[str] | None) -> Runs:
    """`marked` are the decisions, where the user or the format has named them."""
    (table,) = columns.tables
    taken = {table.column(name) for name in (*request.outputs, *(marked or ()))}
    free = [name for at, name in enumerate(table.header.cells) if name and at not in taken]
    numbered_by = [table.header.cells[table.column(name)] for name in request.replication]
    if not numbered_by:
        seeds = [name for name in free if names.is_seed(name) and columns.varies(name)]
        numbered_by = [*filter(names.is_replication, free), *seeds]
    if request.per_run == "each":
        return Runs(None, numbered_by)
    free = [name for name in free if name not in numbered_by and not names.is_seed(name)]
    return _Finder(columns, request, list(marked or ()), free, numbered_by).find()


class _Finder:
    def __init__(
        self,
        columns: Columns,
        request: Request,
        given: list[str],
        free: list[str],
        numbered_by: list[str],
    ) -> None:
        self.columns, self.request, self.table = columns, request, columns.tables[0]
        self.given, self.free, self.numbered_by = given, free, numbered_by
        self.clocks = [n for n in free if names.is_clock(n) or names.is_replication(n)]
        self.ids = list(filter(names.is_id, free))
        self.base = columns.joint([*numbered_by, *given])

    def find(self) -> Runs:
        columns = self.columns
        if not self.numbered_by and not self._number_by_restarts():
            return Runs(None, [])
        if g.size(self.base) == columns.count:
            return Runs(None, self.numbered_by)
        self.clocks, self.ids = self._varying(self.clocks), self._varying(self.ids)
        others = (n for n in self.free if n not in self.clocks + self.ids)
        once = not self.base.any() and not self.clocks + self.ids  # so no decision need repeat
        self.repeating = [
            name
            for name in filter(columns.varies, others)
            if columns.repeats(name) or (once and columns.looks_set(name))
        ]
        needed = [] if self.given and self.request.per_run else self._needed()
        runs = columns.joint(needed, self.base)
        if self.given and needed:
            raise self._repeated_number(
                self.base,
                f"The rows differ in {', '.join(needed)}. If that makes another scenario, give "
                f"{flags_for([*self.given, *needed])}. To pool them, give --per-run each.",
            )
        if g.size(runs) == columns.count:
            return Runs(None, self.numbered_by, needed)
        clocks, ids = self._varying(self.clocks, runs), self._varying(self.ids, runs)
        if not self.request.per_run and self.numbered_by:
            self._refuse_copies(runs, explained=bool(clocks or ids))
        return Runs(runs, self.numbered_by, needed, clocks, ids)

    def _varying(self, among: Sequence[str], runs: g.Groups | None = None) -> list[str]:
        runs = self.base if runs is None else runs
        return [name for name in among if g.varies_within(runs, self.columns[name])]

    def _number_by_restarts(self) -> bool:
        """Without run numbers, a file is one run, or one for each time that its clock restarts."""
        columns = self.columns
        self.clocks = [name for name in self.clocks if is_series(columns, name)]
        self.ids = [name for name in self.ids if names.is_entity(name) and columns.varies(name)]
        for name in self.clocks[:1]:
            back = np.diff(self.table.values(self.table.column(name)), prepend=-np.inf) < 0
            if back.mean() < 0.4 and counts_up(columns, name, restarts := np.cumsum(back)):
                self.base = g.joint(self.base, restarts) if len(self.clocks) == 1 else self.base
        return bool(self.clocks or self.ids or self.request.per_run)

    def _needed(self) -> list[str]:
        """The columns that, with the run's number, tell the runs apart."""
        columns, base = self.columns, self.base
        candidates = self._varying(self.repeating)
        adjacent = 2 * g.blocks(base) <= columns.count
        index = [name for name in self.clocks + self.ids if is_shared(columns[name], base)]
        if index:
            within = columns.joint(index, base)
            needed = columns.fewest(candidates, within)
            runs = columns.joint(needed, base)
            if (
                self._tells_apart(needed, within)
                and self._is_replicated(needed)
                and all(shares_start(columns, name, runs) for name in index if name in self.clocks)
            ):
                if adjacent and g.size(runs) < columns.count:
                    self._refuse_unsteady(needed, candidates)
                return needed
        needed = columns.fewest(candidates, base)
        row_each = self._tells_apart(needed, base)
        if row_each and self._is_replicated(needed):
            self._refuse_counters(needed)
            return needed
        steady = columns.fewest(self._steady(candidates), base) if adjacent else []
        if adjacent and (
            not row_each or self._varying(self.ids + self.clocks, columns.joint(steady, base))
        ):
            return steady
        if row_each or not candidates:
            self._refuse_counters(needed)
            return needed
        named = [name for name in candidates if names.is_choice(name)]
        if named == candidates or (len(candidates) == 1 and len(self.repeating) == 1):
            return candidates
        if self.given:
            return []
        raise InputError(
            f"{self.table.path}: several rows share a run number, and it is not clear which of "
            f"{', '.join(self.repeating)} make a scenario. Name each decision column, as in "
            f"{flags_for(columns.likely(self.repeating))}."
        )

    def _tells_apart(self, needed: Sequence[str], within: g.Groups) -> bool:
        return self.columns.distinct(needed, within) > _NEARLY_ALL * self.columns.count

    def _is_replicated(self, needed: Sequence[str]) -> bool:
        """Whether the scenarios that these columns make come back in other runs."""
        runs = self.columns.joint(needed, self.base)
        scenarios = self.columns.joint([*needed, *self.given])[g.first_rows(runs)]
        return not needed or not self.base.any() or 5 * (np.bincount(scenarios) == 1).mean() <= 1

    def _steady(self, candidates: Sequence[str]) -> list[str]:
        """A log is written run by run. So a decision changes seldom, takes each value under most
        run numbers, and with the others never returns to a run that it has left."""
        columns, base = self.columns, self.base
        stretches = g.stretches(base)

        def is_crossed(name: str) -> bool:
            return columns.distinct([name], base) >= 0.6 * g.size(base) * g.size(columns[name])

        sure = [name for name in candidates if not g.varies_within(stretches, columns[name])]
        others = [name for name in candidates if name not in sure and is_crossed(name)]
        others.sort(key=lambda name: g.blocks(base, columns[name]))
        steady = sure
        for count in range(1, len(others) + 1):
            runs = columns.joint([*sure, *others[:count]], base)
            if g.blocks(runs) == g.size(runs) <= columns.count / 2:
                steady = [*sure, *others[:count]]
        return [name for name in candidates if name in steady]

    def _refuse_unsteady(self, needed: list[str], candidates: list[str]) -> None:
        steady = self._steady(candidates)
        for name in needed:
            if name not in steady and not names.is_choice(name):
                raise self._either(name, [other for other in needed if other in steady])

    def _refuse_counters(self, needed: list[str]) -> None:
        """A column that counts up from 0 or 1 in each run may be a clock under another name."""
        for name in needed:
            rest = [other for other in needed if other != name]
            runs = self.columns.joint(rest, self.base)
            if g.blocks(runs) == g.size(runs) and counts_up(self.columns, name, runs):
                lengths = np.bincount(runs)
                uneven = 2 * np.bincount(lengths).max() <= len(lengths) and lengths.min() > 2
                if uneven or lengths.max() > 50 or self._constant(self.base):
                    raise self._either(name, rest)

    def _constant(self, runs: g.Groups) -> list[str]:
        """Decisions that stay the same through each run."""
        first, varying = g.first_rows(runs), self._varying(self.repeating, runs)
        first.sort()
        return [
            n for n in self.repeating if n not in varying and g.is_planned(self.columns[n][first])
        ]

    def _either(self, name: str, sure: list[str]) -> InputError:
        runs = self.columns.joint(sure, self.base)
        sure = list(dict.fromkeys([*self.given, *sure, *self._constant(runs)]))
        return InputError(
            f"{self.table.path}: {name!r} could be a decision, or count the steps or entities "
            f"within a run. For a decision, give {flags_for([*sure, name])}. Otherwise give "
            f"{flags_for(sure or ['file'])} --per-run mean, or last in place of mean."
        )

    def _refuse_copies(self, runs: g.Groups, *, explained: bool) -> None:
        """Rows that only share a number are a run if most runs have several, one after another."""
        if 2 * np.count_nonzero(np.bincount(runs) > 1) <= g.size(runs) and not explained:
            raise self._repeated_number(
                runs,
                "Delete the row if it is a copy. If both are independent replications, give "
                "--per-run each.",
            )
        if not explained and g.blocks(runs) > g.size(runs):
            raise self._repeated_number(
                runs,
                "If such rows are parts of one run, give --per-run mean, or last in place of mean. "
                "If they are independent replications, give --per-run each.",
            )

    def _repeated_number(self, runs: g.Groups, advice: str) -> InputError:
        earlier = g.first_rows(runs)[runs]
        at = int(np.argmax(earlier != np.arange(len(runs))))
        row, first = self.table.rows[at], self.table.rows[earlier[at]]
        if not self.numbered_by:
            return InputError(f"{self.table.path} has several rows for each run. {advice}")
        number = shorten(row.cell(self.table.column(self.numbered_by[0])))
        return InputError(
            f"{self.table.where(row)}: replication {number} of this scenario is also on line "
            f"{first.line}. {advice}"
        )

"""The columns of one or more long tables, end to end, as groups of rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ovs.files import groups as g
from ovs.files.names import is_choice, is_label
from ovs.files.numbers import parse
from ovs.files.scenarios import MOST_SCENARIOS
from ovs.files.table import Table

_FIRST_ROWS = 50_000
_MOST_LEVELS = 20
_MOST_COMBINED = 8


class Columns:
    """`columns[name]` groups the rows by a column's cells, and is worked out once."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tables
        self.sizes = [len(table.rows) for table in tables]
        self.count = sum(self.sizes)
        self.together = np.zeros(self.count, np.int8)
        self._groups: dict[str, g.Groups] = {}

    def __getitem__(self, name: str) -> g.Groups:
        if name not in self._groups:
            self._groups[name] = g.grouped(self.keys(name))
        return self._groups[name]

    def keys(self, name: str) -> np.ndarray:
        keys = [g.keys_of(table.rows, table.column(name)) for table in self.tables]
        return keys[0] if len(keys) == 1 else np.concatenate(keys)

    def joint(self, names: Iterable[str], *more: g.Groups) -> g.Groups:
        return g.joint(*([*more, *(self[name] for name in names)] or [self.together]))

    def distinct(self, names: Iterable[str], *more: g.Groups) -> int:
        return g.distinct(*([*more, *(self[name] for name in names)] or [self.together]))

    def varies(self, name: str) -> bool:
        return self.has_too_many(name) or bool(self[name].any())

    def repeats(self, name: str) -> bool:
        return not self.has_too_many(name) and g.repeats(self[name])

    def has_too_many(self, name: str) -> bool:
        """Whether its first rows alone hold more values than a decision can have."""
        table = self.tables[0]
        if name in self._groups or len(table.rows) < 2 * _FIRST_ROWS:
            return False
        first = table.rows.first(_FIRST_ROWS)
        return g.size(g.grouped(g.keys_of(first, table.column(name)))) > 2 * MOST_SCENARIOS

    def text(self, name: str, row: int) -> str:
        for table in self.tables:
            if row < len(table.rows):
                break
            row -= len(table.rows)
        return table.rows[row].cell(table.column(name))

    def looks_set(self, name: str) -> bool:
        """Whether its values are such as people choose: words, round or evenly spaced numbers."""
        rows = np.sort(g.first_rows(self[name]))[:_MOST_LEVELS]
        cells = [self.text(name, row) for row in rows.tolist()]
        values = [parse(cell.replace(",", "."), ".") for cell in cells]
        known = sorted(value for value in values if value is not None)
        if len(known) < len(values) or all(float(f"{value:.2g}") == value for value in known):
            return True
        steps = np.diff(known)
        return len(steps) > 1 and bool(np.allclose(steps, steps[0]))

    def fewest(self, names: Sequence[str], *more: g.Groups) -> list[str]:
        """The fewest of these columns that, with `more`, tell apart as many rows as all do.

        Those most like outputs go first: with odd values, many values, or far to the right.
        """

        def likeness(name: str) -> tuple[int, ...]:
            named = is_label(name) + is_choice(name)
            return named, self.looks_set(name), -g.size(self[name]), -g.blocks(self[name])

        needed, most = list(names), self.distinct(names, *more)
        for name in sorted(reversed(names), key=likeness):
            others = [other for other in needed if other != name]
            if self.distinct(others, *more) == most:
                needed = others
        return needed

    def likely(self, names: Sequence[str], *more: g.Groups) -> list[str]:
        """The columns whose scenarios look most planned: each replicated, and about equally
        often, or in blocks. At worst the one most like a decision."""

        def unevenness(chosen: Sequence[str]) -> float:
            """0 for a plan; about 1 for values that fell at random among equally likely ones."""
            scenarios = self.joint(chosen, *more)
            counts = np.bincount(scenarios)
            if counts.min() < 2:
                return np.inf
            if all(is_choice(name) or g.is_slow(self[name], self.together) for name in chosen):
                return 0
            return float(counts.var(ddof=1) / counts.mean()) if len(counts) > 1 else 0

        ranked = sorted(names, key=lambda name: (not self.looks_set(name), unevenness([name])))
        tried = [name for name in names if name in ranked[:_MOST_COMBINED]]
        sets: list[tuple[str, ...]] = [()]
        best, top = ranked[:1], (False, 0, 0.0)
        for chosen in sets:  # grows by each set that leaves every scenario replicated
            for name in tried[tried.index(chosen[-1]) + 1 if chosen else 0 :]:
                if (uneven := unevenness(larger := (*chosen, name))) < np.inf:
                    sets.append(larger)
                    count = self.distinct(larger)
                    score = uneven == 0 and count > 3, count, -uneven  # an exact plan is no luck
                    if uneven < 0.5 and score >= top:
                        best, top = list(larger), score
        return best


def flags_for(names: Iterable[str]) -> str:
    return " ".join(f'--scenario "{name}"' for name in names)

"""Solutions as *points*: rows of int64, with one or more columns for each variable.

| variable | columns | each holds |
| a range or a list | 1 | the value's index |
| `Real` | 1 | the float's bits |
| `Permutation` | one an item | the item's position |
| `Subset` | one an item | 1 if the item is chosen |
"""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping, Set
from itertools import compress
from typing import Any

import numpy as np

from ovs.errors import InputError, suggest
from ovs.space.discrete import Indices, Variable
from ovs.space.real_column import RealColumn
from ovs.space.text import word, words
from ovs.space.variables import Kind, Permutation, Real, Subset

MOST_COLUMNS = 5000


class Items(Variable):
    """The items of a `Permutation` or a `Subset`, which start at the column `first`."""

    first: int
    is_order: bool

    def __init__(self, name: str, kind: Permutation | Subset, first: int) -> None:
        super().__init__(name, kind.items, ordered=False)
        vars(self).update(first=first, is_order=isinstance(kind, Permutation))

    @property
    def columns(self) -> Indices:
        return self.first + np.arange(len(self.values))

    def encode(self, value: Any) -> list[int]:
        chosen = self._indices(value)
        if self.is_order and len(chosen) < len(self.values):
            missing = [item for at, item in enumerate(self.values) if at not in chosen]
            raise InputError(
                f"{self.name} must hold each of its items, but lacks {reprlib.repr(missing)}."
            )
        every = range(len(self.values))
        return [chosen[at] if self.is_order else int(at in chosen) for at in every]

    def _indices(self, value: Any) -> dict[int, int]:
        """Each named item's index, with its position in `value`."""
        if isinstance(value, str):
            known = {word(item): item for item in self.values}
            value = [known.get(text, text) for text in words(value)]
        unordered = isinstance(value, Set) and self.is_order
        single = isinstance(value, np.ndarray) and value.ndim == 0
        if unordered or single or isinstance(value, bytes | Mapping):
            value = [value]
        chosen: dict[int, int] = {}
        for item in value if isinstance(value, Iterable) else [value]:
            index = self.find(item)
            if index is None:
                raise InputError(
                    f"{self.name} must be a list of its items, and {reprlib.repr(item)} is not "
                    f"one. {self.choices(item)}"
                )
            if index in chosen:
                raise InputError(f"{self.name} holds {item!r} twice.")
            chosen[index] = len(chosen)
        return chosen

    def decode(self, points: Indices) -> list[tuple[Any, ...]]:
        own = points[:, self.first : self.first + len(self.values)]
        if self.is_order:
            return list(map(tuple, self.at(own.argsort(axis=1, kind="stable"))))
        return [tuple(compress(self.values, row)) for row in own.tolist()]


class Layout:
    """`columns` has a variable of one value for each column, and `owners` the user's variable's
    number. `items` holds the orders and subsets by name."""

    def __init__(self, kinds: Mapping[str, Kind]) -> None:
        self.kinds, self.names = kinds, tuple(kinds)
        self.items: dict[str, Items] = {}
        self._parts: list[tuple[Variable, int]] = []
        columns: list[Variable] = []
        owners: list[int] = []
        for number, (name, kind) in enumerate(kinds.items()):
            part: Variable
            if isinstance(kind, Permutation | Subset):
                part = self.items[name] = Items(name, kind, len(columns))
                values = range(len(kind.items)) if part.is_order else (False, True)
                own = [Variable(name, values, ordered=part.is_order)] * len(kind.items)
            else:
                part = RealColumn.of(name, kind) if isinstance(kind, Real) else kind
                own = [part]
            self._parts.append((part, len(columns)))
            columns += own
            owners += [number] * len(own)
        if len(columns) > MOST_COLUMNS:
            raise InputError(
                f"A space can have at most {MOST_COLUMNS:,} variables and items in all, "
                f"got {len(columns):,}."
            )
        self.columns, self.owners = tuple(columns), np.array(owners, np.int64)
        self.real = np.array([isinstance(column, RealColumn) for column in columns], bool)

    def encode(self, x: Mapping[str, Any]) -> Indices:
        """The point of a solution. Names and values are checked, rules are not."""
        if not isinstance(x, Mapping):
            raise InputError(
                f"A solution must be a dict from variable names to values, got {reprlib.repr(x)}."
            )
        if x.keys() != self.kinds.keys():
            for name in x:
                if name not in self.kinds:
                    raise InputError(f"There is no variable {name!r}. {suggest(name, self.names)}")
            missing = ", ".join(repr(name) for name in self.names if name not in x)
            raise InputError(f"The solution {dict(x)} is missing a value for {missing}.")
        point: list[int] = []
        for part, _ in self._parts:
            if isinstance(part, Items):
                point += part.encode(x[part.name])
            else:
                point.append(part.index(x[part.name]))
        return np.array(point, np.int64)

    def decode(self, point: Indices) -> dict[str, Any]:
        """The solution at a point, in plain Python values."""
        if self.items:
            return self.solutions(np.asarray(point, np.int64)[None])[0]
        indices = np.asarray(point).tolist()
        return {v.name: v.value(index) for v, index in zip(self.columns, indices, strict=True)}

    def table(self, points: Indices) -> dict[str, list[Any]]:
        """Each variable's values at the points."""
        return {
            part.name: part.decode(points) if isinstance(part, Items) else part.at(points[:, first])
            for part, first in self._parts
        }

    def solutions(self, points: Indices) -> list[dict[str, Any]]:
        rows = zip(*self.table(points).values(), strict=True)
        return [dict(zip(self.names, row, strict=False)) for row in rows]

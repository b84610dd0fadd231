"""A variable with listed values: its checked values, and the way from a value to its index."""

from __future__ import annotations

import reprlib
from bisect import bisect_left
from collections.abc import Iterable, KeysView, Mapping, Set
from functools import cached_property
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from ovs.errors import InputError, suggest

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

MOST_LISTED_VALUES = 1_000_000
MOST_RANGE_VALUES = 10**18
LARGEST_VALUE = 10**300

_MOST_TABLED = 1000

ROUNDING = 16 * float(np.finfo(float).eps)
"""The relative error that a float written or computed by the user is taken to carry."""


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def plain(value: Any) -> Any:
    """Turn a numpy scalar into the Python value that it prints as; leave others alone."""
    if isinstance(value, np.float16 | np.float32):
        return float(str(value))
    if isinstance(value, np.floating):
        return float(value)
    if isinstance(value, np.bool_ | np.str_):
        return value.item()
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    return value


class Numbers(tuple[Any, ...]):
    """A variable's numbers once they are read, so that two are not mistaken for a range's ends."""


@frozen(eq=False, slots=False)
class Variable:
    """A name and its values, which ascend if the variable is `ordered`."""

    name: str
    values: range | tuple[Any, ...]
    ordered: bool

    @cached_property
    def boolean(self) -> bool:
        return not self.ordered and all(isinstance(value, bool) for value in self.values)

    @property
    def numeric(self) -> bool:
        """Whether rules can calculate with it: true and false count as 1 and 0."""
        return self.ordered or self.boolean

    @cached_property
    def _positions(self) -> dict[Any, int]:
        return {value: index for index, value in enumerate(self.values)}

    @cached_property
    def _table(self) -> NDArray[np.object_] | None:
        return np.array(self.values, object) if len(self.values) <= _MOST_TABLED else None

    def at(self, indices: Indices) -> list[Any]:
        """The values at `indices`."""
        if self._table is None:
            return [self.values[index] for index in indices.tolist()]
        return self._table[indices].tolist()

    def value(self, index: int) -> Any:
        return self.values[index]

    def find(self, value: Any) -> int | None:
        """The index of `value`, up to rounding, or None. A bool never stands for a number."""
        if type(value) is int and isinstance(self.values, range):  # searches ask this all the time
            return self.values.index(value) if value in self.values else None
        value = plain(value)
        if self.ordered:
            return self._find_number(value) if is_number(value) else None
        index = self._positions.get(value) if isinstance(value, str | Real | None) else None
        if index is None or isinstance(value, bool) != isinstance(self.values[index], bool):
            return None
        return index

    def _find_number(self, value: float) -> int | None:
        values = self.values
        if not abs(value) <= LARGEST_VALUE:
            return None
        if isinstance(values, range):
            index = (round(value) - values.start + values.step // 2) // values.step
            near = [index] if 0 <= index < len(values) else []
        elif value in self._positions:
            return self._positions[value]
        else:
            index = bisect_left(values, value)
            near = [i for i in (index - 1, index) if 0 <= i < len(values)]
        for index in sorted(near, key=lambda i: abs(values[i] - value)):
            gap = values[index] - value
            if gap == 0 or (isinstance(gap, float) and abs(gap) <= ROUNDING * abs(value)):
                return index
        return None

    def index(self, value: Any) -> int:
        index = self.find(value)
        if index is None:
            raise InputError(f"{self.name} cannot be {reprlib.repr(value)}. {self.choices(value)}")
        return index

    def choices(self, wrong: Any) -> str:
        """The sentence that follows a complaint about the value `wrong`."""
        if isinstance(wrong, str) and all(isinstance(value, str) for value in self.values):
            return suggest(wrong, map(str, self.values))
        return f"Its values are {self}."

    def __str__(self) -> str:
        if isinstance(self.values, range):
            return repr(self.values)
        shown = [repr(value) for value in self.values[:8]]
        if len(self.values) > 8:
            shown[5:] = ["...", repr(self.values[-1])]
        return f"[{', '.join(shown)}]"


def read_discrete(name: str, given: Any) -> Variable:
    values = _range(name, given) if isinstance(given, range) else listed(repr(name), given)
    if not values:
        hint = " A range stops before its second number." if isinstance(given, range) else ""
        raise InputError(f"The variable {name!r} has no values, so the space is empty.{hint}")
    if isinstance(values, range):
        return Variable(name, values, ordered=True)
    ordered = all(map(is_number, values))
    return Variable(name, Numbers(sorted(values)) if ordered else values, ordered)


def _range(name: str, given: range) -> range:
    if given[MOST_RANGE_VALUES:]:
        raise InputError(
            f"The variable {name!r} has more than {MOST_RANGE_VALUES:.0e} values. "
            "Use a larger step."
        )
    for end in (*given[:1], *given[-1:]):
        _scalar(repr(name), end)
    return given if given.step > 0 else given[::-1]


def listed(owner: str, given: Any) -> tuple[Any, ...]:
    """The values in the order given. `owner` is how messages name what has them."""
    if isinstance(given, Set) and not isinstance(given, KeysView):
        raise InputError(
            f"The values of {owner} are a set, whose order changes from run to run. Give a list."
        )
    single = isinstance(given, np.ndarray) and given.ndim == 0
    if single or isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError(
            f"The values of {owner} must be a range or a list, got {reprlib.repr(given)}. "
            "Put a single value in a list."
        )
    items = list(islice(given, MOST_LISTED_VALUES + 1))
    if len(items) > MOST_LISTED_VALUES:
        raise InputError(
            f"{_subject(owner)} lists more than {MOST_LISTED_VALUES:,} values. "
            "Give a range, and scale it inside the model."
        )
    seen: dict[Any, Any] = {}
    for item in items:
        value = _scalar(owner, item)
        if value in seen:
            raise InputError(
                f"{_subject(owner)} has the same value twice: {seen[value]!r} and {value!r}. "
                "Remove one."
            )
        seen[value] = value
    return tuple(seen)


def _subject(owner: str) -> str:
    return f"A{owner[1:]}" if owner.startswith("a ") else f"The variable {owner}"


def _scalar(owner: str, item: Any) -> Any:
    value = plain(item)
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str.__str__(value)
    if not is_number(value):
        raise InputError(
            f"{_subject(owner)} has the value {reprlib.repr(item)}, but a value must be an "
            "int, a float, text, True, False or None. "
            "Give it a label, and look that up in the model."
        )
    if not abs(value) <= LARGEST_VALUE:
        shown = repr(value) if isinstance(value, float) else "a huge integer"
        raise InputError(
            f"The values of {owner} must be finite and within {LARGEST_VALUE:.0e}, got {shown}."
        )
    return value + 0.0 if isinstance(value, float) else value  # -0.0 becomes 0.0

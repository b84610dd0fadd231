"""The kinds of variable that a user writes, checked at the door."""

from __future__ import annotations

import reprlib
import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from attrs import field, frozen

from ovs import checks
from ovs.errors import InputError
from ovs.space.discrete import LARGEST_VALUE, Variable, is_number, listed, plain, read_discrete

MOST_VARIABLES = 1000
MOST_ITEMS = 1000

_NARROWEST = 1e-9
"""A Real's width as a share of its magnitude, below which floats are too coarse for it."""


@frozen(init=False, repr=False)
class Real:
    """A continuous variable from `low` to `high`, both included. The model gets a float.

    With `log=True` it is drawn and stepped by ratios, for a range that spans magnitudes.
    """

    low: float
    high: float
    log: bool = field(kw_only=True)

    def __init__(self, low: float, high: float, *, log: bool = False) -> None:
        low, high = plain(low), plain(high)
        for name, end in (("low", low), ("high", high)):
            if not is_number(end) or not abs(end) <= LARGEST_VALUE:
                raise InputError(
                    f"A Real's {name} must be a finite number within {LARGEST_VALUE:.0e}, "
                    f"got {reprlib.repr(end)}."
                )
        checks.flag("A Real's log", log)
        if not low < high:
            raise InputError(
                f"A Real's low must be below its high, got {low!r} and {high!r}. "
                "Put a single value in a list."
            )
        if high - low < max(_NARROWEST * max(abs(low), abs(high)), 1 / LARGEST_VALUE):
            raise InputError(
                f"A Real from {low!r} to {high!r} is too narrow for floats. "
                "Let the variable be an offset, and add it in the model."
            )
        if log and low < 1 / LARGEST_VALUE:
            raise InputError(f"A Real with log=True must lie above 0, but its low is {low!r}.")
        self.__attrs_init__(low + 0.0, high + 0.0, log=log)

    def __repr__(self) -> str:
        return f"Real({self.low!r}, {self.high!r}{', log=True' if self.log else ''})"


@frozen(init=False, repr=False)
class Permutation:
    """An order of `items`. The model gets a tuple of them all."""

    items: tuple[Any, ...]

    def __init__(self, items: Iterable[Any]) -> None:
        self.__attrs_init__(_items("Permutation", items))

    def __repr__(self) -> str:
        return f"Permutation({_shown(self.items)})"


@frozen(init=False, repr=False)
class Subset:
    """A choice among `items`. The model gets a tuple of those chosen, in the items' order.

    `size` is how many are chosen: a number, a `range`, or None for any, from none to all.
    """

    items: tuple[Any, ...]
    size: int | range | None = field(kw_only=True)

    def __init__(self, items: Iterable[Any], *, size: int | range | None = None) -> None:
        items, size = _items("Subset", items), plain(size)
        whole = isinstance(size, Integral) and not isinstance(size, bool)
        if not (size is None or whole or (isinstance(size, range) and size.step == 1 and size)):
            raise InputError(
                "A Subset's size must be a whole number, or a range of them without gaps such as "
                f"range(2, 6); got {reprlib.repr(size)}."
            )
        self.__attrs_init__(items, size=size)
        if not self.sizes or (size.start if isinstance(size, range) else size or 0) < 0:
            raise InputError(
                f"A Subset of {len(items)} items must have a size from 0 to {len(items)}, "
                f"got {size!r}."
            )

    @property
    def sizes(self) -> range:
        """The numbers of items that may be chosen."""
        most = len(self.items)
        if isinstance(self.size, range):
            return range(self.size.start, min(self.size.stop, most + 1))
        if self.size is None:
            return range(most + 1)
        return range(self.size, min(self.size, most) + 1)

    def __repr__(self) -> str:
        size = "" if self.size is None else f", size={self.size!r}"
        return f"Subset({_shown(self.items)}{size})"


Kind = Variable | Real | Permutation | Subset


def _items(kind: str, given: Any) -> tuple[Any, ...]:
    if isinstance(given, Integral):
        raise InputError(f"A {kind} takes its items, not their number. Write range({given}).")
    items = listed(f"a {kind}", given)
    if not 0 < len(items) <= MOST_ITEMS:
        raise InputError(f"A {kind} needs from 1 to {MOST_ITEMS:,} items, got {len(items):,}.")
    return items


def _shown(items: tuple[Any, ...]) -> str:
    return str(Variable("", items, ordered=False))


def read_variables(given: Any) -> dict[str, Kind]:
    """Check the user's mapping from names to values."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            "A space needs a dict of at least one variable, such as "
            f'{{"servers": range(1, 10)}}; got {reprlib.repr(given)}.'
        )
    if len(given) > MOST_VARIABLES:
        raise InputError(
            f"A space can have at most {MOST_VARIABLES:,} variables, got {len(given):,}. "
            "Fix some inside the model, or let one variable set a group of them."
        )
    variables: dict[str, Kind] = {}
    for name, values in given.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A variable's name must be text that is not empty, got {name!r}.")
        name = str(name)
        if isinstance(values, Real | Permutation | Subset):
            variables[name] = values
        else:
            variables[name] = read_discrete(name, values)
            _warn_of_bounds(name, values)
    return variables


def _warn_of_bounds(name: str, given: Any) -> None:
    """Other libraries read a pair as the ends of a range."""
    if type(given) is not tuple or len(given) != 2:
        return
    low, high = map(plain, given)
    if not (is_number(low) and is_number(high) and low < high):
        return
    ways = f"ovs.Real({low!r}, {high!r}) for all numbers"
    if isinstance(low, int) and isinstance(high, int):
        if high - low == 1:
            return
        ways = f"range({low}, {high + 1}) for the whole numbers from one to the other, {ways}"
    warnings.warn(
        f"The variable {name!r} has only the two values {low!r} and {high!r}. Write {ways} "
        f"between them, or the list [{low!r}, {high!r}] if you mean these two.",
        stacklevel=4,
    )

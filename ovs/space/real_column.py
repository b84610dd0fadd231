"""A continuous variable as a column of points, which holds the bits of its float."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from ovs.space.discrete import LARGEST_VALUE, ROUNDING, Indices, Variable, is_number, plain
from ovs.space.variables import Real

Values = NDArray[np.float64]

PRECISION = 4 * ROUNDING
"""The error that rules allow a continuous value, as a share of its magnitude."""

_DIGITS = 10
"""Drawn values are short decimals, so that a spreadsheet keeps them and a step can be undone."""


@frozen(eq=False, slots=False)
class RealColumn(Variable):
    """To the code for discrete variables, this is one with the single index 0."""

    real: Real

    @classmethod
    def of(cls, name: str, real: Real) -> RealColumn:
        return cls(name, (0,), True, real)

    def at(self, indices: Indices) -> list[Any]:
        return indices.view(float).tolist()

    def value(self, index: int) -> Any:
        return np.int64(index).view(float).item()

    def find(self, value: Any) -> int | None:
        value, real = plain(value), self.real
        if not is_number(value) or not abs(value) <= LARGEST_VALUE:
            return None
        inside = min(max(float(value), real.low), real.high)
        if abs(inside - value) > ROUNDING * abs(value):
            return None
        return np.float64(inside + 0.0).view(np.int64).item()

    def choices(self, wrong: Any) -> str:
        return f"It is a number from {self.real.low!r} to {self.real.high!r}."

    def errors(self, values: Values) -> Any:
        real = self.real
        return PRECISION * (values if real.log else max(-real.low, real.high))

    def __str__(self) -> str:
        return repr(self.real)


class Scales:
    """Between the values of some continuous variables and their shares of their ranges."""

    def __init__(self, reals: list[Real]) -> None:
        self.lows = np.array([real.low for real in reals], float)
        self.highs = np.array([real.high for real in reals], float)
        self.log = np.array([real.log for real in reals], bool)
        self._starts = np.array([math.log(r.low) if r.log else r.low for r in reals], float)
        ends = np.array([math.log(r.high) if r.log else r.high for r in reals], float)
        self._spans = ends - self._starts

    def clip(self, values: Values) -> Values:
        return np.minimum(np.maximum(values, self.lows), self.highs) + 0.0  # no -0.0

    def shares(self, values: Values) -> Values:
        places = np.log(values, out=values.copy(), where=self.log)
        return np.clip((places - self._starts) / self._spans, 0, 1)

    def values(self, shares: Values) -> Values:
        shares = np.clip(shares, 0, 1)
        values = self._starts + shares * self._spans
        np.exp(values, out=values, where=self.log)
        values = np.where(shares == 1, self.highs, self.rounded(values))
        return np.where(shares == 0, self.lows, values)

    def rounded(self, values: Values) -> Values:
        decimals = _DIGITS - np.floor(np.log10(self.slopes(values)))
        up, down = 10 ** np.clip(decimals, 0, 300), 10 ** np.maximum(-decimals, 0)
        short = np.rint(values * up / down) * down / up
        return self.clip(np.where(decimals > 300, values, short))

    def slopes(self, values: Values) -> Values:
        """How fast each value changes with its share."""
        return self._spans * np.where(self.log, values, 1.0)

    def errors(self, values: Values) -> Values:
        return PRECISION * np.where(self.log, values, np.maximum(-self.lows, self.highs))

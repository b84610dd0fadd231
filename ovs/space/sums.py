"""Linear rules, as bounds on a sum of whole numbers: the form that can be counted and repaired."""

from __future__ import annotations

import ast
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from attrs import frozen

from ovs.space.discrete import ROUNDING, Indices, Mask, Variable
from ovs.space.expressions import chain

_LARGEST_SUM = 2**60
_RELAXED_SUM = 2**44
_LONGEST_FRACTION = 4000  # bits
_CONSTANT = -1

Form = dict[int, Fraction]
"""A linear expression: each column's coefficient, and the constant under `_CONSTANT`."""


@frozen(eq=False)
class Sum:
    """The rule `low <= sum of terms <= high`, with one term for each of `columns`.

    A term is its slope times the variable's index. For unevenly spaced values it is looked up in
    `tables`, and the slope is the mean step. Either way it is strictly monotone in the index.
    """

    label: str
    columns: Indices
    slopes: Indices
    tables: Mapping[int, Indices]
    low: int
    high: int

    def terms(self, indices: Indices) -> Indices:
        """The terms at `indices`, whose last axis runs over `columns`."""
        terms = indices * self.slopes
        for position, table in self.tables.items():
            terms[..., position] = table[indices[..., position]]
        return terms

    def term(self, position: int, indices: Indices) -> Indices:
        table = self.tables.get(position)
        return indices * self.slopes[position] if table is None else table[indices]

    def extremes(self, lows: Indices, highs: Indices) -> tuple[Indices, Indices]:
        """Each term's least and greatest value between two corner points."""
        a, b = self.terms(lows[self.columns]), self.terms(highs[self.columns])
        return np.minimum(a, b), np.maximum(a, b)

    def span(self, position: int, least: Any, most: Any) -> tuple[Indices, Indices]:
        """The first and last index at which one term lies between `least` and `most`."""
        slope, table = self.slopes[position], self.tables.get(position)
        if table is None:
            return _linear_span(slope, least, most)
        if slope < 0:
            table, least, most = -table, -most, -least
        return np.searchsorted(table, least), np.searchsorted(table, most, side="right") - 1

    def spans(self, least: Indices, most: Indices) -> tuple[Indices, Indices]:
        """`span` for all terms at once, along the last axis."""
        first, last = _linear_span(self.slopes, least, most)
        for at in self.tables:
            first[..., at], last[..., at] = self.span(at, least[..., at], most[..., at])
        return first, last

    def shortfall(self, points: Indices) -> Indices:
        """What must be added to each point's sum to meet the rule."""
        indices = points[:, self.columns]
        total = self.terms(indices).sum(axis=1) if self.tables else indices @ self.slopes
        return np.minimum(np.maximum(total, self.low), self.high) - total

    def holds(self, points: Indices) -> Mask:
        return self.shortfall(points) == 0

    def distance(self, points: Indices) -> Any:
        return np.abs(self.shortfall(points)) / np.abs(self.slopes).max()


def _linear_span(slope: Any, least: Any, most: Any) -> tuple[Indices, Indices]:
    rising = slope > 0
    return -(-np.where(rising, least, most) // slope), np.where(rising, most, least) // slope


def linear_form(
    node: ast.expr, columns: Mapping[str, int]
) -> tuple[Form, ast.cmpop, Fraction] | None:
    """A linear comparison as terms that are equal to, below or at most a bound."""
    match node:
        case ast.Compare(left, [ast.Eq() | ast.Lt() | ast.LtE() as relation], [right]):
            pass
        case ast.Compare(right, [ast.Gt() | ast.GtE() as relation], [left]):
            pass
        case _:
            return None
    form = _form(ast.BinOp(left, ast.Sub(), right), columns)
    return None if form is None else (form, relation, -form.pop(_CONSTANT, Fraction(0)))


def as_sum(
    label: str, node: ast.expr, variables: Sequence[Variable], columns: Mapping[str, int]
) -> tuple[Sum | None, bool]:
    """A comparison as a `Sum` if it is linear, and whether the two say exactly the same.

    Where its numbers have no common unit that fits 64 bits, the sum is a rounded copy that allows
    slightly more: it guides sampling and repair, and the comparison itself has the last word.
    """
    linear = linear_form(node, columns)
    if linear is None:
        return None, False
    form, relation, bound = linear
    if not all(variables[column].numeric for column in form):
        return None, False
    scale = abs(bound)
    steps: dict[int, list[Fraction]] = {}
    for column, coefficient in sorted(form.items()):
        start, offsets = _offsets(variables[column].values)
        bound -= coefficient * start
        scale += abs(coefficient * start)
        if coefficient and offsets:
            steps[column] = [coefficient * offset for offset in offsets]
    if not steps:
        return None, False
    sizes = [len(variables[column].values) for column in steps]
    rows = list(steps.values())
    reach = sum(
        abs(row[-1]) * (size - 1 if len(row) == 1 else 1)
        for row, size in zip(rows, sizes, strict=True)
    )
    unit = _common_unit([step for row in rows for step in row], reach / _LARGEST_SUM)
    numbers = [item.value for item in ast.walk(node) if isinstance(item, ast.Constant)]
    numbers += [v for c in form if isinstance(vs := variables[c].values, tuple) for v in vs]
    if unit is not None and all(_intended(number) is not None for number in numbers):
        exact, low = True, math.ceil(bound / unit)
        high = low - 1 if isinstance(relation, ast.Lt | ast.Gt) else math.floor(bound / unit)
    else:
        exact, unit, slack = False, Fraction(scale + reach) / _RELAXED_SUM, 4 * sum(sizes)
        low, high = math.floor(bound / unit) - slack, math.ceil(bound / unit) + slack
    whole = [np.array([0, *(round(step / unit) for step in row)], np.int64) for row in rows]
    if not all(np.diff(row).all() for row in whole):
        return None, False
    limit = math.ceil(reach / unit) + sum(sizes) * (not exact) + 1
    low = low if isinstance(relation, ast.Eq) else -limit
    return Sum(
        label,
        np.array(list(steps), np.int64),
        np.array([round(Fraction(int(row[-1]), len(row) - 1)) for row in whole], np.int64),
        {position: row for position, row in enumerate(whole) if len(row) > 2},
        min(max(low, -limit), limit),
        min(max(high, -limit), limit),
    ), exact


def _common_unit(steps: list[Fraction], smallest: Any) -> Fraction | None:
    """The largest number of which all steps are multiples, unless it is below `smallest`."""
    numerator, denominator = 0, 1
    for step in steps:
        numerator = math.gcd(numerator, step.numerator)
        denominator = math.lcm(denominator, step.denominator)
        if numerator < smallest * denominator:
            return None
    return Fraction(numerator, denominator)


def _offsets(values: Sequence[Any]) -> tuple[Fraction, list[Fraction]]:
    """The first value and the others' distances from it; only one if they are evenly spaced."""
    start, *others = map(_rational, values[:2] if isinstance(values, range) else values)
    offsets = [value - start for value in others]
    even = all(offset == count * offsets[0] for count, offset in enumerate(offsets, 1))
    return start, offsets[:1] if even else offsets


@lru_cache(maxsize=4096, typed=True)
def _intended(number: Any) -> Fraction | None:
    """The short decimal or simple fraction of which `number` is a rounding, if there is one."""
    if isinstance(number, int) or (number.is_integer() and abs(number) <= 2**53):
        return Fraction(number)
    decimal = f"{number:.12g}"
    if abs(float(decimal) - number) <= ROUNDING * abs(number):
        return Fraction(decimal)
    simple = Fraction(number).limit_denominator(1000)
    return simple if abs(simple - number) <= ROUNDING * abs(number) < 1e-9 else None


def _rational(number: Any) -> Fraction:
    return _intended(number) or Fraction(number)


def _form(node: ast.expr, columns: Mapping[str, int]) -> Form | None:
    match node:
        case ast.Constant(int() | float() as value):
            return {_CONSTANT: _rational(value)}
        case ast.Name(name):
            return {columns[name]: Fraction(1)}
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _combine(
                {}, ast.Sub() if isinstance(sign, ast.USub) else ast.Add(), _form(operand, columns)
            )
        case ast.BinOp():
            head, tail = chain(node)
            form = _form(head, columns)
            for operation, operand in tail:
                form = _combine(form, operation, _form(operand, columns))
            return form
    return None


def _combine(a: Form | None, operation: ast.operator, b: Form | None) -> Form | None:
    if a is None or b is None:
        return None
    if isinstance(operation, ast.Add | ast.Sub):
        sign = 1 if isinstance(operation, ast.Add) else -1
        for column, coefficient in b.items():
            a[column] = a.get(column, 0) + sign * coefficient
        return a
    if isinstance(operation, ast.Mult) and a.keys() == {_CONSTANT}:
        a, b = b, a
    if b.keys() != {_CONSTANT}:
        return None
    factor = b[_CONSTANT]
    if isinstance(operation, ast.Pow) and a.keys() == {_CONSTANT} and a[_CONSTANT]:
        small = factor.denominator == 1 and abs(factor) * _bits(a[_CONSTANT]) <= _LONGEST_FRACTION
        return {_CONSTANT: a[_CONSTANT] ** int(factor)} if small else None
    if isinstance(operation, ast.Div) and factor:
        factor = 1 / factor
    elif not isinstance(operation, ast.Mult):
        return None
    scaled = {column: coefficient * factor for column, coefficient in a.items()}
    return scaled if max(map(_bits, scaled.values())) <= _LONGEST_FRACTION else None


def _bits(number: Fraction) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())

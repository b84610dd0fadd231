"""Arithmetic on arrays for rules: integers stay exact, and floats carry their rounding error.

Two floats are equal when they differ by no more than their errors, which follows the scale of
the numbers that were combined. NaN stands for a result that does not exist, such as 1 / 0.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ovs.space.discrete import ROUNDING

_INT64_BOUND = 2**62
_EXACT_BITS = 1000
_EPSILON = float(np.finfo(float).eps)


class Integers(NamedTuple):
    """Exact values of magnitude at most `bound`: int64 where that is safe, else Python ints.

    `natural` promises that no value is negative at any solution, so it can be an exact exponent.
    """

    value: Any
    bound: int
    defined: Any = np.True_
    natural: bool = False


class Floats(NamedTuple):
    value: Any
    error: Any


Numbers = Integers | Floats


class Truth(NamedTuple):
    """Where a condition is true and where false (neither if undefined), and how far from true."""

    true: Any
    false: Any
    distance: Any


def numbers(values: Sequence[Any]) -> Numbers:
    """The user's numbers as an array."""
    if all(isinstance(v, int) or (v.is_integer() and abs(v) <= 2**53) for v in values):
        whole = [int(value) for value in values]
        bound = max(map(abs, whole))
        if bound.bit_length() <= _EXACT_BITS:
            kind = np.int64 if bound < _INT64_BOUND else object
            return Integers(np.array(whole, kind), bound, natural=min(whole) >= 0)
    array = np.array(values, float)
    return Floats(array, ROUNDING * np.abs(array))


def pick(values: range | Numbers, indices: Any) -> Numbers:
    """The values at `indices`."""
    if isinstance(values, Floats):
        return Floats(values.value[indices], values.error[indices])
    if isinstance(values, Integers):
        return values._replace(value=values.value[indices])
    bound = max(abs(values[0]), abs(values[-1]))
    if max(bound, values.step) >= _INT64_BOUND:
        indices = indices.astype(object)
    return Integers(values.start + values.step * indices, bound, natural=values.start >= 0)


def floats(a: Numbers) -> Floats:
    if isinstance(a, Floats):
        return a
    return _rounded(np.where(a.defined, a.value.astype(float), np.nan), 0.0)


def _rounded(value: Any, error: Any) -> Floats:
    error = error + _EPSILON * np.abs(value)
    return Floats(value, np.where(np.isfinite(error), error, 0.0))


def _exact(operation: Callable[[Any, Any], Any], a: Integers, b: Integers, bound: int) -> Integers:
    kind = np.int64 if max(bound, a.bound, b.bound) < _INT64_BOUND else object
    value = operation(a.value.astype(kind, copy=False), b.value.astype(kind, copy=False))
    return Integers(value, bound, a.defined & b.defined)


def negate(a: Numbers) -> Numbers:
    if isinstance(a, Integers):
        return Integers(-a.value, a.bound, a.defined)
    return Floats(-a.value, a.error)


def absolute(a: Numbers) -> Numbers:
    return a._replace(value=np.abs(a.value))


def add(a: Numbers, b: Numbers) -> Numbers:
    if isinstance(a, Integers) and isinstance(b, Integers):
        return _exact(operator.add, a, b, a.bound + b.bound)
    a, b = floats(a), floats(b)
    return _rounded(a.value + b.value, a.error + b.error)


def subtract(a: Numbers, b: Numbers) -> Numbers:
    return add(a, negate(b))


def multiply(a: Numbers, b: Numbers) -> Numbers:
    if isinstance(a, Integers) and isinstance(b, Integers):
        bound = a.bound * b.bound
        if bound.bit_length() <= _EXACT_BITS:
            return _exact(operator.mul, a, b, bound)
    a, b = floats(a), floats(b)
    return _rounded(a.value * b.value, np.abs(a.value) * b.error + np.abs(b.value) * a.error)


def divide(a: Numbers, b: Numbers) -> Floats:
    a, b = floats(a), floats(b)
    divisor = np.where(np.abs(b.value) <= b.error, np.nan, b.value)
    value = a.value / divisor
    return _rounded(value, (a.error + np.abs(value) * b.error) / np.abs(divisor))


def _nonzero(a: Integers) -> Integers:
    zero = a.value == 0
    return Integers(np.where(zero, 1, a.value), max(a.bound, 1), a.defined & ~zero)


def floor_divide(a: Numbers, b: Numbers) -> Numbers:
    if isinstance(a, Integers) and isinstance(b, Integers):
        return _exact(operator.floordiv, a, _nonzero(b), a.bound)
    quotient = divide(a, b)
    return _rounded(np.floor(quotient.value + quotient.error), 0.0)


def remainder(a: Numbers, b: Numbers) -> Numbers:
    if isinstance(a, Integers) and isinstance(b, Integers):
        return _exact(operator.mod, a, _nonzero(b), b.bound)
    return subtract(a, multiply(floor_divide(a, b), b))


def power(a: Numbers, b: Numbers) -> Numbers:
    if isinstance(a, Integers) and isinstance(b, Integers) and b.natural:
        largest = max(a.bound, 1)
        if largest.bit_length() * b.bound <= _EXACT_BITS:
            return _exact(operator.pow, a, b, largest**b.bound)
    a, b = floats(a), floats(b)
    base = np.where(np.abs(a.value) <= a.error, 0.0, a.value)
    undefined = ((base == 0) & (b.value < 0)) | np.isnan(base) | np.isnan(b.value)
    value = np.where(undefined, np.nan, base**b.value)
    relative = np.abs(b.value / base) * a.error + np.abs(np.log(np.abs(base))) * b.error
    return _rounded(value, np.abs(value) * relative)


def minimum(a: Numbers, b: Numbers) -> Numbers:
    if isinstance(a, Integers) and isinstance(b, Integers):
        return _exact(np.minimum, a, b, max(a.bound, b.bound))
    a, b = floats(a), floats(b)
    return Floats(np.minimum(a.value, b.value), np.where(a.value < b.value, a.error, b.error))


def maximum(a: Numbers, b: Numbers) -> Numbers:
    return negate(minimum(negate(a), negate(b)))


def compare(relation: Callable[[Any, Any], Any], a: Numbers, b: Numbers) -> Truth:
    """Apply `relation`, such as `operator.le`, with differences within rounding taken as none."""
    difference = subtract(a, b)
    if isinstance(difference, Integers):
        gap, defined = difference.value, difference.defined
    else:
        gap = np.where(np.abs(difference.value) <= difference.error, 0.0, difference.value)
        defined = ~np.isnan(gap)
    met = relation(gap, 0)
    true = met & defined
    size = np.fmin(np.abs(gap).astype(float), 1e300)
    return Truth(true, ~met & defined, np.where(true, 0.0, np.where(size > 0, size, 1.0)))


def known(true: Any) -> Truth:
    """A condition that is defined everywhere and has no measure of distance."""
    return Truth(true, ~true, 1.0 - true)


def both(a: Truth, b: Truth) -> Truth:
    return Truth(a.true & b.true, a.false | b.false, a.distance + b.distance)


def either(a: Truth, b: Truth) -> Truth:
    return Truth(a.true | b.true, a.false & b.false, np.minimum(a.distance, b.distance))


def opposite(a: Truth) -> Truth:
    return Truth(a.false, a.true, 1.0 - a.false)


def indicator(a: Truth) -> Integers:
    return Integers(a.true.astype(np.int64), 1, a.true | a.false, natural=True)

"""Rules that name a continuous variable: whether they hold, and how far off a point is."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from attrs import frozen

from ovs.space import arithmetic
from ovs.space.discrete import LARGEST_VALUE, Indices, Mask, Variable
from ovs.space.expressions import Compiler, Condition, RuleError, links
from ovs.space.names import column_name
from ovs.space.real_column import PRECISION, RealColumn, Values
from ovs.space.sums import linear_form

MARGIN = 3
"""A point that is moved onto an inequality goes this many rounding errors inside it."""

Residual = Callable[[Indices], tuple[Values, Values]]
"""Gives a smooth number that mends the condition by going to 0, and the distance from meeting
it: 0 where it is met, and infinite where no continuous variable can help."""

_OPPOSITES: dict[type, type] = {ast.Eq: ast.NotEq, ast.Lt: ast.GtE, ast.Gt: ast.LtE}
_OPPOSITES |= {b: a for a, b in _OPPOSITES.items()}


@frozen(eq=False)
class Linear:
    """The rule `weights . values <= bound`, or with `==` or `<` as its `relation`."""

    label: str
    columns: Indices
    variables: tuple[Variable, ...]
    weights: Values
    relation: str
    bound: float

    def room(self, points: Indices) -> tuple[Values, Values]:
        """The bound less the terms of the discrete variables, and its rounding error."""
        room, size = np.full(len(points), self.bound), np.full(len(points), abs(self.bound))
        for column, variable, weight in zip(
            self.columns, self.variables, self.weights, strict=True
        ):
            if not isinstance(variable, RealColumn):
                terms = weight * np.array(variable.at(points[:, column]), float)
                room, size = room - terms, size + np.abs(terms)
        return room, PRECISION * size


@frozen(eq=False)
class Curved:
    """Any other condition."""

    label: str
    columns: Indices
    condition: Condition
    residual: Residual
    equality: bool

    def holds(self, points: Indices) -> Mask:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.condition(points[:, self.columns]).true, len(points))


RealRule = Linear | Curved


def real_rule(
    label: str, node: ast.expr, variables: Sequence[Variable], columns: Mapping[str, int]
) -> RealRule:
    linear = linear_form(node, columns)
    terms = {column: weight for column, weight in linear[0].items() if weight} if linear else {}
    if linear and any(isinstance(variables[column], RealColumn) for column in terms):
        _, relation, bound = linear
        reach = sum(abs(w) * max(map(abs, _ends(variables[c]))) for c, w in terms.items())
        if max(reach, abs(bound), *map(abs, terms.values())) > LARGEST_VALUE:
            raise RuleError(f"it reaches numbers beyond {LARGEST_VALUE:.0e}. Rescale it.")
        return Linear(
            label,
            np.array(list(terms), np.int64),
            tuple(variables[column] for column in terms),
            np.array([float(weight) for weight in terms.values()]),
            {ast.Eq: "==", ast.Lt: "<", ast.Gt: "<"}.get(type(relation), "<="),
            float(bound),
        )
    compiler = Compiler(variables, columns)
    condition, residual = compiler.condition(node), _residual(compiler, node, False)
    equality = isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq)
    return Curved(label, np.array(list(compiler.used), np.int64), condition, residual, equality)


def _ends(variable: Variable) -> tuple[Fraction, Fraction]:
    if isinstance(variable, RealColumn):
        return Fraction(variable.real.low), Fraction(variable.real.high)
    ends = variable.values[0], variable.values[-1]
    return Fraction(min(ends)), Fraction(max(ends))


def _reach(rule: Linear, *, real: bool) -> tuple[float, float]:
    """The least and the greatest sum of the continuous terms, or of the others."""
    terms = [
        sorted(weight * float(end) for end in _ends(variable))
        for variable, weight in zip(rule.variables, rule.weights.tolist(), strict=True)
        if isinstance(variable, RealColumn) == real
    ]
    return sum(low for low, _ in terms), sum(high for _, high in terms)


def is_unreachable(rule: Linear) -> bool:
    ends = np.array([_reach(rule, real=True), _reach(rule, real=False)])
    (least, most), error = ends.sum(axis=0), PRECISION * np.abs(ends).sum()
    if rule.relation == "<":
        return bool(least >= rule.bound)
    return bool(least > rule.bound + error or (rule.relation == "==" and most < rule.bound - error))


def implied(rule: Linear) -> Iterator[ast.Compare]:
    """The limits on the discrete variables beyond which no continuous values meet the rule."""
    terms: list[ast.expr] = [
        ast.BinOp(ast.Constant(weight), ast.Mult(), column_name(column))
        for column, v, weight in zip(
            rule.columns, rule.variables, rule.weights.tolist(), strict=True
        )
        if not isinstance(v, RealColumn)
    ]
    if not terms:
        return
    total = reduce(lambda a, b: ast.BinOp(a, ast.Add(), b), terms)
    (least, most), (lowest, highest) = _reach(rule, real=True), _reach(rule, real=False)
    error = Fraction(PRECISION * (abs(rule.bound) + abs(least) + abs(most)))

    def exactly(number: Fraction) -> ast.expr:
        return ast.BinOp(
            ast.Constant(number.numerator), ast.Div(), ast.Constant(number.denominator)
        )

    if highest > rule.bound - least:
        yield ast.Compare(total, [ast.LtE()], [exactly(Fraction(rule.bound - least) + error)])
    if rule.relation == "==" and lowest < rule.bound - most:
        yield ast.Compare(total, [ast.GtE()], [exactly(Fraction(rule.bound - most) - error)])


def _residual(compiler: Compiler, node: ast.expr, negated: bool) -> Residual:
    if compiler.names_a_real(node):
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                return _residual(compiler, operand, not negated)
            case ast.BoolOp(op, values):
                parts = [_residual(compiler, value, negated) for value in values]
                return _chosen(
                    np.argmax if isinstance(op, ast.And) != negated else np.argmin, parts
                )
            case ast.Compare(_, [_, _, *_]):
                return _residual(compiler, ast.BoolOp(ast.And(), [*links(node)]), negated)
            case ast.Compare(
                left, [ast.In() | ast.NotIn() as test], [ast.List(to) | ast.Tuple(to) | ast.Set(to)]
            ):
                cases = ast.BoolOp(ast.Or(), [ast.Compare(left, [ast.Eq()], [one]) for one in to])
                return _residual(compiler, cases, negated != isinstance(test, ast.NotIn))
    condition = compiler.condition(node)
    difference, side = None, 0
    if isinstance(node, ast.Compare) and compiler.names_a_real(node):
        difference = compiler.quantity(ast.BinOp(node.left, ast.Sub(), node.comparators[0]))
        relation = _OPPOSITES[type(node.ops[0])] if negated else type(node.ops[0])
        side = 0 if relation is ast.Eq else 1 if relation in (ast.Lt, ast.LtE) else -1

    def residual(points: Indices) -> tuple[Values, Values]:
        truth, gap = condition(points), np.zeros(len(points))
        met = truth.false if negated else truth.true
        if difference is None:
            return gap, np.where(met, gap, np.inf)
        value, error = arithmetic.floats(difference(points))
        gap += value + side * MARGIN * error
        known = np.isfinite(gap)
        distance = np.where(known, np.abs(gap) + np.finfo(float).tiny, np.inf)
        return np.where(known, gap, 0.0), np.where(met, 0.0, distance)

    return residual


def _chosen(pick: Any, parts: list[Residual]) -> Residual:
    """`and` is as far off as its farthest part, and `or` as its nearest."""

    def residual(points: Indices) -> tuple[Values, Values]:
        both = np.array([part(points) for part in parts])
        gaps, distances = both[pick(both[:, 1], axis=0), :, np.arange(len(points))].T
        return gaps, distances

    return residual

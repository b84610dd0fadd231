"""Reads a rule's text into a function on arrays. The text is parsed, never run as code."""

from __future__ import annotations

import ast
import operator
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ovs.errors import suggest
from ovs.space import arithmetic
from ovs.space.arithmetic import Numbers, Truth
from ovs.space.discrete import LARGEST_VALUE, Indices, Variable
from ovs.space.real_column import RealColumn

LONGEST_RULE = 50_000
DEEPEST_RULE = 50

Condition = Callable[[Indices], Truth]
Quantity = Callable[[Indices], Numbers]

_OPERATIONS: dict[type, Callable[[Numbers, Numbers], Numbers]] = {
    ast.Add: arithmetic.add,
    ast.Sub: arithmetic.subtract,
    ast.Mult: arithmetic.multiply,
    ast.Div: arithmetic.divide,
    ast.FloorDiv: arithmetic.floor_divide,
    ast.Mod: arithmetic.remainder,
    ast.Pow: arithmetic.power,
}
_RELATIONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_EXTREMES = {"min": arithmetic.minimum, "max": arithmetic.maximum}
_GRAMMAR = (
    "A rule may use variables, numbers, quoted text, + - * / // % **, abs, min, max, comparisons, "
    "and, or, not, `in` with a list or a Subset, and len of a Subset. For anything else give a "
    "Python function of x."
)
_TOO_DEEP = (
    f"it is nested more than {DEEPEST_RULE} deep, or has too many terms. "
    "Split it, or give a Python function of x."
)


class RuleError(Exception):
    """What is wrong with a rule, as the end of a sentence that names the rule."""


def parse(text: str) -> ast.expr:
    if len(text) > LONGEST_RULE:
        raise RuleError(
            f"it is longer than {LONGEST_RULE:,} characters. "
            "Split it, or give a Python function of x."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(re.sub(r"[\r\n]", " ", text).strip(), mode="eval").body
    except (RecursionError, MemoryError):
        raise RuleError(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        if "nested" in str(error):
            raise RuleError(_TOO_DEEP) from None
        if re.search(r"(?<![<>=!])=(?![<>=])", text):
            raise RuleError("it has a single '='. Write '==' to compare.") from None
        raise RuleError(f"{error.args[0]}. Write a comparison such as 'a + b <= 10'.") from None
    _check_nesting(tree)
    return tree


def chain(node: ast.expr) -> tuple[ast.expr, list[tuple[ast.operator, ast.expr]]]:
    """Unroll `a + b - c` into its first operand and the steps after it, without recursion."""
    steps = []
    while isinstance(node, ast.BinOp):
        steps.append((node.op, node.right))
        node = node.left
    return node, steps[::-1]


def _check_nesting(tree: ast.AST) -> None:
    pending = [(tree, 0)]
    while pending:
        node, depth = pending.pop()
        if depth > DEEPEST_RULE:
            raise RuleError(_TOO_DEEP)
        left = node.left if isinstance(node, ast.BinOp) else None
        pending += [(child, depth + (child is not left)) for child in ast.iter_child_nodes(node)]


def conjuncts(node: ast.expr) -> Iterator[ast.expr]:
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        for value in node.values:
            yield from conjuncts(value)
    elif isinstance(node, ast.Compare):
        yield from links(node)
    else:
        yield node


def links(node: ast.Compare) -> list[ast.Compare]:
    pairs = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
    return [ast.Compare(left, [relation], [right]) for relation, (left, right) in pairs]


def _fold(join: Callable[[Any, Any], Any], parts: Sequence[Callable[[Indices], Any]]) -> Any:
    return lambda points: reduce(join, (part(points) for part in parts))


def _apply(function: Callable[[Any], Any], part: Callable[[Indices], Any]) -> Any:
    return lambda points: function(part(points))


class Compiler:
    """Compiles one condition. Its function takes the points' columns in the order of `used`."""

    def __init__(self, variables: Sequence[Variable], columns: Mapping[str, int]) -> None:
        self._variables = variables
        self._columns = columns
        self.used: dict[int, int] = {}

    def condition(self, node: ast.expr) -> Condition:
        match node:
            case ast.BoolOp(op, values):
                join = arithmetic.both if isinstance(op, ast.And) else arithmetic.either
                return _fold(join, [self.condition(value) for value in values])
            case ast.UnaryOp(ast.Not(), operand):
                return _apply(arithmetic.opposite, self.condition(operand))
            case ast.Compare(left, [relation], [right]):
                return self._comparison(left, relation, right)
            case ast.Compare():
                return _fold(arithmetic.both, [self.condition(link) for link in links(node)])
            case ast.Name() if self._variable(node)[0].boolean:
                return self._comparison(node, ast.Eq(), ast.Constant(True))
        if not self._is_label(node):
            self.quantity(node)  # a more exact complaint, if there is one
        raise RuleError(
            "it is not a comparison, or joins something that is not. "
            "Write one such as 'a + b <= 10'."
        )

    def names_a_real(self, node: ast.expr) -> bool:
        names = (part.id for part in ast.walk(node) if isinstance(part, ast.Name))
        columns = (self._columns[name] for name in names if name in self._columns)
        return any(isinstance(self._variables[column], RealColumn) for column in columns)

    def _variable(self, node: ast.Name) -> tuple[Variable, int]:
        if node.id not in self._columns:
            hint = suggest(node.id, {variable.name: None for variable in self._variables})
            if node.id in ("true", "false"):
                hint = f"Write {node.id.title()}."
            elif any(not v.ordered and node.id in v.values for v in self._variables):
                hint = f"Put a value in quotes: '{node.id}'."
            raise RuleError(f"there is no variable {node.id!r}. {hint}")
        column = self._columns[node.id]
        return self._variables[column], self.used.setdefault(column, len(self.used))

    def _comparison(self, left: ast.expr, relation: ast.cmpop, right: ast.expr) -> Condition:
        if isinstance(relation, ast.NotIn):
            return _apply(arithmetic.opposite, self._comparison(left, ast.In(), right))
        if isinstance(relation, ast.In):
            if not isinstance(right, ast.List | ast.Tuple | ast.Set) or not right.elts:
                raise RuleError("`in` needs a list of values, as in 'a in [1, 2, 5]'.")
            options = [self._comparison(left, ast.Eq(), item) for item in right.elts]
            return _fold(arithmetic.either, options)
        if type(relation) not in _RELATIONS:
            raise RuleError("write '==' in place of 'is', and '!=' in place of 'is not'.")
        test = _RELATIONS[type(relation)]
        if isinstance(relation, ast.Eq | ast.NotEq) and any(map(self._is_label, (left, right))):
            first, second = self._labels(left, right), self._labels(right, left)
            return lambda points: arithmetic.known(test(first(points), second(points)))
        a, b = self.quantity(left), self.quantity(right)
        return lambda points: arithmetic.compare(test, a(points), b(points))

    def _is_label(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Name):
            return not self._variable(node)[0].numeric
        return isinstance(node, ast.Constant) and isinstance(node.value, str | None)

    def _labels(self, node: ast.expr, other: ast.expr) -> Callable[[Indices], Any]:
        """One side of an equality between values that are not all numbers."""
        if isinstance(node, ast.Name):
            variable, position = self._variable(node)
            if isinstance(variable, RealColumn):
                raise RuleError(f"it compares {variable.name} with something that is not a number.")
            if isinstance(variable.values, range):
                values = variable.values
                return lambda points: arithmetic.pick(values, points[:, position]).value
            table = np.array(variable.values, object)
            return lambda points: table[points[:, position]]
        match node:
            case ast.Constant(value):
                label: Any = value
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as value)):
                label = -value
            case _:
                raise RuleError("it compares a calculation with something that is not a number.")
        if isinstance(other, ast.Name):
            variable = self._variable(other)[0]
            index = variable.find(label)
            if index is None:
                raise RuleError(f"{variable.name} is never {label!r}. {variable.choices(label)}")
            label = variable.values[index]
        constant = np.array([label], object)
        return lambda _: constant

    def quantity(self, node: ast.expr) -> Quantity:
        match node:
            case ast.Constant(int() | float() as value):
                if not abs(value) <= LARGEST_VALUE:
                    raise RuleError(f"it has a number beyond {LARGEST_VALUE:.0e}. Rescale it.")
                constant = arithmetic.numbers([value])
                return lambda _: constant
            case ast.Constant(str() | None as label):
                raise RuleError(f"{label!r} is not a number. Use it with ==, != or `in` only.")
            case ast.Name():
                return self._values(node)
            case ast.BinOp():
                return self._calculation(node)
            case ast.UnaryOp(ast.USub(), operand):
                return _apply(arithmetic.negate, self.quantity(operand))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.quantity(operand)
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()):
                return _apply(arithmetic.indicator, self.condition(node))
            case ast.Call(ast.Name("abs"), [operand], []):
                return _apply(arithmetic.absolute, self.quantity(operand))
            case ast.Call(ast.Name("min" | "max" as name), [_, _, *_] as operands, []):
                return _fold(_EXTREMES[name], [self.quantity(item) for item in operands])
            case ast.Call(ast.Name("abs" | "min" | "max"), _, _):
                raise RuleError("abs takes one number; min and max take two or more: max(a, b).")
            case ast.Call(ast.Name(name), _, _):
                raise RuleError(f"there is no function {name!r}. {_GRAMMAR}")
        raise RuleError(f"it has something that rules do not offer. {_GRAMMAR}")

    def _values(self, node: ast.Name) -> Quantity:
        variable, position = self._variable(node)
        if not variable.numeric:
            raise RuleError(
                f"the values of {variable.name} are not all numbers. "
                "Use it with ==, != or `in` only."
            )
        if isinstance(variable, RealColumn):

            def continuous(points: Indices) -> Numbers:
                value = points[:, position].view(float)
                return arithmetic.Floats(value, variable.errors(value) + np.zeros(len(value)))

            return continuous
        given = variable.values
        values = given if isinstance(given, range) else arithmetic.numbers(given)
        return lambda points: arithmetic.pick(values, points[:, position])

    def _calculation(self, node: ast.BinOp) -> Quantity:
        head, tail = chain(node)
        if any(type(operation) not in _OPERATIONS for operation, _ in tail):
            raise RuleError("write ** for a power, and `and` or `or` in place of & and |.")
        first = self.quantity(head)
        steps = [(_OPERATIONS[type(operation)], self.quantity(item)) for operation, item in tail]

        def calculate(points: Indices) -> Numbers:
            result = first(points)
            for operation, operand in steps:
                result = operation(result, operand(points))
            return result

        return calculate

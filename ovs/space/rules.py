"""The user's rules, checked and turned into tests on arrays of points."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
from attrs import frozen

from ovs.errors import InputError
from ovs.space.expressions import Compiler, Condition, RuleError, columns_by_name, parse
from ovs.space.sums import Sum, as_sum
from ovs.space.variables import Indices, Mask, Variable

MOST_RULES = 5000

GivenRule = str | Callable[[dict[str, Any]], Any]


@frozen(eq=False)
class Formula:
    """A condition from a rule's text that is not known to be linear."""

    label: str
    columns: Indices
    condition: Condition

    def test(self, indices: Indices) -> Mask:
        """Like `holds`, given only the rule's own columns."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.condition(indices).true, len(indices))

    def holds(self, points: Indices) -> Mask:
        return self.test(points[:, self.columns])

    def distance(self, points: Indices) -> Any:
        with np.errstate(all="ignore"):
            return self.condition(points[:, self.columns]).distance


@frozen(eq=False)
class Predicate:
    """A rule given as a function of the whole solution."""

    label: str
    columns: Indices
    function: Callable[[dict[str, Any]], Any]
    variables: tuple[Variable, ...]

    def holds(self, points: Indices) -> Mask:
        names = [variable.name for variable in self.variables]
        columns = [v.at(indices) for v, indices in zip(self.variables, points.T, strict=True)]
        return np.array([self._ask(names, row) for row in zip(*columns, strict=True)], bool)

    def _ask(self, names: list[str], values: tuple[Any, ...]) -> bool:
        x = dict(zip(names, values, strict=True))
        try:
            answer = self.function(x)
        except Exception as error:
            raise InputError(
                f"The rule {self.label} failed at {x}: "
                f"{type(error).__name__}: {error}. It must return True or False for any solution."
            ) from error
        if not isinstance(answer, int | np.bool_ | np.integer) or answer not in (0, 1):
            raise InputError(
                f"The rule {self.label} must return True or False, but returned "
                f"{reprlib.repr(answer)} at {x}."
            )
        return bool(answer)


Rule = Sum | Formula | Predicate


def read_rules(given: Any) -> tuple[GivenRule, ...]:
    """Check the user's list of rules. A single rule needs no list."""
    if isinstance(given, str) or callable(given):
        return (given,)
    if isinstance(given, Set | Mapping | bytes) or not isinstance(given, Iterable):
        raise InputError(f'rules must be a list, such as ["a <= b"]; got {reprlib.repr(given)}.')
    rules = tuple(given)
    if len(rules) > MOST_RULES:
        raise InputError(
            f"A space can have at most {MOST_RULES:,} rules, got {len(rules):,}. "
            "Join them in one Python function of x."
        )
    for rule in rules:
        if not isinstance(rule, str) and not callable(rule):
            raise InputError(
                'A rule must be a comparison in quotes, such as "a <= b", or a function of x; '
                f"got {reprlib.repr(rule)}. A limit on an output belongs in the problem's "
                "constraints."
            )
    return rules


def describe(rule: GivenRule, number: int) -> str:
    """How messages name a rule: by its text, or by its place in the list and its name."""
    if isinstance(rule, str):
        return repr(rule if len(rule) <= 120 else f"{rule[:80]} ... {rule[-30:]}")
    return f"number {number} ({getattr(rule, '__name__', type(rule).__name__)})"


def compile_rules(given: Sequence[GivenRule], variables: tuple[Variable, ...]) -> list[Rule]:
    """The tests that the rules stand for. Functions come last, in the order given."""
    columns = columns_by_name(variables)
    rules: list[Rule] = []
    for number, rule in enumerate(given, 1):
        label = describe(rule, number)
        if not isinstance(rule, str):
            rules.append(Predicate(label, np.arange(len(variables)), rule, variables))
            continue
        try:
            rules += _compile_text(label, rule, variables, columns)
        except RuleError as error:
            raise InputError(f"The rule {label} cannot be used: {error}") from None
    return sorted(rules, key=lambda rule: isinstance(rule, Predicate))


def _compile_text(
    label: str, text: str, variables: Sequence[Variable], columns: dict[str, int]
) -> Iterable[Rule]:
    for node in parse(text):
        compiler = Compiler(variables, columns)
        condition = compiler.condition(node)
        if not compiler.used:
            raise RuleError("it has a comparison that names no variable. Are the names in quotes?")
        linear, exact = as_sum(label, node, variables, columns)
        if linear is not None:
            yield linear
        if not exact:
            yield Formula(label, np.array(list(compiler.used), np.int64), condition)


def empty_space(rules: Iterable[Rule], *, proven: bool = True) -> InputError:
    labels = list(dict.fromkeys(rule.label for rule in rules))
    named = ", ".join(labels[:10]) + (f" and {len(labels) - 10} more" if labels[10:] else "")
    named = f"the rules {named} together" if labels[1:] else f"the rule {named}"
    if proven:
        return InputError(
            f"The space is empty: no solution meets {named}. Loosen a rule or widen the variables."
        )
    return InputError(
        f"The space seems to be empty: a long search found no solution that meets {named}. "
        "Loosen a rule, narrow the variables, or write the rule as a linear comparison in text."
    )

"""The user's rules, checked and turned into tests on arrays of points."""

from __future__ import annotations

import ast
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
from attrs import frozen

from ovs.errors import InputError
from ovs.space.different import Different, cliques
from ovs.space.discrete import Indices, Mask
from ovs.space.expressions import Compiler, Condition, RuleError
from ovs.space.layout import Layout
from ovs.space.names import Names, with_backticks
from ovs.space.real_rules import Linear, RealRule, implied, is_unreachable, real_rule
from ovs.space.sums import Sum, as_sum
from ovs.space.variables import Subset

MOST_RULES = 5000

_RAREST_BY_REJECTION = 1e-4
"""Pairs of `!=` that a random point meets more often than this are counted or drawn as any other
rules are. Stores rely on those draws."""

GivenRule = str | Callable[[dict[str, Any]], Any]


@frozen(eq=False)
class Formula:
    """A condition from a rule's text that is not known to be linear.

    `unequal` tells that it is `a != b`, of two variables with the same values.
    """

    label: str
    columns: Indices
    condition: Condition
    unequal: bool = False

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
    layout: Layout

    def holds(self, points: Indices) -> Mask:
        return np.array([self._ask(x) for x in self.layout.solutions(points)], bool)

    def _ask(self, x: dict[str, Any]) -> bool:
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


Rule = Sum | Formula | Different | Predicate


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


def compile_rules(given: Sequence[GivenRule], layout: Layout) -> tuple[list[Rule], list[RealRule]]:
    """The tests that the rules stand for: those of discrete variables, with the functions last
    and in the order given, and those that name a continuous variable."""
    names = Names(layout)
    found: list[Rule | RealRule] = list(_own_rules(layout))
    for number, rule in enumerate(given, 1):
        label = describe(rule, number)
        if not isinstance(rule, str):
            found.append(Predicate(label, np.arange(len(layout.columns)), rule, layout))
            continue
        try:
            found += _compile_text(label, rule, layout, names)
        except RuleError as error:
            cause = _backtick_advice(rule, layout, names) or error
            raise InputError(f"The rule {label} cannot be used: {cause}") from None
    rules = with_cliques([r for r in found if isinstance(r, Rule)], layout, _RAREST_BY_REJECTION)
    return rules, [rule for rule in found if isinstance(rule, RealRule)]


def _own_rules(layout: Layout) -> Iterable[Rule]:
    """What makes columns an order, or a subset of the right size."""
    for name, items in layout.items.items():
        kind, count = layout.kinds[name], len(items.values)
        if not isinstance(kind, Subset):
            yield Different(f"that {name} is an order", items.columns, count)
        elif len(kind.sizes) <= count:
            least, most = kind.sizes[0], kind.sizes[-1]
            text = (
                f"len({name}) == {most}" if least == most else f"{least} <= len({name}) <= {most}"
            )
            yield Sum(repr(text), items.columns, np.ones(count, np.int64), {}, least, most)


def _compile_text(label: str, text: str, layout: Layout, names: Names) -> list[Rule | RealRule]:
    variables, columns = layout.columns, names.columns
    rules: list[Rule | RealRule | None] = []
    for node in names.conditions(text):
        compiler = Compiler(variables, columns)
        condition = compiler.condition(node)
        used = np.array(list(compiler.used), np.int64)
        if not len(used):
            raise RuleError("it has a comparison that names no variable. Are the names in quotes?")
        if layout.real[used].any():
            rules.append(rule := real_rule(label, node, variables, columns))
            if isinstance(rule, Linear):
                if is_unreachable(rule):
                    raise empty_space([rule])
                rules += [as_sum(label, part, variables, columns)[0] for part in implied(rule)]
            continue
        linear, exact = as_sum(label, node, variables, columns)
        rules.append(linear)
        if not exact:
            alike = len(used) == 2 and variables[used[0]].values == variables[used[1]].values
            rules.append(Formula(label, used, condition, alike and _is_unequal(node)))
    return [rule for rule in rules if rule is not None]


def _is_unequal(node: ast.expr) -> bool:
    match node:
        case ast.Compare(ast.Name(), [ast.NotEq()], [ast.Name()]):
            return True
    return False


def _backtick_advice(text: str, layout: Layout, names: Names) -> str | None:
    """How to write a rule that fails because it has a name such as day-staff."""
    mended = with_backticks(text, layout.names)
    if mended == text:
        return None
    advice = "a name with a space, a hyphen or the like goes between backticks"
    try:
        _compile_text("", mended, layout, names)
    except InputError:
        pass  # it is read rightly, and has no solution
    except RuleError as error:
        return f"{error} Also, {advice}."
    return f'{advice}. Write "{mended}".'


def with_cliques(rules: Sequence[Rule], layout: Layout, below: float) -> list[Rule]:
    """The rules with functions last, and with each set of `!=` that makes some variables all
    differ as one rule, if a random point meets that with a chance under `below`."""
    pairs = {
        r: frozenset(r.columns.tolist()) for r in rules if isinstance(r, Formula) and r.unequal
    }
    joined: list[Rule] = []
    covered: set[Rule] = set()
    for group in cliques((min(pair), max(pair)) for pair in pairs.values()):
        variables = [layout.columns[column] for column in group]
        label = f"that {', '.join(dict.fromkeys(v.name for v in variables))} all differ"
        rule = Different(label, np.array(group, np.int64), len(variables[0].values))
        if rule.chance < below:
            joined.append(rule)
            members = set(group)
            covered |= {formula for formula, pair in pairs.items() if pair <= members}
    joined = [*(rule for rule in rules if rule not in covered), *joined]
    return sorted(joined, key=lambda rule: isinstance(rule, Predicate))


def empty_space(rules: Iterable[Rule | RealRule], *, proven: bool = True) -> InputError:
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

"""What a rule's text can name besides plain variables: names in backticks, and items.

Each becomes the name of a column, `#12`, so that the rest of the rule's reading needs to know
nothing of orders and subsets.
"""

from __future__ import annotations

import ast
import keyword
import re
import unicodedata
from collections.abc import Iterable
from functools import reduce

from ovs.errors import suggest
from ovs.space.expressions import RuleError, conjuncts, parse
from ovs.space.layout import Items, Layout

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`"""


def is_plain(name: str) -> bool:
    return name.isidentifier() and not keyword.iskeyword(name)


def with_backticks(text: str, names: Iterable[str]) -> str:
    """The text with backticks around the names that need them."""
    needy = sorted((name for name in names if not is_plain(name)), key=len, reverse=True)
    if not needy:
        return text
    pattern = rf"{_QUOTED}|(?<!\w)({'|'.join(map(re.escape, needy))})(?!\w)"
    return re.sub(pattern, lambda found: f"`{found[1]}`" if found[1] else found[0], text)


def column_name(column: int) -> ast.Name:
    return ast.Name(f"#{column}")


class Names:
    """`columns` gives the column of every name that `conditions` leaves in a rule."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._firsts = {v.name: column for column, v in reversed(list(enumerate(layout.columns)))}
        self.columns = {f"#{column}": column for column in range(len(layout.columns))}
        # Python's parser gives names in a normal form.
        self.columns |= {
            unicodedata.normalize("NFKC", name): self._firsts[name]
            for name in filter(is_plain, layout.names)
        }

    def conditions(self, text: str) -> list[ast.expr]:
        """The conditions that must all hold: `a <= b <= c and d > 0` has three."""
        quoted: dict[str, str] = {}
        prefix = "quoted_"
        while prefix in text:
            prefix += "_"

        def stand_in(found: re.Match[str]) -> str:
            if not found[0].startswith("`"):
                return found[0]
            name = found[0][1:-1]
            if name not in self._firsts:
                hint = suggest(name, self._layout.names)
                raise RuleError(f"there is no variable {name!r}. {hint}")
            quoted[key := f"{prefix}{len(quoted)}"] = f"#{self._firsts[name]}"
            return f" {key} "

        root = ast.Expression(parse(re.sub(_QUOTED, stand_in, text) if "`" in text else text))
        for node in ast.walk(root) if quoted else ():
            if isinstance(node, ast.Name):
                node.id = quoted.get(node.id, node.id)
        if self._layout.items:
            self._rewrite(root)
        return list(conjuncts(root.body))

    def _rewrite(self, root: ast.AST) -> None:
        pending = [root]  # a long sum is too deep for recursion

        def visit(node: object, parent: ast.AST) -> object:
            if not isinstance(node, ast.expr):
                return node
            new = self._of_items(node)
            if new is None:
                pending.append(node)
                return node
            # As a number a membership is its column, which keeps a sum of them linear.
            if isinstance(new, ast.Name) and isinstance(parent, ast.Expression | ast.BoolOp):
                return ast.Compare(new, [ast.Eq()], [ast.Constant(1)])
            return new

        while pending:
            parent = pending.pop()
            for field, child in ast.iter_fields(parent):
                if isinstance(child, list):
                    setattr(parent, field, [visit(node, parent) for node in child])
                else:
                    setattr(parent, field, visit(child, parent))

    def _items(self, node: ast.expr) -> Items | None:
        if not isinstance(node, ast.Name) or node.id not in self.columns:
            return None
        return self._layout.items.get(self._layout.columns[self.columns[node.id]].name)

    def _of_items(self, node: ast.expr) -> ast.expr | None:
        """The node in terms of columns, if it speaks of an order or a subset."""
        match node:
            case ast.Compare(item, [ast.In() | ast.NotIn() as test], [name]) if (
                items := self._items(name)
            ) and not items.is_order:
                chosen = self._membership(items, item)
                if isinstance(test, ast.In):
                    return chosen
                if isinstance(chosen, ast.Name):
                    return ast.Compare(chosen, [ast.Eq()], [ast.Constant(0)])
                return ast.UnaryOp(ast.Not(), chosen)
            case ast.Call(ast.Name("len"), [name], []) if (
                items := self._items(name)
            ) and not items.is_order:
                terms: list[ast.expr] = [column_name(column) for column in items.columns]
                zero: ast.expr = ast.Constant(0)
                return reduce(lambda a, b: ast.BinOp(a, ast.Add(), b), terms, zero)
            case ast.Call(ast.Attribute(name, "index"), [item], []) if (
                items := self._items(name)
            ) and items.is_order:
                return ast.UnaryOp(ast.UAdd(), _column_of(items, item))
            case ast.Compare(ast.Subscript(name, at), [ast.Eq() | ast.NotEq() as test], [item]) if (
                items := self._items(name)
            ) and items.is_order:
                position, count = _literal(at), len(items.values)
                if type(position) is not int or not -count <= position < count:
                    raise RuleError(f"the positions in {items.name} are 0 to {count - 1}.")
                place = ast.Constant(position % count)
                return ast.Compare(_column_of(items, item), [test], [place])
        if items := self._items(node):
            shown, first = with_backticks(items.name, [items.name]), repr(items.values[0])
            ways = f"{first} in {shown} or len({shown})"
            if items.is_order:
                ways = f"{shown}.index({first}) or {shown}[0] == {first}"
            raise RuleError(
                f"a rule's text can use {shown} only as in {ways}. "
                "For anything else give a Python function of x."
            )
        return None

    def _membership(self, items: Items, item: ast.expr) -> ast.expr:
        if not isinstance(item, ast.Name) or item.id not in self.columns or self._items(item):
            return _column_of(items, item)
        variable = self._layout.columns[self.columns[item.id]]
        cases: list[ast.expr] = [
            ast.BoolOp(
                ast.And(), [ast.Compare(item, [ast.Eq()], [ast.Constant(value)]), column_name(at)]
            )
            for at, value in zip(items.columns, items.values, strict=True)
            if variable.find(value) is not None
        ]
        if not cases:
            raise RuleError(f"no value of {variable.name} is an item of {items.name}.")
        return ast.BoolOp(ast.Or(), cases)


def _literal(node: ast.expr) -> object:
    match node:
        case ast.Constant(value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as value)):
            return -value
        case ast.Name(name) if not name.startswith("#"):
            raise RuleError(f"{name} must be a number, or an item in quotes: '{name}'.")
    raise RuleError("an item or a position must be written out, as a number or in quotes.")


def _column_of(items: Items, node: ast.expr) -> ast.Name:
    item = _literal(node)
    index = items.find(item)
    if index is None:
        raise RuleError(f"{items.name} has no item {item!r}. {items.choices(item)}")
    return column_name(items.first + index)

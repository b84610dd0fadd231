"""What one function's code says: its syntax without layout, and the names it reads and changes."""

from __future__ import annotations

import ast
import dis
import linecache
import threading
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

NamePath = tuple[Any, ...]
"""A name and the attributes or constant keys that follow it: `a.b["c"]` is ("a", "b", "c")."""

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda

_PARSING = threading.Lock()  # neither ast.parse nor the warning filters are safe among threads
_NO_MEANING = {"annotation", "returns", "type_comment", "type_params", "kind", "ctx", "simple"}
_OUTSIDE_THE_BODY = {"name", "decorator_list"}
_CHANGING_METHODS = {
    *("append", "appendleft", "extend", "insert", "pop", "popleft", "popitem", "remove", "clear"),
    *("add", "discard", "update", "subtract", "setdefault", "sort", "reverse", "fill"),
}


class CodeSummary(NamedTuple):
    syntax: Any
    reads: list[NamePath]
    assigns: list[NamePath]
    alters: list[NamePath]
    """What is changed in place, by a method such as `append` or under a computed key."""

    globals: set[str]
    imports: list[str]


def read_code(code: CodeType) -> CodeSummary:
    """Read the source, which is alike in every version of Python. Where there is none, or the file
    has changed since it was imported, the bytecode has to serve."""
    steps = [step for inner in _nested(code) for step in dis.get_instructions(inner)]
    names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    imports = sorted({step.argval for step in steps if step.opname == "IMPORT_NAME"})
    definition = _definition(code)
    if definition is None:
        reads = [(name,) for name in sorted({*names, *code.co_freevars, *code.co_varnames})]
        assigns = [(s.argval,) for s in steps if s.opname in ("STORE_GLOBAL", "STORE_DEREF")]
        return CodeSummary(_bytecode(code), reads, assigns, [], names, imports)

    uses = _Uses()
    for part in definition.body if isinstance(definition.body, list) else [definition.body]:
        uses.visit(part)
    syntax = [item for item in _syntax(definition)[1:] if item[0] not in _OUTSIDE_THE_BODY]
    # After `given = dict(given)`, a change to `given` touches only the copy.
    assigns, alters = (
        [path for path in paths if path[0] not in uses.rebound]
        for paths in (uses.assigns, uses.alters)
    )
    return CodeSummary(syntax, list(dict.fromkeys(uses.reads)), assigns, alters, names, imports)


class _Uses(ast.NodeVisitor):
    def __init__(self) -> None:
        self.reads: list[NamePath] = []
        self.assigns: list[NamePath] = []
        self.alters: list[NamePath] = []
        self.rebound: set[str] = set()
        self._shared: set[str] = set()

    def visit(self, node: ast.AST) -> None:
        if isinstance(node, ast.Global | ast.Nonlocal):
            self._shared.update(node.names)
        if not isinstance(node, ast.Name | ast.Attribute | ast.Subscript):
            self.generic_visit(node)
            return
        path, whole = _path(node)
        if isinstance(node.ctx, ast.Load):
            if whole:
                self.reads.append(path)
            if path and isinstance(node, ast.Attribute) and node.attr in _CHANGING_METHODS:
                self.alters.append(path[:-1] if whole else path)
        elif path and not whole:
            self.alters.append(path)
        elif isinstance(node, ast.Name) and node.id not in self._shared:
            self.rebound.add(node.id)
        elif path:
            self.assigns.append(path)
        if not whole:
            self.generic_visit(node)


def _path(node: ast.AST) -> tuple[NamePath, bool]:
    """The constant path with which an expression starts, and whether that is all of it."""
    if isinstance(node, ast.Name):
        return (node.id,), True
    if not isinstance(node, ast.Attribute | ast.Subscript):
        return (), False
    path, whole = _path(node.value)
    if whole and isinstance(node, ast.Attribute):
        return (*path, node.attr), True
    if whole and isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant):
        return (*path, node.slice.value), True
    return path, False


def _syntax(node: Any) -> Any:
    """A tree as plain lists. Empty fields are left out, as new versions of Python add some."""
    if isinstance(node, list):
        return [_syntax(item) for item in node if not _is_docstring(item)]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.AnnAssign) and node.value is not None:
        return _syntax(ast.Assign([node.target], node.value))
    if isinstance(node, ast.JoinedStr):  # some versions of Python leave empty text in f-strings
        return ["JoinedStr", *(part for part in _syntax(node.values) if part != "''")]
    if not isinstance(node, ast.AST):
        return node
    fields = [(name, _syntax(v)) for name, v in ast.iter_fields(node) if name not in _NO_MEANING]
    return [type(node).__name__, *sorted(item for item in fields if item[1] not in (None, []))]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _definition(code: CodeType) -> Definition | None:
    bytecode = _bytecode(code)
    for _ in range(2):
        twins, definitions = _parsed("".join(linecache.getlines(code.co_filename)))
        same = [c for c in twins if c.co_name == code.co_name and _bytecode(c) == bytecode]
        if same:
            twin = min(same, key=lambda c: abs(c.co_firstlineno - code.co_firstlineno))
            return next((node for node in definitions if _defines(node, twin)), None)
        linecache.checkcache(code.co_filename)
    return None


@lru_cache(maxsize=32)
def _parsed(source: str) -> tuple[list[CodeType], list[Definition]]:
    """A file's code objects and its definitions, inner ones first."""
    try:
        with _PARSING, warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            module = compile(tree, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except (SyntaxError, ValueError):
        return [], []
    definitions = [node for node in ast.walk(tree) if isinstance(node, Definition)]
    return list(_nested(module)), definitions[::-1]


def _defines(node: Definition, code: CodeType) -> bool:
    if not isinstance(node, ast.Lambda):
        first_line = min(part.lineno for part in (node, *node.decorator_list))
        return (node.name, first_line) == (code.co_name, code.co_firstlineno)
    # Several lambdas can share a line, so look where the instructions come from.
    body = node.body
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    return (code.co_name, code.co_firstlineno) == ("<lambda>", node.lineno) and all(
        start <= (line, column) and (last_line, last_column) <= end
        for line, last_line, column, last_column in code.co_positions()
        if last_column and (line, column) != (node.lineno, node.col_offset)
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _bytecode(code: CodeType) -> list[Any]:
    def argument(value: Any) -> Any:
        if isinstance(value, CodeType):
            return _bytecode(value)
        return sorted(map(ascii, value)) if isinstance(value, frozenset) else ascii(value)

    steps = [(step.opname, argument(step.argval)) for step in dis.get_instructions(code)]
    return [code.co_varnames, steps]

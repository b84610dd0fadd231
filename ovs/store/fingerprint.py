"""A model's fingerprint: a digest for each piece of the user's own code and data that it reaches.

Stores keep these digests, so a change in how they are made refuses existing stores.
"""

from __future__ import annotations

import datetime
import inspect
import json
import os
import sys
from collections import deque
from enum import Enum
from functools import partial
from hashlib import blake2b
from numbers import Number
from operator import itemgetter
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ovs.store.scopes import (
    MISSING,
    Step,
    attribute,
    attributes,
    follow,
    is_open,
    is_own,
    own_modules,
    package,
    scope_of,
)
from ovs.store.syntax import CodeSummary, read_code

_DEEPEST = 60
_PLAIN = (type(None), Number, bytes, range, slice, datetime.date, datetime.time, datetime.timedelta)
_CONTAINERS = (list, dict, set, deque, bytearray, np.ndarray)


def digest(description: Any) -> str:
    return blake2b(json.dumps(description).encode(), digest_size=8).hexdigest()


class Fingerprint:
    """`parts` has the digest of each part, under a name such as "model > queue > RATE"."""

    def __init__(self, model: Any) -> None:
        self._model = model
        while isinstance(model, partial | MethodType):
            model = model.func if isinstance(model, partial) else model.__func__
        # The model's own package is the user's code even where it is installed.
        self._home = package(getattr(model, "__module__", None))
        file = getattr(sys.modules.get(getattr(model, "__module__", "")), "__file__", None)
        self._folder = os.path.dirname(os.path.abspath(file)) if file else os.getcwd()
        self._summaries: dict[CodeType, CodeSummary] = {}
        # These hold on to the objects, because an id can be used again once its object is gone.
        self._altered: dict[int, Any] = {}
        self._assigned: dict[tuple[int, Any], Any] = {}
        self._seen: dict[tuple[int, ...], tuple[str, Any]] = {}
        self._parts: dict[str, str] = {}
        self._inside: set[int] = set()
        self._declared: dict[int, str] = {}
        self.take()  # learns what the code changes, so that the second pass can leave that out
        self.parts = self.take()

    def take(self) -> dict[str, str]:
        """The parts as they are now. Files are not read again, so an edit does not show."""
        self._seen, self._parts = {}, {}
        self._part("model", self._model)
        return self._parts

    def _part(self, name: str, value: Any) -> None:
        description = self._describe(name, value)
        # The items of one container share a name, so a name's digests are chained.
        self._parts[name] = digest([self._parts.get(name), description])

    def _describe(self, name: str, value: Any) -> Any:
        if simple := _simple(value, self._folder):
            return simple
        if id(value) in self._altered or len(self._inside) > _DEEPEST:
            return None
        if id(value) in self._inside:
            return "itself"
        self._inside.add(id(value))
        description = self._compound(name, value)
        self._inside.remove(id(value))
        return description

    def _compound(self, name: str, value: Any) -> Any:
        if isinstance(value, tuple):
            return [self._describe(name, item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(digest(self._describe(name, item)) for item in value)
        if isinstance(value, MethodType):
            return self._call(name, value.__func__, (value.__self__,), {})
        if isinstance(value, partial):
            return self._call(name, value.func, value.args, value.keywords)
        if isinstance(value, FunctionType):
            return self._call(name, value, (), {})
        if isinstance(value, list | deque):
            return [self._describe(name, item) for item in value]
        if isinstance(value, dict):
            # Sorted, since a dict that was built from a set has another order in every process.
            kept = [key for key in value if not self._is_state(value, key)]
            keys = sorted(((digest(self._describe(name, k)), k) for k in kept), key=itemgetter(0))
            return [(text, self._describe(name, value[key])) for text, key in keys]
        if isinstance(value, np.ndarray):
            if value.dtype.hasobject:
                return self._describe(name, value.tolist())
            return [value.dtype.str, value.shape, blake2b(value.tobytes()).hexdigest()]
        return self._object(name, value)

    def _object(self, name: str, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, type | ModuleType) and not is_own(value, self._home):
            return value.__name__
        if earlier := self._seen_as(name, value):
            return earlier
        if isinstance(value, type | ModuleType):
            for base in getattr(value, "__bases__", ()):
                self._part(f"{name} > {base.__name__}", base)
            members = {k: v for k, v in vars(value).items() if self._is_written(k, v)}
            return self._members(name, value, members)
        if callable(getattr(kind, "fingerprint", None)):
            if id(value) not in self._declared:
                self._declared[id(value)] = str(value.fingerprint())
            return self._declared[id(value)]
        if is_open(value, self._home):
            self._part(f"{name} > class", kind)
            if isinstance(call := attribute(value, "__call__"), MethodType):
                self._describe(name, call)  # to learn which attributes a call changes
            return self._members(name, value, attributes(value))
        for wrapped in ("__wrapped__", "pyfunc", "fget", "func"):  # caches, numba, properties
            if callable(inner := attribute(value, wrapped)):
                return self._describe(name, inner)
        if hasattr(kind, "to_numpy"):  # pandas
            return self._describe(name, (list(getattr(value, "columns", ())), value.to_numpy()))
        if kind.__name__.endswith("_frozen") and hasattr(value, "dist"):  # scipy.stats
            return self._describe(name, (value.dist.name, value.args, value.kwds))
        return value.__name__ if inspect.isroutine(value) or kind is np.ufunc else "object"

    def _members(self, name: str, holder: Any, members: dict[str, Any]) -> None:
        for key, member in sorted(members.items()):
            if member is not MISSING and not self._is_state(holder, key):
                self._part(f"{name}.{key}", member)

    def _call(
        self, name: str, function: Any, args: tuple[Any, ...], keywords: dict[str, Any]
    ) -> Any:
        """A function with some arguments given. Of those, only what it reads counts."""
        if isinstance(function, MethodType):
            function, args = function.__func__, (function.__self__, *args)
        if not isinstance(function, FunctionType):
            return self._describe(name, (function, args, keywords))
        if not is_own(function, self._home):
            inner = function.__dict__.get("__wrapped__", function.__name__)
            return self._describe(name, (inner, args, keywords))
        if earlier := self._seen_as(name, function, *args, *keywords.values()):
            return earlier
        owner = type(args[0]) if args else None
        is_method = getattr(owner, function.__name__, None) is function
        if is_method and hasattr(owner, "fingerprint"):
            return self._describe(name, (function.__name__, args, keywords))

        code = function.__code__
        if code not in self._summaries:
            self._summaries[code] = read_code(code)
        summary = self._summaries[code]
        scope = scope_of(function, summary.globals, args, keywords)
        self._mark_state(scope, summary)
        reads = summary.reads
        if summary.globals & {"super", "locals"}:  # these read arguments without naming them
            reads = [*reads, *((variable,) for variable in code.co_varnames)]
        found = {}
        for path in reads:
            steps = [step for step in follow(scope, path, self._home) if step.value is not MISSING]
            if steps and not any(self._is_state(step.holder, step.key) for step in steps):
                found[".".join(map(str, path[: len(steps)]))] = steps[-1].value
        for key, value in (found | own_modules(summary.imports)).items():
            self._part(f"{name} > {key}", value)
        return summary.syntax

    def _mark_state(self, scope: dict[str, Step], summary: CodeSummary) -> None:
        for path in (*summary.assigns, *summary.alters):
            steps = follow(scope, path, self._home)
            reached = [step.value for step in steps if step.value is not MISSING]
            if len(steps) == len(path) and path not in summary.alters:
                self._assigned[id(steps[-1].holder), steps[-1].key] = steps[-1].holder
            elif reached and isinstance(reached[-1], _CONTAINERS):
                self._altered[id(reached[-1])] = reached[-1]

    def _is_state(self, holder: Any, key: Any) -> bool:
        holders = (holder, type(holder), getattr(holder, "__dict__", holder))
        return id(holder) in self._altered or any((id(h), key) in self._assigned for h in holders)

    def _seen_as(self, name: str, *objects: Any) -> str | None:
        """The name under which these objects were met before, if they were."""
        key = tuple(map(id, objects))
        if key in self._seen:
            return self._seen[key][0]
        self._seen[key] = name, objects
        return None

    def _is_written(self, key: str, member: Any) -> bool:
        """Whether the user wrote this member of a class or module, and not Python."""
        if key.startswith("_") and key.endswith("_"):
            written = isinstance(member, FunctionType) and is_own(member, self._home)
            return written and not key.startswith("__annotate")
        return True


def _simple(value: Any, folder: str) -> str | None:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Enum):
        return f"{value.name} {_simple(value.value, folder)}"
    if isinstance(value, str | PurePath):
        text = str(value)
        # A path near the model's file most likely comes from __file__, and moves with it.
        if (text + os.sep).startswith((folder + os.sep, os.path.dirname(folder) + os.sep)):
            text = PurePath(os.path.relpath(text, folder)).as_posix()
        return ascii(text)
    return ascii(value) if isinstance(value, _PLAIN) else None

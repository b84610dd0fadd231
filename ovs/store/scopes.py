"""Finds what the names in a function stand for, and whether that is the user's or a library's.

No property or other code of the objects is run on the way.
"""

from __future__ import annotations

import inspect
import os
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import PurePath
from types import FunctionType, MemberDescriptorType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from ovs.store.syntax import NamePath

MISSING = object()

# ovs itself is a library even where it runs from a checkout.
_LIBRARY_FOLDERS = (sysconfig.get_path("stdlib"), str(PurePath(__file__).parents[1]))


class Step(NamedTuple):
    """`holder` keeps `value` under `key`."""

    holder: Any
    key: Any
    value: Any


def scope_of(
    function: FunctionType, names: Iterable[str], args: tuple[Any, ...], keywords: dict[str, Any]
) -> dict[str, Step]:
    """The globals in `names`, the closure, and the arguments that are given or have defaults."""
    shared = function.__globals__
    scope = {n: Step(shared, n, shared.get(n, MISSING)) for n in names if not n.startswith("__")}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # an empty cell
            scope[name] = Step(cell, name, cell.cell_contents)
    with suppress(TypeError):  # arguments that do not fit; the call will say so
        bound = inspect.signature(function, follow_wrapped=False).bind_partial(*args, **keywords)
        bound.apply_defaults()
        scope |= {name: Step(bound, name, value) for name, value in bound.arguments.items()}
    return scope


def follow(scope: dict[str, Step], path: NamePath, home: str) -> list[Step]:
    """The steps along a path, for as far as it leads through dicts and objects."""
    steps = [scope[path[0]]] if path[0] in scope else []
    for key in path[1:] if steps else ():
        holder, is_name = steps[-1].value, isinstance(key, str)
        if isinstance(holder, dict) and not (is_name and hasattr(type(holder), key)):
            steps.append(Step(holder, key, dict.get(holder, key, MISSING)))
        elif is_name and (is_open(holder, home) or key in _plain_attributes(holder)):
            steps.append(Step(holder, key, attribute(holder, key)))
        else:
            break
    return steps


def _plain_attributes(value: Any) -> Iterable[str]:
    return () if isinstance(value, ModuleType | type) else getattr(value, "__dict__", ())


def attribute(holder: Any, name: str) -> Any:
    """A stored attribute or a method; MISSING for a computed one, even once it is cached."""
    value = inspect.getattr_static(holder, name, MISSING)
    if isinstance(holder, type):
        return getattr(holder, name) if isinstance(value, classmethod | staticmethod) else value
    declared = inspect.getattr_static(type(holder), name, MISSING)
    if not hasattr(type(declared), "__get__"):
        return value
    if isinstance(declared, FunctionType | classmethod | staticmethod | MemberDescriptorType):
        return getattr(holder, name, MISSING)
    return MISSING


def attributes(instance: Any) -> dict[str, Any]:
    slots = [
        name
        for kind in type(instance).__mro__
        if "__slots__" in vars(kind)
        for name, member in vars(kind).items()
        if isinstance(member, MemberDescriptorType)
    ]
    names = (*getattr(instance, "__dict__", ()), *slots)
    return {name: attribute(instance, name) for name in names if not name.startswith("__")}


def package(module: str | None) -> str:
    return (module or "").partition(".")[0]


def is_open(value: Any, home: str) -> bool:
    """Whether a value's attributes are the user's to set."""
    if isinstance(value, FunctionType | ModuleType | type):
        return is_own(value, home)
    return isinstance(value, SimpleNamespace | Namespace) or is_own(type(value), home)


def is_own(code: FunctionType | ModuleType | type, home: str) -> bool:
    """Whether it is not installed, or belongs to the package `home`."""
    if isinstance(code, FunctionType):
        module, file = code.__globals__.get("__name__"), code.__code__.co_filename
        if _is_generated(code):
            return False
    else:
        module = code.__name__ if isinstance(code, ModuleType) else code.__module__
        loaded = code if isinstance(code, ModuleType) else sys.modules.get(module)
        file = getattr(loaded, "__file__", None) or ""
    if package(module) in sys.stdlib_module_names and not file:
        return False
    return package(module) == home or not _is_installed(file)


def _is_generated(function: FunctionType) -> bool:
    """The methods that dataclasses and attrs write, which differ between their versions."""
    code = function.__code__
    return code.co_filename.startswith("<attrs") or code.co_qualname.startswith("__create_fn__")


@cache
def _is_installed(file: str) -> bool:
    folders = set(file.split(os.sep))
    return bool(folders & {"site-packages", "dist-packages"}) or file.startswith(
        ("<frozen", *(folder + os.sep for folder in _LIBRARY_FOLDERS))
    )


def own_modules(names: Iterable[str]) -> dict[str, ModuleType]:
    """The user's modules among those that a function imports when it runs."""
    found = {}
    for name in names:
        with suppress(ImportError, ValueError):
            spec = find_spec(package(name))
            if spec and spec.has_location and not _is_installed(spec.origin or ""):
                found[name] = import_module(name)
    return found

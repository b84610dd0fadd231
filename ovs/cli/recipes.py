"""A name with settings, from which a model, a search or a selection procedure is made.

It is written as `SSM`, as `SSM(n0=20)`, or in a study file as `{ name = "SSM", n0 = 20 }`.
"""

from __future__ import annotations

import ast
import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

import ovs
from ovs.cli.loading import is_reference, load
from ovs.cli.study_file import check_keys
from ovs.errors import InputError, suggest

_WORDS = {"true": True, "false": False}


@frozen
class Recipe:
    """`role` is the key or flag that gave it, and `folder` where its files are."""

    role: str
    name: str
    settings: dict[str, Any]
    folder: Path

    @classmethod
    def read(cls, role: str, given: Any, folder: Path) -> Recipe:
        if isinstance(given, str):
            call = re.fullmatch(r"(?s)((?:.*:)?[\w. +-]+?)\s*(\(.*\))\s*", given)
            name, settings = (call[1], _arguments(role, call[2])) if call else (given, {})
        elif isinstance(given, dict) and isinstance(given.get("name"), str):
            name, settings = given["name"], {k: v for k, v in given.items() if k != "name"}
        else:
            raise InputError(
                f'{role} must be a name in quotes, or a table of name = "..." and its settings; '
                f"got {given!r}."
            )
        return cls(role, name.strip(), settings, folder)

    def find(self, built_in: Mapping[str, Any]) -> Any:
        """What the name stands for: one of `built_in` however it is spelt, or the user's own."""
        if ":" in self.name or self.name.endswith(".py"):
            return load(self.name, self.folder)
        for name, found in built_in.items():
            if _bare(name) == _bare(self.name):
                return found
        raise InputError(
            f"{self.role} cannot be {self.name!r}. {suggest(self.name, built_in)} "
            "Name one of your own as file.py:NAME."
        )

    def keywords(self, function: Callable[..., Any], skip: int = 0) -> dict[str, Any]:
        """The settings, checked against what `function` takes after its first `skip` arguments."""
        parameters = list(parameters_of(function).values())[skip:]
        named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        if not any(p.kind == p.VAR_KEYWORD for p in parameters):
            check_keys(self.settings, [p.name for p in named], f"{self.name} has no setting")
        for name in (p.name for p in named if p.default is p.empty):
            if name == "delta" and name not in self.settings:
                raise InputError(
                    f"{self.name} needs delta, the smallest difference in the objective that "
                    "matters to you. Give --delta, or delta in the study file."
                )
            if name not in self.settings:
                raise InputError(f"{self.name} needs a setting, as {self.name}({name}=...).")
        return {
            name: load(value, self.folder) if is_reference(value) else value
            for name, value in self.settings.items()
        }


def parameters_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:  # compiled code may not tell, so it is taken to accept anything
        return inspect.signature(lambda *args, **keywords: None).parameters


def built_in(method: str) -> dict[str, type]:
    """The package's searches (for "run") or selection procedures (for "select"), by name."""
    home = {"run": "ovs.search.", "select": "ovs.selection."}[method]
    exported = {name: getattr(ovs, name) for name in dir(ovs) if name[0].isupper()}
    return {
        name: kind
        for name, kind in exported.items()
        if kind.__module__.startswith(home) and hasattr(kind, method)
    }


def make(recipe: Recipe, method: str, defaults: Mapping[str, Any], flags: Mapping[str, Any]) -> Any:
    """A search or a procedure. Its own settings override `defaults`, and `flags` override those.
    Of both, it gets only what it takes."""
    found = recipe.find(built_in(method))
    if not hasattr(found, method):
        raise InputError(f"{recipe.name} must be a class with a method {method}, got {found!r}.")
    if not isinstance(found, type):
        check_keys(recipe.settings, (), f"{recipe.name} is already made, so it has no setting")
        return found
    taken = parameters_of(found)
    defaults, flags = ({k: v for k, v in d.items() if k in taken} for d in (defaults, flags))
    keywords = evolve(recipe, settings=defaults | recipe.settings | flags).keywords(found)
    if isinstance(second := keywords.get("second_phase"), str):
        keywords["second_phase"] = Recipe("second_phase", second, {}, recipe.folder).find(
            built_in("select")
        )
    return found(**keywords)


def _bare(name: str) -> str:
    return re.sub(r"[-_ ]|search$", "", name.casefold().replace("+", "plus"))


def _arguments(role: str, text: str) -> dict[str, Any]:
    """Read "(n0=20, estimator=paired)". Values are literals or bare words, and are never run."""
    try:
        call = ast.parse(f"_{text}", mode="eval").body
        if isinstance(call, ast.Call) and not call.args and isinstance(call.func, ast.Name):
            return {str(keyword.arg): _value(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise InputError(f"Cannot read the settings {text} of {role}. Write (name=value, name=value).")


def _value(node: ast.expr) -> Any:
    return _WORDS.get(node.id, node.id) if isinstance(node, ast.Name) else ast.literal_eval(node)

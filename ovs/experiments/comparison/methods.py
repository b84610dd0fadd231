"""The methods of a comparison: the forms in which users give them, and one run of one."""

from __future__ import annotations

import copy
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from attrs import frozen

from ovs.errors import InputError, OvsError, suggest
from ovs.model.problem import Problem
from ovs.selection.procedure import label
from ovs.study.optimize import optimize
from ovs.study.results import OptimizeResult
from ovs.study.select import select
from ovs.study.session import check_plug_in, check_procedure

Solution = dict[str, Any]

_OF_SELECT = ("procedure", "crn", "batch")
_OF_OPTIMIZE = ("search", "selection", "delta", "alpha", "confirm", "start", "crn", "batch")
_PARTS = ("procedure", "search", "selection")
_FORMS = (
    "a selection procedure such as ovs.SSM(delta=0.5), a search such as ovs.RandomSearch(), "
    "a (search, selection) pair, or a dict of optimize's keywords"
)


class Run(NamedTuple):
    """What is kept of a run. `picks` has the best solution at each checkpoint, then the answer."""

    picks: list[Solution | None]
    replications: int
    switches: int
    stopped: bool
    warnings: list[str]


@frozen
class Method:
    """`keywords` go to `select` if they name a procedure, and otherwise to `optimize`."""

    label: str
    keywords: dict[str, Any]

    @property
    def searches(self) -> bool:
        return "procedure" not in self.keywords

    @property
    def delta(self) -> float | None:
        procedure = self.keywords.get("procedure") or self.keywords.get("selection")
        return self.keywords.get("delta") or getattr(procedure, "delta", None)

    def run(
        self, problem: Problem, seed: int, shared: Mapping[str, Any], checkpoints: Sequence[int]
    ) -> Run:
        # A copy, because a user's method may keep state, which must not reach the next run.
        keywords = {**shared, **copy.deepcopy(self.keywords), "seed": seed}
        try:
            result: Any = (optimize if self.searches else select)(problem, **keywords)
        except OvsError as error:
            error.args = (f"In the run of {self.label!r} with seed {seed}: {error}",)
            raise
        if result.interrupted:
            raise KeyboardInterrupt
        picks = [_best_at(result, spent) for spent in checkpoints] if self.searches else []
        stopped = not self.searches and result.stopped
        effort = result.replications, result.switches
        return Run([*picks, result.best], *effort, stopped, result.warnings)


def _best_at(result: OptimizeResult, spent: int) -> Solution | None:
    if spent >= result.replications:
        return result.best
    changes = bisect_right(result.history, spent, key=lambda entry: entry["replications"])
    return result.history[changes - 1]["best"] if changes else None


def read_methods(given: Any, problem: Problem) -> list[Method]:
    """Check `compare`'s methods, and label those that have no label."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(
            f"methods must be a list of methods, or a dict from label to method; got {given!r}."
        )
    if isinstance(given, Mapping):
        labels = [str(name) for name in given]
        keywords = [_keywords(f"The method {name!r}", given[name], problem) for name in given]
        if len(set(labels)) < len(labels) or not all(labels):
            raise InputError(f"The methods' labels must be distinct and not empty, got {labels}.")
    else:
        keywords = [_keywords(f"Method {n}", one, problem) for n, one in enumerate(given, 1)]
        labels = _labels(keywords)
    if not keywords:
        raise InputError(f"methods is empty. Give at least one: {_FORMS}.")
    return [Method(*method) for method in zip(labels, keywords, strict=True)]


def _keywords(name: str, method: Any, problem: Problem) -> dict[str, Any]:
    if isinstance(method, Mapping):
        keywords = dict(method)
    elif isinstance(method, tuple | list) and len(method) == 2:
        keywords = {"search": method[0], "selection": method[1]}
    elif hasattr(method, "select"):
        keywords = {"procedure": method}
    elif hasattr(method, "run"):
        keywords = {"search": method}
    else:
        raise InputError(f"{name} must be {_FORMS}; got {method!r}.")

    known = _OF_SELECT if "procedure" in keywords else _OF_OPTIMIZE
    for key, value in keywords.items():
        if key not in known:
            raise InputError(
                f"{name} cannot set {key!r}. {suggest(key, known)} "
                "What all methods share, such as the budget, is given to compare."
            )
        if key == "procedure" or (key == "selection" and value is not None):
            check_procedure(f"{name}: its {key}", value, problem)
        elif key == "search" and value is not None:
            check_plug_in(f"{name}: its search", value, "run", "ovs.RandomSearch()")
    try:
        copy.deepcopy(keywords)
    except Exception as error:
        raise InputError(
            f"{name} cannot be copied ({error}), and each run needs a copy of its own. "
            "Open files and connections while it runs, not when it is made."
        ) from error
    return keywords


def _labels(methods: list[dict[str, Any]]) -> list[str]:
    """Class names; where they collide, with the settings that differ; failing that, numbered."""
    names = [
        " + ".join(type(method[part]).__name__ for part in _PARTS if method.get(part) is not None)
        or "defaults"
        for method in methods
    ]
    settings = [_settings(method) for method in methods]
    labels = []
    for name, own in zip(names, settings, strict=True):
        namesakes = [other for same, other in zip(names, settings, strict=True) if same == name]
        differing = [
            f"{key}={value}"
            for (part, key), value in own.items()
            if any(other.get((part, key)) != value for other in namesakes)
        ]
        labels.append(f"{name}({', '.join(differing)})" if differing else name)
    counts = Counter(labels)
    return [f"{text} #{n}" if counts[text] > 1 else text for n, text in enumerate(labels, 1)]


def _settings(method: dict[str, Any]) -> dict[tuple[str, str], str]:
    settings = {("", key): label(value) for key, value in method.items() if key not in _PARTS}
    for part in _PARTS:
        value = method.get(part)
        fields = [field.name for field in getattr(value, "__attrs_attrs__", ())]
        for key in fields or list(getattr(value, "__dict__", ())):
            if not key.startswith("_"):
                settings[part, key] = label(getattr(value, key))
    return settings

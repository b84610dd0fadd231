"""The scenarios of `evaluate`: their names, their checked solutions and their baseline."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Integral
from typing import Any

from ovs.errors import InputError, suggest
from ovs.sampling.streams import solution_name
from ovs.space.space import Space, check_values
from ovs.study.frames import is_frame, solutions_of
from ovs.study.wording import describe

MOST_SCENARIOS = 10_000


class Scenarios:
    """`solutions` maps each name to its solution, which may break the space's rules. `entries`
    gives each name's place among the `distinct` solutions. `baseline` is a name, or None."""

    def __init__(self, space: Space, given: Any, baseline: Any) -> None:
        self._space = space
        self.solutions = _named(space, given)
        self.baseline = None if baseline is None else self._with_baseline(baseline)
        self.distinct = {solution_name(x): x for x in self.solutions.values()}
        places = {text: place for place, text in enumerate(self.distinct)}
        self.entries = {name: places[solution_name(x)] for name, x in self.solutions.items()}

    def find(self, key: Any) -> str:
        """The name of a scenario that is given by its name, its solution or its position."""
        names = list(self.solutions)
        if isinstance(key, Mapping):
            if (name := self._name_of(check_values(self._space, key))) is not None:
                return name
        elif isinstance(key, Integral) and not isinstance(key, bool):
            if str(key) not in names and -len(names) <= int(key) < len(names):
                return names[int(key)]
            key = str(key)
        if isinstance(key, str) and key in self.solutions:
            return key
        raise InputError(f"There is no scenario {reprlib.repr(key)}. {suggest(key, names)}")

    def _name_of(self, solution: Mapping[str, Any]) -> str | None:
        text = solution_name(solution)
        return next((n for n, x in self.solutions.items() if solution_name(x) == text), None)

    def _with_baseline(self, baseline: Any) -> str:
        """A solution that is no scenario becomes the first one."""
        if isinstance(baseline, Mapping):
            solution = _checked(self._space, "baseline", baseline)
            if self._name_of(solution) is None:
                name = "baseline" if "baseline" not in self.solutions else describe(solution)
                self.solutions = {name: solution, **self.solutions}
        return self.find(baseline)


def _named(space: Space, given: Any) -> dict[str, dict[str, Any]]:
    if is_frame(given):
        labels, given = list(given.index), solutions_of(given, space.names)
        if all(isinstance(label, str) for label in labels) and len({*labels}) == len(labels):
            given = dict(zip(labels, given, strict=True))
    pairs: list[tuple[Any, Any]]
    if isinstance(given, Mapping):
        named = not given or any(isinstance(value, Mapping) for value in given.values())
        pairs = list(given.items()) if named else [(None, given)]
    elif isinstance(given, Iterable) and not isinstance(given, str | bytes):
        pairs = [(None, x) for x in islice(given, MOST_SCENARIOS + 1)]
    else:
        raise InputError(
            "scenarios must be a dict of named solutions, a list of solutions or one solution; "
            f"got {reprlib.repr(given)}."
        )
    if not pairs:
        raise InputError("scenarios is empty. Give at least one solution to evaluate.")
    if len(pairs) > MOST_SCENARIOS:
        raise InputError(
            f"evaluate takes at most {MOST_SCENARIOS:,} scenarios. For more, use select."
        )
    solutions: dict[str, dict[str, Any]] = {}
    for position, (label, x) in enumerate(pairs):
        solution = _checked(space, position if label is None else label, x)
        name = describe(solution) if label is None else str(label)
        if solutions.setdefault(name, solution) != solution:
            raise InputError(f"Two scenarios have the name {name!r}. Give each its own.")
    return solutions


def _checked(space: Space, label: Any, x: Any) -> dict[str, Any]:
    try:
        return check_values(space, x)
    except InputError as error:
        raise InputError(f"In the scenario {label!r}: {error}") from None

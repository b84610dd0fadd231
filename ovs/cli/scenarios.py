"""The solutions that a study gives: its scenarios, its baseline and the start of its search."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ovs.cli.settings import named_solution
from ovs.errors import InputError, suggest
from ovs.space.space import Space

Named = tuple[str, dict[str, Any]]


class Solutions:
    """A solution is a table, the name of one of the file's scenarios, or text as in a flag. It
    takes the baseline's values for the variables that it leaves out."""

    def __init__(self, space: Space, keys: Mapping[str, Any], flags: Mapping[str, Any]) -> None:
        self._space, self._keys, self._flags = space, keys, flags
        self._listed = keys.get("scenarios")
        self.baseline: Named | None = None
        if "baseline" in keys:
            self.baseline = self._read("baseline", keys["baseline"])
            self._listed = self._completed(self._listed)
        if "baseline" in flags:
            self.baseline = self._read("baseline", flags["baseline"])
            self._listed = self._completed(self._listed)

    def to_optimize(self) -> dict[str, Any]:
        keywords = {"baseline": self.baseline[1]} if self.baseline else {}
        if (start := {**self._keys, **self._flags}.get("start")) is not None:
            keywords["start"] = self._read("start", start)[1]
        return keywords

    def to_evaluate(self) -> dict[str, Any]:
        scenarios = self._keys.get("candidates") if self._listed is None else self._listed
        if "scenarios" in self._flags:
            scenarios = {}
            for name, x in (self._read("", text) for text in self._flags["scenarios"]):
                if scenarios.setdefault(name, x) != x:
                    raise InputError(f"Two scenarios have the name {name!r}. Give each its own.")
        if self.baseline is None:
            if scenarios is None:
                example = ",".join(f"{name}=..." for name in self._space.names[:3])
                raise InputError(
                    f'The study has no scenarios. Give --scenario "{example}", or a heading '
                    "[scenarios] in the study file with lines such as today = { nurses = 3 }."
                )
            return {"scenarios": scenarios}
        name, x = self.baseline
        if scenarios is None or (_are_named(scenarios) and x not in scenarios.values()):
            scenarios = {name: x} | (scenarios or {})
        known = _are_named(scenarios) and scenarios.get(name) == x
        return {"scenarios": scenarios, "baseline": name if known else x}

    def _read(self, key: str, given: Any) -> Named:
        known: Any = self._listed if _are_named(self._listed) else {}
        if isinstance(given, dict):
            name, x = key, given
        elif not isinstance(given, str):
            raise InputError(
                f"{key} must be a solution such as {{ nurses = 3 }}, or a scenario's name in "
                f"quotes; got {given!r}."
            )
        elif given in known:
            name, x = given, known[given]
        elif known and "=" not in given and "{" not in given:
            raise InputError(f"There is no scenario {given!r}. {suggest(given, known)}")
        else:
            name, x = named_solution(self._space, given)
        return name or key or given.strip(), self._completed(x)

    def _completed(self, given: Any) -> Any:
        if isinstance(given, list):
            return [self._completed(x) if isinstance(x, dict) else x for x in given]
        if _are_named(given):
            return {name: self._completed(x) for name, x in given.items()}
        return self.baseline[1] | given if self.baseline and isinstance(given, dict) else given


def _are_named(scenarios: Any) -> bool:
    return isinstance(scenarios, dict) and {*map(type, scenarios.values())} == {dict}

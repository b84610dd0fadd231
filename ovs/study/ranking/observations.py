"""The replications that are ranked: checked, summarized, and paired where they share seeds."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ovs.errors import InputError, suggest
from ovs.files.results import Results
from ovs.files.scenarios import MOST_SCENARIOS
from ovs.inference.incomplete import existing, incomplete_bounds
from ovs.inference.samples import Samples
from ovs.inference.shape import Shape
from ovs.model.constraint import Constraint, column_of
from ovs.model.problem import Bounds
from ovs.study.difference import Difference
from ovs.study.wording import describe

_LARGEST = 1e100


def name_of(solution: Mapping[str, Any]) -> str:
    """A scenario in words: its name, or its columns and their values."""
    if list(solution) == ["scenario"] and isinstance(solution["scenario"], str):
        return solution["scenario"]
    return describe(solution)


def place_of(solutions: Sequence[Mapping[str, Any]], wanted: Any) -> int:
    """The scenario that has this name, this solution, or this as its only value."""

    def spelled(text: Any) -> str:
        return "".join(str(text).casefold().split())

    def spellings(x: Mapping[str, Any]) -> list[str]:
        values = [*x.values()] * (len(x) == 1)
        return [*map(spelled, [name_of(x), describe(dict(sorted(x.items()))), *values])]

    given = dict(wanted) if isinstance(wanted, tuple) and _are_pairs(wanted) else wanted
    parts = ",".join(sorted(spelled(given).split(",")))
    found = [at for at, x in enumerate(solutions) if given in (x, name_of(x))]
    found = found or [
        at for at, x in enumerate(solutions) if {spelled(given), parts} & {*spellings(x)}
    ]
    if len(found) != 1:
        names = [name_of(x) for x in solutions]
        raise InputError(f"There is no one scenario {wanted!r}. {suggest(str(wanted), names)}")
    return found[0]


class Observations:
    """`values`, `samples` and `shapes` are by output, and by each chance constraint's label. If the
    scenarios are `paired`, each replication has a key that says whose partner it is."""

    def __init__(
        self,
        results: Results,
        required: Sequence[str],
        tracked: Sequence[str],
        constraints: Sequence[Constraint],
        bounds: Bounds,
        crn: bool | None,
    ) -> None:
        given = results.observations
        if not 0 < len(given) <= MOST_SCENARIOS:
            raise InputError(
                f"Ranking takes 1 to {MOST_SCENARIOS:,} scenarios, got {len(given):,}. Check "
                "which columns make a scenario; to search a larger space, use optimize."
            )
        self.solutions, self.notes = [*map(_solution, given)], list(results.notes)
        self.names, self.objective = [*map(name_of, self.solutions)], required[0]
        pairs = list(zip(self.names, given.values(), strict=True))
        self.values = {
            output: [_checked(name, of, output, output in tracked) for name, of in pairs]
            for output in (*required, *tracked)
        }
        self._check_bounds(bounds)
        for limit in constraints:
            self.values[limit.label] = [column_of(limit, one) for one in self.values[limit.name]]
        self.samples = {key: Samples.of(map(existing, of)) for key, of in self.values.items()}
        self.shapes = {
            key: Shape.of(self.samples[key], binary=_is_binary(of), bounds=bounds.get(key))
            for key, of in self.values.items()
        }
        self.counts = self.samples[self.objective].counts
        self._keys = None if crn is False else self._pairing(results, crn)
        self.paired = self._keys is not None

    def _check_bounds(self, bounds: Bounds) -> None:
        for output, (low, high) in bounds.items():
            if output not in self.values:
                raise InputError(
                    f"bounds names {output!r}, which is not read. {suggest(output, self.values)}"
                )
            for name, values in zip(self.names, self.values[output], strict=True):
                if len(outside := values[(values < low) | (values > high)]):
                    raise InputError(
                        f"{output!r} of {name} is {outside[0]:g} in one replication, outside its "
                        f"declared bounds ({low:g}, {high:g})."
                    )

    def _pairing(self, results: Results, crn: bool | None) -> list[np.ndarray] | None:
        """By seed. If the user says that there are pairs, else by number or by position."""
        ways = [("seed", results.seeds), *[("replication number", results.numbers)] * bool(crn)]
        for way, found in ways:
            if found and len(found) > 1 and _are_shared(keys := list(found.values())):
                self.notes.append(
                    f"Replications with the same {way} are compared in pairs."
                    + " If the scenarios do not share random numbers, give --no-crn (crn=False)."
                    * (not crn)
                )
                return keys
        if not crn or len(self.names) == 1:
            return None
        lengths = [{len(of[at]) for of in self.values.values()} for at in range(len(self.names))]
        if results.seeds or results.numbers or max(map(len, lengths)) > 1:
            raise InputError(
                "The replications cannot be paired: within a scenario each needs a seed or number "
                "of its own, which the other scenarios have too. Leave out --crn (crn=True)."
            )
        self.notes.append("Each scenario's replications are paired with the others' by position.")
        return [np.arange(count) for count in self.counts]

    def shared(self, i: int, j: int, output: str) -> tuple[np.ndarray, np.ndarray]:
        """The two scenarios' replications that can be compared."""
        first, second = self.values[output][i], self.values[output][j]
        if self._keys is None:
            return first, second
        _, here, there = np.intersect1d(self._keys[i], self._keys[j], True, return_indices=True)
        return first[here], second[there]

    def common(self, places: np.ndarray, output: str) -> np.ndarray:
        """The replications that all these paired scenarios have, as [scenario, replication]."""
        assert self._keys is not None
        keys, values = ([of[at] for at in places] for of in (self._keys, self.values[output]))
        wanted = reduce(np.intersect1d, keys)
        found = (np.intersect1d(own, wanted, True, return_indices=True)[1] for own in keys)
        return np.array([own[rows] for own, rows in zip(values, found, strict=True)])

    def difference(self, i: int, j: int, output: str, error: float) -> Difference:
        """Scenario i's mean minus scenario j's, with ends that each have this `error`."""
        if i == j:
            return Difference(0.0, (0.0, 0.0))
        first, second = self.shared(i, j, output)
        means = Samples.of([existing(first), existing(second)]).means
        ends = incomplete_bounds(first, second, self.shapes[output], error, self.paired)
        return Difference(means[0] - means[1], ends)


def _are_pairs(scenario: Any) -> bool:
    return bool(scenario) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in scenario)


def _solution(scenario: Hashable) -> dict[str, Any]:
    pairs: Any = scenario if isinstance(scenario, tuple) else ()
    pairs = pairs if _are_pairs(pairs) else [("scenario", scenario)]
    return {name: v.item() if isinstance(v, np.generic) else v for name, v in pairs}


def _checked(name: str, outputs: Any, output: str, may_lack: bool) -> np.ndarray:
    if not isinstance(outputs, Mapping):
        raise InputError(f"{name} needs a dict of outputs, such as {{{output!r}: [1.2, 1.4]}}.")
    if output not in outputs:
        raise InputError(f"{name} has no output {output!r}. {suggest(output, outputs)}")
    try:
        values = np.asarray(outputs[output], dtype=float)
    except (TypeError, ValueError, OverflowError):
        values = np.empty(0)
    sound = (np.abs(values) < _LARGEST) | (np.isnan(values) & may_lack)
    if values.ndim != 1 or not values.size or not sound.all():
        raise InputError(
            f"{output!r} of {name} must be a list of one or more finite numbers, each smaller "
            f"than {_LARGEST:g}."
        )
    return values


def _is_binary(samples: Sequence[np.ndarray]) -> bool:
    return all(np.isin(existing(values), (0, 1)).all() for values in samples)


def _are_shared(keys: Sequence[np.ndarray]) -> bool:
    """Whether no scenario repeats a key, and most of each one's are among the longest list."""
    longest = max(keys, key=len)
    return len(longest) > 1 and all(
        len(np.unique(own)) == len(own) and np.isin(own, longest).mean() > 0.5 for own in keys
    )

"""Notices a model that ignores its stream or is not repeatable, without calling it any more often.

Only the first fetch of a series counts as evidence. Look-ahead cannot have touched that one,
so the warnings are the same for any number of workers.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np

from ovs.model.problem import Problem
from ovs.sampling.executor import NOT_REPEATABLE, Request, Response
from ovs.sampling.streams import Series

Mark = tuple[bytes, str, int]
"""One call of the model: its series' key and name, and its replication."""

_WATCHED_SERIES = _WATCHED_CALLS = 2
_MOST_SERIES, _MOST_LONE = 2**17, 2**12
_MOST_GLOBAL_DRAWS = 2**19
_MEND = (
    "Draw from rng, or seed other generators with ovs.seed_of(rng) (an outside program with "
    "{seed}) at the start of each replication."
)

_passed: WeakSet[Problem] = WeakSet()
"""Problems that have passed, so that many short runs pay for one check."""


class RandomnessUse(NamedTuple):
    """Where one call took its randomness from."""

    drew: bool
    took_seed: bool
    unseeded: frozenset[str]


class RandomnessLog:
    """Records the use of randomness in the marked calls, in whichever process makes them."""

    def __init__(self, marks: frozenset[Mark]) -> None:
        self.marks = marks
        self.seen: dict[Mark, RandomnessUse] = {}

    def around(self, simulate: Callable[..., Any]) -> Callable[..., Any]:
        def watched(x: dict[str, Any], rng: Any, *n: int) -> Any:
            generator = rng.bit_generator.seed_seq
            mark = _mark(generator.series, generator.replication)
            if mark not in self.marks:
                return simulate(x, rng, *n)
            words, seeds, before = _words(rng), generator.seeds_taken, _global_states()
            returned = simulate(x, rng, *n)
            moved = (
                name
                for name, after in _global_states().items()
                if name in before and _follows(before[name], after)
            )
            self.seen[mark] = RandomnessUse(
                _words(rng) != words or generator.spawned > 0,
                generator.seeds_taken > seeds,
                frozenset(moved),
            )
            return returned

        return watched


class RepeatabilityCheck:
    """Call `new_log` before a fetch and `review` after it, until the check is `settled`."""

    def __init__(self, problem: Problem) -> None:
        self.settled = problem in _passed
        self._seems_constant = False
        self._problem = problem
        self._known: set[tuple[bytes, str]] = set()
        self._lone: dict[tuple[bytes, str], np.ndarray] = {}
        """The series that have had two replications, and the outputs of those that have had one."""
        self._uses: list[RandomnessUse] = []
        self._varied = False
        self._unrepeatable: str | None = None

    def new_log(self, requests: Sequence[Request]) -> RandomnessLog | None:
        if self._uses:
            return None
        marks: list[Mark] = []
        chosen: set[tuple[bytes, str]] = set()
        for series, first, count in requests:
            key = series.key, series.name
            if (count > 1 or key in self._lone) and key not in self._known and key not in chosen:
                chosen.add(key)
                marks += [_mark(series, first + step) for step in range(_WATCHED_CALLS)]
            if len(chosen) == _WATCHED_SERIES:
                break
        return RandomnessLog(frozenset(marks)) if marks else None

    def review(
        self, requests: Sequence[Request], response: Response, log: RandomnessLog | None
    ) -> None:
        end, seen = 0, {} if log is None else log.seen
        for (series, first, count), length in zip(requests, response.lengths, strict=True):
            rows = response.values[end : end + min(count, length)]
            end += length
            if (key := (series.key, series.name)) in self._known:
                continue
            rows = np.concatenate([self._lone.pop(key, rows[:0]), rows])
            if len(rows) < _WATCHED_CALLS:
                self._lone |= {key: rows} if len(rows) and len(self._lone) < _MOST_LONE else {}
                continue
            self._known.add(key)
            marks = [_mark(series, first + step) for step in range(_WATCHED_CALLS)]
            uses = [seen[mark] for mark in marks if mark in seen]
            if self._varied and not uses:
                continue
            varies = not np.array_equal(rows[1:], rows[:-1], equal_nan=True)
            self._varied |= varies
            self._uses += uses
            if varies and uses and not any(call.drew or call.took_seed for call in uses):
                self._unrepeatable = "its outputs vary although it never uses its stream"
        self.settled = len(self._known) > _MOST_SERIES
        if not self._uses:
            return
        if unseeded := frozenset.intersection(*(call.unseeded for call in self._uses)):
            self._unrepeatable = f"it draws from the global generator of {min(unseeded)} unseeded"
        self._seems_constant = not (self._varied or any(call.drew for call in self._uses))
        self.settled |= not self._seems_constant
        if not (self._seems_constant or self._unrepeatable):
            _passed.add(self._problem)

    def warnings(self) -> list[str]:
        if self._unrepeatable:
            return [
                f"{NOT_REPEATABLE} from its seed: {self._unrepeatable}, so the same "
                f"seed may give another result. {_MEND}"
            ]
        if self._seems_constant:
            return [
                "The model seems to ignore its stream: the first replications of each solution "
                "were identical. If it is deterministic, that is as it should be. If not, look "
                f"for a fixed seed in it. {_MEND}"
            ]
        return []


def _mark(series: Series, replication: int) -> Mark:
    return series.key, series.name, replication


def _words(rng: np.random.Generator) -> bytes:
    return bytes(rng.bit_generator.state["state"]["state"])


def _global_states() -> dict[str, Sequence[int]]:
    """Each global Mersenne Twister's 624 words, followed by its position among them."""
    states: dict[str, Sequence[int]] = {"random": random.getstate()[1]}
    legacy: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    if legacy["bit_generator"] == "MT19937":
        states["numpy.random"] = [*legacy["state"]["key"].tolist(), legacy["state"]["pos"]]
    return states


def _follows(before: Sequence[int], after: Sequence[int]) -> bool:
    """Whether drawing alone leads from one state to the other. Seeding lands far away."""
    if before == after:
        return False
    stream, (first, second) = _draws(before, _MOST_GLOBAL_DRAWS), _draws(after, 2)
    return bool(((stream[:-1] == first) & (stream[1:] == second)).any())


def _draws(state: Sequence[int], count: int) -> np.ndarray:
    twister: Any = np.random.MT19937(0)
    key = np.array(state[:-1], np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": state[-1]}}
    return twister.random_raw(count)

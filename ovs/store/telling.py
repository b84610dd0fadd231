"""Matches results that come from outside to the rows that were asked for."""

from __future__ import annotations

import reprlib
from collections import defaultdict
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from attrs import asdict, evolve, frozen

from ovs.errors import InputError
from ovs.model.columns import out_of_bounds
from ovs.model.outputs import BadOutput, UnknownOutput, own_name, read_one
from ovs.sampling.streams import integer_seed, solution_name
from ovs.store.contents import Place, Store, StoredFailure
from ovs.store.saved import Row
from ovs.store.study_note import problem_of


@frozen
class Told:
    """How many results were new, how many failures were new, and how many of either were not."""

    recorded: int
    failed: int
    repeated: int


class ToldResults:
    """Gathers results inside a store's transaction. Nothing is written before `write`."""

    def __init__(self, store: Store) -> None:
        self._store, self._stored = store, store.load()
        self._series, self._places = store.series(), list(store.asked)
        self._problem = problem_of(store.study)
        self._by_seed: dict[tuple[str, int], list[Place]] = defaultdict(list)
        self._results: dict[Place, list[float]] = {}
        self._failures: dict[Place, StoredFailure] = {}
        self._repeated, self._name = 0, store.identity.objective_name

    def enter(self, key: Any, outputs: Any) -> None:
        # Two visits that sample anew can share an integer seed: the first one's unused look-ahead
        # is where the second begins. A result then goes to those that have none.
        places = self._find(key)
        row = self._row(places[-1])
        subject = f"Row {row.id} (solution {row.solution}, seed {row.seed})"
        known = [self._known(place) for place in places]
        empty = [place for place, held in zip(places, known, strict=True) if held is None]
        if isinstance(outputs, Exception):
            if not empty:
                raise InputError(f"{subject} has a result already, so it cannot be told as failed.")
            new = [p for p in empty if p not in self._failures and p not in self._store.failures]
            self._failures |= dict.fromkeys(new, StoredFailure(str(outputs) or repr(outputs), None))
            self._repeated += not new
            return
        try:
            problem = self._problem
            values, self._name = read_one(problem, outputs), own_name(problem, outputs)
            if outside := out_of_bounds(problem.bounds, problem.outputs, np.array([values])):
                raise BadOutput(outside[1])
        except (BadOutput, UnknownOutput) as error:
            raise InputError(f"{subject}: {error} Mend that, or tell the row as failed.") from None
        if not empty and not any(np.array_equal(values, k or [], equal_nan=True) for k in known):
            raise InputError(
                f"{subject} has the result {self._shown(known[-1])} already, and now "
                f"{self._shown(values)}. A result is never replaced; leave this one out."
            )
        self._results |= dict.fromkeys(empty, values)
        self._repeated += not empty

    def write(self) -> Told:
        results = [
            (self._series[number], replication, np.array(values).tobytes())
            for (number, replication), values in self._results.items()
        ]
        failures = [
            (self._series[number], replication, failure)
            for (number, replication), failure in self._failures.items()
        ]
        self._store.add(results, failures)
        if self._name != self._store.identity.objective_name:
            identity = evolve(self._store.identity, objective_name=self._name)
            self._store.database.set_note("model", asdict(identity))
        return Told(len(results), len(failures), self._repeated)

    def _find(self, key: Any) -> list[Place]:
        id = key.id if isinstance(key, Row) else key
        if isinstance(id, Integral) and not isinstance(id, bool):
            if not 1 <= int(id) <= len(self._places):
                raise InputError(
                    f"No row {id} was asked for: this store has handed out {len(self._places):,}."
                )
            place = self._places[int(id) - 1]
            if isinstance(key, Row) and key != self._row(place):
                raise InputError(f"{key} was asked for from another store.")
            return [place]
        match key:
            case [Mapping() as solution, Integral() as seed]:
                return self._find_by_seed(solution, int(seed))
        raise InputError(
            "A result belongs to a row from ask, its id, or the pair (solution, seed) with a "
            f"whole number as the seed; got {reprlib.repr(key)}."
        )

    def _find_by_seed(self, solution: Mapping[str, Any], seed: int) -> list[Place]:
        if not self._by_seed:
            for number, replication in self._places:
                series = self._series[number]
                key = series.name, integer_seed(series, replication)
                self._by_seed[key].append((number, replication))
        try:
            places = self._by_seed.get((solution_name(solution), seed))
        except TypeError:  # values that no solution can have
            places = None
        if not places:
            raise InputError(f"No row with the solution {solution} and seed {seed} was asked for.")
        return places

    def _row(self, place: Place) -> Row:
        return Row.of(self._store.asked[place], self._series[place[0]], place[1])

    def _known(self, place: Place) -> list[float] | None:
        held = self._stored.consecutive(*place)
        return held[0].tolist() if len(held) else self._results.get(place)

    def _shown(self, values: list[float] | None) -> dict[str, float]:
        return dict(zip(self._problem.outputs, values or (), strict=True))

"""What a store holds: one model's series with their observations, failures and asked rows."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np
from attrs import asdict

from ovs.errors import StoreError
from ovs.model.constraint import keywords_of
from ovs.model.problem import Problem
from ovs.sampling.streams import Purpose, Series, Streams, draw_seed
from ovs.store.database import Database, Entry
from ovs.store.identity import Identity
from ovs.store.index import COUNT, SERIES, ObservationIndex

Address = tuple[str, int, bool, int, int]
"""What a series is stored under: (solution's name, seed, crn, purpose, origin)."""

Place = tuple[int, int]
"""(the number of a series in this store, replication)."""

Result = tuple[Series, int, bytes]
"""(series, first replication, rows of float64 in the order of the study's outputs)."""

_RESULTS_IN_AN_ENTRY = 2048


class StoredFailure(NamedTuple):
    """A failure as it is stored, with the timeout that was in force."""

    cause: str
    timeout: float | None


def address(series: Series) -> Address:
    return series.name, series.seed, series.crn, series.purpose, series.origin


class Store:
    """An open store. Any number of processes may add to it: each reads what the others have
    added before it writes.

    `study` describes the latest run, and `identity` the model. `numbers` gives each series its
    number, and `asked` each asked row its id.
    """

    def __init__(self, path: str | os.PathLike[str], *, create: bool = False) -> None:
        self.database = Database(path, create=create)
        self.path, self.note = self.database.path, self.database.note
        self.identity: Identity
        self.study: dict[str, Any]
        self._forget()

    def _forget(self) -> None:
        self.numbers: dict[Address, int] = {}
        self.failures: dict[Place, StoredFailure] = {}
        self.asked: dict[Place, int] = {}
        self._entries = 0

    def close(self) -> None:
        self.database.close()

    @classmethod
    @contextmanager
    def opened(cls, path: str | os.PathLike[str], *, write: bool) -> Iterator[Store]:
        """An existing store, for one transaction."""
        with closing(cls(path)) as store, store.database.transaction(write=write):
            yield store

    def load(self) -> ObservationIndex:
        """Check and read all, inside a transaction. The columns are the study's outputs."""
        self.database.is_blank()
        self.database.check_pages()
        self.identity = Identity(**self.database.note("model"))
        self.study = self.database.note("study")
        return self._index(*self._catch_up())

    def begin(
        self, problem: Problem, identity: Identity, seed: int | None, crn: bool
    ) -> ObservationIndex:
        """Start a run, unless the store is another model's. Returns its seed's observations."""
        database = self.database
        with database.transaction(write=True):
            last_seed, spans, outputs = None, bytearray(), bytearray()
            if database.is_blank():
                database.lay_out()
                self._adopt(identity)
            else:
                database.check_pages()
                self.identity = Identity(**database.note("model"))
                last_seed = database.note("study")["seed"]
                spans, outputs = self._catch_up()
                if objection := self.identity.objection(identity):
                    if spans or self.asked:
                        raise StoreError(f"The store {database.path} {objection}")
                    self._adopt(identity)  # nothing can be mixed: the old model never worked
            if seed is None:
                seed = draw_seed() if last_seed is None else last_seed
            self.study = _describe(problem, int(seed), crn)
            database.set_note("study", self.study)
        ours = np.array([key[1:3] == (seed, crn) for key in self.numbers], bool)
        return self._index(spans, outputs, ours)

    def _adopt(self, identity: Identity) -> None:
        self.identity = identity
        self._forget()
        self.database.clear()
        self.database.set_note("model", asdict(identity))
        self.database.set_note("result", None)

    @contextmanager
    def writing(self, **notes: object) -> Iterator[None]:
        """A transaction in which to `add`, on a store that was loaded or begun. It sets `notes`."""
        with self.database.transaction(write=True):
            held, ours = Identity(**self.database.note("model")), self.identity
            if held != ours:
                raise StoreError(
                    f"Another run has taken the store {self.database.path} for another model. "
                    "Give each model a store of its own."
                )
            self._catch_up()
            yield
            for name, value in notes.items():
                self.database.set_note(name, value)

    def add(
        self,
        results: Sequence[Result] = (),
        failures: Sequence[tuple[Series, int, StoredFailure]] = (),
        asked: Sequence[tuple[Series, int]] = (),
    ) -> None:
        """Write, once in a transaction that has read all before it."""
        known = self.numbers
        new: dict[Address, int] = {}

        def number(series: Series) -> int:
            key = address(series)
            return known[key] if key in known else new.setdefault(key, len(known) + len(new))

        width = len(self.identity.outputs)
        columns = [self.study["outputs"].index(name) for name in self.identity.outputs]
        spans = [
            (number(series), first, len(rows) // (8 * width)) for series, first, rows in results
        ]
        listed: dict[str, list[Any]] = {
            "failures": [(number(series), at, *failure) for series, at, failure in failures],
            "asked": [(number(series), at) for series, at in asked],
            "series": list(new),
        }
        events = {kind: items for kind, items in listed.items() if items}
        starts = range(0, max(len(results), bool(events)), _RESULTS_IN_AN_ENTRY)
        for entry, start in enumerate(starts, self._entries + 1):
            part = slice(start, start + _RESULTS_IN_AN_ENTRY)
            values = np.frombuffer(b"".join(rows for _, _, rows in results[part]))
            outputs = values.reshape(-1, width)[:, columns].astype("<f8").tobytes()
            self.database.append(
                entry, Entry(events, np.array(spans[part], "<i8").tobytes(), outputs)
            )
            events = {}

    def register_rows(self, rows: Sequence[tuple[Series, int]]) -> list[int]:
        """The ids of rows that are asked for; new ones are added."""

        def find(series: Series, replication: int) -> int:
            return self.asked.get((self.numbers.get(address(series), -1), replication), 0)

        self.add(asked=[row for row in rows if not find(*row)])
        self._catch_up()
        return [find(*row) for row in rows]

    def series(self) -> list[Series]:
        """Every series, by its number."""
        order = dict.fromkeys(self.study["variables"])
        found = []
        for name, seed, crn, purpose, origin in self.numbers:
            values = json.loads(name)
            solution = {key: values[key] for key in order | values if key in values}
            found.append(Streams(seed, crn, Purpose(purpose), origin).series(solution, name))
        return found

    def _catch_up(self) -> tuple[bytearray, bytearray]:
        """Read the entries not yet seen, our own included. Returns their spans and outputs.

        Only this changes what is known, and it can be repeated, so that neither a failed write
        nor Ctrl-C can make memory disagree with the file."""
        spans, outputs = bytearray(), bytearray()
        for entry in self.database.entries(self._entries):
            for key in entry.events.get("series", ()):
                self.numbers.setdefault(tuple(key), len(self.numbers))
            for number, replication, cause, timeout in entry.events.get("failures", ()):
                self.failures[number, replication] = StoredFailure(cause, timeout)
            for number, replication in entry.events.get("asked", ()):
                self.asked.setdefault((number, replication), len(self.asked) + 1)
            spans += entry.spans
            outputs += entry.outputs
            self._entries += 1
        return spans, outputs

    def _index(
        self, spans: bytearray, outputs: bytearray, wanted: np.ndarray | None = None
    ) -> ObservationIndex:
        names = self.identity.outputs
        table = np.frombuffer(spans, "<i8").reshape(-1, 3)
        values = np.frombuffer(outputs, "<f8").reshape(-1, len(names))
        if wanted is not None and not wanted.all():
            kept = wanted[table[:, SERIES]]
            table, values = table[kept], values[np.repeat(kept, table[:, COUNT])]
        if self.study["outputs"] != names:
            values = values.take([names.index(name) for name in self.study["outputs"]], axis=1)
        return ObservationIndex(table, values)


def _describe(problem: Problem, seed: int, crn: bool) -> dict[str, Any]:
    """What a report and `tell` must know of a run, without its problem."""
    return {
        "seed": seed,
        "crn": crn,
        "variables": list(problem.space.names),
        "direction": problem.direction,
        "objective": problem.objective,
        "outputs": list(problem.outputs),
        "constraints": [keywords_of(constraint) for constraint in problem.constraints],
        "finished": False,
    }

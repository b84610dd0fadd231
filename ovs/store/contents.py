"""What a store holds: one model's series with their observations, failures and asked rows."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np
from attrs import asdict

from ovs.errors import StoreError
from ovs.model.problem import Problem
from ovs.sampling.streams import (
    BLOCK_STARTS,
    FORMAT_1_BLOCK_STARTS,
    Purpose,
    Series,
    Streams,
    draw_seed,
)
from ovs.store.database import Database, Entry
from ovs.store.identity import Identity
from ovs.store.index import COUNT, SERIES, ObservationIndex
from ovs.store.study_note import describe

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


class Log(NamedTuple):
    """The spans and the outputs of entries, in the order in which they were written."""

    spans: bytearray
    outputs: bytearray

    def arrays(self, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Views: while they live, the log cannot grow."""
        spans = np.frombuffer(self.spans, "<i8").reshape(-1, 3)
        return spans, np.frombuffer(self.outputs, "<f8").reshape(-1, width)


def address(series: Series) -> Address:
    return series.name, series.seed, series.crn, series.purpose, series.origin


class Store:
    """An open store. Any number of processes may add to it: each reads what the others have
    added before it writes.

    `study` describes the latest run, and `identity` the model. `numbers` gives each series its
    number, and `asked` each asked row its id. `format_1` says what the store held in that format,
    if it began in it: the numbers of its `entries` and `series`, and its `study` and `result`.
    """

    def __init__(self, path: str | os.PathLike[str], *, create: bool = False) -> None:
        self.database = Database(path, create=create)
        self.path, self.note = self.database.path, self.database.note
        self.identity: Identity
        self.study: dict[str, Any]
        self.format_1: dict[str, Any] | None = None
        self._forget()

    def _forget(self) -> None:
        self.numbers: dict[Address, int] = {}
        self.failures: dict[Place, StoredFailure] = {}
        self.asked: dict[Place, int] = {}
        self._entries = 0

    @property
    def block_starts(self) -> tuple[int, ...]:
        return BLOCK_STARTS if self.format_1 is None else FORMAT_1_BLOCK_STARTS

    def close(self) -> None:
        self.database.close()

    @classmethod
    @contextmanager
    def opened(cls, path: str | os.PathLike[str], *, write: bool) -> Iterator[Store]:
        """An existing store, for one transaction."""
        with closing(cls(path)) as store, store.database.transaction(write=write):
            yield store

    def read(self, entries: int | None = None) -> Log:
        """Check and read all, or that many entries, inside a transaction."""
        database = self.database
        database.is_blank()
        database.check_pages()
        self.identity = Identity(**database.note("model"))
        self.study = database.note("study")
        log = self._catch_up(entries)
        self._read_format()
        return log

    def load(self, entries: int | None = None) -> ObservationIndex:
        """What `read` reads. The columns are the study's outputs."""
        return self._index(self.read(entries))

    def _read_format(self) -> None:
        database = self.database
        if database.format() > 1:
            self.format_1 = database.note("format 1")
        else:
            notes = {name: database.note(name) for name in ("study", "result")}
            self.format_1 = {"entries": self._entries, "series": len(self.numbers), **notes}

    def begin(
        self, problem: Problem, identity: Identity, seed: int | None, crn: bool, log: Log | None
    ) -> ObservationIndex:
        """Start a run, unless the store is another model's. Returns its seed's observations.
        `log` is what `read` gave a moment ago, if the store was not blank."""
        database = self.database
        with database.transaction(write=True):
            last_seed = None
            if database.is_blank():
                database.lay_out()
                log = self._adopt(identity)
            else:
                if log is None or not log.spans:  # it may have changed hands meanwhile
                    self._forget()
                    log = self.read()
                else:
                    self._catch_up(into=log)
                    self._read_format()
                last_seed = database.note("study")["seed"]
                used = bool(log.spans or self.asked)
                if objection := self.identity.objection(identity):
                    if used:
                        raise StoreError(f"The store {database.path} {objection}")
                    log = self._adopt(identity)  # nothing can be mixed: the old model never worked
                elif database.format() == 1:
                    self._set_format(self.format_1)
                else:
                    self._follow_a_cut()
            if seed is None:
                seed = draw_seed() if last_seed is None else last_seed
            self.study = describe(problem, int(seed), crn)
            database.set_note("study", self.study)
        ours = np.array([key[1:3] == (seed, crn) for key in self.numbers], bool)
        return self._index(log, ours)

    def _adopt(self, identity: Identity) -> Log:
        self.identity = identity
        self._forget()
        self.database.clear()
        self.database.set_note("model", asdict(identity))
        self.database.set_note("result", None)
        self._set_format(None)
        return Log(bytearray(), bytearray())

    def _set_format(self, format_1: dict[str, Any] | None) -> None:
        """All that migrating takes: no entry is touched."""
        self.format_1 = format_1
        self.database.set_note("format 1", format_1)
        self.database.set_note("questions", {})
        self.database.mark_current()

    def _follow_a_cut(self) -> None:
        """After damaged entries were deleted, the notes must not count those that replace them."""
        questions, held = self.note("questions"), self._entries
        if max(questions.values(), default=0) > held:
            self.database.set_note("questions", {q: min(n, held) for q, n in questions.items()})
        if self.format_1 and self.format_1["entries"] > held:
            self.format_1 |= {"entries": held, "series": len(self.numbers)}
            self.database.set_note("format 1", self.format_1)

    def first_asked(self, question: str) -> tuple[int, bool]:
        """Inside `writing`: the number of entries when a search first took up this question, and
        whether it was the first question of all."""
        questions = self.note("questions")
        if question not in questions:
            questions[question] = self._entries
            self.database.set_note("questions", questions)
        return questions[question], question == next(iter(questions))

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

    def series(self, numbers: Iterable[int] | None = None) -> list[Series]:
        """Every series by its number, or those with these numbers."""
        order, reals = dict.fromkeys(self.study["variables"]), self.study.get("reals", ())
        addresses, found = list(self.numbers), []
        for number in range(len(addresses)) if numbers is None else numbers:
            name, seed, crn, purpose, origin = addresses[number]
            values = json.loads(name)
            solution = {
                key: _restored(values[key], key in reals) for key in order | values if key in values
            }
            streams = Streams(seed, crn, Purpose(purpose), origin, self.block_starts)
            found.append(streams.series(solution, name))
        return found

    def _catch_up(self, last: int | None = None, into: Log | None = None) -> Log:
        """Read the entries not yet seen, our own included, up to number `last`.

        Only this changes what is known, and it can be repeated, so that neither a failed write
        nor Ctrl-C can make memory disagree with the file."""
        log = Log(bytearray(), bytearray()) if into is None else into
        for entry in self.database.entries(self._entries):
            if self._entries == last:
                break
            for key in entry.events.get("series", ()):
                self.numbers.setdefault(tuple(key), len(self.numbers))
            for number, replication, cause, timeout in entry.events.get("failures", ()):
                self.failures[number, replication] = StoredFailure(cause, timeout)
            for number, replication in entry.events.get("asked", ()):
                self.asked.setdefault((number, replication), len(self.asked) + 1)
            log.spans.extend(entry.spans)
            log.outputs.extend(entry.outputs)
            self._entries += 1
        return log

    def _index(self, log: Log, wanted: np.ndarray | None = None) -> ObservationIndex:
        names = self.identity.outputs
        table, values = log.arrays(len(names))
        if wanted is not None and not wanted.all():
            kept = wanted[table[:, SERIES]]
            table, values = table[kept], values[np.repeat(kept, table[:, COUNT])]
        if self.study["outputs"] != names:
            values = values.take([names.index(name) for name in self.study["outputs"]], axis=1)
        return ObservationIndex(table, values)


def _restored(value: Any, real: bool) -> Any:
    """JSON has no tuples, and a solution's name writes 2.0 as 2."""
    if isinstance(value, list):
        return tuple(value)
    return float(value) if real and type(value) is int else value

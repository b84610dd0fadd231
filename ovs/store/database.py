"""A store's SQLite file: named notes and numbered entries, each under a checksum.

Entries are only ever added, each batch in one transaction, so a kill or a full disk leaves the
earlier ones whole. docs/store.md describes the format.
"""

from __future__ import annotations

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from ovs.checks import file_name_fault
from ovs.errors import StoreError

FORMAT = 2
APPLICATION_ID = int.from_bytes(b"ovs!")

_TABLES = (
    "CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT, checksum INTEGER) WITHOUT ROWID",
    "CREATE TABLE entries (number INTEGER PRIMARY KEY, events TEXT, spans BLOB, outputs BLOB, "
    "checksum INTEGER)",
)
_SMALLEST_PAGE = 512
_SECONDS_TO_WAIT = 60
_UNHARMED = "What was saved is unharmed"


class Entry(NamedTuple):
    events: dict[str, list[Any]]
    spans: bytes
    outputs: bytes


class Database:
    """An open file. Read and write it only inside `transaction`, from one thread at a time."""

    def __init__(self, path: str | os.PathLike[str], *, create: bool) -> None:
        self.path = Path(path).expanduser()
        self._create = create
        with self._explained():
            self._check_path()
            # SQLite's default rollback journal, not WAL: between writes the study is one file,
            # and it needs no shared memory, which a network drive lacks.
            # The whole path is quoted, since SQLite refuses the host in a network share's URI.
            name = quote(os.fsencode(self.path.absolute()), safe="")
            self._db = sqlite3.connect(
                f"file:{name}?mode={'rwc' if create else 'rw'}",
                uri=True,
                timeout=_SECONDS_TO_WAIT,
                isolation_level=None,
                check_same_thread=False,
            )
            self._db.execute(
                "PRAGMA fullfsync = ON"
            )  # macOS's fsync leaves data in the drive's cache
        self._db.text_factory = bytes  # damaged text must reach its checksum, not a decoder

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[None]:
        """All or nothing. While one process writes, the others wait."""
        with self._explained():
            try:
                self._db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield
                self._db.execute("COMMIT")
            except BaseException:
                with suppress(sqlite3.Error):
                    self._db.rollback()
                raise

    def is_blank(self) -> bool:
        """Whether the file is yet to become a store. Refuses one that is something else."""
        application, version = self._pragma("application_id"), self._pragma("user_version")
        if application != APPLICATION_ID:
            if application or self._db.execute("SELECT 1 FROM sqlite_master").fetchall():
                raise self._foreign()
            if not self._create:
                raise StoreError(f"The store {self.path} is empty: no study has used it yet.")
            return True
        if version > FORMAT:
            raise StoreError(
                f"The store {self.path} has format {version}, and this ovs reads up to format "
                f"{FORMAT}. Upgrade ovs to open it."
            )
        if version < 1:
            raise self.damaged("it has no format version")
        return False

    def check_pages(self) -> None:
        if self._pragma("quick_check(1)") != b"ok":
            raise self.damaged("SQLite's own check fails")

    def lay_out(self) -> None:
        """Make a blank file a store."""
        self._db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        self.mark_current()
        for table in _TABLES:
            self._db.execute(table)

    def format(self) -> int:
        return int(self._pragma("user_version"))

    def mark_current(self) -> None:
        """Set the format version. Like any write, this is undone if its transaction is."""
        self._db.execute(f"PRAGMA user_version = {FORMAT}")

    def note(self, name: str) -> Any:
        query = "SELECT value, checksum FROM notes WHERE name = ?"
        for value, checksum in self._db.execute(query, (name,)).fetchall():
            if checksum == _checksum(name, value):
                return json.loads(value)
        raise self.damaged(f"its note {name!r} is missing or altered")

    def set_note(self, name: str, value: Any) -> None:
        text = _to_json(value)
        row = name, text, _checksum(name, text.encode())
        self._db.execute("INSERT OR REPLACE INTO notes VALUES (?, ?, ?)", row)

    def entries(self, after: int) -> Iterator[Entry]:
        """The entries that follow number `after`, in order."""
        query = "SELECT events, spans, outputs, checksum FROM entries WHERE number > ? "
        rows = self._db.execute(query + "ORDER BY number", (after,))
        for number, (events, spans, outputs, checksum) in enumerate(rows, after + 1):
            if checksum != _checksum(str(number), events, spans, outputs):
                raise self.damaged(
                    f"entry {number} is missing or altered",
                    " To go on from the entries before it, copy the file and run the SQL "
                    f'"DELETE FROM entries WHERE number >= {number}" on the copy.',
                )
            yield Entry(json.loads(events), spans, outputs)

    def append(self, number: int, entry: Entry) -> None:
        events = _to_json(entry.events)
        checksum = _checksum(str(number), events.encode(), entry.spans, entry.outputs)
        row = number, events, entry.spans, entry.outputs, checksum
        self._db.execute("INSERT INTO entries VALUES (?, ?, ?, ?, ?)", row)

    def clear(self) -> None:
        self._db.execute("DELETE FROM entries")

    def damaged(self, how: str, mend: str = "") -> StoreError:
        return StoreError(
            f"The store {self.path} is damaged: {how}. It was left as it is. "
            f"Restore it from a backup, or name a new store.{mend}"
        )

    def _foreign(self) -> StoreError:
        return StoreError(
            f"{self.path} is not an ovs store, or its start is damaged. It was left as it is. "
            "Name another file as the store."
        )

    def _pragma(self, name: str) -> Any:
        return self._db.execute(f"PRAGMA {name}").fetchall()[0][0]

    def _check_path(self) -> None:
        path = self.path
        if path.is_dir():
            raise StoreError(f"The store {path} is a folder. Name a file, such as study.db.")
        if path.exists():
            # SQLite would take a file of one byte for an empty database, and overwrite it.
            if not path.is_file() or 0 < path.stat().st_size < _SMALLEST_PAGE:
                raise self._foreign()
        elif not self._create:
            raise StoreError(f"There is no store {path}.")
        elif not path.parent.is_dir():
            raise StoreError(f"The store {path} cannot be made: there is no folder {path.parent}.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(f"The store {self.path} cannot be opened: {error.strerror}.") from None
        except UnicodeDecodeError:  # SQLite's complaint quotes the damaged bytes
            raise self.damaged("its tables cannot be read") from None
        except sqlite3.Error as error:
            raise self._explain(error) from None

    def _explain(self, error: sqlite3.Error) -> StoreError:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            return self._foreign()
        if code == sqlite3.SQLITE_CANTOPEN and (fault := file_name_fault(self.path)):
            cause = f"{fault}. Give another name"
        elif code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            cause = f"the disk is full or failing ({error}). {_UNHARMED}: make room and run again"
        elif code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
            cause = (
                f"it or its folder is read-only, or was moved ({error}). {_UNHARMED}: "
                "allow writing to both, or use a copy in another folder"
            )
        elif code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            cause = f"another program keeps it locked. {_UNHARMED}: close that and run again"
        else:
            return self.damaged(str(error))
        return StoreError(f"The store {self.path} cannot be used: {cause}.")


def _to_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _checksum(label: str, *fields: Any) -> int:
    """CRC-32 of the label and the fields. Damage can even change a field's type."""
    checksum = zlib.crc32(label.encode())
    for field in fields:
        if not isinstance(field, bytes):
            return -1
        checksum = zlib.crc32(field, checksum)
    return checksum

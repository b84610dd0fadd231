"""Gets results to the disk within a second, at almost no cost to a fast model."""

from __future__ import annotations

import threading
from contextlib import suppress
from time import monotonic

import numpy as np

from ovs.errors import StoreError
from ovs.sampling.executor import Failure
from ovs.sampling.streams import Series
from ovs.store.contents import Result, Store, StoredFailure

_PERIOD = 0.3
_OVERDUE = 0.9


class Saver:
    """A thread saves what has gathered, so that nothing waits for the next replication to end.

    A result that finds the last save overdue is saved by its caller. That covers a slow model in
    compiled code that never lets the thread run, and it raises the error that the thread met.
    """

    def __init__(self, store: Store, timeout: float | None) -> None:
        self._store, self._timeout = store, timeout
        self._results: list[Result] = []
        self._failures: list[tuple[Series, int, StoredFailure]] = []
        self._saved_at = monotonic()
        self.lock, self._stopping = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._keep_saving, name="ovs store", daemon=True)
        self._thread.start()

    def add_result(self, series: Series, first: int, rows: np.ndarray) -> None:
        self._results.append((series, first, rows.tobytes()))
        self._save_if_overdue()

    def add_failure(self, failure: Failure) -> None:
        stored = StoredFailure(failure.cause, self._timeout)
        self._failures.append((failure.series, failure.replication, stored))
        self._save_if_overdue()

    def save(self, **notes: object) -> None:
        """Write what has gathered, and these notes. What cannot be written is kept."""
        with self.lock:
            began, results, failures = monotonic(), self._results[:], self._failures[:]
            if not (results or failures or notes):
                return
            with self._store.writing(**notes):
                self._store.add(results, failures)
            del self._results[: len(results)], self._failures[: len(failures)]
            self._saved_at = began

    def stop(self) -> None:
        """End the thread. What is unsaved still needs `save`."""
        self._stopping.set()
        self._thread.join()

    def _save_if_overdue(self) -> None:
        if monotonic() - self._saved_at > _OVERDUE:
            self.save()

    def _keep_saving(self) -> None:
        while not self._stopping.wait(_PERIOD):
            with suppress(StoreError):
                self.save()

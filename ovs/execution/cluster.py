"""Workers on a Dask cluster.

Each Dask thread hands its jobs to a worker process of its own. So timeouts and crashes are dealt
with as on one machine, and no two replications share a global generator.
"""

from __future__ import annotations

import queue
import threading
import time
import uuid
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from ovs.errors import InputError, OvsError
from ovs.execution.processes import Processes
from ovs.execution.worker import Job, JobError, Report

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2


class _ModelPlugin(WorkerPlugin):
    """Brings the model once to every Dask worker, those that join later included."""

    def __init__(self, pickled_model: bytes, timeout: float | None) -> None:
        self._pickled_model, self._timeout = pickled_model, timeout

    def setup(self, worker: Any) -> None:
        self._pools: list[Processes] = []
        self._lock = threading.Lock()
        self._closed = False

    def teardown(self, worker: Any) -> None:
        with self._lock:
            self._closed = True
            while self._pools:
                self._pools.pop().close()

    def run(self, job: Job) -> Report:
        with self._lock:
            pool = self._pools.pop() if self._pools else None
        pool = pool or Processes(self._pickled_model, 1, self._timeout, threads=1)
        pool.submit(job, None)
        finished: list[tuple[Any, Report]] = []
        while not finished and not self._closed:
            finished = pool.collect(1)
        with self._lock:
            if not self._closed:
                self._pools.append(pool)
                return finished[0][1]
        pool.close()
        return Report()


def _run(name: str, job: Job) -> Report:
    plugin: Any = get_worker().plugins.get(name)
    return (
        plugin.run(job)
        if plugin
        else Report(job_error=JobError(None, "it had no model", died=True))
    )


class Cluster:
    """A pool with a worker for each thread of a cluster, given as a client or an address."""

    overhead = 5e-3

    def __init__(self, pickled_model: bytes, cluster: Client | str, timeout: float | None) -> None:
        self.size = 1
        self._cluster, self._plugin = cluster, _ModelPlugin(pickled_model, timeout)
        self._client: Any = None
        self._name = ""
        self._tickets: dict[Any, Any] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._next_recount = 0.0

    @property
    def idle(self) -> int:
        if time.monotonic() > self._next_recount:
            client = self._client or self._connect()
            if client.status != "running":
                raise OvsError(f"The connection to the Dask scheduler is lost ({client.status}).")
            self.size = max(1, sum(client.nthreads().values()))
            self._next_recount = time.monotonic() + _RECOUNT_SECONDS
        return max(0, self.size - len(self._tickets))

    def submit(self, job: Job, ticket: Any) -> None:
        future = self._client.submit(_run, self._name, job, key=f"ovs-{uuid.uuid4().hex}")
        self._tickets[future] = ticket
        future.add_done_callback(self._done.put)

    def collect(self, patience: float) -> list[tuple[Any, Report]]:
        futures = []
        with suppress(queue.Empty):
            futures.append(self._done.get(timeout=min(patience, _RECOUNT_SECONDS)))
            while True:
                futures.append(self._done.get_nowait())
        try:
            reports = self._client.gather(futures) if futures else []
        except (KilledWorker, CancelledError):
            reports = [_report(future) for future in futures]
        return list(zip(map(self._tickets.pop, futures), reports, strict=True))

    def close(self) -> None:
        client, self._client = self._client, None
        futures, self._tickets = list(self._tickets), {}
        self._done, self._next_recount = queue.SimpleQueue(), 0.0
        if client is not None and client.status == "running":
            with suppress(OSError, ValueError):
                client.cancel(futures)
                client.unregister_worker_plugin(self._name)
        if client is not None and client is not self._cluster:
            client.close()

    def _connect(self) -> Any:
        client = connect(self._cluster)
        self._client, self._name = client, f"ovs-{uuid.uuid4().hex}"
        try:
            client.register_plugin(self._plugin, name=self._name)
        except ImportError as error:
            raise InputError(
                f"Install ovs on the Dask scheduler and on every Dask worker: {error}."
            ) from None
        return client


def connect(client: Any) -> Any:
    """The client itself, or a new one for an address."""
    try:
        if isinstance(client, str):
            client = Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at workers={client!r}: {error}") from None
    if client.status != "running" or client.asynchronous:
        raise InputError("workers must be a Dask client that is open and not asynchronous.")
    return client


def _report(future: Any) -> Report:
    try:
        return future.result()
    except (KilledWorker, CancelledError) as error:
        return Report(job_error=JobError(None, f"Dask gave it up: {error!r}", died=True))

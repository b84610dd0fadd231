"""Spreads a comparison's independent jobs over processes with joblib."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import lru_cache
from numbers import Integral
from typing import Any

from attrs import frozen

from ovs.errors import ModelError
from ovs.study.progress import progress_bar


@frozen
class Workers:
    """`count` is joblib's `n_jobs`; with 1, the work is done in this process."""

    count: int
    progress: bool

    def map(self, job: Callable[[Any], Any], items: Sequence[Any], noun: str) -> Iterator[Any]:
        """`job` of each item, in the order of the items."""
        results = map(job, items) if self.count == 1 else self._spread(job, items)
        if not self.progress:
            return results
        return _with_bar(results, len(items), noun)

    def _spread(self, job: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        from joblib import Parallel, delayed
        from joblib.externals.loky import BrokenProcessPool

        from ovs.execution.pickling import pack_whole

        # Packed once and unpacked once a worker, so that a space keeps what it worked out.
        packed = pack_whole(job, "model or a method")
        # A new one each time: one that was interrupted would go on with the items it had left.
        parallel = Parallel(self.count, return_as="generator")
        try:
            with closing(parallel(delayed(_work)(packed, item) for item in items)) as results:
                yield from results
        except BrokenProcessPool as error:
            raise ModelError(
                "A worker process ended without an answer: the model or a method crashed it, or "
                "it ran out of memory. Run with workers=1 and the same seed to see where."
            ) from error


_unpack = lru_cache(maxsize=1)(pickle.loads)
_one_at_a_time = threading.Lock()


def _work(packed: bytes, item: Any) -> Any:
    with _one_at_a_time:  # a Dask worker's threads would share the model and its global state
        return _unpack(packed)(item)


def _with_bar(results: Iterator[Any], total: int, noun: str) -> Iterator[Any]:
    with progress_bar(noun, total) as bar:
        yield from bar.track(results, total, task_id=bar.task_ids[0])


@contextmanager
def open_workers(workers: Any, progress: bool) -> Iterator[Workers]:
    """`workers` is a number of processes, or a Dask client or address."""
    on_dask = not isinstance(workers, Integral)
    if workers == 1:
        yield Workers(1, progress)
        return
    from joblib import parallel_config
    from joblib.externals.loky import get_reusable_executor

    with ExitStack() as stack:
        if on_dask:
            from ovs.execution.cluster import connect

            client = connect(workers)
            if client is not workers:
                stack.callback(client.close)
            stack.enter_context(parallel_config(backend="dask", client=client))
        else:
            stack.enter_context(parallel_config(backend="loky", inner_max_num_threads=1))
            # Processes that stayed would answer a later call with the model as it is today.
            stack.callback(lambda: get_reusable_executor(reuse=True).shutdown(kill_workers=True))
        yield Workers(-1 if on_dask else int(workers), progress)

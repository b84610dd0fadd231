"""Ask and tell: a study whose replications are run elsewhere, through a store.

Asking replays the study over the stored results and stops at the first that are missing, so the
answer is the one that a direct run gives.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import count, islice
from typing import Any

from attrs import frozen

from ovs import checks
from ovs.errors import InputError
from ovs.model.problem import Problem
from ovs.sampling.executor import Unobserved
from ovs.sampling.streams import Series
from ovs.selection.procedure import Procedure
from ovs.store.contents import Store, address
from ovs.store.saved import Row
from ovs.store.telling import Told, ToldResults
from ovs.study.optimize import optimize
from ovs.study.options import ReplayOnly, check_store
from ovs.study.results import OptimizeResult, SelectResult
from ovs.study.select import select
from ovs.study.session import check_problem

_LOOK_AHEAD = 0.25


@frozen
class Batch:
    """The `rows` to run next, or none and the study's `result`.

    The study cannot go on without the first `needed` rows. The others are look-ahead, which it
    will probably need soon; they may be left untold.
    """

    rows: list[Row]
    needed: int
    result: OptimizeResult | SelectResult | None


def ask(
    problem: Problem,
    procedure: Procedure | None = None,
    *,
    store: str | os.PathLike[str],
    size: int | None = None,
    **keywords: Any,
) -> Batch:
    """The replications that `optimize(problem, **keywords)` needs next, or with a `procedure`
    those of `select`. The model is never called, and may be None.

    A sequential stage needs only one replication of each contender. To save rounds, look-ahead
    adds a quarter of what each has had so far, or else fills the batch up to `size` rows. The rows
    that are needed all come, whatever the size. Until more is told, the same rows come again.
    """
    check_problem(problem)
    check_store("store", store)
    checks.optional(checks.whole(1))("size", size)
    if problem.vectorized:
        raise InputError(
            "ask hands out single replications; give a problem that is not vectorized."
        )
    if keywords.get("cache") is not None:
        raise InputError(
            "ask starts from its store every time, so it takes no cache. Leave it out."
        )
    if procedure is None and "budget" not in keywords:
        raise InputError("ask needs a budget to optimize, or a procedure to select with.")
    result: OptimizeResult | SelectResult
    try:
        if procedure is None:
            result = optimize(problem, store=ReplayOnly(store), **keywords)
        else:
            result = select(problem, procedure, store=ReplayOnly(store), **keywords)
    except Unobserved as missing:
        return _hand_out(store, missing, size)
    if result.interrupted:
        raise KeyboardInterrupt
    return Batch([], 0, result)


def _hand_out(path: str | os.PathLike[str], missing: Unobserved, size: int | None) -> Batch:
    with Store.opened(path, write=True) as store:
        stored = store.load()

        def is_open(series: Series, replication: int) -> bool:
            place = store.numbers.get(address(series), -1), replication
            return place not in store.failures and not len(stored.consecutive(*place))

        wanted = [
            (series, replication)
            for series, first, length in missing.requests
            for replication in range(first, first + length)
            if is_open(series, replication)
        ]
        needed = len(wanted)
        further = islice(_further(missing, limited=size is None), missing.ahead)
        room = None if size is None else max(0, size - needed)
        wanted += islice((item for item in further if is_open(*item)), room)
        ids = store.register_rows(wanted)
    return Batch([Row.of(id, *item) for id, item in zip(ids, wanted, strict=True)], needed, None)


def _further(missing: Unobserved, *, limited: bool) -> Iterator[tuple[Series, int]]:
    """The replications beyond those needed, stage by stage."""
    ends = [(series, first + length) for series, first, length in missing.requests]
    for step in count():
        if limited:
            ends = [(series, end) for series, end in ends if step + 1 <= end * _LOOK_AHEAD]
        if not ends:
            return
        yield from ((series, end + step) for series, end in ends)


def tell(
    store: str | os.PathLike[str], results: Mapping[Any, Any] | Iterable[tuple[Any, Any]]
) -> Told:
    """Record the results of any rows that were asked for, as a dict or as (row, outputs) pairs.

    A row is a `Row`, its id, or the pair (solution, seed). Outputs are what a model would return,
    or an exception if the replication failed. Telling the same again changes nothing, and a result
    may follow a failure. If any result is refused, none is recorded.
    """
    check_store("store", store)
    pairs = _pairs(results)
    with Store.opened(store, write=True) as opened:
        told = ToldResults(opened)
        for key, outputs in pairs:
            try:
                told.enter(key, outputs)
            except InputError as error:
                raise InputError(f"{error} Nothing was recorded.") from None
        return told.write()


def _pairs(results: Any) -> list[Any]:
    """All the pairs, so that a generator which simulates does so before the store is locked."""
    given = results.items() if isinstance(results, Mapping) else results
    pairs = list(given) if isinstance(given, Iterable) else [given]
    for pair in pairs:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(
                "results must be a dict from rows to their outputs, or a list of such pairs; "
                f"got {pair!r} in place of a pair."
            )
    return pairs

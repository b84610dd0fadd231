"""The keywords that say how replications are run, and the executor that they call for."""

from __future__ import annotations

import os
from typing import Any

from attrs import field, frozen

from ovs import checks
from ovs.checks import validator
from ovs.errors import InputError
from ovs.execution.opening import check_workers, open_model
from ovs.model.problem import Problem
from ovs.sampling.executor import Executor, Unobserved
from ovs.sampling.streams import draw_seed


def check_store(name: str, value: Any) -> None:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise InputError(f'{name} must be the path of a file, such as "study.db"; got {value!r}.')


@frozen
class ReplayOnly:
    """A store's path, for a run that must stop where the store ends and never call the model."""

    path: str | os.PathLike[str]

    def __fspath__(self) -> str:
        return os.fspath(self.path)


@frozen
class Options:
    """The keywords that `select`, `optimize` and `compare` share."""

    seed: int | None = field(default=None, validator=validator(checks.optional(checks.whole(0))))
    crn: bool = field(default=False, validator=validator(checks.flag))
    batch: int = field(default=1, validator=validator(checks.whole(1)))
    workers: Any = field(default=1, validator=validator(check_workers))
    store: str | os.PathLike[str] | None = field(
        default=None, validator=validator(checks.optional(check_store))
    )
    on_error: str = field(
        default="raise", validator=validator(checks.one_of("raise", "retry", "exclude"))
    )
    timeout: float | None = field(
        default=None, validator=validator(checks.optional(checks.positive))
    )


def open_executor(problem: Problem, options: Options) -> tuple[Executor, int]:
    """The executor of a run's replications, and the run's seed."""
    seed = None if options.seed is None else int(options.seed)
    runner = None
    if problem.simulate is not None and not isinstance(options.store, ReplayOnly):
        runner = open_model(
            problem,
            workers=options.workers,
            timeout=options.timeout,
            tolerant=options.on_error != "raise",
        )
    if options.store is None:
        if runner is None:
            raise Unobserved
        return runner, draw_seed() if seed is None else seed

    from ovs.store.replay import StoreExecutor

    try:
        stored = StoreExecutor(
            problem,
            options.store,
            runner,
            seed=seed,
            crn=options.crn,
            on_error=options.on_error,
            timeout=None if options.timeout is None else float(options.timeout),
        )
    except BaseException:
        if runner is not None:
            runner.close()
        raise
    return stored, stored.seed

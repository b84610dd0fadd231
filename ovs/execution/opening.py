"""Chooses what runs the model: this process, worker processes or a Dask cluster."""

from __future__ import annotations

import sys
from functools import partial
from importlib.util import find_spec
from numbers import Integral
from typing import Any

from attrs import evolve

from ovs.errors import InputError
from ovs.execution.command import Command, check_command
from ovs.execution.serial import SerialExecutor
from ovs.model.problem import Problem
from ovs.sampling.executor import Executor

MOST_WORKERS = 1024


def check_workers(name: str, value: Any) -> None:
    if isinstance(value, Integral) and not isinstance(value, bool):
        if int(value) > MOST_WORKERS:
            raise InputError(
                f"{name} can be at most {MOST_WORKERS:,} on one machine, got {value}. Use Dask."
            )
        if int(value) >= 1 or value == -1:
            return
    elif isinstance(value, str) and ":" in value:
        if find_spec("distributed") is None:
            raise InputError(f'{name}={value!r} needs Dask: pip install "dask[distributed]".')
        return
    elif isinstance(value, getattr(sys.modules.get("distributed"), "Client", ())):
        return
    raise InputError(
        f"{name} must be a whole number of at least 1, -1 for all cores, a Dask Client, or a "
        f'Dask scheduler\'s address such as "tcp://10.0.0.5:8786"; got {value!r}.'
    )


def open_model(
    problem: Problem, *, workers: Any = 1, timeout: float | None = None, tolerant: bool = False
) -> Executor:
    """The executor that calls the model. No worker starts before a replication is asked for."""
    local = isinstance(workers, Integral)
    if isinstance(command := problem.simulate, Command):
        if problem.vectorized:
            raise InputError("A command runs one replication at a time; leave out vectorized.")
        check_command(command, problem.space.names, runs_here=local)
        needed = [problem.outputs[0], *(constraint.name for constraint in problem.constraints)]
        problem = evolve(problem, simulate=partial(command, needed=needed))
    single = local and workers == 1
    if single and timeout is None:
        return SerialExecutor(problem, tolerant=tolerant)

    from ovs.execution.parallel import ParallelExecutor, Pool
    from ovs.execution.pickling import pack
    from ovs.execution.processes import CORES, Processes

    if local:
        pool: Pool = Processes(pack(problem), CORES if workers == -1 else int(workers), timeout)
    else:
        from ovs.execution.cluster import Cluster

        pool = Cluster(pack(problem), workers, timeout)
    return ParallelExecutor(problem, pool, tolerant=tolerant, exact=single)

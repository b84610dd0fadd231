"""One run's life: open its executor and engine, show progress, and close them whatever comes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ovs import checks
from ovs.errors import InputError
from ovs.model.problem import Problem
from ovs.sampling.cache import SolutionCache
from ovs.sampling.engine import Engine
from ovs.sampling.run import UNLIMITED, RunState
from ovs.sampling.streams import Purpose
from ovs.selection.procedure import Procedure, trait
from ovs.study.options import Options, open_executor
from ovs.study.progress import progress_bar


def check_problem(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        hint = " Call it first, with ()." if callable(problem) else ""
        raise InputError(f"problem must be an ovs.Problem, got {problem!r}.{hint}")


def check_plug_in(name: str, value: Any, method: str, example: str) -> None:
    if isinstance(value, type):
        raise InputError(f"{name} must be an instance, such as {example}; got the class itself.")
    if not callable(getattr(value, method, None)):
        raise InputError(
            f"{name} must be an object with a method {method}, such as {example}; got {value!r}."
        )


def check_procedure(name: str, procedure: Procedure, problem: Problem) -> None:
    check_plug_in(name, procedure, "select", "ovs.SSM(delta=0.5)")
    if problem.constraints and not trait(procedure, "constrained"):
        raise InputError(
            f"{type(procedure).__name__} ignores stochastic constraints, and this problem has "
            f"{', '.join(map(str, problem.constraints))}. Use AK, AKPlus, CMS, Restarting or "
            "Feasibility, or a procedure of your own that sets constrained = True."
        )


@contextmanager
def session(
    problem: Problem,
    options: Options,
    *,
    budget: int | None,
    cache: SolutionCache,
    progress: bool,
) -> Iterator[Engine]:
    """The engine of one run."""
    checks.optional(checks.whole(1))("budget", budget)
    checks.flag("progress", progress)
    if not isinstance(cache, SolutionCache):
        raise InputError(f"cache must be an ovs.SolutionCache, got {cache!r}.")
    sums = cache._bind(problem, options.batch)
    executor, seed = open_executor(problem, options)
    with ExitStack() as stack:
        stack.callback(executor.close)
        run = RunState(problem, executor, seed, options.crn, options.batch, options.on_error)
        stack.enter_context(run.limited(UNLIMITED if budget is None else int(budget)))
        engine = Engine(run, sums, Purpose.SEARCH)
        stack.callback(engine.close)
        if progress:
            stack.enter_context(progress_bar("replications", budget, done=lambda: _done(run)))
        yield engine


def _done(run: RunState) -> int:
    """Blocks run far ahead, but a scalar model's results show before their stage ends."""
    executor = run.executor
    return run.spent if run.problem.vectorized else executor.simulated + executor.reused


def effort(run: RunState) -> dict[str, Any]:
    """The fields of a result that say what the run cost."""
    executor, spent = run.executor, run.spent
    return {
        "problem": run.problem,
        "seed": run.seed,
        "replications": spent,
        "switches": run.switches,
        "unused": max(0, executor.simulated + executor.reused - spent),
        "reused": executor.reused,
        "failures": [failure.to_dict() for failure in run.failures],
        "interrupted": run.interrupted,
    }

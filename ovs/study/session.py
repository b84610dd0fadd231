"""One run's life: open its executor and engine, show progress, and close them whatever comes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from ovs import checks
from ovs.errors import InputError
from ovs.model.problem import UNNAMED, Problem
from ovs.sampling.cache import SolutionCache
from ovs.sampling.engine import Engine
from ovs.sampling.run import UNLIMITED, RunState
from ovs.sampling.streams import SECOND_HALF, Purpose
from ovs.selection.procedure import Procedure, trait
from ovs.study.all_outputs import with_all_outputs
from ovs.study.options import Options, open_executor
from ovs.study.progress import shown_progress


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
            f"{', '.join(map(str, problem.constraints))}. Use Envelope, AK, AKPlus, CMS, "
            "Restarting or Feasibility, or a procedure of your own that sets constrained = True."
        )


@contextmanager
def session(
    problem: Problem,
    options: Options,
    *,
    budget: int | None,
    cache: SolutionCache,
    progress: bool,
    time_limit: float | None = None,
    purpose: Purpose = Purpose.SEARCH,
    example: Mapping[str, Any] | None = None,
) -> Iterator[Engine]:
    """The engine of one run, on the streams of `purpose`.

    Under `track="all"` its `run.problem` names all the outputs. To learn them, the model may be
    called once, at the solution `example` or else at a random one.
    """
    checks.optional(checks.whole(1))("budget", budget)
    checks.flag("progress", progress)
    if not isinstance(cache, SolutionCache):
        raise InputError(f"cache must be an ovs.SolutionCache, got {cache!r}.")
    problem, probes = with_all_outputs(problem, options, example)
    sums = cache._bind(problem, options.batch)
    executor, seed = open_executor(problem, options)
    with ExitStack() as stack:
        stack.callback(executor.close)
        run = RunState(problem, executor, seed, options.crn, options.batch, options.on_error)
        run.sums, run.probes = sums, probes
        run.set_limit(UNLIMITED if budget is None else int(budget))
        sums.searched |= purpose == Purpose.SEARCH
        engine = Engine(run, sums, _streams_for(run, purpose))
        stack.callback(engine.close)
        if progress:
            stack.enter_context(shown_progress(run, time_limit))
        yield engine


def _streams_for(run: RunState, purpose: Purpose) -> Purpose:
    """Keep a selection apart from every search, unless it resumes one of a format 1 store."""
    store: Any = run.executor
    if purpose == Purpose.SELECT and getattr(store, "began_in_format_1", False):
        result = store.format_1["result"] or {}
        searched = result.get("seed") == run.seed and "history" in result
        run.replays_search, run.excludes_at_once = searched or store.confirmed_before, True
        return Purpose.SEARCH
    if purpose != Purpose.SEARCH:
        run.origins[Purpose.FRESH] = SECOND_HALF
    return purpose


def effort(run: RunState) -> dict[str, Any]:
    """The fields of a result that say what the run cost."""
    executor, spent = run.executor, run.spent
    return {
        "problem": run.problem,
        "objective_name": run.problem.objective or executor.objective_name or UNNAMED,
        "seed": run.seed,
        "replications": spent,
        "switches": run.switches,
        "unused": max(0, executor.simulated + executor.reused - spent) + run.probes,
        "reused": executor.reused,
        "rechecked": executor.rechecked,
        "failures": [failure.to_dict() for failure in run.failures],
        "interrupted": run.interrupted,
    }

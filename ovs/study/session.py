"""One run's life: open the source and the sampler, show progress, and close them whatever comes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from ovs import checks
from ovs.errors import InputError
from ovs.model.problem import Problem
from ovs.sampling import arrays
from ovs.sampling.cache import SolutionCache
from ovs.sampling.fetcher import Account
from ovs.sampling.sampler import Sampler
from ovs.sampling.streams import Purpose, Streams, decision_rng
from ovs.selection.procedure import Procedure, trait
from ovs.study.options import Options, open_source
from ovs.study.progress import progress_bar


def check_problem(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        hint = " Call it first, with ()." if callable(problem) else ""
        raise InputError(f"problem must be an ovs.Problem, got {problem!r}.{hint}")


def check_candidates(candidates: Any) -> None:
    if isinstance(candidates, Mapping | str) or not isinstance(candidates, Iterable | None):
        raise InputError(f"candidates must be a list of solutions (dicts), got {candidates!r}.")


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
) -> Iterator[Sampler]:
    """The sampler of one run."""
    checks.optional(checks.whole(1))("budget", budget)
    checks.flag("progress", progress)
    if not isinstance(cache, SolutionCache):
        raise InputError(f"cache must be an ovs.SolutionCache, got {cache!r}.")
    tally = cache._bind(problem, options.batch)
    source, seed = open_source(problem, options)
    with ExitStack() as stack:
        stack.callback(source.close)
        account = Account.open(
            problem,
            source,
            decision_rng(seed),
            budget=budget,
            batch=options.batch,
            on_error=options.on_error,
        )
        sampler = Sampler(account, tally, Streams(seed, options.crn, Purpose.SEARCH))
        stack.callback(sampler.supply.close)
        if progress:
            stack.enter_context(progress_bar("replications", budget, done=lambda: _done(account)))
        yield sampler


def _done(account: Account) -> int:
    """Blocks run far ahead, but a scalar model's results show before their stage ends."""
    source = account.source
    return account.spent if account.problem.vectorized else source.simulated + source.reused


def effort(sampler: Sampler) -> dict[str, Any]:
    """The fields of a result that say what the run cost."""
    account = sampler.account
    source, spent = account.source, account.spent
    return {
        "problem": account.problem,
        "seed": sampler.supply.streams.seed,
        "replications": spent,
        "switches": int(account.meter[feed.SWITCHES]),
        "unused": max(0, source.simulated + source.reused - spent),
        "reused": source.reused,
        "failures": [failure.to_dict() for failure in account.failures],
        "interrupted": account.interrupted,
    }

"""The trade-off between outputs: a search for the front, and fresh data on its finalists."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ovs import checks
from ovs.errors import InputError
from ovs.model.problem import Problem, tracking
from ovs.sampling.cache import SolutionCache
from ovs.sampling.streams import Purpose
from ovs.search.context import SearchContext
from ovs.search.trade_off.search import FrontSearch
from ovs.study.options import Options
from ovs.study.pareto_result import ParetoResult
from ovs.study.replications import Replications
from ovs.study.session import check_problem, effort, session
from ovs.study.table_result import about_the_table, without_data

_FRESH_SHARE = 0.25
_SMALLEST_BUDGET = 20
_MOST_FINALISTS = 60
_FEWEST_EACH, _ENOUGH_EACH = 3, 8
"""A finalist's fresh replications. Each takes the second number from 20 finalists on."""


def pareto(
    problem: Problem,
    *,
    against: Mapping[str, str],
    budget: int,
    alpha: float = 0.05,
    seed: int | None = None,
    crn: bool = False,
    workers: Any = 1,
    store: str | os.PathLike[str] | None = None,
    on_error: str = "raise",
    timeout: float | None = None,
    progress: bool = False,
) -> ParetoResult:
    """Search for the solutions that no other beats on both the objective and the outputs `against`,
    within `budget` replications and the problem's constraints.

    `against` maps one or two outputs to their directions, such as {"wait": "minimize"}. A quarter
    of the budget measures the finalists afresh. The remaining keywords are those of `optimize`.
    """
    check_problem(problem)
    _check_against(against, problem)
    checks.whole(_SMALLEST_BUDGET)("budget", budget)
    checks.error_rate("alpha", alpha)
    problem = tracking(problem, [name for name in against if name not in problem.columns])
    options, cache = Options(seed, crn, 1, workers, store, on_error, timeout), SolutionCache()
    with session(problem, options, budget=budget, cache=cache, progress=progress) as engine:
        run, fresh = engine.run, int(budget * _FRESH_SHARE)
        context = SearchContext(engine, cache, None, delta=None, alpha=alpha, start=None)
        search, run.phase = FrontSearch(context, engine, against), "searching"
        try:
            with run.limited(budget - fresh):
                search.run()
        except KeyboardInterrupt:
            run.interrupted = True
        most = max(min(20, fresh // _FEWEST_EACH), min(_MOST_FINALISTS, fresh // _ENOUGH_EACH))
        finalists, run.phase = search.finalists(most), "measuring the front"
        if not len(finalists):
            raise without_data(run)
        each = max(2, min(run.affordable, 2 * fresh) // len(finalists))
        table = Replications(
            engine.apart(finalists, Purpose.CONFIRM), np.full(len(finalists), each)
        )
        if not table.counts.any():
            raise without_data(run)
        goals = {run.problem.outputs[0]: problem.direction, **against}
        result = ParetoResult(
            **effort(run),
            alpha=alpha,
            warnings=about_the_table(run, table, map(table.columns.index, goals)),
            table=table,
            directions=goals,
            tried=len(context.sampled()),
        )
        if store is not None:
            run.record(result.to_dict())
    return result


def _check_against(against: Any, problem: Problem) -> None:
    if not isinstance(against, Mapping) or len(against) not in (1, 2):
        raise InputError(
            'against must map one or two outputs to their directions, such as {"wait": '
            f'"minimize"}}; got {against!r}.'
        )
    for name, direction in against.items():
        if not isinstance(name, str) or name in ("", problem.outputs[0]):
            raise InputError(f"against must name outputs other than the objective; got {name!r}.")
        checks.one_of("minimize", "maximize")(f"The direction of {name!r}", direction)

"""What if: given scenarios, each output's mean and spread, and the differences from a baseline."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ovs import checks
from ovs.errors import InputError
from ovs.model.problem import Problem, tracking
from ovs.sampling.cache import SolutionCache
from ovs.sampling.streams import Purpose
from ovs.study.evaluate_result import EvaluateResult
from ovs.study.options import Options
from ovs.study.precision import Goal, read_precision, sample_to_precision
from ovs.study.replications import Replications
from ovs.study.scenarios import Scenarios
from ovs.study.session import check_problem, effort, session
from ovs.study.table_result import about_the_table, without_data
from ovs.words import counted

USUAL_REPLICATIONS = 30


def evaluate(
    problem: Problem,
    scenarios: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    *,
    replications: int | None = None,
    precision: Mapping[str, float | str] | float | str | None = None,
    baseline: str | int | Mapping[str, Any] | None = None,
    budget: int | None = None,
    alpha: float = 0.05,
    seed: int | None = None,
    crn: bool = False,
    workers: Any = 1,
    store: str | os.PathLike[str] | None = None,
    on_error: str = "raise",
    timeout: float | None = None,
    progress: bool = False,
) -> EvaluateResult:
    """Estimate every recorded output of each scenario, and its difference from `baseline`.

    `scenarios` is a dict of named solutions, a list or a data frame of them, or one solution. They
    may break the space's rules. `baseline` is a scenario's name or position, or any solution.

    Each scenario gets `replications`, 30 by default. With `precision`, such as {"wait": 0.1} or
    {"wait": "5%"}, it gets at least that many, and as many more as it takes for that output's
    intervals to reach no farther from their estimates. `budget` limits all replications together.
    The remaining keywords are those of `optimize`.
    """
    check_problem(problem)
    checks.optional(checks.whole(1))("replications", replications)
    checks.optional(checks.whole(1))("budget", budget)
    checks.error_rate("alpha", alpha)
    named = Scenarios(problem.space, scenarios, baseline)
    k = len(named.distinct)
    targets = {} if precision is None else read_precision(precision, problem.outputs[0])
    problem = tracking(problem, [name for name in targets if name not in problem.columns])
    goal = Goal(
        targets, None if named.baseline is None else named.entries[named.baseline], max(1, k - 1)
    )
    each = _each(k, replications, budget, bool(targets))
    options = Options(seed, crn, 1, workers, store, on_error, timeout)
    if not targets and on_error == "raise":
        budget = k * each  # for the progress bar; failed replications would count against it
    with session(
        problem,
        options,
        budget=budget,
        cache=SolutionCache(),
        progress=progress,
        purpose=Purpose.EVALUATE,
        example=next(iter(named.distinct.values())),
    ) as engine:
        run = engine.run
        engine.register((x, name) for name, x in named.distinct.items())
        if targets:
            table, share, pilot = sample_to_precision(engine, goal, alpha, each, budget is not None)
        else:
            table, share, pilot = Replications(engine, np.full(k, each)), 1.0, 0
        if not table.counts.any():
            raise without_data(run)
        result = EvaluateResult(
            **effort(run),
            alpha=alpha,
            warnings=about_the_table(run, table, range(len(table.columns))),
            table=table,
            named=named,
            goal=goal,
            look_alpha=alpha * share,
            pilot=pilot,
        )
        if store is not None:
            run.record(result.to_dict())
    return result


def _each(k: int, replications: int | None, budget: int | None, piloted: bool) -> int:
    """The replications that every scenario gets at least."""
    most = math.inf if budget is None else budget // k - 2 * piloted
    each = replications or (2 if piloted else int(max(2, min(USUAL_REPLICATIONS, most))))
    if each > most:
        raise InputError(
            f"The budget of {budget:,} is too small: {counted(k, 'scenario')} with "
            f"{counted(each, 'replication')} each{', and a pilot,' * piloted} take "
            f"{k * (each + 2 * piloted):,}. Raise the budget."
        )
    return int(each)

"""Many independent runs of several methods on one problem, at equal budgets."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from ovs import checks
from ovs.errors import InputError
from ovs.experiments.comparison.methods import Method, Run, Solution, read_methods
from ovs.experiments.comparison.result import CompareResult
from ovs.experiments.comparison.scores import NO_ANSWER, score_afresh, score_exactly
from ovs.experiments.comparison.statistics import Record, Statistics
from ovs.experiments.comparison.workers import Workers, open_workers
from ovs.model.problem import Problem
from ovs.sampling.streams import LARGEST_SEED, draw_seed, solution_name
from ovs.study.candidates import check_candidates
from ovs.study.options import Options
from ovs.study.session import check_problem

_CHECKPOINTS_IF_EXACT = 25
_CHECKPOINTS_IF_SIMULATED = 5
_FEWEST_TO_SCORE, _MOST_TO_SCORE = 20, 1000


def compare(
    problem: Problem,
    methods: Mapping[str, Any] | Iterable[Any],
    *,
    budget: int | None = None,
    runs: int,
    seed: int | None = None,
    delta: float | None = None,
    alpha: float = 0.05,
    switching_cost: float = 0,
    confirm: bool = True,
    start: Mapping[str, Any] | None = None,
    candidates: Iterable[Mapping[str, Any]] | None = None,
    score_replications: int | None = None,
    crn: bool = False,
    batch: int = 1,
    workers: Any = 1,
    store: None = None,
    on_error: str = "raise",
    timeout: float | None = None,
    progress: bool = False,
) -> CompareResult:
    """Run each method `runs` times with at most `budget` replications, and score what it picks.

    `methods` is a list, or a dict from label to method. A selection procedure is run by `select`
    on `candidates`, and needs no budget. A search, a (search, selection) pair or a dict of
    `optimize`'s keywords is run by `optimize` with `delta`, `confirm` and `start`; as there,
    confirmation takes its share of the budget unless `confirm` is False.

    A pick less than `delta` from the optimum is good; by default that is the methods' own delta,
    if they agree. Intervals have confidence 1 - `alpha`. A switch from one solution to another
    costs as much as `switching_cost` replications. Without exact means, each distinct pick is
    scored on `score_replications` fresh ones, by default in all about half what the runs took.

    Run r of every method has the same seed, which follows from `seed`. `workers` share out whole
    runs and do not change the result. Ctrl-C keeps the runs that every method has finished.
    """
    check_problem(problem)
    checks.optional(checks.whole(1))("budget", budget)
    checks.whole(1)("runs", runs)
    checks.optional(checks.positive)("delta", delta)
    checks.error_rate("alpha", alpha)
    checks.finite("switching_cost", switching_cost)
    if switching_cost < 0:
        raise InputError(f"switching_cost cannot be negative, got {switching_cost!r}.")
    checks.flag("confirm", confirm)
    checks.flag("progress", progress)
    checks.optional(checks.whole(2))("score_replications", score_replications)
    if store is not None:
        raise InputError(
            "compare keeps no store, since a store holds one study and these are many. Leave it "
            "out; to keep one run, repeat it by optimize or select with its seed and a store."
        )
    Options(seed=seed, crn=crn, batch=batch, workers=workers, on_error=on_error, timeout=timeout)
    entrants = read_methods(methods, problem)
    listed = _listed(problem, candidates)
    _check_fit(entrants, budget, listed, start)

    seed = draw_seed() if seed is None else int(seed)
    scoring_seed, *seeds = _seeds(seed, 1 + runs)
    exact = problem.exact is not None
    shared = {"budget": budget, "crn": crn, "batch": batch, "on_error": on_error}
    job = _Job(
        problem,
        entrants,
        selecting=shared | {"timeout": timeout, "candidates": listed},
        searching=shared | {"timeout": timeout, "delta": delta, "confirm": confirm, "start": start},
        checkpoints=_checkpoints(budget or 0, exact),
    )
    with open_workers(workers, progress) as pool:
        done = _run_all(job, seeds, pool)
        picks, records = _index(entrants, done)
        spent = sum(run.replications for record in records for run in record.runs)
        if exact:
            each, scores = None, score_exactly(problem, picks, listed, pool)
        else:
            each = score_replications or _share_out(spent, len(picks))
            # Common random numbers, which sharpen the differences between picks and bias no mean.
            # One failure among so many replications is no reason to leave a pick unscored.
            tolerance = "raise" if on_error == "raise" else "retry"
            scoring = Options(seed=scoring_seed, crn=True, on_error=tolerance, timeout=timeout)
            scores = score_afresh(problem, picks, int(each), scoring, pool)

    own_deltas = {method.delta for method in entrants} - {None}
    delta = delta or (own_deltas.pop() if len(own_deltas) == 1 else None)
    statistics = Statistics(scores=scores, alpha=alpha, delta=delta, switching_cost=switching_cost)
    return CompareResult(
        methods=[
            statistics.of_method(record, [*job.checkpoints, budget or 0]) for record in records
        ],
        differences=statistics.differences(records),
        runs=[row for record in records for row in statistics.of_runs(record, seeds)],
        direction=problem.direction,
        objective=problem.outputs[0],
        constraints=[str(constraint) for constraint in problem.constraints],
        reference=scores.reference,
        basis=scores.basis,
        best_pick=None if scores.best_place is None else picks[scores.best_place],
        budget=budget,
        delta=delta,
        alpha=alpha,
        switching_cost=switching_cost,
        seed=seed,
        replications=spent,
        score_replications=each,
        scoring_total=scores.replications,
        interrupted=len(done) < runs * len(entrants),
    )


@frozen
class _Job:
    """All that a worker needs to make any run."""

    problem: Problem
    methods: list[Method]
    selecting: dict[str, Any]
    searching: dict[str, Any]
    checkpoints: list[int]

    def __call__(self, task: tuple[int, int]) -> Run:
        seed, index = task
        method = self.methods[index]
        shared = self.searching if method.searches else self.selecting
        return method.run(self.problem, seed, shared, self.checkpoints)


def _listed(
    problem: Problem, candidates: Iterable[Mapping[str, Any]] | None
) -> list[Solution] | None:
    check_candidates(candidates)
    return None if candidates is None else [problem.space.check(x) for x in candidates]


def _check_fit(methods: list[Method], budget: int | None, candidates: Any, start: Any) -> None:
    search = next((method.label for method in methods if method.searches), None)
    if search is not None and budget is None:
        raise InputError(f"The search {search!r} needs a budget: the replications of one run.")
    if search is not None and candidates is not None:
        raise InputError(
            f"candidates is for selection procedures, but {search!r} searches the whole space. "
            "Leave out one of the two, or narrow the space."
        )
    if search is None and start is not None:
        raise InputError("start is for searches, and these methods only select. Leave it out.")


def _seeds(seed: int, count: int) -> list[int]:
    """Distinct seeds, of which more only add to the end. Streams hash them, so they may adjoin."""
    first = int(np.random.SeedSequence(seed).generate_state(1)[0])
    return [(first + step) % LARGEST_SEED + 1 for step in range(count)]


def _checkpoints(budget: int, exact: bool) -> list[int]:
    """Where the best so far is scored, short of the end."""
    count = _CHECKPOINTS_IF_EXACT if exact else _CHECKPOINTS_IF_SIMULATED
    return sorted({int(budget) * step // count for step in range(count)} - {0})


def _share_out(spent: int, picks: int) -> int:
    return min(_MOST_TO_SCORE, max(_FEWEST_TO_SCORE, spent // (2 * max(1, picks))))


def _run_all(job: _Job, seeds: Sequence[int], pool: Workers) -> list[Run]:
    """The methods take turns, so that a fault shows early and Ctrl-C leaves them level."""
    count = len(job.methods)
    done: list[Run] = []
    try:
        for run in pool.map(job, [(seed, i) for seed in seeds for i in range(count)], "runs"):
            done.append(run)
    except KeyboardInterrupt:
        if len(done) < count:
            raise
    return done[: len(done) - len(done) % count]


def _index(methods: list[Method], done: list[Run]) -> tuple[list[Solution], list[Record]]:
    """The distinct picks, and each method's runs with the places of theirs."""
    picks: list[Solution] = []
    places: dict[str, int] = {}

    def place(pick: Solution | None) -> int:
        if pick is None:
            return NO_ANSWER
        found = places.setdefault(solution_name(pick), len(picks))
        if found == len(picks):
            picks.append(pick)
        return found

    records = []
    for index, method in enumerate(methods):
        runs = done[index :: len(methods)]
        table = np.array([[place(pick) for pick in run.picks] for run in runs])
        records.append(Record(method.label, runs, table))
    return picks, records

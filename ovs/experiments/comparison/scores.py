"""How good each pick is: by the problem's exact means, or on replications that no run has seen."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import frozen

from ovs.errors import ModelError
from ovs.experiments.comparison.methods import Solution
from ovs.experiments.comparison.workers import Workers
from ovs.model.problem import Problem, score_sign, status_of
from ovs.sampling.cache import SolutionCache
from ovs.sampling.sampler import Sampler
from ovs.sampling.streams import solution_name
from ovs.study.options import Options
from ovs.study.session import session

NO_ANSWER = -1
"""The place of the pick None: the last entry of each of `Scores`' arrays."""

_ROUNDING = 1e-13
"""Means that agree to this share are equal: two optima may have been computed differently."""


class _Score(NamedTuple):
    values: np.ndarray
    status: str
    replications: int = 0


@frozen(kw_only=True, eq=False)
class Scores:
    """An entry for each distinct pick, and a last one for no answer.

    `values` and `gaps` are NaN where the pick is not `valid`, which is to say missing or
    unacceptable. `errors` has a row of deviations from the mean for each pick, a column for each
    fresh replication. `reference` is the value from which gaps are measured, and `basis` says what
    it is: the "optimum", the "best pick", or "nothing feasible" if no solution is desirable.
    """

    statuses: list[str]
    valid: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    sign: int
    reference: float | None
    basis: str
    best_place: int | None
    replications: int

    @property
    def gaps(self) -> np.ndarray:
        if self.reference is None:
            return np.full(len(self.values), np.nan)
        gaps = self.sign * (self.values - self.reference)
        return np.where(gaps <= self._rounding, 0.0, gaps)

    @property
    def _rounding(self) -> float:
        return _ROUNDING * abs(self.reference or 0)

    def hits(self, delta: float | None = None) -> np.ndarray:
        """Which picks are correct or, with `delta`, good: less than that from the reference."""
        if self.basis == "nothing feasible":
            return np.array(self.statuses) != "unacceptable"
        if delta is None:
            return self.gaps == 0
        return (self.gaps == 0) | (self.gaps < delta * (1 - 1e-9) - self._rounding)

    def noise(self, added: np.ndarray, subtracted: np.ndarray | int | None = None) -> float:
        """The variance that scoring adds to the mean of some picks' values, less that of others."""
        if self.errors.shape[1] < 2 or not len(added):
            return 0.0
        weights = np.bincount(added, minlength=len(self.values)) / len(added)
        if subtracted is not None:
            others = np.atleast_1d(subtracted)
            weights -= np.bincount(others, minlength=len(self.values)) / len(others)
        used = np.flatnonzero(weights)
        errors = weights[used] @ self.errors[used]
        # Common random numbers may cancel the noise altogether, and leave only rounding.
        size = np.abs(self.values[used]) + np.abs(self.errors[used]).max(axis=1)
        deviation = float(errors.std(ddof=1))
        return deviation**2 / len(errors) if deviation > _ROUNDING * size.max(initial=0) else 0.0


def score_exactly(
    problem: Problem,
    picks: Sequence[Solution],
    candidates: Sequence[Solution] | None,
    workers: Workers,
) -> Scores:
    scores = list(workers.map(partial(_exact, problem), picks, "picks scored"))
    if candidates is None:
        optimum, complete = problem.true_optimum, problem._knows_optimum
    else:
        rivals = workers.map(partial(_exact, problem), candidates, "candidates scored")
        desirable = (float(s.values[0]) for s in rivals if s.status == "desirable")
        best = min if problem.direction == "minimize" else max
        optimum, complete = best(desirable, default=None), True
    basis = "optimum" if optimum is not None else "nothing feasible" if complete else "best pick"
    return _gather(problem, scores, 1, basis, optimum)


def score_afresh(
    problem: Problem, picks: Sequence[Solution], n: int, options: Options, workers: Workers
) -> Scores:
    scores = list(workers.map(partial(_fresh, problem, options, n), picks, "picks scored"))
    return _gather(problem, scores, n, "best pick", None)


def _exact(problem: Problem, x: Solution) -> _Score:
    return _Score(np.array([problem.true_value(x)]), problem.true_status(x))


def _fresh(problem: Problem, options: Options, n: int, x: Solution) -> _Score:
    with session(problem, options, budget=None, cache=SolutionCache(), progress=False) as engine:
        sampler, run = Sampler(engine), engine.run
        handles = engine.register([(x, solution_name(x))])
        try:
            scores = sampler.take(handles, n)[0]
        except ModelError as error:
            if options.on_error == "raise":
                error.args = (f"While a pick was scored on fresh replications: {error}",)
                raise
            return _Score(np.full(n, np.nan), "failed", run.spent)
        worst = max(sampler.excesses(handles)[0] / sampler.tolerances, default=-1)
        values = score_sign(problem.direction) * scores
        return _Score(values, status_of(worst), run.spent)


def _gather(
    problem: Problem, scores: list[_Score], n: int, basis: str, reference: float | None
) -> Scores:
    scores = [*scores, _Score(np.full(n, np.nan), "no answer")]
    statuses = np.array([score.status for score in scores])
    valid = np.isin(statuses, ["desirable", "acceptable"])
    samples = np.array([score.values for score in scores])
    values, sign = samples.mean(axis=1), -score_sign(problem.direction)
    best_place = None
    if basis == "best pick" and valid.any():
        eligible = np.flatnonzero(statuses == "desirable" if "desirable" in statuses else valid)
        best_place = int(eligible[np.argmin(sign * values[eligible])])
        reference = float(values[best_place])
    return Scores(
        statuses=statuses.tolist(),
        valid=valid,
        values=np.where(valid, values, np.nan),
        errors=samples - values[:, None],
        sign=sign,
        reference=reference,
        basis=basis,
        best_place=best_place,
        replications=sum(score.replications for score in scores),
    )

"""Procedures AK and C of Andradóttir and Kim (2010), Section 4.3."""

from __future__ import annotations

import numpy as np
from attrs import field, frozen

from ovs import checks
from ovs.sampling.sampler import Sampler
from ovs.selection import triangles
from ovs.selection.feasibility import BestFeasible, determine
from ovs.selection.procedure import MOST_PAIRED, Outcome, count_field
from ovs.selection.ssm import SSM
from ovs.selection.two_phase import (
    SecondPhase,
    check_second_phase,
    compare_feasible,
    plug_in,
    plug_in_caveat,
    try_second_phase,
)


@frozen(kw_only=True)
class AK(BestFeasible):
    """Algorithm F, then SSM on the feasible candidates with all that F observed of them.

    Each phase gets half of alpha. `conservative=True` is Procedure C, which sizes the comparison
    for all k candidates. The variances of differences come from the paired first stage, as
    published, unless there are earlier data or too many candidates for a table; then they come
    from the cache's summaries. `second_phase` replaces SSM.
    """

    c: int = count_field(1, least=1)
    conservative: bool = field(default=False, validator=checks.validator(checks.flag))
    second_phase: SecondPhase | None = field(
        default=None, validator=checks.validator(check_second_phase)
    )

    @property
    def guarantee(self) -> str:
        return (
            super().guarantee
            + " For AK this is seen in experiments, but not proven."
            + plug_in_caveat(self.second_phase)
        )

    def _check_size(self, k: int) -> None:
        if self.second_phase is not None:
            settings = {"delta": self.delta, "alpha": self.alpha, "n0": self.n0, "c": self.c}
            try_second_phase(self.second_phase, k, **settings)

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        k, scores = len(candidates), None
        if self.second_phase or k > MOST_PAIRED or sampler.counts(candidates).any():
            sampler.top_up(candidates, self.n0)
        else:
            scores = sampler.take(candidates, self.n0)
        verdicts = determine(sampler, candidates, self.alpha / 2, self.c)

        def compare(feasible: np.ndarray) -> Outcome:
            rivals = len(feasible) - 1
            beta = self.alpha / 2 / (k - 1 if self.conservative else rivals)
            if scores is not None:
                regions = triangles.from_first_stage(scores[feasible], beta, self.delta, self.c)
                return triangles.race(sampler, candidates[feasible], regions, self.n0)
            second = plug_in(
                self.second_phase or SSM,
                delta=self.delta,
                alpha=beta * rivals,
                n0=self.n0,
                c=self.c,
            )
            return second(sampler, candidates[feasible])

        return compare_feasible(sampler, candidates, verdicts, compare)

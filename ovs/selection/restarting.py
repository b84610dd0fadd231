"""The restarting procedures of Andradóttir and Kim (2010), Section 4.2."""

from __future__ import annotations

import numpy as np
from attrs import field, frozen

from ovs import checks
from ovs.errors import InputError
from ovs.sampling.sampler import Sampler
from ovs.selection.feasibility import BestFeasible, determine
from ovs.selection.kn import KN
from ovs.selection.procedure import Outcome, count_field, refuse_large_table, select_anew
from ovs.selection.two_phase import (
    SecondPhase,
    check_second_phase,
    compare_feasible,
    plug_in,
    plug_in_caveat,
    try_second_phase,
)


def _variant(name: str, value: object) -> None:
    if isinstance(value, bool) or value not in (1, 2):
        raise InputError(f"{name} must be 1 or 2, got {value!r}.")


@frozen(kw_only=True)
class Restarting(BestFeasible):
    """Algorithm F, then `second_phase` (KN by default) on new observations of the feasible.

    Variant 1 halves alpha and sizes the comparison for all k candidates (Theorem 2). Variant 2
    splits alpha as a product and sizes it for the feasible ones alone (Theorem 3).
    """

    c: int = count_field(1, least=1)
    variant: int = field(default=2, validator=checks.validator(_variant))
    second_phase: SecondPhase | None = field(
        default=None, validator=checks.validator(check_second_phase)
    )

    memory = False

    _proven_with_memory = True

    @property
    def guarantee(self) -> str:
        return super().guarantee + plug_in_caveat(self.second_phase)

    def _check_size(self, k: int) -> None:
        if self.second_phase is None:
            refuse_large_table(self, k, "second_phase=SSM")
        else:
            settings = {"delta": self.delta, "alpha": self.alpha, "n0": self.n0, "c": self.c}
            try_second_phase(self.second_phase, k, **settings)

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        alpha = self.alpha / 2 if self.variant == 1 else 1 - (1 - self.alpha) ** 0.5
        sampler.top_up(candidates, self.n0)
        verdicts = determine(sampler, candidates, alpha, self.c)

        def compare(feasible: np.ndarray) -> Outcome:
            share = (len(feasible) - 1) / (len(candidates) - 1) if self.variant == 1 else 1
            second = plug_in(
                self.second_phase or KN, delta=self.delta, alpha=alpha * share, n0=self.n0, c=self.c
            )
            return select_anew(second, sampler, candidates[feasible])

        return compare_feasible(sampler, candidates, verdicts, compare)

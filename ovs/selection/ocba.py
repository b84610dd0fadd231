"""Optimal computing budget allocation (Chen, Lin, Yücesan and Chick 2000)."""

from __future__ import annotations

import numpy as np
from attrs import field, frozen

from ovs import checks
from ovs.errors import InputError
from ovs.sampling.arrays import (
    ROW,
    TARGET,
    SampleArrays,
    compiled,
    consume,
    read_means,
    read_variances,
)
from ovs.sampling.cache import COUNT
from ovs.sampling.run import UNLIMITED
from ovs.sampling.sampler import Sampler
from ovs.selection.procedure import BuiltIn, Outcome, conclude, count_field
from ovs.selection.ties import largest, tie_ranks


@frozen(kw_only=True)
class OCBA(BuiltIn):
    """Spends a fixed budget where it most raises the chance of a correct choice. No guarantee.

    `budget` is the new observations for one selection. It defaults to all of `select`'s budget,
    and inside a search to 3 * n0 for each candidate. Each round hands out `increment` of them.
    """

    n0: int = count_field(10, least=2)
    increment: int = count_field(10, least=1)
    budget: int | None = field(
        default=None, validator=checks.validator(checks.optional(checks.whole(1)))
    )

    _needs_independence = False

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        budget = self.budget or (3 * self.n0 * len(candidates) if sampler.in_search else None)
        if budget is None and sampler.unlimited:
            raise InputError("OCBA spends a fixed budget: give select a budget, or OCBA(budget=).")
        counts = sampler.counts(candidates)
        if budget and budget < (needed := np.maximum(0, self.n0 - counts).sum()):
            raise InputError(
                f"OCBA's budget of {budget:,} is too small for a first stage: {len(candidates):,} "
                f"candidates with n0 = {self.n0} need {needed:,}. Raise its budget, or lower n0."
            )
        total = counts.sum() + min(budget or UNLIMITED, sampler.remaining)
        sampler.top_up(candidates, self.n0)
        ranks = tie_ranks(sampler, candidates)
        finished = sampler.run(_rounds, candidates, ranks, total, self.increment)
        return conclude(sampler, candidates, finished)


@compiled
def _shares(means: np.ndarray, variances: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Theorem 1's allocation, not normalized. Gaps are taken relative to the smallest, so that
    an exact tie with the leader draws all the effort instead of dividing by zero."""
    best = largest(means, ranks)
    gaps = means[best] - means
    smallest = np.inf
    for i in range(len(means)):
        if i != best and variances[i] + variances[best] > 0:
            smallest = min(smallest, gaps[i])
    shares = np.zeros(len(means))
    pull = 0.0
    for i in range(len(means)):
        if i != best and variances[i] + variances[best] > 0:
            closeness = 1.0 if gaps[i] == smallest else (smallest / gaps[i]) ** 2
            shares[i] = variances[i] * closeness
            pull += shares[i] * closeness
    shares[best] = np.sqrt(variances[best]) * np.sqrt(pull) if pull > 0 else variances[best]
    return shares


@compiled
def _rounds(
    arrays: SampleArrays, rows: np.ndarray, ranks: np.ndarray, total: int, increment: int
) -> bool:
    k = len(rows)
    everyone, means, variances = np.arange(k), np.empty(k), np.empty(k)
    wanted = arrays.wanted
    while k > 1:
        spent = 0
        for i in range(k):
            wanted[i, ROW], wanted[i, TARGET] = rows[i], arrays.counts[rows[i], COUNT]
            spent += wanted[i, TARGET]
        step = min(increment, total - spent)
        read_means(arrays, 0, rows, everyone, means)
        read_variances(arrays, rows, everyone, variances)
        shares = _shares(means, variances, ranks)
        if step <= 0 or shares.sum() == 0:
            break
        hunger = shares * ((spent + step) / shares.sum())
        for i in range(k):
            hunger[i] -= wanted[i, TARGET]
        for _ in range(step):
            hungriest = largest(hunger, ranks)
            hunger[hungriest] -= 1
            wanted[hungriest, TARGET] += 1
        if not consume(arrays, k):
            return False
    return True

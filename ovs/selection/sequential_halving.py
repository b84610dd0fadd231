"""Sequential halving (Karnin, Koren and Somekh 2013), on all the data of earlier rounds."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from attrs import field, frozen

from ovs import checks
from ovs.errors import InputError
from ovs.sampling.run import UNLIMITED, BudgetSpent
from ovs.sampling.sampler import Sampler
from ovs.selection.procedure import BuiltIn, Outcome, conclude
from ovs.selection.ties import tie_ranks

_DECAY = 0.8
"""Each round gets this share of what the one before it got. With equal shares, as published, the
first round of many drops the best too often."""

_IN_A_SEARCH = 30
"""The default budget inside a search, for each candidate."""


@frozen(kw_only=True)
class SequentialHalving(BuiltIn):
    """Spends a fixed budget in rounds, and drops the worse half after each. No guarantee.

    `budget` is the new observations for one selection, and may be as little as one a candidate.
    It defaults to all of `select`'s budget, and inside a search to 30 for each candidate.
    """

    budget: int | None = field(
        default=None, validator=checks.validator(checks.optional(checks.whole(1)))
    )

    n0: ClassVar[int] = 1
    _needs_independence = False

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        left, unseen = self._budget(sampler, candidates), sampler.counts(candidates) == 0
        sampler.top_up(candidates, 1)
        first, rounds = int(unseen.sum()), max(1, len(candidates) - 1).bit_length()
        for to_go in range(rounds, 0, -1):
            left = min(left, first + sampler.remaining)
            share = max(first, round(left * (1 - _DECAY) / (1 - _DECAY**to_go)))
            try:
                sampler.top_up(candidates, _levelled(sampler.counts(candidates), share - first))
            except BudgetSpent:
                return conclude(sampler, candidates, finished=False)
            order = np.lexsort([tie_ranks(sampler, candidates), -sampler.means(candidates)])
            candidates = candidates[order[: (len(candidates) + 1) // 2]]
            left, first = left - share, 0
        return conclude(sampler, candidates)

    def _budget(self, sampler: Sampler, candidates: np.ndarray) -> int:
        budget = self.budget or (_IN_A_SEARCH * len(candidates) if sampler.in_search else None)
        if budget is None and sampler.unlimited:
            raise InputError(
                "SequentialHalving spends a fixed budget: give select a budget, or "
                "SequentialHalving(budget=)."
            )
        if budget and budget < (needed := np.count_nonzero(sampler.counts(candidates) == 0)):
            raise InputError(
                f"SequentialHalving's budget of {budget:,} is too small to look at each of "
                f"{needed:,} candidates once. Raise its budget, or search with optimize."
            )
        return min(budget or UNLIMITED, sampler.remaining)


def _levelled(counts: np.ndarray, more: int) -> np.ndarray:
    """The counts after `more` observations have gone, one by one, to the first of the least."""
    rising = np.sort(counts)
    sums, number = rising.cumsum(), np.arange(1, len(counts) + 1)
    raised = int(np.searchsorted(rising * number - sums, more, side="right"))
    level, spare = divmod(int(sums[raised - 1]) + more, raised)
    targets = np.maximum(counts, level)
    targets[np.flatnonzero(targets == level)[:spare]] += 1
    return targets

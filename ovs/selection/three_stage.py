"""The three-stage procedure of Almomani, Baharum and Abdul Rahman."""

from __future__ import annotations

import numpy as np
from attrs import field, frozen

from ovs import checks
from ovs.sampling.sampler import Sampler
from ovs.selection import ordinal
from ovs.selection.nsgs import NSGS
from ovs.selection.procedure import IndifferenceZone, Outcome
from ovs.words import percent


@frozen(kw_only=True)
class ThreeStage(IndifferenceZone):
    """Draws a random subset, which needs no list of the space, and runs NSGS on it.

    The subset should hold one of the best share `top` of the solutions. Without `subset_size`,
    it is sized so that the whole guarantee has confidence 1 - alpha. With it, alpha is NSGS's
    alone (the paper's alpha_2 + alpha_3), and the confidence follows from the size.
    """

    top: float = field(default=0.05, validator=checks.validator(checks.fraction))
    subset_size: int | None = field(
        default=None, validator=checks.validator(checks.optional(checks.whole(1)))
    )

    memory = False

    @property
    def _draws(self) -> int:
        """The size of the subset."""
        return self.subset_size or ordinal.subset_size((1 - self.alpha) ** 0.5, top=self.top)

    @property
    def guarantee(self) -> str:
        overlap = ordinal.overlap_probability(self._draws, top=self.top)
        return (
            f"With probability at least {percent(overlap * (1 - self._nsgs.alpha))}, the choice is "
            f"within {self.delta:g} of a solution among the best {self.top * 100:g}%. This is "
            f"proven where the subset's best leads the rest of it by {self.delta:g}."
        )

    @property
    def _nsgs(self) -> NSGS:
        alpha = self.alpha if self.subset_size else 1 - (1 - self.alpha) ** 0.5
        return NSGS(delta=self.delta, alpha=alpha, n0=self.n0)

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        if len(candidates) > (draws := self._draws):
            candidates = np.sort(sampler.rng.choice(candidates, draws, replace=False))
        return self._nsgs.select(sampler, candidates)

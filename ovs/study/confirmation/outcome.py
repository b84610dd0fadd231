"""What a confirmation found."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from attrs import frozen

from ovs.study.confirmation.rounds import Round
from ovs.study.estimates import Estimates

SCOPES = ("finalists", "neighbors", "space")
"""Each includes those before it."""


class Comparison(NamedTuple):
    """The solutions that were compared, the data that compared them, and the verdicts on their
    constraints. The first of `shown`, which are places among them, is the choice. `fresh` is None
    where the data are the cache's."""

    handles: np.ndarray
    estimates: Estimates
    verdicts: np.ndarray
    shown: list[int]
    fresh: Round | None


@frozen(kw_only=True)
class Confirmation:
    """The choice is only the nearest miss unless it is believed `feasible`, and is shown so if it
    is `within_tolerance`. Its estimates are entry `place` of `estimates`, from the round `second`,
    where any baseline comes next. Without that round they are the comparison's: after the first
    choice was `overruled` as infeasible, or time ran out."""

    comparison: Comparison
    feasible: bool
    within_tolerance: bool
    gap_bound: float | None
    scope: str | None
    estimates: Estimates
    place: int
    second: Round | None
    overruled: bool = False
    surprised: bool = False

    @property
    def choice(self) -> int:
        return int(self.comparison.handles[self.comparison.shown[0]])

    def confirmed(self, delta: float | None) -> bool:
        within = bool(delta) and self.gap_bound is not None and self.gap_bound <= (delta or 0)
        return within and self.feasible and self.within_tolerance

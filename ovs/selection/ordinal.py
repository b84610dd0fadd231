"""Ordinal optimization: the chance that a random subset holds some of the best solutions."""

from __future__ import annotations

import math

from ovs import checks
from ovs.errors import InputError


def overlap_probability(
    subset_size: int, *, top: float, at_least: int = 1, space_size: int | None = None
) -> float:
    """The probability that a random subset holds `at_least` of the best share `top` of a space.

    It is hypergeometric for a given `space_size` (whose top holds at least one solution), and
    binomial without one.
    """
    from scipy.stats import binom, hypergeom

    checks.whole(1)("subset_size", subset_size)
    checks.fraction("top", top)
    checks.whole(1)("at_least", at_least)
    checks.optional(checks.whole(1))("space_size", space_size)
    if space_size is None or space_size > 10**8:  # beyond that the two agree to many digits
        return float(binom.sf(at_least - 1, subset_size, top))
    good = max(1, math.floor(top * space_size + 1e-9))
    return float(hypergeom.sf(at_least - 1, space_size, good, min(subset_size, space_size)))


def subset_size(
    probability: float, *, top: float, at_least: int = 1, space_size: int | None = None
) -> int:
    """The smallest subset whose `overlap_probability` reaches `probability`."""
    checks.fraction("probability", probability)

    def suffices(size: int) -> bool:
        chance = overlap_probability(size, top=top, at_least=at_least, space_size=space_size)
        return chance >= probability

    low, high = 0, 1
    while not suffices(high):
        if space_size is not None and high >= space_size:
            raise InputError(
                f"The best {top:g} of {space_size} solutions are fewer than at_least={at_least}."
            )
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high

"""Numbers as they appear in sentences."""

from __future__ import annotations

import math


def counted(n: int, noun: str) -> str:
    """Such as "1 run" and "2,000 runs"."""
    return f"{n:,} {noun}{'s' * (n != 1)}"


def percent(probability: float) -> str:
    """A probability as a percentage that is never rounded up."""
    return f"{math.floor(probability * 1e5 + 1e-6) / 1e3:g}%"

"""The shapes of output on which claims are measured.

Each has `draw(rng, mean, n)`, a `base` mean, and the standard `deviation` at that mean. A problem
sets its solutions' means to `base + deviation * something`, with something from 0 up to about 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple


class Output(NamedTuple):
    draw: Callable
    base: float
    deviation: float

    def mean(self, step):
        """The mean that lies `step` standard deviations above the base."""
        return self.base + self.deviation * step


def _chance(p):
    return Output(lambda rng, m, n: 1.0 * (rng.random(n) < m), p, math.sqrt(p * (1 - p)))


SHAPES = {
    "normal": Output(lambda rng, m, n: rng.normal(m, 1, n), 10.0, 1.0),
    "exponential": Output(lambda rng, m, n: rng.exponential(m, n), 1.0, 1.0),
    "lognormal": Output(lambda rng, m, n: m * rng.lognormal(-0.5, 1, n), 1.0, 1.311),
    "left-skewed": Output(lambda rng, m, n: m + 1 - rng.lognormal(-0.5, 1, n), 10.0, 1.311),
    "count": Output(lambda rng, m, n: 1.0 * rng.poisson(m, n), 0.5, 0.707),
    "zero-inflated": Output(
        lambda rng, m, n: (rng.random(n) < 0.2) * rng.exponential(5 * m, n), 1.0, 3.0
    ),
    "0/1, p = 0.5": _chance(0.5),
    "0/1, p = 0.05": _chance(0.05),
    "0/1, p = 0.01": _chance(0.01),
}

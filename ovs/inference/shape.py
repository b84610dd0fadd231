"""What a whole run shows of an output's distribution, which decides the bounds that suit it."""

from __future__ import annotations

from typing import Any

import numpy as np
from attrs import evolve, frozen

from ovs.inference.samples import Samples

_MOST_BORROWED = 100
"""Other solutions' skewness counts for at most this many of a sample's own observations."""

_DOUBT, _APART = 1.0, 2.0
"""In standard errors: skewness within the first of zero is taken for none, and a sample whose own
is the second away from the others' has a shape of its own."""


@frozen(kw_only=True)
class Shape:
    """An output is `binary` if every replication gave 0 or 1, and `bounds` is its declared range.
    The other figures are of observations, which are means of `batch` replications: the pooled
    `variance` of the samples that vary, their pooled `skewness`, and its `evidence`, the number of
    observations behind it."""

    binary: bool = False
    bounds: tuple[float, float] | None = None
    batch: int = 1
    variance: float = 0.0
    skewness: float = 0.0
    evidence: float = 0.0

    @classmethod
    def of(
        cls,
        samples: Samples,
        *,
        binary: bool = False,
        bounds: tuple[float, float] | None = None,
        batch: int = 1,
    ) -> Shape:
        """The shape that samples of one output, at any solutions, have in common."""
        shape = cls(binary=binary, bounds=bounds, batch=batch)
        varied = samples.at((samples.variances > 0) & np.isfinite(samples.variances))
        if not len(varied.counts):
            return shape
        shape = evolve(shape, variance=float(np.average(varied.variances, weights=varied.counts)))
        skewness, precision = _unbiased(varied)
        if not (total := float(precision.sum())):
            return shape
        pooled = _beyond_doubt(skewness @ precision / total, total)
        return evolve(shape, skewness=float(pooled), evidence=6 * total)

    @property
    def varies(self) -> bool:
        """Whether the output is known to be random."""
        return self.binary or self.variance > 0

    @property
    def exact(self) -> bool:
        """Whether its bounds are proven, with no assumption on its distribution."""
        return self.binary or self.bounds is not None

    def skewness_of(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """The skewness to allow for in each sample, to the left and to the right: both 0 or more."""
        own, precision = _unbiased(samples)
        borrowed = min(self.evidence, _MOST_BORROWED)
        weight = 6 * precision / np.maximum(6 * precision + borrowed, 1e-9)
        # The pooled figure holds a sample's own, unless that is a small part of it or all of it.
        blend = weight * _beyond_doubt(own, precision) + (1 - weight) * self.skewness
        apart = np.where(np.abs(own - self.skewness) * np.sqrt(precision) > _APART, own, 0.0)
        return -np.minimum(np.minimum(blend, apart), 0), np.maximum(np.maximum(blend, apart), 0)


def _unbiased(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's skewness, and its precision under normality. A small sample seldom reaches far
    into the tail, so its G1 is too small: by about 1 + 6 / n on exponential data."""
    n = np.maximum(samples.counts, 3.0)
    factor = 1 + 6 / n
    variance = 6 * n * (n - 1) / ((n - 2) * (n + 1) * (n + 3)) * factor**2
    judged = (samples.counts > 2) & (samples.variances > 0)
    return samples.skewness * factor, judged / variance


def _beyond_doubt(skewness: Any, precision: Any) -> Any:
    """Shrunk towards zero, the more so the more easily normal data would give it."""
    return skewness * (1 - _DOUBT**2 / np.maximum(skewness**2 * precision, _DOUBT**2))


_SKEWED = 1.5
"""The skewness of single observations from which normal theory is unsafe for a first stage."""


def all_zero_or_one(first: np.ndarray, total: np.ndarray, squares: np.ndarray) -> bool:
    # From a first value of 0 or 1, all others lie at 0 or at one step, whose powers are exact.
    return bool((np.isin(first, (0, 1)) & (squares == (1 - 2 * first) * total)).all())


def strong_skewness(
    counts: np.ndarray, total: np.ndarray, squares: np.ndarray, cubes: np.ndarray, variances: Any
) -> float | None:
    """The size of the samples' mean skewness, if it is clearly unsafe."""
    centre = total / counts
    third = cubes / counts - 3 * centre * squares / counts + 2 * centre**3
    with np.errstate(all="ignore"):  # cubes may overflow or vanish
        skewness = abs(np.average(third / variances**1.5, weights=counts))
    return skewness if _SKEWED + 2 * np.sqrt(6 / counts.sum()) < skewness < np.inf else None

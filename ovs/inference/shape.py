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

_SURPRISE = 0.01
"""The chance, on normal data, below which a sample's spread is too small to be believed."""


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
        closed = bounds is not None and np.isfinite(bounds).all()
        binary &= not (closed and bounds and (bounds[0] < 0 or bounds[1] > 1))  # so far, that is
        shape = cls(binary=bool(binary), bounds=bounds if closed else None, batch=batch)
        varied = samples.at((samples.variances > 0) & np.isfinite(samples.variances))
        if not len(varied.counts):
            return shape
        shape = evolve(shape, variance=float(np.average(varied.variances, weights=varied.counts)))
        skewness, precision = unbiased_skewness(varied)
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

    @property
    def may_surprise(self) -> bool:
        """Whether an outcome that its bounds do not allow for could yet come. An output that has
        always had one value may be anything."""
        return self.bounds is None and not (self.binary and self.variance > 0)

    def skewness_of(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """The skewness to allow for in each sample, to the left and to the right, unsigned."""
        own, precision = unbiased_skewness(samples)
        borrowed = min(self.evidence, _MOST_BORROWED)
        weight = 6 * precision / np.maximum(6 * precision + borrowed, 1e-9)
        # The pooled figure holds a sample's own, unless that is a small part of it or all of it.
        blend = weight * _beyond_doubt(own, precision) + (1 - weight) * self.skewness
        apart = np.where(np.abs(own - self.skewness) * np.sqrt(precision) > _APART, own, 0.0)
        return -np.minimum(np.minimum(blend, apart), 0), np.maximum(np.maximum(blend, apart), 0)


def unbiased_skewness(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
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


def too_quiet(samples: Samples, whole: Samples) -> np.ndarray:
    """Which samples have clearly less spread than the `whole` of the data on their solution, and
    so have missed an outcome that other replications met."""
    from scipy.special import chdtri

    df = np.maximum(samples.counts - 1, 1)
    return samples.variances < whole.variances * chdtri(df, 1 - _SURPRISE) / df


def informed(samples: Samples, whole: Samples) -> Samples:
    """The samples, with the spread and skewness of the `whole` where they are `too_quiet`."""
    missed = too_quiet(samples, whole)
    return samples._replace(
        variances=np.where(missed, whole.variances, samples.variances),
        skewness=np.where(missed, whole.skewness, samples.skewness),
    )

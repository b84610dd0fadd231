"""Samples, reduced to the four figures that every bound needs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Samples(NamedTuple):
    """An entry per sample. A mean needs one observation and a variance two, or they are NaN; the
    skewness (Fisher's G1) is 0 without three observations and some spread."""

    counts: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    skewness: np.ndarray

    @classmethod
    def of(cls, samples: Iterable[ArrayLike]) -> Samples:
        """From the observations themselves, in samples of any lengths."""
        counts, moments = [], []
        for sample in samples:
            values = np.asarray(sample, float)
            first = values[0] if len(values) else 0.0
            about = values - first  # so that equal values have a variance of exactly zero
            counts.append(len(values))
            with np.errstate(over="ignore", invalid="ignore"):
                moments.append((first, about.sum(), about @ about, (about * about) @ about))
        return cls.of_sums(np.array(counts, np.int64), np.array(moments).reshape(-1, 4))

    @classmethod
    def of_sums(cls, counts: np.ndarray, moments: np.ndarray) -> Samples:
        """From a shift and the sums of three powers about it, along the last axis of `moments`."""
        shift, total, squares, cubes = (moments[..., power] for power in range(4))
        n = np.asarray(counts, float)
        with np.errstate(all="ignore"):  # small samples divide by zero, and cubes may overflow
            centre = total / np.where(n > 0, n, np.nan)
            variances = np.maximum(squares - total * centre, 0) / np.where(n > 1, n - 1, np.nan)
            third = (cubes - 3 * centre * squares + 2 * total * centre**2) * n / (n - 1) / (n - 2)
            skewness = third / variances**1.5
        skewness = np.where((n > 2) & np.isfinite(skewness), skewness, 0.0)
        return cls(counts, shift + centre, variances, skewness.clip(-np.sqrt(n), np.sqrt(n)))

    @classmethod
    def joined(cls, parts: Iterable[Samples]) -> Samples:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, places: Any) -> Samples:
        """The samples that a numpy index picks."""
        return Samples(*(figures[places] for figures in self))

    def negated(self) -> Samples:
        return Samples(self.counts, -self.means, self.variances, -self.skewness)

    def merged(self, other: Samples) -> Samples:
        """Each sample together with the one at its place in `other`."""
        shift = np.where(self.counts > 0, self.means, np.nan_to_num(other.means))
        sums = self._sums_about(shift) + other._sums_about(shift)
        moments = np.concatenate([shift[..., None], sums], axis=-1)
        return Samples.of_sums(self.counts + other.counts, moments)

    def _sums_about(self, shift: np.ndarray) -> np.ndarray:
        n, variances = self.counts, np.nan_to_num(self.variances)
        with np.errstate(over="ignore", invalid="ignore"):
            off, squares = np.nan_to_num(self.means - shift), variances * np.maximum(n - 1, 0)
            cubes = self.skewness * variances**1.5 * (n - 1) * (n - 2) / np.maximum(n, 1)
            return np.stack(
                [n * off, squares + n * off**2, cubes + 3 * off * squares + n * off**3], axis=-1
            )

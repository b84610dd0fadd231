"""Points of a space as the numbers that a Gaussian process works with."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ovs.space.lattice import Lattice

_DEGREE_WEIGHTS = np.sqrt([3.0, 5.0, 7.0, 9.0]) * [1.0, 0.7, 0.3, 0.15]
_MOST_CODES = 48


class Inputs(NamedTuple):
    """A row per point. Distances are taken between `places`. `effects` are features of single
    variables, and `trends` their sums over the ordered ones."""

    places: np.ndarray
    effects: np.ndarray
    trends: np.ndarray


class Encoding:
    """An ordered variable is its rank, scaled to [-1/2, 1/2], and its effects are Legendre
    polynomials. An unordered one is a unit vector per value; many values get random ones, which
    are nearly orthogonal. `place_owners` and `effect_owners` give each column's variable."""

    def __init__(self, lattice: Lattice) -> None:
        sizes = lattice.sizes
        self._ordered = np.flatnonzero(lattice.ordered & (sizes > 1))
        self._spans = sizes[self._ordered] - 1.0
        self._codes = {
            int(v): _codes(int(sizes[v])) for v in np.flatnonzero(~lattice.ordered & (sizes > 1))
        }
        degrees = np.arange(1, len(_DEGREE_WEIGHTS) + 1)
        self._weights = _DEGREE_WEIGHTS * (degrees <= self._spans[:, None])
        # With few values, the two ends are most of them, where Legendre polynomials peak.
        self._shrink = self._spans / (self._spans + 1)

        n = len(self._ordered)
        self.variables = n + len(self._codes)
        widths = [codes.shape[1] for codes in self._codes.values()]
        coded = np.repeat(np.arange(n, self.variables), widths)
        self.place_owners = np.concatenate([np.arange(n), coded])
        self.effect_owners = np.concatenate([np.repeat(np.arange(n), len(degrees)), coded])

    def __call__(self, points: np.ndarray) -> Inputs:
        ranks = (points[:, self._ordered] / self._spans - 0.5) * self._shrink
        polynomials = legvander(2 * ranks, len(_DEGREE_WEIGHTS))[..., 1:] * self._weights
        coded = [codes[points[:, v]] for v, codes in self._codes.items()]
        return Inputs(
            np.hstack([ranks, *(0.5 * codes for codes in coded)]),
            np.hstack([polynomials.reshape(len(points), -1), *coded]),
            polynomials.sum(axis=1),
        )


def _codes(size: int) -> np.ndarray:
    if size <= _MOST_CODES:
        return np.eye(size)
    signs = np.random.default_rng(size).integers(2, size=(size, _MOST_CODES))
    return (2.0 * signs - 1) / np.sqrt(_MOST_CODES)


def norms(rows: np.ndarray) -> np.ndarray:
    """Each row's sum of squares."""
    return np.einsum("ij,ij->i", rows, rows)


def squared_distances(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    origin = those.mean(axis=0)
    these, those = these - origin, those - origin
    squares = these @ (-2 * those.T)
    squares += norms(these)[:, None]
    squares += norms(those)
    return np.maximum(squares, 0, out=squares)

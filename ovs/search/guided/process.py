"""A Gaussian process whose hyperparameters follow the data, a few gradient steps at a time."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from ovs.search.guided.encoding import Encoding, Inputs
from ovs.search.guided.kernel import Kernel

SMOOTH, FINE, PAIRS, ROUGH, POOR, FAR, NOISE, SHIFT, WAVE = range(9)
"""The first hyperparameters, all logarithms: the kernel's four variances; the error allowed for in
poor values and in far ones; a factor on the noise; and the odds of its shares that common random
numbers make the same everywhere, and alike nearby. Then come each variable's length scale, and
the variance of each group of features."""
_SCALARS = 9

JITTER = 1e-10
_LEAST_ERROR = 1e-7
_WIDEST_ODDS = 7.0
_RUGGED = 0.6


class Data(NamedTuple):
    """`noise` is the variance of a single observation, and `counts` their number. `poor` and `far`
    are the patterns of the errors that are allowed for besides."""

    inputs: Inputs
    targets: np.ndarray
    noise: np.ndarray
    counts: np.ndarray
    poor: np.ndarray
    far: np.ndarray

    def at(self, rows: np.ndarray) -> Data:
        return Data(self.inputs.at(rows), *(values[rows] for values in self[1:]))  # type: ignore[index]


class Process:
    """The marginal likelihood decides how much of a measure is smooth, rippled, additive, pairwise
    or noise. Targets should be of the order of 1. A
    `guess` is a last feature, of which the targets may be a multiple."""

    def __init__(self, encoding: Encoding, *, local: bool, guess: bool) -> None:
        d, self.crn = encoding.variables, False
        self._place_owners, self._feature_owners = encoding.place_owners, encoding.feature_owners
        self._lengths, self._effects = (slice(_SCALARS + i, _SCALARS + d + i) for i in (0, d))
        unknown = 0.1 if guess else 1.0
        amplitudes = np.array([(0.2 if local else 1) / d, 0.02 / d**2, 0.3 * (12 / d) ** 2])
        scalars = [*unknown * amplitudes, 1e-4, 1e-4 if local else 0.005, 1e-3, 1.0, 1.0, 1.0]
        groups = unknown * np.concatenate([np.full(d, (0.5 if local else 2) / d), encoding.shared])
        if guess:
            self._feature_owners = np.append(self._feature_owners, len(groups))
            groups = np.append(groups, 1.0)
        self._usual = np.log([*scalars, *[0.35 * np.sqrt(d)] * d, *groups])
        self._widths = np.full(len(self._usual), 2.5)
        self._widths[[SMOOTH, SHIFT, WAVE]] = 2.0, 3.0, 3.0
        self._theta = self._usual.copy()
        self._steps, self._signs = np.full(len(self._theta), 0.3), np.zeros(len(self._theta))

    def learn(self, data: Data, sweeps: int, doubt_of_noise: float) -> None:
        """`doubt_of_noise` is the deviation of the logarithm of the factor on the noise."""
        self._widths[NOISE] = doubt_of_noise
        for _ in range(sweeps):
            self._ascend(self.gradient(data))
        self._read()

    def _read(self) -> None:
        self._values = values = np.exp(self._theta)
        stretch = np.sqrt(5) / values[self._lengths][self._place_owners]
        spread = np.sqrt(values[self._effects.start :])[self._feature_owners]
        self.kernel = Kernel(*values[: ROUGH + 1], stretch, spread)  # type: ignore[call-arg]
        self.noise_factor = values[NOISE]
        odds = values[[SHIFT, WAVE]] * self.crn
        self.common_shares = odds / (1 + odds.sum())

    @property
    def rugged(self) -> bool:
        """Whether the length scales have come out far shorter than usual."""
        return bool((self._theta - self._usual)[self._lengths].mean() < np.log(_RUGGED))

    def errors(self, data: Data) -> np.ndarray:
        """The variance of each target around its solution's mean."""
        return self.noise_factor * data.noise / data.counts + self.misfit(data.poor, data.far)

    def misfit(self, poor: np.ndarray, far: np.ndarray) -> np.ndarray:
        return self._values[POOR] * poor + self._values[FAR] * far + _LEAST_ERROR**2

    def common(self, data: Data, alike: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariances of the noise if all of it were a shift, and if all were a wave."""
        unit = np.sqrt(self.noise_factor * data.noise)
        shift = np.outer(unit, unit) / np.maximum.outer(data.counts, data.counts)
        np.fill_diagonal(shift, 0)
        return shift, shift * alike

    def covariance(self, data: Data) -> tuple[np.ndarray, ...]:
        """The targets' covariance, and then the rest of `Kernel.parts`."""
        total, *parts = self.kernel.parts(data.inputs)
        own = self.kernel.rough + JITTER * total.diagonal()
        if self.crn:
            shift, wave = self.common(data, parts[0])
            total += self.common_shares[0] * shift + self.common_shares[1] * wave
        total.flat[:: len(total) + 1] += self.errors(data) + own
        return total, *parts

    def gradient(self, data: Data) -> np.ndarray:
        """The gradient of the log marginal likelihood (Rasmussen and Williams 2006, 5.4.1). It
        leaves each datum's leverage, and its share in the evidence on the noise."""
        self._read()
        kernel, values = self.kernel, self._values
        covariance, smooth, fine, pairs, slopes = self.covariance(data)
        whitener = inverse_factor(covariance)
        precision = whitener.T @ whitener
        weights, diagonal = precision @ data.targets, precision.diagonal()
        self.log_likelihood = np.log(whitener.diagonal()).sum() - data.targets @ weights / 2
        noise = self.noise_factor * data.noise / data.counts
        self.leverages = 1 - (self.errors(data) + kernel.rough) * diagonal
        self.noise_squares, self.noise_df = noise * weights**2, noise * diagonal

        pull = np.outer(weights, weights) - precision
        own = pull.diagonal()
        scalars = [np.vdot(pull, part) for part in (smooth, fine, pairs)]
        scalars += [own.sum(), own @ data.poor, own @ data.far]
        scalars = [*values[:NOISE] * scalars, own @ noise, 0.0, 0.0]
        if self.crn:
            by_share = self.common_shares * [np.vdot(pull, c) for c in self.common(data, smooth)]
            scalars[NOISE] += by_share.sum()
            scalars[SHIFT:] = by_share - self.common_shares * by_share.sum()
        places, features = data.inputs.places * kernel.stretch, data.inputs.features * kernel.spread
        slopes *= pull
        by_place = (places * (slopes.sum(axis=1)[:, None] * places - slopes @ places)).sum(axis=0)
        by_length = 2 * np.bincount(self._place_owners, by_place)
        by_group = np.bincount(self._feature_owners, (features * (pull @ features)).sum(axis=0))
        return np.concatenate([scalars, by_length, by_group]) / 2

    def _ascend(self, gradient: np.ndarray) -> None:
        """A step of Rprop (Riedmiller and Braun 1993) on the log posterior. The priors are normal,
        and tie the variables' hyperparameters to one another."""
        offsets = self._theta - self._usual
        pulls = offsets / self._widths**2
        for group, within, between in ((self._lengths, 0.6, 1.0), (self._effects, 1.0, 2.0)):
            mean = offsets[group].mean()
            pulls[group] = (offsets[group] - mean) / within**2
            pulls[group] += mean / between**2 / len(offsets[group])
        signs = np.sign(gradient - pulls)
        self._steps = (self._steps * np.where(signs == self._signs, 1.3, 0.6)).clip(0.04, 0.6)
        self._signs = signs
        steps = self._steps * np.minimum(1, self._widths)
        self._theta = self._usual + (offsets + signs * steps).clip(-16, _WIDEST_ODDS)


def cholesky(covariance: np.ndarray) -> np.ndarray:
    """The lower factor. Where rounding has left the matrix indefinite, its diagonal is raised."""
    factor, failed = lapack.dpotrf(covariance, lower=1)
    for jitter in 10.0 ** np.arange(-9, 3) if failed else ():
        raised = covariance + jitter * np.abs(covariance).max() * np.eye(len(covariance))
        factor, failed = lapack.dpotrf(raised, lower=1)
        if not failed:
            break
    return factor


def inverse_factor(covariance: np.ndarray) -> np.ndarray:
    return lapack.dtrtri(cholesky(covariance), lower=1)[0]


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> Any:
    """Threads would slow these small matrices, and make rounding depend on the number of cores."""
    return _libraries().limit(limits=1, user_api="blas")

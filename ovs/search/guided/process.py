"""A Gaussian process whose hyperparameters follow the data, a few gradient steps at a time."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from ovs.search.guided.encoding import Encoding, Inputs, norms, squared_distances

_COMMON = 4
"""The hyperparameters are logarithms. The first four are the variances of the smooth part, the
fine part, the trends, and each solution's own deviation. Then come the odds of the noise's share
that is common, each variable's length scale, and the variance of each variable's effects."""

_FINER = 8
_LEVEL = 4.0
_JITTER = 1e-9


class Process:
    """The sum of a smooth Matérn 5/2 process, a fine one for ripples, additive effects, trends
    common to the variables, and a deviation of each solution's own. The additive part is what can
    be learnt of many variables from few points. Targets should be of the order of 1."""

    def __init__(self, encoding: Encoding) -> None:
        d = encoding.variables
        self._encoding = encoding
        self._lengths, self._effects = slice(5, 5 + d), slice(5 + d, 5 + 2 * d)
        scalars = [1 / d, 0.02 / d**2, 0.1 / d**1.5, 1e-4, 1.0]
        self._usual = np.log([*scalars, *[0.35 * np.sqrt(d)] * d, *[2 / d] * d])
        self._theta = self._usual.copy()
        self._steps, self._signs = np.full(len(self._theta), 0.25), np.zeros(len(self._theta))

    def fit(
        self,
        inputs: Inputs,
        targets: np.ndarray,
        noise: np.ndarray,
        common: np.ndarray | None,
        sweeps: int,
    ) -> None:
        """Condition on targets with variances `noise`. `common` is their covariance if common
        random numbers were to work perfectly."""
        self._centre = targets.mean()
        for _ in range(sweeps):
            self._ascend(self._condition(inputs, targets - self._centre, noise, common))

    def _condition(
        self, inputs: Inputs, targets: np.ndarray, noise: np.ndarray, common: np.ndarray | None
    ) -> np.ndarray:
        """Factor the covariance, and return the gradient of the log marginal likelihood."""
        encoding, values = self._encoding, np.exp(self._theta)
        smooth, fine, self._trend, self._rough = values[:_COMMON]
        self._amplitudes = smooth, fine
        self._stretch = np.sqrt(5) / values[self._lengths][encoding.place_owners]
        self._spread = np.sqrt(values[self._effects])[encoding.effect_owners]
        self._places, self._features = places, features = self._scaled(inputs)

        distances = _distances(places, places)
        decay = np.exp(-distances)
        slopes = (1 + distances) * decay
        correlations = slopes + distances**2 * decay / 3
        detail, fine_decay = _detail(distances, decay)
        slopes = smooth / 3 * slopes + fine * _FINER**2 * fine_decay
        covariance = smooth * correlations + fine * detail + features @ features.T
        share = values[_COMMON] / (1 + values[_COMMON])
        if common is not None:
            common = common * correlations
            np.fill_diagonal(common, 0)
            covariance += share * common
        covariance.flat[:: len(noise) + 1] += noise + self._rough + _JITTER * smooth
        self._whitener = whitener = lapack.dtrtri(cholesky(covariance), lower=1)[0]
        precision = whitener.T @ whitener
        self._weights = precision @ targets
        self._coefficients = features.T @ self._weights
        self.leverages = 1 - (noise + self._rough) * precision.diagonal()

        pull = np.outer(self._weights, self._weights) - precision
        bent = pull * slopes
        by_place = (places * (bent.sum(axis=1)[:, None] * places - bent @ places)).sum(axis=0)
        by_feature = (features * (pull @ features)).sum(axis=0)
        effects = len(encoding.effect_owners)
        scalars = [
            smooth * np.vdot(pull, correlations),
            fine * np.vdot(pull, detail),
            by_feature[effects:-1].sum(),
            self._rough * pull.trace(),
            0.0 if common is None else share * (1 - share) * np.vdot(pull, common),
        ]
        by_length = np.bincount(encoding.place_owners, by_place) * 2
        by_effect = np.bincount(encoding.effect_owners, by_feature[:effects])
        return np.concatenate([scalars, by_length, by_effect]) / 2

    def _ascend(self, gradient: np.ndarray) -> None:
        """A step of Rprop (Riedmiller and Braun 1993) on the log posterior. The priors are normal,
        and tie the variables' hyperparameters to one another."""
        offsets = self._theta - self._usual
        gradient[:5] -= offsets[:5] / np.array([2.0, 2.5, 2.5, 2.5, 2.0]) ** 2
        for group, within, between in ((self._lengths, 0.6, 1.0), (self._effects, 1.0, 2.0)):
            mean = offsets[group].mean()
            gradient[group] -= (offsets[group] - mean) / within**2
            gradient[group] -= mean / between**2 / len(offsets[group])
        signs = np.sign(gradient)
        self._steps = (self._steps * np.where(signs == self._signs, 1.3, 0.6)).clip(0.04, 0.4)
        self._signs = signs
        self._theta = self._usual + (offsets + signs * self._steps).clip(-14, 6)
        self._theta[_COMMON] = min(self._theta[_COMMON], 4.0)

    def _scaled(self, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
        level = np.full((len(inputs.places), 1), np.sqrt(_LEVEL))
        features = [inputs.effects * self._spread, inputs.trends * np.sqrt(self._trend), level]
        return inputs.places * self._stretch, np.hstack(features)

    def means(self, inputs: Inputs) -> np.ndarray:
        """The posterior means, without the solutions' own deviations."""
        places, features = self._scaled(inputs)
        smooth = _kernel(_distances(places, self._places), *self._amplitudes) @ self._weights
        return self._centre + smooth + features @ self._coefficients

    def posterior(self, inputs: Inputs, known: np.ndarray) -> Posterior:
        """`known[i]` is point i's place among the data, or -1."""
        places, features = self._scaled(inputs)
        distances = _distances(places, self._places)
        cross = _kernel(distances, *self._amplitudes) + features @ self._features.T
        seen = np.flatnonzero(known >= 0)
        cross[seen, known[seen]] += self._rough
        explained = blas.dtrmm(1.0, self._whitener, cross.T, lower=1).T
        means = self._centre + cross @ self._weights
        nearest = distances.argmin(axis=1)
        return Posterior(means, nearest, places, features, explained, self._amplitudes, self._rough)


class Posterior:
    """The normal distribution of a process at distinct points, and the datum `nearest` each."""

    def __init__(
        self,
        means: np.ndarray,
        nearest: np.ndarray,
        places: np.ndarray,
        features: np.ndarray,
        explained: np.ndarray,
        amplitudes: tuple[float, float],
        rough: float,
    ) -> None:
        self.means, self.nearest = means, nearest
        self._places, self._features, self._explained = places, features, explained
        self._amplitudes, self._rough = amplitudes, rough
        self.variances = np.maximum(0, sum(amplitudes) + rough + norms(features) - norms(explained))

    def covariance(self, among: np.ndarray) -> np.ndarray:
        places, features, explained = (
            self._places[among],
            self._features[among],
            self._explained[among],
        )
        covariance = _kernel(_distances(places, places), *self._amplitudes) + features @ features.T
        jitter = _JITTER * covariance.diagonal().max()
        covariance -= explained @ explained.T
        covariance.flat[:: len(among) + 1] += self._rough + jitter
        return covariance


def cholesky(covariance: np.ndarray) -> np.ndarray:
    """The lower factor. Where rounding has left the matrix indefinite, its diagonal is raised."""
    factor, failed = lapack.dpotrf(covariance, lower=1)
    for jitter in 10.0 ** np.arange(-9, 3) if failed else ():
        raised = covariance + jitter * np.abs(covariance).max() * np.eye(len(covariance))
        factor, failed = lapack.dpotrf(raised, lower=1)
        if not failed:
            break
    return factor


def _distances(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    return np.sqrt(squared_distances(these, those))


def _detail(distances: np.ndarray, decay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Matérn 3/2 correlations on a scale eight times finer, and their exponential factor."""
    decay = np.square(np.square(np.square(np.maximum(decay, 1e-4))))
    return (1 + _FINER * distances) * decay, decay


def _kernel(distances: np.ndarray, smooth: float, fine: float) -> np.ndarray:
    decay = np.exp(-distances)
    return (
        smooth * (1 + distances * (1 + distances / 3)) * decay + fine * _detail(distances, decay)[0]
    )

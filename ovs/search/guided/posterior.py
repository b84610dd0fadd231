"""A Gaussian process conditioned on any amount of data, at a cost that is linear in it."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas

from ovs.search.guided.encoding import Inputs, norms
from ovs.search.guided.process import JITTER, Data, Process, inverse_factor


class Posterior:
    """Exact for the data in the `window`. The `rest` count through the window's solutions, and
    what those leave open about them counts as noise (Snelson and Ghahramani 2006). `fitted` holds
    the posterior means of both."""

    def __init__(self, process: Process, window: Data, rest: Data | None) -> None:
        self.kernel = kernel = process.kernel
        self._inputs, self._restorer = window.inputs, None
        if rest is None:
            self._whitener = whitener = inverse_factor(process.covariance(window)[0])
            self._weights = whitener.T @ (whitener @ window.targets)
            own = kernel.rough * self._weights
            self.fitted = kernel(window.inputs, window.inputs) @ self._weights + own
        else:
            prior = kernel(window.inputs, window.inputs)
            prior.flat[:: len(prior) + 1] += kernel.rough + JITTER * prior.diagonal()
            self._whitener = whitener = inverse_factor(prior)
            loadings = _times(whitener, np.concatenate([prior, kernel(rest.inputs, window.inputs)]))
            open_ = kernel.variances(rest.inputs) - norms(loadings[len(prior) :])
            errors = process.errors(rest) + kernel.rough + np.maximum(0, open_)
            errors = np.concatenate([process.errors(window), errors])
            roots = (errors + JITTER * prior.diagonal().max()) ** -0.5
            loadings *= roots[:, None]
            precision = loadings.T @ loadings
            precision.flat[:: len(prior) + 1] += 1
            self._restorer = restorer = inverse_factor(precision)
            pulled = (np.concatenate([window.targets, rest.targets]) * roots) @ loadings
            pulled = restorer.T @ (restorer @ pulled)
            self._weights, self.fitted = whitener.T @ pulled, loadings @ pulled / roots
        self._coefficients = kernel.spread**2 * (self._weights @ window.inputs.features)

    def means(self, inputs: Inputs) -> np.ndarray:
        """The posterior means, without the solutions' own deviations."""
        curved = self.kernel.curved(inputs.places, self._inputs.places)
        return curved @ self._weights + inputs.features @ self._coefficients

    def at(self, inputs: Inputs, known: np.ndarray) -> Normal:
        """`known[i]` is point i's place in the window, or -1."""
        cross = self.kernel(inputs, self._inputs)
        seen = np.flatnonzero(known >= 0)
        cross[seen, known[seen]] += self.kernel.rough
        means = cross @ self._weights
        explained = _times(self._whitener, cross)
        restored = explained[:, :0] if self._restorer is None else _times(self._restorer, explained)
        return Normal(self, inputs, means, explained, restored)


class Normal:
    """The joint distribution of a measure's means at distinct points."""

    def __init__(
        self,
        posterior: Posterior,
        inputs: Inputs,
        means: np.ndarray,
        explained: np.ndarray,
        restored: np.ndarray,
    ) -> None:
        self._kernel, self._inputs, self.means = posterior.kernel, inputs, means
        self._explained, self._restored = explained, restored
        prior = self._kernel.variances(inputs) + self._kernel.rough
        self.variances = np.maximum(0, prior - norms(explained) + norms(restored))

    def covariance(self, among: np.ndarray) -> np.ndarray:
        inputs, explained, restored = (
            self._inputs.at(among),
            self._explained[among],
            self._restored[among],
        )
        covariance = self._kernel(inputs, inputs)
        own = self._kernel.rough + JITTER * covariance.diagonal()
        covariance -= explained @ explained.T
        covariance += restored @ restored.T
        covariance.flat[:: len(among) + 1] += own
        return covariance


def _times(lower: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A lower triangular matrix times each row."""
    return blas.dtrmm(1.0, lower, rows.T, lower=1).T

"""A noise-aware model of the score and of each excess, fitted to the solution cache."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ovs.sampling.sampler import Sampler
from ovs.search.beliefs import Beliefs, measured
from ovs.search.guided.encoding import Encoding, squared_distances
from ovs.search.guided.process import Posterior, Process
from ovs.space.lattice import Lattice

DISTRUST = 0.15
"""The error that is allowed for in a value, per unit of its distance from the pivot."""

_PRIOR_DF = 12
_POOLED_NEIGHBORS = 8
_FEWEST_BEFORE_A_JUMP = 3
_JUMP = 1e4
"""Values this many times farther out than the others are taken for a penalty, not for a slope."""


class Forecast(NamedTuple):
    """Posteriors at `points`, a column per measure, in the surrogate's units. `noise` is the
    variance of one observation, and `known` a point's place among the data, or -1."""

    points: np.ndarray
    known: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    noise: np.ndarray
    posteriors: list[Posterior]


class Surrogate:
    """A Gaussian process per measure, on a window of the solutions.

    Only values near a *pivot* matter: the incumbent's score, and each constraint's limit. So a
    value is modelled as asinh((value - pivot) / scale), and is trusted less the farther out it
    lies. Cliffs and huge costs then do not spoil the fit near the optimum, and the model zooms in
    as the data do.
    """

    def __init__(self, lattice: Lattice, sampler: Sampler) -> None:
        self._sampler = sampler
        self._encoding = Encoding(lattice)
        measures = 1 + len(sampler.tolerances)
        self._processes = [Process(self._encoding) for _ in range(measures)]
        self._capacity = min(240, 100 + 8 * self._encoding.variables)
        self._window: dict[int, np.ndarray] = {}
        self._fits = 0
        self.pivots, self.scales = np.zeros(measures), np.ones(measures)

    def admit(self, handles: np.ndarray, points: np.ndarray) -> None:
        self._window.update(zip(handles.tolist(), points, strict=True))

    def make_room(self, spared: int) -> None:
        """Forget the solutions with the fewest observations that the others do not make up for."""
        leverages = np.max([process.leverages for process in self._processes], axis=0)
        leverages = leverages * self.counts
        leverages[self.handles == spared] = np.inf
        surplus = len(self.handles) - self._capacity
        for place in leverages.argsort(kind="stable")[: max(0, surplus)]:
            del self._window[self.handles[place]]

    def fit(self, pivot: float | None) -> bool:
        """Condition on the cache as it is now. False if it holds nothing usable."""
        sampler = self._sampler
        handles = sampler.usable(np.array(list(self._window), np.int64))
        self.handles = handles = handles[sampler.counts(handles) > 0]
        self._window = {handle: self._window[handle] for handle in handles.tolist()}
        if not len(handles):
            return False
        self.points = np.array(list(self._window.values()))
        self._places = {point.tobytes(): place for place, point in enumerate(self.points)}
        inputs = self._encoding(self.points)
        self.counts = counts = sampler.counts(handles)
        self.observed, variances = measured(sampler, handles)
        self.noise = _pooled(np.nan_to_num(variances), counts - 1, inputs.places)
        self.pivots[0] = self.observed[:, 0].max() if pivot is None else pivot

        deviations = self.observed - self.pivots
        errors = np.sqrt(self.noise / counts[:, None])
        self._penalized = _beyond_a_jump(deviations, errors)
        self.scales = _scales(deviations, errors, self._penalized)
        deviations, errors = deviations / self.scales, errors / self.scales
        # Bending at what is surely there, and going on straight, leaves the noise unbiased.
        sure = np.sign(deviations) * np.maximum(0, np.abs(deviations) - 2 * errors)
        bent, slopes = np.arcsinh(sure), 1 / np.hypot(1, sure)
        targets, errors = bent + (deviations - sure) * slopes, errors * slopes
        self._unit_noise = errors**2 * counts[:, None]
        for column, process in enumerate(self._processes):
            common = None
            if sampler.crn:
                unit = np.sqrt(self._unit_noise[:, column])
                common = np.outer(unit, unit) / np.maximum.outer(counts, counts)
            noise = errors[:, column] ** 2 + (DISTRUST * bent[:, column]) ** 2
            sweeps = 8 if not self._fits else 1 if len(handles) > 80 else 3
            process.fit(inputs, targets[:, column], noise, common, sweeps)
        self._fits += 1
        return True

    @property
    def noisy(self) -> bool:
        return bool(self.noise.any())

    @property
    def tolerances(self) -> np.ndarray:
        """The constraints' tolerances in the surrogate's units."""
        return np.arcsinh(self._sampler.tolerances / self.scales[1:])

    def means(self, points: np.ndarray) -> np.ndarray:
        """The posterior means alone, which is much cheaper than a `forecast`."""
        inputs = self._encoding(points)
        return np.column_stack([process.means(inputs) for process in self._processes])

    def forecast(self, points: np.ndarray) -> Forecast:
        inputs = self._encoding(points)
        known = np.array([self._places.get(point.tobytes(), -1) for point in points])
        posteriors = [process.posterior(inputs, known) for process in self._processes]
        return Forecast(
            points,
            known,
            np.column_stack([posterior.means for posterior in posteriors]),
            np.column_stack([posterior.variances for posterior in posteriors]),
            self._unit_noise[np.where(known < 0, posteriors[0].nearest, known)],
            posteriors,
        )

    def beliefs(self) -> Beliefs:
        """The posterior at the window's solutions, in the measures' own units."""
        forecast = self.forecast(self.points)
        slopes = self.scales * np.cosh(forecast.means.clip(-50, 50))
        means = self.pivots + self.scales * np.sinh(forecast.means.clip(-50, 50))
        # The distrust of a penalty serves the fit, and is no reason to hope that it is not there.
        exact = ~self.noise.any(axis=0) | self._penalized
        means[exact], slopes[exact] = self.observed[exact], 0
        covariance = forecast.posteriors[0].covariance(np.arange(len(means)))
        covariance *= np.outer(slopes[:, 0], slopes[:, 0])
        return Beliefs(self.handles, means, forecast.variances * slopes**2, covariance, self.noise)


def _pooled(variances: np.ndarray, df: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each variance shrunk toward its neighbors'. A small sample's own is not to be trusted: with
    skewed noise, it is lowest just where the mean is off."""
    if len(df) == 1 or not variances.any():
        return variances
    distances = squared_distances(places, places) + np.where(df > 0, 0, 1e6)
    np.fill_diagonal(distances, np.inf)
    k = min(_POOLED_NEIGHBORS, len(df) - 1)
    nearest = np.argpartition(distances, k - 1, axis=1)[:, :k]
    weights = np.minimum(df, 30)[nearest][..., None]
    local = (weights * variances[nearest]).sum(axis=1) / np.maximum(1, weights.sum(axis=1))
    for column in np.flatnonzero(variances.any(axis=0)):
        typical = np.median(variances[variances[:, column] > 0, column])
        local[:, column] = np.maximum(local[:, column], 0.1 * typical)
    return (df[:, None] * variances + _PRIOR_DF * local) / (df[:, None] + _PRIOR_DF)


def _beyond_a_jump(deviations: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The values of noisy measures that lie out of all proportion to those nearer the pivot."""
    noise = np.median(errors, axis=0)
    sizes = np.maximum(np.abs(deviations), noise)
    ranked = np.sort(sizes, axis=0)
    jumps = (ranked[1:] > _JUMP * ranked[:-1]) & (noise > 0)
    jumps[: _FEWEST_BEFORE_A_JUMP - 1] = False
    return sizes >= np.where(jumps, ranked[1:], np.inf).min(axis=0, initial=np.inf)


def _scales(deviations: np.ndarray, errors: np.ndarray, penalized: np.ndarray) -> np.ndarray:
    """Each measure's typical distance from its pivot, never 0. Penalties must not set it, even
    where they are the majority."""
    sizes = np.abs(deviations)
    sizes = np.minimum(sizes, np.where(penalized, 0, sizes).max(axis=0))
    scales = np.maximum(1.25 * np.median(sizes, axis=0), 2 * np.median(errors, axis=0))
    scales = np.where(scales > 0, scales, sizes.mean(axis=0))
    return np.where(scales > 0, scales, 1.0)

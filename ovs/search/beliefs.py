"""What a search believes of its best solutions. Confirmation picks its finalists by this."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ovs.sampling.sampler import Sampler

_MOST_BELIEFS = 200
_HUGE = 1e100
"""Means are cut off here, so that a penalty such as 1e300 can be squared."""


class Beliefs(NamedTuple):
    """A normal distribution over the true scores and excesses of some solutions.

    The arrays with a column per measure have the score first, then each constraint's excess.
    `noise` holds the variances of single observations, and `covariance` is the scores'.
    """

    handles: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    covariance: np.ndarray
    noise: np.ndarray

    def of(self, places: np.ndarray) -> Beliefs:
        return Beliefs(
            self.handles[places],
            self.means[places],
            self.variances[places],
            self.covariance[np.ix_(places, places)],
            self.noise[places],
        )


def measured(sampler: Sampler, handles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sample means and variances of the score and the excesses, a column per measure."""
    means = np.column_stack([sampler.means(handles), sampler.excesses(handles)])
    means = means.clip(-_HUGE, _HUGE)
    return means, np.column_stack([sampler.variances(handles), sampler.excess_variances(handles)])


def from_cache(sampler: Sampler, handles: np.ndarray, incumbent: int) -> Beliefs:
    """Beliefs from sample means alone. The best of many means flatters its solution, the more so
    the fewer observations it has, so each is marked down by its standard error."""
    counts = sampler.counts(handles)[:, None]
    means, noise = measured(sampler, handles)
    pooled = (np.nan_to_num(noise) * (counts - 1)).sum(axis=0) / max(1, (counts - 1).sum())
    noise = np.where(counts > 1, noise, pooled)
    variances = noise / counts
    means[:, 0] -= np.sqrt(variances[:, 0])
    violation = (np.maximum(0, means[:, 1:]) / sampler.tolerances).sum(axis=1)
    kept = np.lexsort([-means[:, 0], violation, handles != incumbent])[:_MOST_BELIEFS]
    return Beliefs(
        handles[kept], means[kept], variances[kept], np.diag(variances[kept, 0]), noise[kept]
    )


def preference(means: np.ndarray, variances: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """The solutions from most to least fit to be the answer: those without `risk` by score, then
    the others by how far they are from it."""
    return np.lexsort([-means[:, 0], risk(means, variances, tolerances)])


def risk(means: np.ndarray, variances: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """Zero where each constraint is expected to hold and very probably holds within tolerance;
    elsewhere the shortfall from that, in tolerances."""
    excesses = means[:, 1:]
    feared = np.maximum(excesses, excesses + 2 * np.sqrt(variances[:, 1:]) - tolerances)
    return (np.maximum(0, feared) / tolerances).sum(axis=1)

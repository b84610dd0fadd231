"""Which points of a pool to simulate next."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ovs.search.guided.process import cholesky
from ovs.search.guided.surrogate import DISTRUST, Forecast

_CONTENDERS = 64
_OPTIMISTIC, _LIKELY, _RANDOM = 72, 16, 64
_MOST_HEAT = 3.0
_REPEAT = 0.3
"""The discount on picking a point again, since the contenders are only a sample."""
_TINY = 1e-18


def allocate(forecast: Forecast, rng: np.random.Generator, picks: int, n: int) -> list[int]:
    """Places in the forecast at which to take n observations each.

    Some picks are the optima of draws from the posterior (Thompson sampling), which is safe where
    the model is wrong. The others most reduce the variances that stand between us and the right
    answer: those of the contenders' differences from the leader, and of their doubtful
    constraints. Such points often lie to the side, where slopes show best.

    The posterior is widened by a random factor, because a fitted model is too sure of itself.
    """
    heat = _MOST_HEAT ** (rng.random() ** 2)
    among = _promising(forecast, rng, picks, heat)
    means = forecast.means[among]
    noise = forecast.noise[among] / n + (DISTRUST * means) ** 2 + _TINY
    covariances = np.array([posterior.covariance(among) for posterior in forecast.posteriors])
    variances = np.maximum(_TINY, np.diagonal(covariances, axis1=1, axis2=2))
    winners = _thompson(means, covariances, heat, rng, picks)
    leader, contenders, weights = _stakes(means, covariances[0], variances, heat)
    loadings = covariances[:, contenders]
    loadings[0] -= covariances[0, leader]

    updates = np.zeros((len(covariances), picks, len(among)))
    fresh = np.ones(len(among))
    # A draw's optimum says ever less about the slopes as the variables grow in number.
    thompson_share = 0.7 / np.sqrt(forecast.points.shape[1])
    chosen: list[int] = []
    for turn in range(picks):
        gains = ((weights[:, None] @ loadings**2)[:, 0] / (variances + noise.T)).sum(axis=0)
        place = winners[turn] if rng.random() < thompson_share else (gains * fresh).argmax()
        chosen.append(int(among[place]))
        fresh[place] *= _REPEAT
        update = covariances[:, place] - (updates[:, None, :, place] @ updates)[:, 0]
        updates[:, turn] = update = update / np.sqrt(variances[:, place] + noise[place])[:, None]
        variances = np.maximum(_TINY, variances - update**2)
        change = update[:, contenders]
        change[0] -= update[0, leader]
        loadings -= change[..., None] * update[:, None]
    return chosen


def _stakes(
    means: np.ndarray, covariance: np.ndarray, variances: np.ndarray, heat: float
) -> tuple[int, np.ndarray, np.ndarray]:
    """The leader, the contenders, and the expected loss per unit of variance in each contender's
    difference from the leader (first row) and in its excesses."""
    margins = -means[:, 1:].T / np.sqrt(variances[1:])
    leader = int(np.lexsort([-means[:, 0], np.maximum(0, 1 - margins).sum(axis=0)])[0])
    feasible = ndtr(margins / heat).prod(axis=0)
    spread = variances[0] + variances[0, leader] - 2 * covariance[leader]
    spread = heat * np.sqrt(np.maximum(_TINY, spread))
    lead = (means[:, 0] - means[leader, 0]) / spread
    improvement = spread * (lead * ndtr(lead) + _density(lead))
    if feasible[leader] < 0.5:  # until something is feasible, the score does not matter
        improvement[:] = 1
    improvement[leader] = (improvement * feasible).max()
    others = feasible / np.maximum(_TINY, ndtr(margins / heat))
    doubts = improvement * others * _density(margins / heat) / (heat**2 * variances[1:])
    weights = np.vstack([feasible * _density(lead) / spread, doubts])
    weights[0, leader] = 0
    stakes = weights[0] * spread**2 + (weights[1:] * variances[1:]).sum(axis=0) * heat**2
    contenders = np.argsort(-stakes, kind="stable")[:_CONTENDERS]
    return leader, contenders, weights[:, contenders]


def _density(z: np.ndarray) -> np.ndarray:
    return np.exp(-(np.minimum(np.abs(z), 20) ** 2) / 2) / np.sqrt(2 * np.pi)


def _promising(forecast: Forecast, rng: np.random.Generator, picks: int, heat: float) -> np.ndarray:
    """The points with the best outlook, optimistic and plain, and some at random."""
    means, deviations = forecast.means, heat * np.sqrt(forecast.variances)
    hope = means[:, 0] + 1.5 * deviations[:, 0]
    violation = np.maximum(0, means[:, 1:] - deviations[:, 1:]).sum(axis=1)
    optimistic = np.lexsort([-hope, violation])[: max(_OPTIMISTIC, 2 * picks)]
    likely = np.lexsort([-means[:, 0], np.maximum(0, means[:, 1:] + deviations[:, 1:]).sum(axis=1)])
    return np.unique(
        np.concatenate([optimistic, likely[:_LIKELY], rng.integers(len(hope), size=_RANDOM)])
    )


def _thompson(
    means: np.ndarray, covariances: np.ndarray, heat: float, rng: np.random.Generator, n: int
) -> np.ndarray:
    """The best feasible place in each of n draws."""
    draws = [
        mean[:, None] + heat * cholesky(covariance) @ rng.standard_normal((len(mean), n))
        for mean, covariance in zip(means.T, covariances, strict=True)
    ]
    violations = np.maximum(0, np.array(draws)[1:]).sum(axis=0)
    return np.lexsort([-draws[0], violations], axis=0)[0]

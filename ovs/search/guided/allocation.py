"""Which points of a pool to simulate next."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ovs.search.guided.process import cholesky
from ovs.search.guided.surrogate import Forecast

_CONTENDERS = 64
_OPTIMISTIC, _LIKELY, _RANDOM = 72, 16, 64
_MOST_HEAT = 3.0
_REPEAT = 0.3
"""The discount on picking a point again, since the contenders are only a sample."""
_TINY = 1e-18


def useful_count(forecast: Forecast) -> float:
    """The observations of a likely point beyond which its noise is below what is unknown of it, so
    that another point would teach more."""
    likely = _likely(forecast.means, np.sqrt(forecast.variances))[: 2 * _LIKELY]
    unknown = np.maximum(_TINY, forecast.variances[likely])
    return float(np.median(forecast.noise[likely] / unknown, axis=0).max())


def allocate(
    forecast: Forecast, rng: np.random.Generator, picks: int, n: int, taken: list[int], d: int
) -> list[int]:
    """Places in the forecast at which to take n observations each, beginning with `taken`.

    Where one pick can settle what a point is worth, it goes to the largest expected improvement
    (Jones, Schonlau and Welch 1998). Where noise hides that, it goes where it most reduces the
    variances that stand between us and the right answer: those of the contenders' differences
    from the leader, and of their doubtful constraints. Such points often lie to the side, where
    slopes show best. Some picks are the optima of draws from the posterior (Thompson 1933), which
    is safe where the model is wrong.

    The posterior is widened by a random factor, because a fitted model is too sure of itself.
    """
    heat = _MOST_HEAT ** (rng.random() ** 2)
    among = np.union1d(_promising(forecast, rng, picks, heat), np.array(taken, np.int64))
    means = forecast.means[among]
    noise = forecast.noise[among] / n + forecast.misfit[among] + _TINY
    covariances = np.array([normal.covariance(among) for normal in forecast.normals])
    variances = np.maximum(_TINY, np.diagonal(covariances, axis1=1, axis2=2))
    winners = _thompson(means, covariances, heat, rng, picks)
    leader, contenders, weights = _stakes(means, covariances[0], variances, heat)
    loadings = covariances[:, contenders]
    loadings[0] -= covariances[0, leader]

    updates = np.zeros((len(covariances), picks, len(among)))
    fresh = np.ones(len(among))
    repeat = _REPEAT if forecast.noise.any() else 0.0
    # A draw's optimum says ever less about the slopes as the variables grow in number.
    thompson_share = 0.7 / np.sqrt(d) * min(1, picks / 8)
    chosen: list[int] = []
    for turn in range(min(picks, picks if repeat else len(among))):
        hopeful = int((fresh * _improvements(means, variances, means[leader, 0])).argmax())
        signal = (variances[:, hopeful] / (variances[:, hopeful] + noise[hopeful])).min()
        if turn < len(taken):
            place = int(among.searchsorted(taken[turn]))
        elif rng.random() < thompson_share and fresh[winners[turn]]:
            place = winners[turn]
        elif rng.random() < signal**2 and fresh[hopeful]:
            place = hopeful
        else:
            gains = ((weights[:, None] @ loadings**2)[:, 0] / (variances + noise.T)).sum(axis=0)
            place = int(((gains + 1e-300) * fresh).argmax())
        chosen.append(int(among[place]))
        fresh[place] *= repeat
        update = covariances[:, place] - (updates[:, None, :, place] @ updates)[:, 0]
        update /= np.sqrt(variances[:, place] + noise[place])[:, None]
        # Rounding must not let a pick explain more than there is.
        updates[:, turn] = update = update.clip(-np.sqrt(variances), np.sqrt(variances))
        variances = np.maximum(_TINY, variances - update**2)
        change = update[:, contenders]
        change[0] -= update[0, leader]
        loadings -= change[..., None] * update[:, None]
    return chosen


def _improvements(means: np.ndarray, variances: np.ndarray, best: float) -> np.ndarray:
    """Each point's expected gain over `best`, times its chance of being feasible."""
    deviations = np.sqrt(variances)
    lead = (means[:, 0] - best) / deviations[0]
    feasible = ndtr(-means[:, 1:].T / deviations[1:]).prod(axis=0)
    gains = deviations[0] * (lead * ndtr(lead) + _density(lead))
    return feasible * (gains if feasible.max() >= 0.5 else 1)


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
    likely = _likely(means, deviations)[:_LIKELY]
    return np.concatenate([optimistic, likely, rng.integers(len(hope), size=_RANDOM)])


def _likely(means: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    return np.lexsort([-means[:, 0], np.maximum(0, means[:, 1:] + deviations[:, 1:]).sum(axis=1)])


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

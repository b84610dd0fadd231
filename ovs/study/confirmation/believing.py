"""Beliefs about a confirmation's solutions. They size samples and choose, but claim nothing."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ovs.sampling.cache import SampleSums
from ovs.sampling.sampler import Sampler
from ovs.sampling.streams import solution_name
from ovs.search.beliefs import Beliefs, measured
from ovs.search.context import SearchContext, Solution
from ovs.study.confirmation.rounds import Round

_PRIOR_DEGREES = 10
"""The believed noise counts as this many observations beside fresh ones, as few misjudge it."""

_CONTRADICTION = 4
"""Beliefs that fresh data contradict by this many standard errors were too sure of themselves."""

_FEWEST_RESIDUALS, _MOST_RESIDUALS = 20, 400


def handles_of(sums: SampleSums, solutions: Sequence[Solution]) -> np.ndarray:
    """-1 for one that the cache lacks. Planning adds none, so that it cannot steer the search."""
    return np.array([sums.rows.get(solution_name(x), -1) for x in solutions], np.int64)


def guessed(
    context: SearchContext, handles: np.ndarray, solutions: Sequence[Solution], like: Beliefs
) -> tuple[np.ndarray, np.ndarray]:
    """Means and their variances, from the search's model or else the cache. Failing both, a
    solution is guessed to be `like` the first of those, very roughly."""
    if context.predict is not None and len(solutions):
        means, errors = context.predict(list(solutions))
        return means, errors**2
    counts = np.where(handles < 0, 0, context.sampler.counts(handles))[:, None]
    means = np.where(counts > 0, measured(context.sampler, handles)[0], like.means[0])
    return means, like.noise[0] / np.maximum(counts, 0.25)


def about(
    context: SearchContext, beliefs: Beliefs, handles: np.ndarray, solutions: Sequence[Solution]
) -> Beliefs:
    """Beliefs about just these solutions, in their order, with guesses where there are none."""
    known = {handle: place for place, handle in enumerate(beliefs.handles.tolist())}
    places = np.array([known.get(handle, -1) for handle in handles.tolist()])
    _, means, variances, covariance, noise = beliefs.of(np.maximum(places, 0))
    new = np.flatnonzero(places < 0)
    means[new], variances[new] = guessed(
        context, handles[new], [solutions[i] for i in new.tolist()], beliefs
    )
    covariance[new] = covariance[:, new] = 0
    covariance[new, new] = variances[new, 0]
    return Beliefs(handles, means, variances, covariance, noise)


def residuals(context: SearchContext, sums: SampleSums) -> dict[int, np.ndarray]:
    """By column, the single observations of the better solutions less the search's model. A search
    that repeats few solutions shows the shape of the noise only in these."""
    rows = context.own()
    rows = rows[context.sampler.counts(rows) == 1][-_MOST_RESIDUALS:]
    if context.predict is None or context.beliefs is None or len(rows) < _FEWEST_RESIDUALS:
        return {}
    means, _ = context.predict([sums.solutions[row] for row in rows.tolist()])
    better = means[:, 0] >= np.median(means[:, 0])
    apart = (measured(context.sampler, rows)[0] - means)[better]
    return {
        int(column): sign * apart[:, at]
        for at, (column, sign, *_) in enumerate(context.run.measures)
        if context.beliefs.noise[0, at] > 0
    }


def joined(first: Beliefs, second: Beliefs) -> Beliefs:
    """The first, and then what the second has of other solutions, taken as independent."""
    second = second.of(np.flatnonzero(~np.isin(second.handles, first.handles)))
    m, size = len(first.handles), len(first.handles) + len(second.handles)
    covariance = np.zeros((size, size))
    covariance[:m, :m], covariance[m:, m:] = first.covariance, second.covariance
    return Beliefs(
        np.concatenate([first.handles, second.handles]),
        np.concatenate([first.means, second.means]),
        np.concatenate([first.variances, second.variances]),
        covariance,
        np.concatenate([first.noise, second.noise]),
    )


def updated(beliefs: Beliefs, fresh: Round, places: np.ndarray) -> Beliefs:
    """Beliefs after a round, each side weighted by its precision. `places` are theirs in it."""
    sampler, n = Sampler(fresh.engine), fresh.counts[places, None]
    observed, noise = measured(sampler, places)
    noise = np.nan_to_num(noise * (n - 1))
    noise = (noise + beliefs.noise * _PRIOR_DEGREES) / (n - 1 + _PRIOR_DEGREES)
    expected = _CONTRADICTION**2 * (beliefs.variances + noise / n)
    surprise = np.maximum(0, (observed - beliefs.means) ** 2 - expected)
    prior = beliefs.variances + surprise
    weights = np.divide(prior, prior + noise / n, out=np.ones_like(prior), where=noise > 0)
    means = beliefs.means + weights * (observed - beliefs.means)

    covariance = beliefs.covariance + np.diag(surprise[:, 0])
    errors = np.diag(noise[:, 0] / n[:, 0])
    if sampler.crn and len(places) > 1 and (n == n[0]).all() and n[0] > 1:
        scores = np.array([fresh.observations(place) for place in places])
        errors = (np.cov(scores - scores[:, :1]) * (n[0] - 1) / n[0] + errors) / n[0]
    if errors.any() and np.isfinite(errors).all():
        gain = covariance @ np.linalg.pinv(covariance + errors, hermitian=True)
        means[:, 0] = beliefs.means[:, 0] + gain @ (observed[:, 0] - beliefs.means[:, 0])
        covariance = covariance - gain @ covariance
    return Beliefs(beliefs.handles, means, prior * (1 - weights), covariance, noise)

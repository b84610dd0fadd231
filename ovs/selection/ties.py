"""Who wins an exact tie."""

from __future__ import annotations

import numpy as np

from ovs.sampling.arrays import compiled
from ovs.sampling.sampler import Sampler


def tie_ranks(sampler: Sampler, candidates: np.ndarray) -> np.ndarray:
    """A distinct number for each candidate; of two that tie, the lower wins.

    A search's own order stands, with its incumbent first. Otherwise the order is random by the
    run's seed. It takes nothing from `sampler.rng`, and so changes no run without ties.
    """
    if sampler.in_search:
        return np.arange(len(candidates), dtype=np.uint64)
    return _scrambled(np.ascontiguousarray(candidates), int(sampler._run.seed) % 2**63)


def best_place(sampler: Sampler, candidates: np.ndarray, values: np.ndarray) -> int:
    """The place of the candidate with the largest value."""
    tied = np.flatnonzero(values == values[first := int(values.argmax())])
    return int(tied[tie_ranks(sampler, candidates[tied]).argmin()]) if len(tied) > 1 else first


@compiled
def largest(values: np.ndarray, ranks: np.ndarray) -> int:
    """The place of the largest value, and of several the one of the lowest rank."""
    best = 0
    for i in range(1, len(values)):
        if values[i] >= values[best] and (values[i] > values[best] or ranks[i] < ranks[best]):
            best = i
    return best


@compiled
def _scrambled(handles: np.ndarray, seed: int) -> np.ndarray:
    """SplitMix64's one-to-one mixing of the seed, and then of that with each handle."""
    ranks, key = np.empty(len(handles), np.uint64), _mixed(np.uint64(seed))
    for i in range(len(handles)):
        ranks[i] = _mixed(key + np.uint64(handles[i]))
    return ranks


@compiled
def _mixed(number: np.uint64) -> np.uint64:
    number = (number + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    number = (number ^ (number >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    number = (number ^ (number >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return number ^ (number >> np.uint64(31))

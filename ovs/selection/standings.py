"""Bounds on every candidate's means that hold at all times, and what they show of a leader.

Let b be the best feasible candidate. Only b's optimistic bounds matter (above its score, below its
excesses), so they share their part of alpha among themselves, however many candidates there are.
Any candidate may come to lead, so the pessimistic bounds of all share the rest. Where none of these
ever fails, b is never set aside, a candidate that is shown feasible is within every tolerance, and
b's mean exceeds any other's by no more than b's upper bound less that one's lower bound.
"""

from __future__ import annotations

import math

import numpy as np

from ovs.inference.samples import Samples
from ovs.inference.sequences import FEWEST, sequence_margins
from ovs.inference.shape import Shape
from ovs.sampling.sampler import Sampler
from ovs.selection.procedure import FEASIBLE, INFEASIBLE, UNDECIDED

_IF_VARIED, _IF_STEADY, _IF_CONSTANT = 30, 60, 300
"""Without a declared range, a pessimistic bound waits for an output to show its shape: for the
first number of observations, or the second if no sample has any spread. If all observations are
one value, it waits for the third in all. n of them show outcomes as rare as 3 / n."""

_MOST_AT_ONCE = 2**15


def errors(k: int, constraints: int, alpha: float) -> tuple[float, float]:
    """The errors of one pessimistic and one optimistic bound. The more candidates there are, the
    more of the cost lies in their optimistic bounds, and the more of alpha these get."""
    share = 1 / (1 + max(1, k - 1) ** (1 / 3))
    # An infeasible leader is let through by one bound, that of a constraint which it breaks.
    pessimistic = 2 * k if constraints else max(1, k - 1)
    return alpha * share / pessimistic, alpha * (1 - share) / (1 + constraints)


class Standings:
    """Each array has a column per candidate. Row 0 is the score, and row j the slack in constraint
    j, so that more is better in all. `below` and `above` are the margins about the `means`.
    `fewest` has the observations that a pessimistic bound on each row waits for."""

    def __init__(self, sampler: Sampler, candidates: np.ndarray, alpha: float) -> None:
        self._sampler, self.candidates = sampler, candidates
        self.tolerances = sampler.tolerances[:, None]
        k, measures = len(candidates), 1 + len(self.tolerances)
        self.errors = errors(k, measures - 1, alpha)
        self._signs = np.where(np.arange(measures) == 0, 1.0, -1.0)
        self.counts = np.zeros(k, np.int64)
        self.means, self.below, self.above = np.zeros((3, measures, k))
        self.refresh()

    def refresh(self) -> None:
        """Judge the outputs' shapes from all the data, and bound every candidate by them."""
        sampler, everyone = self._sampler, np.arange(len(self.candidates))
        self.usable = np.isin(self.candidates, sampler.usable(self.candidates))
        self._binary = sampler.binary
        ranges = np.sort(self._signs[:, None] * sampler.bounds(), axis=1)
        declared = np.isfinite(sampler.bounds(seen=False)).all(axis=1)
        samples = self.samples(everyone)
        self.shapes = [
            Shape(bounds=(low, high), binary=not given, batch=sampler.batch)
            if math.isfinite(high - low)
            else Shape.of(of_measure)
            for (low, high), given, of_measure in zip(
                ranges.tolist(), declared, samples, strict=True
            )
        ]
        self.fewest = [
            0 if given else _fewest(of_measure)
            for given, of_measure in zip(declared, samples, strict=True)
        ]
        self._bound(everyone, samples)
        self._judged_at, self.fresh = int(self.counts.sum()), True

    def update(self, places: np.ndarray) -> None:
        """Take in the new observations of some candidates. To judge the shapes takes a pass over
        all, so that waits until the data have grown by half."""
        total = self.counts.sum() - self.counts[places].sum()
        total += self._sampler.counts(self.candidates[places]).sum()
        if total > 1.5 * self._judged_at or (self._sampler.binary != self._binary).any():
            self.refresh()
        else:
            self._bound(places, self.samples(places))
            self.fresh = False

    def samples(self, places: np.ndarray) -> list[Samples]:
        """Some candidates' samples of each measure."""
        handles = self.candidates[places]
        counts, (means, squares, cubes) = (
            self._sampler.counts(handles),
            self._sampler.moments(handles),
        )
        sums = np.stack([means * self._signs, 0 * squares, squares, cubes * self._signs], axis=-1)
        return [Samples.of_sums(counts, sums[:, measure]) for measure in range(len(self._signs))]

    def _bound(self, places: np.ndarray, samples: list[Samples]) -> None:
        self.counts[places] = samples[0].counts
        for start in range(0, len(places), _MOST_AT_ONCE):
            part = slice(start, start + _MOST_AT_ONCE)
            for measure, shape in enumerate(self.shapes):
                some, at = samples[measure].at(part), (measure, places[part])
                below, above = sequence_margins(some, shape, *self.errors)
                if fewest := self.fewest[measure]:
                    below[some.counts < fewest] = above[some.counts < FEWEST] = np.inf
                self.below[at], self.above[at] = below, above
                self.means[at] = np.where(some.counts > 0, some.means, 0)

    @property
    def lower(self) -> np.ndarray:
        return self.means[0] - self.below[0]

    @property
    def upper(self) -> np.ndarray:
        return self.means[0] + self.above[0]

    @property
    def possible(self) -> np.ndarray:
        """Who is neither shown past a limit, nor excluded for failing."""
        return self.usable & (self.means[1:] + self.above[1:] >= 0).all(axis=0)

    @property
    def within_tolerance(self) -> np.ndarray:
        return np.asarray((self.means[1:] - self.below[1:] > -self.tolerances).all(axis=0))

    @property
    def verdicts(self) -> np.ndarray:
        past = (self.means[1:] + self.above[1:] < 0).any(axis=0)
        return np.where(past, INFEASIBLE, np.where(self.within_tolerance, FEASIBLE, UNDECIDED))

    def gap_bounds(self) -> np.ndarray:
        """For each candidate, by how much a feasible one may be better."""
        upper = np.where(self.possible, self.upper, -np.inf)
        top = int(upper.argmax())
        highest = np.full(len(upper), upper[top])
        upper[top] = -np.inf
        highest[top] = upper.max()
        lower = np.where(highest > -np.inf, self.lower, 0)
        return np.maximum(0, highest - lower)


def _fewest(samples: Samples) -> int:
    counts, means = samples.counts, samples.means[samples.counts > 0]
    if (samples.variances > 0).any() or counts.max() < 2:
        return _IF_VARIED
    if means.min() < means.max():
        return _IF_STEADY
    return max(_IF_STEADY, _IF_CONSTANT - int(counts.sum() - counts.max()))

"""The sample sizes at which a confirmation should succeed, if the beliefs are right."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ovs.inference.bounds import margins
from ovs.inference.samples import Samples
from ovs.inference.shape import Shape
from ovs.model.problem import Problem, score_sign
from ovs.search.beliefs import Beliefs
from ovs.study.confirmation.comparison import Errors

_SIZES = np.unique(np.round(2 ** np.arange(1, 46, 0.25))).astype(np.int64)

_MOST_FOR_EXACT = 2**20
"""Exact bounds are slow to find for larger samples, whose margins follow the square-root law."""

_SPARE = 1.0
"""Standard errors added to a bound in sizing a sample, for success about five times in six."""

_DOUBT = 0.5
"""Standard errors by which a believed lead or excess is marked down."""


class Needs(NamedTuple):
    """The observations of each solution that should show it no better than the first, or else
    infeasible, and those that should show the first feasible."""

    comparing: np.ndarray
    feasibility: int


def needs(
    problem: Problem, beliefs: Beliefs, shapes: Sequence[Shape], delta: float | None, errors: Errors
) -> Needs:
    _, means, variances, _, noise = beliefs
    m, sign = len(means), score_sign(problem.direction)
    comparing = np.full(m, _SIZES[0])
    if m > 1 and delta:
        error = errors.lead(0, m) / (2 if shapes[0].exact else 1)
        below, above = _margins(sign * means[:, 0], noise[:, 0], shapes[0], error)[::sign]
        widths = (np.add if shapes[0].exact else np.hypot)(above, below[:1])
        lead = means[0, 0] - means[:, 0]
        marked_down = lead - _DOUBT * np.sqrt(variances[0, 0] + variances[:, 0])
        comparing = _first_within(widths, delta + np.maximum(0, marked_down))
        ahead = lead < -delta
    feasibility = 0
    for at, constraint in enumerate(problem.constraints, 1):
        shape, excess = shapes[problem.columns.index(constraint.label)], means[:, at]
        outputs = constraint.limit + constraint.sign * excess
        above = _margins(outputs[:1], noise[:1, at], shape, errors.feasibility)[constraint.sign > 0]
        room = constraint.tolerance + np.maximum(0, -excess[:1])
        feasibility = max(feasibility, int(_first_within(above, room)[0]))
        if m > 1 and delta:
            below = _margins(outputs, noise[:, at], shape, errors.setting_aside)[
                constraint.sign < 0
            ]
            past = excess - _DOUBT * np.sqrt(variances[:, at])
            aside = _first_within(below, np.maximum(past, constraint.tolerance))
            # A rival that is clearly better can only be set aside.
            comparing = np.where(ahead & (excess > 0), aside, comparing)
            comparing = np.where(past > 0, np.minimum(aside, comparing), comparing)
            ahead &= excess <= 0
    if m > 1:
        comparing[0] = comparing[1:].max()
    return Needs(comparing, feasibility)


def _margins(
    means: np.ndarray, noise: np.ndarray, shape: Shape, error: float
) -> tuple[np.ndarray, np.ndarray]:
    """The margins below and above, with some to spare, as [solution, size]."""
    if shape.exact:
        low, high = (0, 1) if shape.binary or shape.bounds is None else shape.bounds
        means = means.clip(low, high)
        noise = means * (1 - means) / shape.batch if shape.binary else noise
    counts, means, noise = np.broadcast_arrays(_SIZES, means[:, None], noise[:, None])
    skewness = np.full(counts.shape, shape.skewness)
    computed = np.minimum(counts, _MOST_FOR_EXACT) if shape.exact else counts
    below, above = margins(Samples(computed, means, noise, skewness), shape, error)
    narrower, spare = np.sqrt(computed / counts), _SPARE * np.sqrt(noise / counts)
    return below * narrower + spare, above * narrower + spare


def _first_within(widths: np.ndarray, room: np.ndarray) -> np.ndarray:
    within = widths <= room[:, None]
    return _SIZES[np.where(within.any(axis=1), within.argmax(axis=1), -1)]

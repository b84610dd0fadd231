"""Ranking from replications that already exist, with any number of them for each scenario.

The screening and the second-stage sizes are those of Boesel, Nelson and Kim (2003). The error
rate alpha is split evenly between the screening, the second stage and, if any, the constraints.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ovs import checks
from ovs.errors import InputError, suggest
from ovs.inference.differences import screened_out
from ovs.inference.means import t_margins
from ovs.model.problem import Constraint, score_sign
from ovs.selection.constants import rinott_constant
from ovs.study.rank_result import Ranking, name_of
from ovs.study.wording import listing

MOST_SCENARIOS = 10_000
_FIRST_STAGE = 10
"""The count that a scenario is sent up to when it has too few replications to plan from."""
_LARGEST = 1e100

Observations = Mapping[Any, Mapping[str, Sequence[float]]]


class _Samples(NamedTuple):
    """One output's count, mean and standard deviation for each scenario."""

    counts: np.ndarray
    means: np.ndarray
    deviations: np.ndarray


def rank(
    observations: Observations,
    *,
    direction: str,
    objective: str,
    delta: float,
    alpha: float = 0.05,
    constraints: Iterable[Constraint] = (),
) -> Ranking:
    """Say which scenario leads, which are out, and how many more replications the others need.

    `observations` maps scenario -> output -> values. A scenario is a name, or a tuple of
    (column, value) pairs. Replications must be independent and about normal.
    """
    checks.one_of("minimize", "maximize")("direction", direction)
    checks.positive("delta", delta)
    checks.error_rate("alpha", alpha)
    constraints = tuple(constraints)
    if not 0 < len(observations) <= MOST_SCENARIOS:
        raise InputError(
            f"Ranking takes 1 to {MOST_SCENARIOS:,} scenarios, got {len(observations):,}. Check "
            "which columns make a scenario; to search a larger space, use optimize."
        )
    share = alpha / (3 if constraints else 2)
    samples = _summarize(observations, objective)
    counts, losses = samples.counts, -score_sign(direction) * samples.means
    judged = [_Judged.of(observations, c, share / len(constraints)) for c in constraints]
    feasible, infeasible = np.ones(len(counts), bool), np.zeros(len(counts), bool)
    for one in judged:
        feasible &= one.verdicts == "feasible"
        infeasible |= one.verdicts == "infeasible"

    tail = -math.expm1(math.log1p(-share) / max(len(counts) - 1, 1))
    running = ~infeasible & ~screened_out(
        losses, t_margins(tail, samples.deviations, samples.counts), feasible
    )
    sizes = [one.sizes for one in judged]
    if running.sum() > 1:
        sizes.append(_second_stage_sizes(samples, delta, tail))
    needed = np.where(counts > 1, np.max([counts, *sizes], axis=0), _FIRST_STAGE)

    order = np.lexsort((losses, ~running, infeasible)).tolist()
    leader = next((at for at in order if feasible[at]), None)
    order.sort(key=lambda at: at != leader)
    statuses = np.select([infeasible, running], ["infeasible", "contender"], "out")
    verdicts = np.select([infeasible, feasible], ["infeasible", "feasible"], "undecided")
    half_widths, scenarios = (
        t_margins(alpha / 2, samples.deviations, samples.counts),
        list(observations),
    )
    rows: dict[int, dict[str, Any]] = {
        at: {
            "solution": _solution(scenarios[at]),
            "replications": int(counts[at]),
            "mean": float(samples.means[at]),
            "interval": _interval(samples.means[at], half_widths[at]),
            "status": "leader" if at == leader else str(statuses[at]),
            "more_replications": math.ceil(needed[at] - counts[at]) if running[at] else 0,
            "verdict": str(verdicts[at]),
            "constraints": [one.row(at) for one in judged],
        }
        for at in order
    }
    first = {} if leader is None else rows[leader]
    nearest = None if first else min(order, key=lambda at: max(j.misses[at] for j in judged))
    return Ranking(
        best=first.get("solution"),
        estimate=first.get("mean"),
        interval=tuple(first["interval"]) if first.get("interval") else None,
        nearest_miss=None if nearest is None else rows[nearest]["solution"],
        solutions=list(rows.values()),
        warnings=_warnings(scenarios, [samples, *(one.samples for one in judged)]),
        direction=direction,
        objective=objective,
        delta=float(delta),
        alpha=float(alpha),
        constraints=constraints,
    )


def _solution(scenario: Hashable) -> dict[str, Any]:
    pairs: Any = scenario if isinstance(scenario, tuple) else ()
    if not pairs or not all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs):
        pairs = [("scenario", scenario)]
    return {name: v.item() if isinstance(v, np.generic) else v for name, v in pairs}


def _interval(mean: float, half_width: float) -> list[float] | None:
    return [float(mean - half_width), float(mean + half_width)] if half_width < math.inf else None


def _summarize(observations: Observations, output: str) -> _Samples:
    rows = []
    for scenario, outputs in observations.items():
        name = name_of(_solution(scenario))
        if not isinstance(outputs, Mapping):
            raise InputError(f"{name} needs a dict of outputs, such as {{{output!r}: [1.2, 1.4]}}.")
        if output not in outputs:
            raise InputError(f"{name} has no output {output!r}. {suggest(output, outputs)}")
        try:
            values = np.asarray(outputs[output], dtype=float)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.ndim != 1 or not values.size or not (np.abs(values) < _LARGEST).all():
            raise InputError(
                f"{output!r} of {name} must be a list of one or more finite numbers, each smaller "
                f"than {_LARGEST:g}."
            )
        shifted = values - values[0]  # so that constant outputs tie exactly, whatever their counts
        deviation = shifted.std(ddof=1) if values.size > 1 else 0.0
        rows.append((values.size, values[0] + shifted.mean(), deviation))
    return _Samples(*np.array(rows).T)


def _second_stage_sizes(samples: _Samples, delta: float, tail: float) -> np.ndarray:
    """Rinott's (h * S / delta)^2, with h for one pair and the smallest first stage."""
    usable = samples.counts[samples.counts > 1]
    if not usable.size:
        return samples.counts
    return _size(rinott_constant(2, int(usable.min()), 1 - tail) * samples.deviations, delta)


def _size(spread: np.ndarray, precision: float) -> np.ndarray:
    """The n at which spread / sqrt(n) falls to `precision`, kept within what JSON holds exactly."""
    return (np.minimum(spread, precision * 2**26) / precision) ** 2


class _Judged(NamedTuple):
    """One constraint's verdict on each scenario, from one-sided t bounds that hold together.

    A mean is judged by the side of the limit that it lies on, once its bound rules out that the
    true mean is more than the tolerance over on the other side. `sizes` are Stein's: the counts
    that shrink a bound to the tolerance, at which every mean is judged.
    """

    constraint: Constraint
    samples: _Samples
    half_widths: np.ndarray
    misses: np.ndarray
    verdicts: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, observations: Observations, constraint: Constraint, alpha: float) -> _Judged:
        samples = _summarize(observations, constraint.name)
        half_widths = t_margins(alpha / len(observations), samples.deviations, samples.counts)
        excess = np.array([constraint.excess(mean) for mean in samples.means])
        undecided = half_widths > np.abs(excess) + constraint.tolerance
        verdicts = np.select([undecided, excess > 0], ["undecided", "infeasible"], "feasible")
        sizes = undecided * _size(half_widths * np.sqrt(samples.counts), constraint.tolerance)
        return cls(constraint, samples, half_widths, excess / constraint.tolerance, verdicts, sizes)

    def row(self, at: int) -> dict[str, Any]:
        return {
            "constraint": str(self.constraint),
            "name": self.constraint.name,
            "tolerance": float(self.constraint.tolerance),
            "mean": float(self.samples.means[at]),
            "interval": _interval(self.samples.means[at], self.half_widths[at]),
            "verdict": str(self.verdicts[at]),
        }


def _warnings(scenarios: list[Any], outputs: list[_Samples]) -> tuple[str, ...]:
    counts = outputs[0].counts
    constant = np.any([samples.deviations == 0 for samples in outputs], axis=0)
    cases = {
        "One replication shows nothing of the noise, so these cannot be judged yet": counts == 1,
        "So few replications inflate every count above; bring these to "
        f"{_FIRST_STAGE} and rank again": (counts > 1) & (counts < 5),
        "An output never varied and was taken as exact, which is wrong if the seeds were the same "
        "or an event is rare": (counts > 1) & constant,
    }
    warnings = [
        f"{text}: {listing(name_of(_solution(scenarios[at])) for at in np.flatnonzero(hit))}."
        for text, hit in cases.items()
        if hit.any()
    ]
    if len(scenarios) == 1:
        warnings.append("There is only one scenario, so nothing was compared.")
    return tuple(warnings)

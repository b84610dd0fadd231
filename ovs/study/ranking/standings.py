"""Puts a ranking together. Alpha is split evenly between the screening, the second stage and, if
there are any, the constraints."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ovs.inference.bounds import counts_for, interval_of, margins, mean_bounds
from ovs.inference.incomplete import existing
from ovs.inference.normality import may_hide_a_tail
from ovs.model.constraint import Constraint
from ovs.model.problem import score_sign
from ovs.study.estimates import number, percentiles_of
from ovs.study.ranking.observations import Observations, place_of
from ovs.study.ranking.result import Ranking
from ovs.study.ranking.screening import FIRST_STAGE, Screening
from ovs.study.wording import listing


def ranking_of(
    data: Observations,
    direction: str,
    delta: float,
    alpha: float,
    constraints: Sequence[Constraint],
    baseline: Any,
) -> Ranking:
    share, counts, sign = alpha / (3 if constraints else 2), data.counts, -score_sign(direction)
    base = None if baseline is None else place_of(data.solutions, baseline)
    judged = [_Judged(data, c, share / len(constraints) / len(counts)) for c in constraints]
    feasible, infeasible = np.ones(len(counts), bool), np.zeros(len(counts), bool)
    for one in judged:
        feasible &= one.verdicts == "feasible"
        infeasible |= one.verdicts == "infeasible"

    screening = Screening(data, sign, share)
    running = ~infeasible & ~screening.out(feasible)
    screening.compare(running)
    sizes = [one.sizes for one in judged]
    if running.sum() > 1:
        sizes.append(screening.sizes(running, delta))
    needed = np.where(counts > 1, np.max([counts, *sizes], axis=0), FIRST_STAGE)

    order = np.lexsort((screening.losses, ~running, infeasible)).tolist()
    leader = next((at for at in order if feasible[at]), None)
    order.sort(key=lambda at: at != leader)
    statuses = np.select([infeasible, running], ["infeasible", "contender"], "out")
    verdicts = np.select([infeasible, feasible], ["infeasible", "feasible"], "undecided")
    figures = {output: _figures(data, output, alpha, base) for output in data.values}
    rows: dict[int, dict[str, Any]] = {
        at: {
            "solution": data.solutions[at],
            "replications": int(counts[at]),
            **{key: figures[data.objective][at][key] for key in ("mean", "interval")},
            "status": "leader" if at == leader else str(statuses[at]),
            "more_replications": math.ceil(needed[at] - counts[at]) if running[at] else 0,
            "verdict": str(verdicts[at]),
            "constraints": [one.row(at) for one in judged],
            "name": data.names[at],
            "outputs": {output: of[at] for output, of in figures.items()},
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
        warnings=_warnings(data, constraints, sign, ~running & ~infeasible, running),
        direction=direction,
        objective=data.objective,
        delta=delta,
        alpha=alpha,
        constraints=tuple(constraints),
        baseline=None if base is None else data.names[base],
        crn=data.paired,
        notes=tuple(data.notes),
    )


def _figures(data: Observations, output: str, alpha: float, base: int | None) -> list[Any]:
    """One output at each scenario. Its differences from the baseline hold jointly."""
    samples, error = data.samples[output], alpha / 2 / max(1, len(data.counts) - 1)
    lower, upper = mean_bounds(samples, data.shapes[output], alpha / 2)
    return [
        {
            "mean": number(samples.means[at]),
            "interval": _listed(lower[at], upper[at]) if samples.counts[at] > 1 else None,
            "difference": None
            if base is None or at == base
            else data.difference(at, base, output, error).to_dict(),
            "count": int(samples.counts[at]),
            "percentiles": percentiles_of(existing(values)),
        }
        for at, values in enumerate(data.values[output])
    ]


def _listed(lower: float, upper: float) -> list[float] | None:
    return list(interval_of(lower, upper) or ()) or None


class _Judged:
    """One constraint's verdict on each scenario, from one-sided bounds that each have this `error`.

    A mean is judged by the side of the limit that it lies on, once its bound rules out that the
    true mean is more than the tolerance over on the other side. `sizes` are Stein's: the counts
    that shrink a bound to the tolerance, at which every mean is judged.
    """

    def __init__(self, data: Observations, constraint: Constraint, error: float) -> None:
        samples, shape = data.samples[constraint.label], data.shapes[constraint.label]
        self._constraint, self._means = constraint, samples.means
        self._margins = np.where(samples.counts > 1, margins(samples, shape, error), np.inf)
        excess, tolerance = constraint.excess(samples.means), constraint.tolerance
        reach = np.where(samples.means > constraint.limit, *self._margins)
        undecided = reach > np.abs(excess) + tolerance
        self.misses = excess / tolerance
        self.verdicts = np.select([undecided, excess > 0], ["undecided", "infeasible"], "feasible")
        self.sizes = undecided * counts_for(samples, shape, error, tolerance)

    def row(self, at: int) -> dict[str, Any]:
        mean, (below, above) = float(self._means[at]), self._margins[:, at]
        return {
            "constraint": str(self._constraint),
            "name": self._constraint.name,
            "tolerance": float(self._constraint.tolerance),
            "mean": mean,
            "interval": _listed(mean - below, mean + above),
            "verdict": str(self.verdicts[at]),
        }


def _warnings(
    data: Observations,
    constraints: Sequence[Constraint],
    sign: int,
    out: np.ndarray,
    running: np.ndarray,
) -> tuple[str, ...]:
    counts, objective = data.counts, data.objective
    steady = any(
        not data.shapes[key].varies for key in [objective, *(c.label for c in constraints)]
    )
    extremes = np.array([(values.min(), values.max()) for values in data.values[objective]])
    tails = may_hide_a_tail(data.samples[objective], data.shapes[objective], *extremes.T)
    # A hidden tail misleads where it would have favoured one that is out, or hurt one that is in.
    skewed = ((tails == -sign) & out) | ((tails == sign) & running & out.any())
    cases = {
        "One replication shows nothing of the noise, so these cannot be judged yet": counts == 1,
        "So few replications inflate every count above; bring these to "
        f"{FIRST_STAGE} and rank again": (counts > 1) & (counts < 5),
        "An output never varied and was taken as exact, which is wrong if the seeds were the same "
        "or an event is rare": (counts > 1) & steady,
        f"{objective} seems skewed, and so few replications may have missed its long tail. What "
        "is out may not be; run more of these": skewed,
    }
    warnings = [
        f"{text}: {listing(data.names[at] for at in np.flatnonzero(hit))}."
        for text, hit in cases.items()
        if hit.any()
    ]
    if len(counts) == 1:
        warnings.append("There is only one scenario, so nothing was compared.")
    return tuple(warnings)

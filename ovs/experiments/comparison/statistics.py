"""Means, shares and paired differences over a comparison's runs, each with its interval."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from statistics import NormalDist
from typing import Any

import numpy as np
from attrs import frozen

from ovs.experiments.comparison.methods import Run
from ovs.experiments.comparison.scores import NO_ANSWER, Scores
from ovs.selection.constants import student_t

Estimate = dict[str, Any]
"""{"mean": ..., "interval": (low, high)}; either is None where the runs do not give it."""

_UNKNOWN: Estimate = {"mean": None, "interval": None}


def mean(
    values: np.ndarray, alpha: float, noise: float = 0.0, least: float = -math.inf
) -> Estimate:
    """A t interval. `noise` is a further variance of the mean, and `least` a bound on it."""
    n = len(values)
    if not n or np.isnan(values).any():
        return dict(_UNKNOWN)
    deviations = values - values[0]  # so that equal values have a variance of exactly zero
    centre = float(values[0] + deviations.mean())
    if n < 2:
        return {"mean": centre, "interval": None}
    error = math.sqrt(deviations.var(ddof=1) / n + noise)
    half_width = float(student_t(1 - alpha / 2, n - 1)) * error
    return {"mean": centre, "interval": (max(least, centre - half_width), centre + half_width)}


def share(hits: np.ndarray, alpha: float) -> Estimate:
    """Wilson's (1927) interval, which stays honest at none and at all."""
    n, count, z = len(hits), int(hits.sum()), NormalDist().inv_cdf(1 - alpha / 2)
    centre = (count + z * z / 2) / (n + z * z)
    half_width = z * math.sqrt(count * (n - count) / n + z * z / 4) / (n + z * z)
    low, high = centre - half_width if count else 0.0, centre + half_width if count < n else 1.0
    return {"mean": count / n, "interval": (low, high)}


def share_difference(first: np.ndarray, second: np.ndarray, alpha: float) -> Estimate:
    """Of paired shares, with Bonett and Price's (2012) interval: one more win for each side."""
    wins, losses = int((first & ~second).sum()), int((second & ~first).sum())
    n, z = len(first) + 2, NormalDist().inv_cdf(1 - alpha / 2)
    centre = (wins - losses) / n
    half_width = z * math.sqrt(((wins + losses + 2) / n - centre**2) / n)
    low, high = max(-1.0, centre - half_width), min(1.0, centre + half_width)
    difference = (wins - losses) / len(first)
    interval = min(low, difference), max(high, difference)
    return {"mean": difference, "interval": interval, "clear": low > 0 or high < 0}


def mean_difference(differences: np.ndarray, alpha: float, noise: float = 0.0) -> Estimate:
    estimate = mean(differences, alpha, noise)
    low, high = estimate["interval"] or (0, 0)
    # Without any spread a t interval says nothing, and the sign test decides.
    trusted = low < high or 0.5 ** (len(differences) - 1) <= alpha
    return estimate | {"clear": trusted and (low > 0 or high < 0)}


@frozen(eq=False)
class Record:
    """One method's runs. `places[r]` says where the picks of run r stand in the scores."""

    label: str
    runs: Sequence[Run]
    places: np.ndarray

    @property
    def answers(self) -> np.ndarray:
        return self.places[:, -1]


@frozen(kw_only=True)
class Statistics:
    """Makes the rows of a comparison's tables."""

    scores: Scores
    alpha: float
    delta: float | None
    switching_cost: float

    def of_method(self, record: Record, checkpoints: Sequence[int]) -> dict[str, Any]:
        alpha, answers = self.alpha, record.answers
        unacceptable = ~self.scores.valid[answers] & (answers != NO_ANSWER)
        warned = [run.warnings[0] for run in record.runs if run.warnings]
        return {
            "method": record.label,
            **self._quality(answers),
            "no_answer": share(answers == NO_ANSWER, alpha),
            "unacceptable": share(unacceptable, alpha),
            "stopped": share(np.array([run.stopped for run in record.runs]), alpha),
            **{name: mean(costs, alpha, least=0.0) for name, costs in self._costs(record).items()},
            "warned_runs": len(warned),
            "first_warning": warned[0] if warned else None,
            "curve": [
                {"replications": spent, **self._quality(places)}
                for spent, places in zip(checkpoints, record.places.T, strict=False)
                if record.places.shape[1] > 1
            ],
        }

    def _quality(self, places: np.ndarray) -> dict[str, Any]:
        scores, alpha = self.scores, self.alpha
        valid = places[scores.valid[places]]
        gap_noise = scores.noise(valid, scores.best_place)
        return {
            "scored_runs": len(valid),
            "value": mean(scores.values[valid], alpha, scores.noise(valid)),
            "opportunity_cost": mean(scores.gaps[valid], alpha, gap_noise, least=0.0),
            **{
                name: dict(_UNKNOWN) if hits is None else share(hits[places], alpha)
                for name, hits in self._hits().items()
            },
        }

    def _hits(self) -> dict[str, np.ndarray | None]:
        scores = self.scores
        if scores.basis == "best pick" and scores.reference is None:
            return {"correct": None, "good": None}
        return {"correct": scores.hits(), "good": scores.hits(self.delta) if self.delta else None}

    def _costs(self, record: Record) -> dict[str, np.ndarray]:
        replications = np.array([run.replications for run in record.runs], float)
        switches = np.array([run.switches for run in record.runs], float)
        total_cost = replications + self.switching_cost * switches
        return {"replications": replications, "switches": switches, "total_cost": total_cost}

    def of_runs(self, record: Record, seeds: Sequence[int]) -> list[dict[str, Any]]:
        scores, gaps, hits = self.scores, self.scores.gaps, self._hits()
        return [
            {
                "method": record.label,
                "run": number,
                "seed": seeds[number],
                "best": run.picks[-1] and dict(run.picks[-1]),
                "status": scores.statuses[place],
                "value": None if np.isnan(scores.values[place]) else float(scores.values[place]),
                "opportunity_cost": None if np.isnan(gaps[place]) else float(gaps[place]),
                **{name: None if hit is None else bool(hit[place]) for name, hit in hits.items()},
                "stopped": run.stopped,
                "replications": run.replications,
                "switches": run.switches,
                "total_cost": run.replications + self.switching_cost * run.switches,
            }
            for number, (run, place) in enumerate(zip(record.runs, record.answers, strict=True))
        ]

    def differences(self, records: Sequence[Record]) -> list[dict[str, Any]]:
        """First less second, for each pair. A measure's intervals hold for all pairs at once."""
        pairs = list(combinations(records, 2))
        return [self._difference(*pair, self.alpha / len(pairs)) for pair in pairs]

    def _difference(self, first: Record, second: Record, alpha: float) -> dict[str, Any]:
        scores, gaps, ours, theirs = self.scores, self.scores.gaps, first.answers, second.answers
        both = scores.valid[ours] & scores.valid[theirs]
        noise = scores.noise(ours[both], theirs[both])
        their_costs = self._costs(second)
        return {
            "first": first.label,
            "second": second.label,
            "scored_runs": int(both.sum()),
            "opportunity_cost": mean_difference((gaps[ours] - gaps[theirs])[both], alpha, noise),
            **{
                name: _UNKNOWN | {"clear": False}
                if hits is None
                else share_difference(hits[ours], hits[theirs], alpha)
                for name, hits in self._hits().items()
            },
            **{
                name: mean_difference(costs - their_costs[name], alpha)
                for name, costs in self._costs(first).items()
            },
        }

"""Means, shares and paired differences over a comparison's runs, each with its interval."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from attrs import frozen

from ovs.experiments.comparison.methods import Run
from ovs.experiments.comparison.scores import NO_ANSWER, Scores
from ovs.inference.differences import excludes_zero
from ovs.inference.means import mean_and_interval
from ovs.inference.proportions import paired_interval, wilson_interval

Estimate = dict[str, Any]
"""{"mean": ..., "interval": (low, high)}; either is None where the runs do not give it."""

_UNKNOWN: Estimate = {"mean": None, "interval": None}


def mean(
    values: np.ndarray, alpha: float, noise: float = 0.0, least: float = -math.inf
) -> Estimate:
    """A t interval. `noise` is a further variance of the mean, and `least` a bound on it."""
    if not len(values) or np.isnan(values).any():
        return dict(_UNKNOWN)
    centre, interval = mean_and_interval(values, alpha, noise)
    return {"mean": centre, "interval": interval and (max(least, interval[0]), interval[1])}


def share(hits: np.ndarray, alpha: float) -> Estimate:
    n, count = len(hits), int(hits.sum())
    return {"mean": count / n, "interval": wilson_interval(count, n, alpha)}


def share_difference(first: np.ndarray, second: np.ndarray, alpha: float) -> Estimate:
    wins, losses = int((first & ~second).sum()), int((second & ~first).sum())
    low, high = paired_interval(wins, losses, len(first), alpha)
    difference = (wins - losses) / len(first)
    interval = min(low, difference), max(high, difference)
    return {"mean": difference, "interval": interval, "clear": low > 0 or high < 0}


def mean_difference(differences: np.ndarray, alpha: float, noise: float = 0.0) -> Estimate:
    estimate = mean(differences, alpha, noise)
    return estimate | {"clear": excludes_zero(estimate["interval"], len(differences), alpha)}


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

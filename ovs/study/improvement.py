"""How much better the answer is than a baseline, on fresh replications of both."""

from __future__ import annotations

from typing import Any

import numpy as np
from attrs import frozen

from ovs.model.problem import score_sign
from ovs.study.confirmation.comparison import differences_from
from ovs.study.confirmation.rounds import Round
from ovs.study.difference import Difference
from ovs.study.estimates import Estimates, percentiles_of


@frozen
class Improvement(Difference):
    """The true gain over `baseline` in the objective, positive when the answer is better.

    `changes` has each output's mean at the answer minus that at the baseline. `outputs` describes
    the baseline as the result's `outputs` describes the answer.
    """

    baseline: dict[str, Any]
    changes: dict[str, Difference]
    outputs: dict[str, dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return {
            **Difference.to_dict(self),
            "baseline": self.baseline,
            "changes": {name: change.to_dict() for name, change in self.changes.items()},
            "outputs": self.outputs,
        }


def improvement_on(
    baseline: dict[str, Any], handle: int, fresh: Round | None, estimates: Estimates
) -> Improvement:
    """`estimates` are of the round `fresh`, which has the answer first."""
    if fresh is None or handle not in fresh.handles:
        return Improvement(None, None, baseline, {}, {})
    place, run, changes = len(fresh.handles) - 1, fresh.engine.run, {}
    for column, name in enumerate(estimates.columns):
        lower, upper = differences_from(fresh, estimates, place, estimates.alpha / 2, column)
        change = estimates.means[0, column] - estimates.means[place, column]
        changes[name] = Difference(change, (lower[0], upper[0]))
    gain = changes[estimates.columns[0]]
    gain = gain if score_sign(run.problem.direction) > 0 else -gain
    outputs = outputs_at(estimates, place, fresh)
    return Improvement(gain.estimate, gain.interval, baseline, changes, outputs)


def outputs_at(estimates: Estimates, place: int, fresh: Round | None) -> dict[str, dict[str, Any]]:
    """Each output's mean and interval and, from a round, the percentiles of single replications."""
    outputs = {}
    for column, name in enumerate(estimates.columns):
        values = np.empty(0) if fresh is None else fresh.replications(place)[:, column]
        outputs[name] = {
            "mean": estimates.estimate(place, column),
            "interval": estimates.interval(place, column),
            "count": int(estimates.samples.counts[place, column]) * estimates.batch,
            "percentiles": percentiles_of(values[np.isfinite(values)]),
        }
    return outputs

"""The benchmark suite: 22 problems, and one way to score any method's answer.

    case = SUITE["inventory"]
    result = ovs.optimize(case.problem, budget=2000, delta=case.delta)
    case.score(result.best).gap

A gap is measured from the exact optimum where there is one. Elsewhere a solution's value is its
mean over a fixed set of common replications that no method sees, and the gap is measured from the
best known solution, kept in best_known.json. `case.offer(x)` moves that reference if `x` beats it;
running this file climbs from each reference until no step does.
"""

import json
from collections.abc import Callable
from functools import cached_property
from itertools import permutations
from pathlib import Path

import numpy as np
import suite_continuous as continuous
import suite_models as models
import suite_surfaces as surfaces
from attrs import frozen

from ovs import problems

BEST_KNOWN = Path(__file__).with_name("best_known.json")
BLIND_PICKS = 100
MOST_TO_EXCHANGE = 10


@frozen
class Score:
    """`gap` includes any penalty. `value` is the true objective, or None without an answer."""

    gap: float
    value: float | None
    unacceptable: bool


@frozen(slots=False, eq=False)
class Case:
    """A problem and its `delta`. If it is `estimated`, its true means come from simulation."""

    name: str
    build: Callable
    delta: float
    estimated: bool = False

    @cached_property
    def problem(self):
        return self.build()

    @property
    def reference(self):
        """The best desirable solution's value, as far as it is known."""
        if self.estimated:
            return self.problem.true_value(self.best_known())
        return self.problem.true_optimum

    def score(self, x):
        """How much worse `x` is than the reference, and whether it breaks a constraint.

        A desirable or acceptable pick's gap is its shortfall, never below 0. An unacceptable pick
        gets no credit for what it saved, and pays one delta more for each tolerance by which it
        passes the limit. No answer (None) scores as a pick made at random does on average.
        """
        if x is None:
            return Score(self._blind_gap, None, unacceptable=True)
        value = self.problem.true_value(x)
        unacceptable = self.problem.true_status(x) == "unacceptable"
        penalty = self.penalty(self.problem.true_means(x)) if unacceptable else 0.0
        return Score(self.gap(value, penalty), value, unacceptable)

    def gap(self, value, penalty=0.0):
        """The gap of a pick whose true value and penalty are on record."""
        return max(0.0, self.sign * (value - self.reference)) + penalty

    def penalty(self, means):
        """One delta for each tolerance by which `means` pass their worst limit."""
        excesses = (c.excess(means[c.name]) / c.tolerance for c in self.problem.constraints)
        return self.delta * max([0.0, *excesses])

    @property
    def sign(self):
        """The factor that turns the objective into a loss."""
        return 1 if self.problem.direction == "minimize" else -1

    def best_known(self):
        values = json.loads(BEST_KNOWN.read_text())[self.name]
        return dict(zip(self.variables, values, strict=True))

    @cached_property
    def variables(self):
        """Each variable's values, by name."""
        return dict(self.problem.space.variables)

    def offer(self, x):
        """Make `x` the reference if it is better, and say whether it was."""
        if not self.estimated or self.sign * (self.problem.true_value(x) - self.reference) >= 0:
            return False
        known = json.loads(BEST_KNOWN.read_text())
        known[self.name] = [x[name] for name in self.variables]
        rows = ",\n".join(f'  "{name}": {json.dumps(values)}' for name, values in known.items())
        draft = BEST_KNOWN.with_suffix(".tmp")
        draft.write_text(f"{{\n{rows}\n}}\n")
        draft.replace(BEST_KNOWN)
        return True

    @cached_property
    def _blind_gap(self):
        picks = self.problem.space.sample(np.random.default_rng(0), BLIND_PICKS)
        return float(np.mean([self.score(x).gap for x in picks]))


SUITE = {
    case.name: case
    for case in (
        Case("inventory", problems.inventory, delta=0.5),
        Case("buffer", problems.buffer_allocation, delta=0.05),
        Case("constrained-inventory", problems.BUILT_IN["constrained-inventory"], delta=0.5),
        Case("call-centre", models.call_centre, delta=5.0, estimated=True),
        Case("multimodal", models.multimodal, delta=0.5),
        Case("capacity", models.capacity, delta=5.0),
        Case("unordered", models.unordered, delta=1.0),
        Case("DUALSOURCING-1", models.dual_sourcing, delta=2.0, estimated=True),
        Case("CONTAM-1", models.contamination, delta=0.5),  # small enough to score in full
        Case("HOTEL-1", models.hotel, delta=250.0, estimated=True),
        Case("smooth", surfaces.smooth, delta=0.1),
        Case("coupled", surfaces.coupled, delta=0.2),
        Case("kinked", surfaces.kinked, delta=0.2),
        Case("lopsided", surfaces.lopsided, delta=0.2),
        Case("basin", surfaces.basin, delta=0.2),
        Case("switches", surfaces.switches, delta=0.5),
        Case("order", surfaces.order, delta=20.0),
        Case("subset", surfaces.subset, delta=1.0),
        Case("chance", surfaces.chance, delta=5.0),
        Case("SAN-1", continuous.activity_network, delta=0.2, estimated=True),
        Case("SSCONT-1", continuous.continuous_inventory, delta=5.0, estimated=True),
        Case("PARAMESTI-1", continuous.parameter_estimation, delta=0.05, estimated=True),
    )
}
HELD_OUT = (
    *("call-centre", "unordered", "DUALSOURCING-1", "CONTAM-1", "HOTEL-1"),
    *("smooth", "kinked", "subset", "chance", "SSCONT-1", "PARAMESTI-1"),
)
"""The problems that are not run while the default search is being tuned."""


def steps_from(case, x):
    """Changes to `x`: one variable by a step or to either end, or a unit from one to another."""
    for name, values in case.variables.items():
        if isinstance(values, range):
            near = (x[name] + step for step in (-16, -4, -1, 1, 4, 16))
            yield from ({name: value} for value in (*near, values[0], values[-1]))
        else:
            steps = (values.high - values.low) * np.outer([-1, 1], [3e-2, 5e-3, 1e-3, 2e-4]).ravel()
            yield from ({name: round(x[name] + step, 6)} for step in steps.tolist())
    if len(x) <= MOST_TO_EXCHANGE:
        yield from ({a: x[a] + 1, b: x[b] - 1} for a, b in permutations(x, 2))


def climb(case):
    """Try each step from the reference, and say whether any improved it."""
    improved = False
    for change in steps_from(case, case.best_known()):
        x = case.best_known() | change
        improved |= x in case.problem.space and case.offer(x)
    return improved


if __name__ == "__main__":
    for case in SUITE.values():
        while case.estimated and climb(case):
            pass
        print(f"{case.name:22} {case.reference:.4f}")

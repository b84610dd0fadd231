"""What all the sampling of one run shares: the model, the budget and the failures."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ovs.model.columns import column_bounds
from ovs.model.problem import Problem, score_sign
from ovs.sampling import arrays as a
from ovs.sampling.executor import Executor, Failure
from ovs.sampling.streams import decision_rng

UNLIMITED = 2**62


class BudgetSpent(Exception):
    """The replications asked for do not fit in the budget, or the user pressed Ctrl-C."""


class Excluded(Exception):
    """A solution failed under `on_error="exclude"`; what was running must start again."""


class RunState:
    """Amounts are in replications. `excluded` holds the names of solutions that failed."""

    def __init__(
        self, problem: Problem, executor: Executor, seed: int, crn: bool, batch: int, on_error: str
    ) -> None:
        self.problem, self.executor, self.rng = problem, executor, decision_rng(seed)
        self.seed, self.crn, self.batch, self.on_error = seed, crn, batch, on_error
        self.failures: list[Failure] = []
        self.excluded: set[str] = set()
        self.interrupted = self.in_search = False
        self.counters = np.zeros(7, np.int64)
        self.counters[a.LIMIT], self.counters[a.BATCH] = UNLIMITED, batch
        measures = [(0, score_sign(problem.direction), 0.0, 0.0)]
        measures += [
            (problem.columns.index(c.label), c.sign, c.limit, c.tolerance)
            for c in problem.constraints
        ]
        self.measures = np.array(measures, float)
        self.bounds = column_bounds(problem)

    @property
    def spent(self) -> int:
        return int(self.counters[a.SPENT])

    @property
    def remaining(self) -> int:
        return 0 if self.interrupted else max(0, int(self.counters[a.LIMIT]) - self.spent)

    @property
    def switches(self) -> int:
        return int(self.counters[a.SWITCHES])

    @contextmanager
    def limited(self, replications: int) -> Iterator[None]:
        """Lower the budget, for a while, to this many further replications."""
        limit = int(self.counters[a.LIMIT])
        self.counters[a.LIMIT] = min(limit, self.spent + replications)
        try:
            yield
        finally:
            self.counters[a.LIMIT] = limit

    def withhold(self, replications: int) -> None:
        """Lower the budget further, until the enclosing `limited` ends."""
        self.counters[a.LIMIT] -= replications

    def record(self, result: dict[str, object]) -> None:
        """Keep the finished run's `to_dict()` in its store."""
        self.executor.record(result)

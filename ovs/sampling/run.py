"""What all the sampling of one run shares: the model, the budget and the failures."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ovs.model.columns import column_bounds
from ovs.model.problem import Problem, score_sign
from ovs.sampling import arrays as a
from ovs.sampling.cache import SampleSums
from ovs.sampling.executor import Executor
from ovs.sampling.failures import Failures
from ovs.sampling.streams import Purpose, Streams, decision_rng

UNLIMITED = 2**62


class BudgetSpent(Exception):
    """The replications asked for do not fit in the budget, time is up, or Ctrl-C was pressed."""


class Excluded(Exception):
    """A solution failed under `on_error="exclude"`; what was running must start again."""


class RunState:
    """Amounts are in replications.

    `sums` are those of the run's cache, and `excluded` holds the names of the solutions that were
    dropped for failing. `timed_out` lists what had been spent each time that a deadline struck.
    `replays_search` says that this selection reads streams of a format 1 store that a search has
    read too, and `excludes_at_once` that one failure drops a solution, as in that format's runs.
    """

    def __init__(
        self, problem: Problem, executor: Executor, seed: int, crn: bool, batch: int, on_error: str
    ) -> None:
        self.problem, self.executor, self.rng = problem, executor, decision_rng(seed)
        self.seed, self.crn, self.batch, self.on_error = seed, crn, batch, on_error
        self.failures = Failures()
        self.excluded = self.failures.excluded
        self.origins: dict[Purpose, int] = {}
        self.timed_out: list[int] = []
        self.model_seconds, self.timed_replications = 0.0, 0
        self.replays_search = self.excludes_at_once = False
        self.sums: SampleSums | None = None
        self.probes = 0
        """Replications that were run only to learn the names of the outputs."""
        self.phase = "simulating"
        self.leader: dict[str, Any] | None = None
        """What the run is doing and its best solution so far, for the display of progress."""
        self._limits = [UNLIMITED]
        self.interrupted = self.in_search = False
        self.counters = np.zeros(8, np.int64)
        self.counters[a.LIMIT], self.counters[a.BATCH] = UNLIMITED, batch
        measures = [(0, score_sign(problem.direction), 0.0, 0.0)]
        measures += [
            (problem.columns.index(c.label), c.sign, c.limit, c.tolerance)
            for c in problem.constraints
        ]
        self.measures = np.array(measures, float)
        self.bounds = column_bounds(problem)

    def streams(self, purpose: Purpose, origin: int) -> Streams:
        """`origins` moves a purpose's streams away from those that led up to this run."""
        origin += self.origins.get(purpose, 0)
        return Streams(self.seed, self.crn, purpose, origin, self.executor.block_starts)

    @property
    def spent(self) -> int:
        return int(self.counters[a.SPENT])

    @property
    def budget(self) -> int:
        return self._limits[0]

    @property
    def remaining(self) -> int:
        if self.interrupted or self.counters[a.HALTED]:
            return 0
        return max(0, int(self.counters[a.LIMIT]) - self.spent)

    @property
    def affordable(self) -> int:
        """What `remaining` will yield at the least, but for a small chance, if replications go on
        failing as they have. A plan for this many is not cut short by their replacements."""
        remaining, failed = self.remaining, self.failures.retried
        if not failed or remaining > UNLIMITED // 2:
            return remaining
        rate = (failed + 1) / (self.spent + 1)
        deviation = math.sqrt(remaining * rate * (1 + remaining / (self.spent + 1)))
        return max(remaining // 2, remaining - math.ceil(remaining * rate + 3 * deviation))

    @property
    def seconds_per_replication(self) -> float | None:
        """The time spent waiting for the model, per replication that it ran; None before any."""
        return self.model_seconds / self.timed_replications if self.timed_replications else None

    @property
    def switches(self) -> int:
        return int(self.counters[a.SWITCHES])

    @property
    def deadline(self) -> float | None:
        """The `time.monotonic()` at which the budget ends, until another deadline or None is set.

        The request that is then unfinished is not consumed, and nor is any later one. So the run
        goes as it would with a budget of what it has spent, unless it plans from `remaining`.
        """
        return self.executor.deadline

    @deadline.setter
    def deadline(self, moment: float | None) -> None:
        self.executor.deadline, self.counters[a.HALTED] = moment, False

    def time_is_up(self) -> None:
        self.timed_out.append(self.spent)
        self.counters[a.HALTED] = True

    def set_limit(self, total: int) -> None:
        """Make this the whole run's budget. What `limited` has lowered stays so."""
        self._limits[0] = total
        self._apply_limits()

    @contextmanager
    def limited(self, replications: int) -> Iterator[None]:
        """Lower the budget, for a while, to this many further replications."""
        self._limits.append(min(UNLIMITED, self.spent + replications))
        self._apply_limits()
        try:
            yield
        finally:
            self._limits.pop()
            self._apply_limits()

    def withhold(self, replications: int) -> None:
        """Lower the budget further, until the enclosing `limited` ends."""
        self._limits[-1] = min(self._limits) - replications
        self._apply_limits()

    def _apply_limits(self) -> None:
        self.counters[a.LIMIT] = min(self._limits)

    def record(self, result: dict[str, object]) -> None:
        """Keep the finished run's `to_dict()` in its store."""
        self.executor.record(result)

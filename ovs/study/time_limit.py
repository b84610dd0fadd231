"""Turns a time limit into a budget, from the speed at which the run has gone."""

from __future__ import annotations

import time
from contextlib import suppress
from datetime import timedelta

import numpy as np

from ovs import checks
from ovs.errors import InputError
from ovs.sampling.engine import Engine
from ovs.sampling.run import UNLIMITED, BudgetSpent, RunState

_AIM, _LATEST = 0.97, 1.05
"""A run plans to end at the first share of its limit, and is stopped at the second."""

_PILOT = 0.05


class Clock:
    """It starts when it is made. Without a limit, `seconds` and all its deadlines are None."""

    def __init__(self, limit: float | timedelta | None) -> None:
        seconds = limit.total_seconds() if isinstance(limit, timedelta) else limit
        if isinstance(seconds, str):
            raise InputError(
                f"time_limit must be seconds or a timedelta, such as 8 * 3600; got {limit!r}."
            )
        checks.optional(checks.positive)("time_limit", seconds)
        self.seconds, self._start = None if seconds is None else float(seconds), time.monotonic()
        self._steps: list[tuple[int, float]] = []
        self._recent = 0

    def at(self, share: float) -> float | None:
        """When that share of the limit has passed, as `time.monotonic` tells it."""
        return None if self.seconds is None else self._start + share * self.seconds

    def end_of_search(self, reserved: float) -> float | None:
        return self.at(_AIM * max(0.5, 1 - reserved))

    def last_for_search(self, run: RunState, reserve: float) -> float | None:
        """The latest time that leaves room to confirm on `reserve` observations."""
        end = self.at((1 + _LATEST) / 2)
        return end and end - reserve * run.batch * (run.seconds_per_replication or 0)

    @property
    def end_of_all(self) -> float | None:
        return self.at(_LATEST)

    def note(self, run: RunState) -> None:
        """A step of the search has ended."""
        self._steps.append((run.spent, time.monotonic()))
        while self._recent + 2 < len(self._steps) and self._steps[self._recent][0] < run.spent / 2:
            self._recent += 1

    def budget(self, run: RunState, reserved: float) -> int:
        """The replications in all that fit, if that share goes to confirmation. The search goes on
        at its recent pace, its own work included, and confirmation at the model's."""
        model = search = run.seconds_per_replication or 0.0
        if self._steps:
            (before, then), (after, now) = self._steps[self._recent], self._steps[-1]
            search = max(model, (now - then) / (after - before)) if after > before else model
        left = max(0.0, (self.at(_AIM) or 0) - time.monotonic())
        if not search:
            return UNLIMITED if left else 0
        model = model or search
        if reserved >= 1:
            return int(min(run.spent + left / model, UNLIMITED))
        total = (left + run.spent * search) / ((1 - reserved) * search + reserved * model)
        return int(min(total, run.spent + left / model, UNLIMITED))

    def forecast(self, engine: Engine, rows: np.ndarray) -> int:
        """The replications that fit, timed on some that are simulated ahead and used later."""
        run, n, seconds = engine.run, engine.run.executor.workers, 0.0
        pilot, simulated = self.at(_PILOT) or 0, 0
        with suppress(BudgetSpent):
            while n <= run.remaining and (not simulated or time.monotonic() < pilot):
                started, some = time.perf_counter(), rows[:n]
                engine.look_ahead(some, n // len(some))
                total = len(some) * (n // len(some))
                seconds = (time.perf_counter() - started) / max(1, total - simulated)
                n, simulated = 2 * n, total
        left = max(0.0, (self.at(_AIM) or 0) - time.monotonic())
        return simulated + int(left / max(seconds, 1e-9))

    def too_short(self) -> InputError:
        return InputError(
            f"The time_limit of {self.seconds:g} s ended before any solution had been simulated. "
            "Allow more time."
        )

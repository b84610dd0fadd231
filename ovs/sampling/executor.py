"""What a sampler asks of whatever runs the model, and what it gets back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from attrs import field, frozen

from ovs.errors import InputError, ModelError
from ovs.sampling.streams import BLOCK_STARTS, Series, integer_seed

Request = tuple[Series, int, int]
"""(series, first, count): those replications of a scalar model, or a vectorized one's block."""

NOT_REPEATABLE = "The model is not repeatable"
"""How the warning about such a model begins, also in stores."""


@frozen
class Failure:
    """A replication (or a block, from its first replication) that gave no usable outputs."""

    series: Series
    replication: int
    cause: str
    exception: BaseException | None = field(default=None, eq=False, repr=False)

    def error(self, advice: str = "") -> ModelError:
        series = self.series
        error = ModelError(
            f"The model failed at solution {series.solution}, replication {self.replication} "
            f"({series.purpose.name.lower()}), seed {series.seed}: {self.cause}{advice}",
            dict(series.solution),
            self.replication,
            series.seed,
        )
        error.__cause__ = self.exception
        return error

    def to_dict(self) -> dict[str, object]:
        return {
            "solution": dict(self.series.solution),
            "purpose": self.series.purpose.name.lower(),
            "replication": self.replication,
            "seed": integer_seed(self.series, self.replication),
            "cause": self.cause,
        }


class Response(NamedTuple):
    """The answer to a list of requests.

    `values` has a column per output, and `lengths[i]` rows for each request i in turn. For a
    scalar model an executor may deliver more than was asked for. It delivers less only where the
    next replication failed, and then says so in `failures[i]`; a failure that lies beyond what
    was asked for is kept back until it is asked for. A failed block delivers no rows.
    """

    values: np.ndarray
    lengths: list[int]
    failures: dict[int, Failure]


class Unobserved(InputError):
    """A run without a model has come to observations that its store lacks."""

    def __init__(self, requests: Sequence[Request] = (), ahead: int = 0) -> None:
        super().__init__(
            "This problem has no model to call, and results are missing. Get the replications to "
            "run from ovs.ask(problem, store=...), and hand in their results with ovs.tell."
        )
        self.requests, self.ahead = requests, ahead


class OutOfTime(Exception):
    """An executor's deadline passed before it had answered."""


class Executor:
    """Runs replications, or finds them where they were kept.

    With `on_error="raise"` an executor raises the first failure (in the order of the requests)
    instead of delivering it.
    """

    simulated = 0
    """Replications run so far, failed and unconsumed ones included."""

    reused = 0
    """Replications delivered from a store."""

    rechecked = 0
    """Stored replications that were run again, to see that the model still gives them."""

    objective_name: str | None = None
    """What the model calls an objective that the problem left unnamed, once that has been seen."""

    workers = 1
    """How many calls of the model can run at once."""

    block_starts: tuple[int, ...] = BLOCK_STARTS

    deadline: float | None = None
    """A `time.monotonic()` after which no call of the model begins, and none is waited for."""

    on_result: Callable[[Series, int, np.ndarray], None] | None = None
    """If set, called with (series, first, rows of outputs) as soon as results exist, look-ahead
    included, in any order and from any thread. A vectorized model's block comes whole. An error
    that it raises is no failure of the model, and ends the fetch."""

    on_failure: Callable[[Failure], None] | None = None
    """If set, called likewise with each failure, before that is raised or delivered."""

    def fetch(self, requests: Sequence[Request], ahead: int) -> Response:
        """Answer the requests. A positive `ahead` says that the same series will probably be
        asked for their next replications, at most that many in all."""
        raise NotImplementedError

    def warnings(self) -> list[str]:
        """Sentences for the result about how the model behaved."""
        return []

    def record(self, result: dict[str, object]) -> None:
        """Keep a finished run's `to_dict()`, if there is a place to keep it."""

    def close(self) -> None:
        """Stop what is running and save what is unsaved."""

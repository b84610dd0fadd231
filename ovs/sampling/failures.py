"""A run's failed replications, and whether a solution is to blame for its own.

Failures that strike anywhere at random reach the solution that is tried most before all others. So
`on_error="exclude"` drops a solution only when it fails more than the others' rate can explain.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

from ovs.sampling.executor import Failure

MOST_FAILURES_IN_A_ROW = 10

_ODDS_TO_EXCLUDE = 1000
"""A solution that fails like the others is excluded with a chance of about 1 in this, or less."""

_PRIOR_FAILURES, _PRIOR_TRIALS = 0.25, 5
"""Before there are data, one replication in twenty is expected to fail."""


class Trials(NamedTuple):
    failed: int
    succeeded: int


class Failures(list[Failure]):
    """The failures in the order of their occurrence, with the names of the `excluded` solutions.

    `retried` counts those that were a passing matter: their solutions have succeeded too, and are
    not excluded.
    """

    def __init__(self) -> None:
        super().__init__()
        self.excluded: set[str] = set()
        self.retried = 0
        self.counts: Counter[str] = Counter()
        self._working: set[str] = set()

    def add(self, failure: Failure) -> None:
        self.append(failure)
        self.counts[failure.series.name] += 1
        self.retried += failure.series.name in self._working

    def note_success(self, name: str) -> None:
        if name not in self._working and name not in self.excluded:
            self._working.add(name)
            self.retried += self.counts[name]

    def exclude(self, name: str) -> None:
        self.excluded.add(name)
        if name in self._working:
            self._working.remove(name)
            self.retried -= self.counts[name]

    def retried_besides(self, name: str, crn: bool) -> int:
        """`retried` at the other solutions. Failures on one common stream count once."""
        if not crn:
            return self.retried - self.counts[name] * (name in self._working)
        others = self._working - {name}
        return len({(f.series.key, f.replication) for f in self if f.series.name in others})


def is_to_blame(own: Trials, others: Trials, in_a_row: int) -> bool:
    """Whether a solution's failures are too many for the rate at which the others fail."""
    rate = (others.failed + _PRIOR_FAILURES) / (sum(others) + _PRIOR_TRIALS)
    if not own.succeeded:
        return own.failed > 1 and rate**own.failed * _ODDS_TO_EXCLUDE <= 1
    if in_a_row > 2 and rate**in_a_row * own.succeeded * _ODDS_TO_EXCLUDE <= 1:
        return True
    # The Bayes factor of a rate of its own against a common one, which may be watched all the time.
    common = Trials(own.failed + others.failed, own.succeeded + others.succeeded)
    log_odds = _log_evidence(own) + _log_evidence(others) - _log_evidence(common)
    worse = own.failed * others.succeeded > others.failed * own.succeeded
    return worse and log_odds >= math.log(_ODDS_TO_EXCLUDE)


def _log_evidence(trials: Trials) -> float:
    """The chance of these trials, in their order, under a uniform prior on the rate."""
    failed, succeeded = trials
    return math.lgamma(failed + 1) + math.lgamma(succeeded + 1) - math.lgamma(sum(trials) + 2)

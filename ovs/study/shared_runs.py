"""Under common random numbers, means of unequal counts differ by the luck of the replications that
only one side had. So solutions are set against the answer on the replications that both had."""

from __future__ import annotations

import numpy as np

from ovs.sampling.cache import COUNT
from ovs.sampling.engine import Engine

_MOST_SOLUTIONS = 50_000


def record_if_common(engine: Engine, solutions: int = 0) -> None:
    """Call this before the run samples anything."""
    if engine.run.crn and solutions <= _MOST_SOLUTIONS:
        engine.replications(np.empty(0, np.int64))


def shared_differences(engine: Engine, rows: np.ndarray, answer: int) -> np.ndarray | None:
    """Each row's mean objective minus the answer's, and the replications behind that, as two
    columns. None without a whole record of one stream, as after a procedure that starts afresh."""
    sums = engine.sums
    if not engine.run.crn or answer not in sums.raw:
        return None
    own, *others = engine.histories(np.append(answer, rows), 0)
    counts = np.array([len(values) for values in others])
    if not len(own) or (counts != sums.counts[rows, COUNT] * sums.batch).any():
        return None
    shared = np.minimum(counts, len(own))
    apart = [
        np.mean(values[:n] - own[:n]) if n else np.nan
        for values, n in zip(others, shared.tolist(), strict=True)
    ]
    return np.column_stack([apart, shared])

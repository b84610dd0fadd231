"""The three-stage buffer allocation problem of Pichitlamken, Nelson and Hong (2006), 4.2."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from ovs import checks
from ovs.errors import InputError
from ovs.model.problem import Problem
from ovs.sampling.jit import jit
from ovs.space.space import Space

PAPERS_TOTAL, LARGEST_TOTAL = 20, 128
WARM_UP, UNITS = 2000, 50

_VARIABLES = ("r1", "r2", "r3", "b2", "b3")
_RING = 128  # a power of two above the largest buffer


def buffer_allocation(*, total: int | None = None) -> Problem:
    """Share out service rates `r1`, `r2`, `r3` and buffers `b2`, `b3` for the most throughput.

    Three exponential servers work in series, the first never idle for lack of jobs. A buffer
    includes the place at its server, and a finished job blocks its server until there is room.
    Of the 21,660 solutions, (6, 7, 7, 12, 8) and (7, 7, 6, 8, 12) are best.

    The paper's rates add up to at most 20, and its buffers to 20. With `total`, both add up to
    exactly that: 50 gives 57,624 solutions, and 128 gives 1,016,127.

    The output "throughput" is the paper's: 50 units over the time they take, after 2,000 of
    warm-up. That ratio lies about 2% above the exact steady-state throughput, so `exact` serves
    to score a choice and not to check an interval.
    """
    checks.optional(checks.whole(3))("total", total)
    relation, total = ("<=", PAPERS_TOTAL) if total is None else ("==", int(total))
    if total > LARGEST_TOTAL:
        raise InputError(f"total must be at most {LARGEST_TOTAL}, got {total}.")
    rules = [f"r1 + r2 + r3 {relation} {total}", f"b2 + b3 == {total}"]
    return Problem(
        _simulate,
        Space(dict.fromkeys(_VARIABLES, range(1, total + 1)), rules=rules),
        direction="maximize",
        objective="throughput",
        version="buffer_allocation",
        exact=_exact,
        optimum=_optimum(total),
    )


def _simulate(x: dict[str, Any], rng: np.random.Generator) -> dict[str, float]:
    work = rng.standard_exponential((WARM_UP + UNITS, 3))
    return {"throughput": _run_line(x["r1"], x["r2"], x["r3"], x["b2"], x["b3"], work)}


@jit(fastmath=True)
def _run_line(r1: int, r2: int, r3: int, b2: int, b3: int, work: np.ndarray) -> float:
    """Follow each job's departures: it leaves once served and once the next buffer has room."""
    left_second, left_third = np.zeros(_RING), np.zeros(_RING)
    mean1, mean2, mean3 = 1 / r1, 1 / r2, 1 / r3
    first = second = third = start = 0.0
    for job in range(WARM_UP + UNITS):
        if job == WARM_UP:
            start = third
        first = max(first + work[job, 0] * mean1, left_second[(job - b2) & (_RING - 1)])
        second = max(
            max(first, second) + work[job, 1] * mean2, left_third[(job - b3) & (_RING - 1)]
        )
        third = max(second, third) + work[job, 2] * mean3
        left_second[job & (_RING - 1)] = second
        left_third[job & (_RING - 1)] = third
    return UNITS / (third - start)


def _exact(x: dict[str, Any]) -> dict[str, float]:
    return {"throughput": _throughput(*(x[name] for name in _VARIABLES))}


@cache
def _throughput(*solution: int) -> float:
    return _solve_chain(*solution)


@cache
def _optimum(total: int) -> float:
    """A faster server never lowers throughput, and a line reversed has the same throughput. No
    line outdoes two of its neighboring servers alone, so few lines need to be solved."""
    r1, r3, b2 = np.mgrid[1:total, 1:total, 1:total].reshape(3, -1)
    lines = np.array([r1, total - r1 - r3, r3, b2, total - b2])[:, (r1 <= r3) & (r1 + r3 < total)]
    r1, r2, r3, b2, b3 = lines
    ceilings, best = np.minimum(_of_pair(r1, r2, b2), _of_pair(r2, r3, b3)), 0.0
    for place in np.argsort(-ceilings):
        if ceilings[place] < best:
            break
        best = max(best, _throughput(*lines[:, place].tolist()))
    return best


def _of_pair(first: np.ndarray, second: np.ndarray, buffer: np.ndarray) -> np.ndarray:
    """The throughput of two servers: an M/M/1 queue with room for `buffer` + 1."""
    slow, fast = np.minimum(first, second), np.maximum(first, second)
    ratio = np.where(slow < fast, slow / fast, 0.0)
    states = np.where(slow < fast, (1 - ratio ** (buffer + 2)) / (1 - ratio), buffer + 2)
    return fast * (1 - 1 / states)


@jit()
def _solve_chain(r1: int, r2: int, r3: int, b2: int, b3: int) -> float:
    """The steady-state throughput, by the Grassmann-Taksar-Heyman elimination within the band.

    A state counts the jobs that are done with server 1 but not 2, and with 2 but not 3. Either
    may exceed its buffer by the one job that blocks the server before it.
    """
    width = b3 + 2
    size = (b2 + 2) * width - 1  # the last pair would put b2 + 1 jobs in the second buffer
    band = np.zeros((size, 2 * width + 1))  # the rate from s to t is at [s, width + t - s]
    for state in range(size):
        second, third = divmod(state, width)
        if second + (third > b3) <= b2:
            band[state, 2 * width] = r1
        if second > 0 and third <= b3:
            band[state, 1] = r2
        if third > 0:
            band[state, width - 1] = r3
    for state in range(size - 1, 0, -1):
        below = min(state, width)
        exits = band[state, width - below : width]
        leaving = exits.sum()
        for back in range(1, below + 1):
            rates = band[state - back, width + back - below :]
            share = rates[below] = rates[below] / leaving
            for target in range(below):
                rates[target] += share * exits[target]
    weights = np.zeros(size)
    weights[0] = total = 1.0
    busy = 0.0
    for state in range(1, size):
        for source in range(max(0, state - width), state):
            weights[state] += weights[source] * band[source, width + state - source]
        total += weights[state]
        busy += weights[state] * (state % width > 0)
        if total > 1e200:  # behind a fast first server, each state outweighs the last by far
            weights, busy, total = weights / total, busy / total, 1.0
    return r3 * busy / total

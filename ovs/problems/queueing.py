"""The M/M/1 designs of Almomani, Baharum and Abdul Rahman."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ovs import checks
from ovs.model.problem import Problem
from ovs.sampling.jit import jit
from ovs.space.space import Space

_MOST_DRAWS = 1 << 20  # held in memory at once


def mm1(*, customers: int = 1000) -> Problem:
    """Choose the service `rate`, from 4.001 to 5.000, with the least mean "time" in the system.

    Customers arrive at rate 1. A replication averages over `customers` of them and starts in
    steady state, so its mean is exactly 1 / (rate - 1) at any length. Under common random numbers
    a faster server is better in every replication.
    """
    checks.whole(1)("customers", customers)
    rates = [thousandths / 1000 for thousandths in range(4001, 5001)]
    return Problem(
        partial(_simulate, customers),
        Space({"rate": rates}),
        direction="minimize",
        objective="time",
        vectorized=True,
        version=f"mm1(customers={customers})",
        exact=_exact,
        optimum=_exact({"rate": max(rates)})["time"],
    )


def _simulate(
    customers: int, x: dict[str, Any], rng: np.random.Generator, n: int
) -> dict[str, np.ndarray]:
    times = np.empty(n)
    draws = 2 * customers + 1
    rows = max(1, _MOST_DRAWS // draws)
    for start in range(0, n, rows):
        part = times[start : start + rows]
        _run_queue(x["rate"], rng.standard_exponential((len(part), draws)), part)
    return {"time": times}


@jit(fastmath=True)
def _run_queue(rate: float, draws: np.ndarray, times: np.ndarray) -> None:
    """Lindley's recursion, from a stay drawn from its steady state, exponential at rate - 1."""
    customers = draws.shape[1] // 2
    mean_service = 1 / rate
    for replication in range(len(draws)):
        row = draws[replication]
        stay, total = row[0] / (rate - 1), 0.0
        for customer in range(customers):
            stay = max(stay - row[2 * customer + 1], 0.0) + row[2 * customer + 2] * mean_service
            total += stay
        times[replication] = total / customers


def _exact(x: dict[str, Any]) -> dict[str, float]:
    return {"time": 1 / (x["rate"] - 1)}

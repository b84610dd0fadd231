"""The (s, S) inventory problem of Pichitlamken, Nelson and Hong (2006), Section 4.1."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from ovs import checks
from ovs.model.problem import Constraint, Problem
from ovs.sampling.jit import jit
from ovs.space.space import Space

MEAN_DEMAND = 25
ORDER_COST, UNIT_COST, HOLDING_COST, BACKLOG_COST = 32, 3, 1, 5
WARM_UP, PERIODS = 100, 30

_DEMANDS = np.arange(128)  # a larger demand has a chance below 1e-46
_CHANCES = np.exp([d * math.log(MEAN_DEMAND) - MEAN_DEMAND - math.lgamma(d + 1) for d in _DEMANDS])
_CUMULATIVE = np.append(np.cumsum(_CHANCES)[:-1], np.inf)
_CELLS = 4096
_GUIDE = np.searchsorted(_CUMULATIVE, np.arange(_CELLS) / _CELLS, side="right").astype(np.uint8)


def inventory(*, backlog_at_most: float | None = None, tolerance: float = 0.005) -> Problem:
    """Choose the reorder point `s` and the order-up-to level `S` of least cost a period.

    Demand is Poisson with mean 25. Stock below `s` is raised to `S` at once, for 32 an order and
    3 a unit. A unit held at a period's end costs 1, and a unit owed 5. A replication averages 30
    periods after 100 of warm-up. Its outputs are "cost" and "backlog", the share of periods that
    end with demand unmet, which `backlog_at_most` caps to within `tolerance`.

    The best of the 2,901 policies is (20, 53). Exact means are those of the steady state.
    """
    checks.optional(checks.fraction)("backlog_at_most", backlog_at_most)
    checks.positive("tolerance", tolerance)
    return Problem(
        _simulate,
        Space({"s": range(20, 81), "S": range(40, 101)}, rules=["s <= S"]),
        direction="minimize",
        objective="cost",
        constraints=()
        if backlog_at_most is None
        else (Constraint("backlog", at_most=backlog_at_most, tolerance=tolerance),),
        vectorized=True,
        version="inventory",
        exact=_exact,
    )


def _simulate(x: dict[str, Any], rng: np.random.Generator, n: int) -> dict[str, np.ndarray]:
    cost, backlog = np.empty(n), np.empty(n)
    _run_periods(x["s"], x["S"], rng.random((n, WARM_UP + PERIODS)), cost, backlog)
    return {"cost": cost, "backlog": backlog}


@jit(inline="always")
def _demand(uniform: float) -> int:
    """Invert the Poisson distribution, starting from a table that is nearly always right."""
    demand = np.int64(_GUIDE[np.uint32(uniform * _CELLS)])
    while uniform >= _CUMULATIVE[np.uint64(demand)]:
        demand += 1
    return int(demand)


@jit()
def _run_periods(
    reorder: int, target: int, uniforms: np.ndarray, cost: np.ndarray, backlog: np.ndarray
) -> None:
    for replication in range(len(uniforms)):
        stock = target
        for period in range(WARM_UP):
            stock = target if stock < reorder else stock
            stock -= _demand(uniforms[replication, period])
        total = short = 0
        for period in range(WARM_UP, WARM_UP + PERIODS):
            ordering = stock < reorder
            order = ordering * (target - stock)
            stock += order - _demand(uniforms[replication, period])
            total += ORDER_COST * ordering + UNIT_COST * order
            total += max(HOLDING_COST * stock, -BACKLOG_COST * stock)
            short += stock < 0
        cost[replication] = total / PERIODS
        backlog[replication] = short / PERIODS


def _exact(x: dict[str, Any]) -> dict[str, float]:
    cost, backlog = _steady_state(x["s"], x["S"])
    return {"cost": cost, "backlog": backlog}


@cache
def _steady_state(reorder: int, target: int) -> tuple[float, float]:
    """Cost and backlog a period: their sums over one order cycle, divided by its length."""
    levels = np.arange(target, reorder - 1, -1)
    visits = _visits()[: len(levels)]
    charge, shortage = _one_period()
    cycle = visits.sum()
    cost = UNIT_COST * MEAN_DEMAND + (ORDER_COST + visits @ charge[levels]) / cycle
    return float(cost), float(visits @ shortage[levels] / cycle)


@cache
def _visits() -> np.ndarray:
    """The renewal equation: how many periods start with j units sold since the last order."""
    visits = np.zeros(len(_DEMANDS))
    for sold in _DEMANDS:
        arrivals = visits[:sold] @ _CHANCES[sold:0:-1] if sold else 1.0
        visits[sold] = arrivals / (1 - _CHANCES[0])
    return visits


@cache
def _one_period() -> tuple[np.ndarray, np.ndarray]:
    """By opening stock: the mean charge for holding and backlog, and the chance of a backlog."""
    closing = _DEMANDS[:, None] - _DEMANDS
    charge = np.maximum(HOLDING_COST * closing, -BACKLOG_COST * closing)
    return charge @ _CHANCES, (closing < 0) @ _CHANCES

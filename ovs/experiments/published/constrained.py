"""What the papers on constrained selection share: their settings, and their measures."""

from __future__ import annotations

import math
from typing import Any

from ovs.experiments.cells import Call, Selection, call
from ovs.experiments.experiment import Quantity

REP = Quantity("REP", "replications", 0, relative=0.03)
PCS = Quantity("PCS", "correct", 3, absolute=0.015, probability=True)

ALPHA, N0 = 0.05, 20
_PROCEDURES = {"AK": "AK", "AK+": "AKPlus", "HAK+": "AKPlus", "CMS": "CMS"}
_PATTERNS = {"CONST": "constant", "INC": "increasing", "DEC": "decreasing"}


def selection(procedure: str, problem: Call, delta: float, **options: Any) -> Selection:
    """A procedure, by its paper's name, at the papers' alpha and first stage."""
    options.setdefault("runs", 10_000)
    return Selection(
        problem=problem,
        procedure=call(_PROCEDURES[procedure], delta=delta, alpha=ALPHA, n0=N0),
        quick_runs=10 if dict(problem.keywords)["k"] > 100 else 30,
        **options,
    )


def normal(
    procedure: str,
    means: str,
    k: int = 25,
    variances: str = "CONST, CONST",
    *,
    desirable: int | None = None,
    acceptable: int = 0,
    correlation: float = 0.0,
    constraints: int = 1,
    runs: int = 10_000,
) -> Selection:
    """A cell on normal data. Every setting is spelt out, so that equal cells have one key."""
    objective, constraint = (_PATTERNS[pattern] for pattern in variances.split(", "))
    problem = call(
        "normal",
        k=k,
        means=means,
        desirable=desirable or k // 2 + 1,
        acceptable=acceptable,
        objective_variance=objective,
        constraint_variance=constraint,
        correlation=correlation,
        constraints=constraints,
    )
    return selection(procedure, problem, 1 / math.sqrt(N0), runs=runs)

"""What the sequentially running procedures share: feasibility first, then a comparison."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ovs.model.errors import InputError
from ovs.sampling.sampler import Sampler
from ovs.sampling.supply import BudgetSpent
from ovs.selection.feasibility import conclude_feasible
from ovs.selection.procedure import INFEASIBLE, UNDECIDED, Outcome, Procedure, apply

SecondPhase = Procedure | Callable[..., Procedure]


def check_second_phase(name: str, value: Any) -> None:
    if value is not None and not (callable(value) or hasattr(value, "select")):
        raise InputError(
            f"{name} must be a selection procedure or its class, such as ovs.Rinott; got {value!r}."
        )


def plug_in(second: Any, **settings: float) -> Callable[[Sampler, np.ndarray], Outcome]:
    """The `select` of a second phase. A class is built with the settings that it accepts (of
    delta, alpha and n0); a ready procedure keeps its own."""
    if isinstance(second, type) or not hasattr(second, "select"):
        accepted = inspect.signature(second).parameters
        second = second(**{name: value for name, value in settings.items() if name in accepted})
    return functools.partial(apply, second)


def plug_in_caveat(second: SecondPhase | None) -> str:
    if second is None:
        return ""
    return " It holds only if the second phase that you gave has that guarantee at half of alpha."


def compare_feasible(
    sampler: Sampler,
    candidates: np.ndarray,
    verdicts: np.ndarray,
    compare: Callable[[np.ndarray], Outcome],
) -> Outcome:
    """Run `compare` on the positions of the feasible candidates, if the first phase ended and
    left more than one."""
    finished, left = UNDECIDED not in verdicts, verdicts != INFEASIBLE
    if finished and left.sum() > 1:
        try:
            outcome = compare(np.flatnonzero(left))
        except BudgetSpent:
            finished = False
        else:
            return Outcome(outcome.best, outcome.contenders, outcome.stopped, verdicts)
    return conclude_feasible(sampler, candidates, left, verdicts, finished)

"""What the sequentially running procedures share: feasibility first, then a comparison."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ovs.errors import InputError
from ovs.sampling.run import BudgetSpent
from ovs.sampling.sampler import Sampler
from ovs.selection.feasibility import conclude_feasible
from ovs.selection.procedure import INFEASIBLE, UNDECIDED, Outcome, Procedure, apply

SecondPhase = Procedure | Callable[..., Procedure]


def check_second_phase(name: str, value: Any) -> None:
    if value is not None and not (callable(value) or hasattr(value, "select")):
        raise InputError(
            f"{name} must be a selection procedure or its class, such as ovs.Rinott; got {value!r}."
        )


def _built(second: Any, **settings: float) -> Any:
    if isinstance(second, type) or not hasattr(second, "select"):
        accepted = inspect.signature(second).parameters
        return second(**{name: value for name, value in settings.items() if name in accepted})
    return second


def plug_in(second: SecondPhase, **settings: float) -> Callable[[Sampler, np.ndarray], Outcome]:
    """The `select` of a second phase. A class is built with the settings that it accepts (of
    delta, alpha, n0 and c); a ready procedure keeps its own."""
    return functools.partial(apply, _built(second, **settings))


def try_second_phase(second: SecondPhase, k: int, **settings: float) -> None:
    """Refuse, before the first phase is paid for, a second one that could not follow it."""
    try:
        procedure = _built(second, **settings)
    except TypeError as error:
        raise InputError(
            f"second_phase cannot be built from delta, alpha, n0 and c alone ({error}). "
            "Give a ready instance."
        ) from error
    if not callable(getattr(procedure, "select", None)):
        raise InputError(f"second_phase must make a selection procedure, got {procedure!r}.")
    if hasattr(procedure, "_check_size"):
        procedure._check_size(k)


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

"""What a selection procedure is, and what the built-in ones share."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Protocol

import numpy as np
from attrs import define, evolve, field, frozen

from ovs import checks
from ovs.errors import InputError
from ovs.sampling.engine import Engine
from ovs.sampling.run import BudgetSpent, Excluded
from ovs.sampling.sampler import Sampler
from ovs.selection.ties import best_place
from ovs.words import percent

FEASIBLE, UNDECIDED, INFEASIBLE = 1, 0, -1
VERDICTS = {FEASIBLE: "feasible", UNDECIDED: "undecided", INFEASIBLE: "infeasible"}

MOST_PAIRED = 5_000
"""The most candidates for a procedure that keeps a table of all pairs."""


class Procedure(Protocol):
    """Chooses among candidates. Inside a search, the first candidate is the incumbent."""

    def select(self, sampler: Sampler, candidates: np.ndarray) -> Any:
        """Return the handle of the best candidate, or None if none is feasible."""


@define
class Outcome:
    """A built-in procedure's answer. `verdicts` has an entry per candidate, under constraints.
    `gap_bound` is how much better than `best` a feasible candidate may be, if it can tell."""

    best: int | None
    contenders: np.ndarray
    stopped: bool = False
    verdicts: np.ndarray | None = None
    gap_bound: float | None = None


class BuiltIn:
    """Base of the built-in procedures. Its attributes are the defaults for a user's own."""

    __slots__ = ()

    memory: ClassVar[bool] = True
    """Whether earlier observations are used. If not, a revisited solution is sampled anew."""

    _proven_with_memory: ClassVar[bool] = True
    """Whether the proof of its guarantee allows for earlier observations."""

    constrained: ClassVar[bool] = False
    """Whether it respects stochastic constraints."""

    _needs_independence: ClassVar[bool] = True
    """Whether its guarantee is lost under common random numbers."""

    @property
    def guarantee(self) -> str | None:
        """What holds when the procedure runs to its end."""
        return None

    def select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        if self.memory or not sampler.counts(candidates).any():
            return self._select(sampler, candidates)
        return select_anew(self._select, sampler, candidates)

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        raise NotImplementedError

    def _check_size(self, k: int) -> None:
        """Refuse, before any sampling, more candidates than the procedure can hold."""


def trait(procedure: Procedure, name: str) -> Any:
    """One of `BuiltIn`'s class attributes, for any procedure."""
    return getattr(procedure, name, getattr(BuiltIn, name))


def label(method: object) -> str:
    """A search's or procedure's name with its settings, free of memory addresses."""
    text = repr(method)
    return type(method).__name__ if " at 0x" in text else text


def first_stage(procedure: Procedure) -> int:
    """The observations that the procedure needs of each candidate before it can decide."""
    return int(getattr(procedure, "n0", None) or getattr(procedure, "n", 1))


def select_anew(
    select: Callable[[Sampler, np.ndarray], Outcome], sampler: Sampler, candidates: np.ndarray
) -> Outcome:
    """Run a selection on fresh observations alone."""
    with sampler.anew(candidates) as fresh:
        outcome = select(fresh, np.arange(len(candidates)))
    best = None if outcome.best is None else int(candidates[outcome.best])
    return evolve(outcome, best=best, contenders=candidates[outcome.contenders])


def apply(procedure: Procedure, sampler: Sampler, candidates: np.ndarray) -> Outcome:
    """Run any procedure, and give a user's plain answer the form of an `Outcome`."""
    forgets = not (isinstance(procedure, BuiltIn) or trait(procedure, "memory"))
    if forgets and sampler.counts(candidates).any():
        return select_anew(partial(apply, procedure), sampler, candidates)
    answer = procedure.select(sampler, candidates.copy())
    if isinstance(answer, Outcome):
        return answer
    constrained = len(sampler.tolerances) > 0
    if answer is None and constrained:
        return Outcome(None, candidates[:0], verdicts=np.full(len(candidates), INFEASIBLE))
    if type(answer) is bool or not isinstance(answer, int | np.integer) or answer not in candidates:
        raise InputError(
            f"{type(procedure).__name__}.select must return one of its candidates, such as "
            f"candidates[means.argmax()]; got {answer!r}."
        )
    verdicts = np.where(candidates == answer, FEASIBLE, UNDECIDED) if constrained else None
    return Outcome(int(answer), np.array([answer]), verdicts=verdicts)


def run_procedure(procedure: Procedure, engine: Engine, candidates: np.ndarray) -> Outcome:
    """`apply`, come what may: after a solution is excluded the procedure starts again without it,
    and a first stage that is cut short leaves every candidate in contention."""
    sampler, run = Sampler(engine), engine.run
    while len(usable := sampler.usable(candidates)):
        try:
            outcome = apply(procedure, sampler, usable)
            break
        except Excluded:
            continue
        except (BudgetSpent, KeyboardInterrupt) as stop:
            run.interrupted |= isinstance(stop, KeyboardInterrupt)
            outcome = _leader(sampler, sampler.usable(usable))
            break
    else:
        outcome = Outcome(None, usable)
    if len(sampler.tolerances) and (outcome.verdicts is None or len(usable) < len(candidates)):
        verdicts = np.full(len(candidates), UNDECIDED)
        if outcome.verdicts is not None:
            verdicts[np.isin(candidates, usable)] = outcome.verdicts
        outcome.verdicts = verdicts
    return outcome


def _leader(sampler: Sampler, candidates: np.ndarray) -> Outcome:
    eligible = candidates[~(sampler.excesses(candidates) > 0).any(axis=1)]
    means = np.nan_to_num(sampler.means(eligible), nan=-np.inf)
    best = int(eligible[best_place(sampler, eligible, means)]) if len(eligible) else None
    return Outcome(best, candidates, True)


def conclude(sampler: Sampler, contenders: np.ndarray, finished: bool = True) -> Outcome:
    """The contender with the best mean wins; if the budget ended the procedure, it only leads."""
    if len(contenders) == 1:
        return Outcome(int(contenders[0]), contenders, not finished)
    best = int(contenders[best_place(sampler, contenders, sampler.means(contenders))])
    return Outcome(best, np.array([best]) if finished else contenders, not finished)


def top_up_or_share(sampler: Sampler, candidates: np.ndarray, counts: np.ndarray) -> bool:
    """Top up to `counts`. If the budget is short, share out what is left and return False."""
    held = sampler.counts(candidates)
    lacking = np.maximum(0, np.minimum(counts, 2.0**50) - held)
    total = lacking.sum()
    fits = total <= sampler.remaining
    if not fits:
        lacking = np.floor(lacking * (sampler.remaining / total))
    try:
        sampler.top_up(candidates, held + lacking.astype(np.int64))
    except BudgetSpent:
        return False
    return bool(fits)


def refuse_large_table(procedure: object, k: int, alternative: str) -> None:
    if k > MOST_PAIRED:
        raise InputError(
            f"{type(procedure).__name__} keeps a table of all pairs here and takes at most "
            f"{MOST_PAIRED:,} candidates, got {k:,}. Use {alternative}, or search with optimize."
        )


def best_if_clear(delta: float, alpha: float, noun: str = "candidate") -> str:
    """The indifference-zone guarantee in words."""
    return (
        f"With probability at least {percent(1 - alpha)}, the best {noun} is chosen whenever it "
        f"beats every other by {delta:g} or more."
    )


def alpha_field() -> Any:
    return field(default=0.05, validator=checks.validator(checks.error_rate))


def count_field(default: int, least: int) -> Any:
    return field(default=default, validator=checks.validator(checks.whole(least)))


@frozen(kw_only=True)
class IndifferenceZone(BuiltIn):
    """Base of the procedures to which differences under `delta` do not matter."""

    delta: float = field(validator=checks.validator(checks.positive))
    alpha: float = alpha_field()
    n0: int = count_field(10, least=2)

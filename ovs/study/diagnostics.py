"""Warnings about a run, and the limits of its claims."""

from __future__ import annotations

from ovs.inference.proportions import unseen_chance
from ovs.model.problem import Problem
from ovs.sampling.run import RunState
from ovs.selection.envelope import Envelope
from ovs.selection.procedure import Procedure, trait
from ovs.study.assumptions import claimed_columns
from ovs.study.confirmation.outcome import Confirmation
from ovs.study.estimates import Estimates

_FEWEST_TO_JUDGE = 5


def about_the_run(run: RunState, procedure: Procedure | None, informed: bool) -> list[str]:
    """What the executor noticed, failures, and what voids `procedure`'s guarantee. The run was
    `informed` if its cache held observations beforehand."""
    executor = run.executor
    warnings = list(executor.warnings())
    if failed := len(run.failures):
        fates = [
            f"{len(run.excluded):,} solution(s) were excluded for failing more than the others"
        ] * bool(run.excluded)
        fates += [
            "others were run in their place, which biases the means if failing depends on the "
            "outcome"
        ] * bool(run.failures.retried or not run.excluded)
        fate = "; elsewhere ".join(fates)
        cause = run.failures[0].cause.splitlines()[0]
        warnings.append(f"{failed:,} replication(s) failed, and {fate}. The first cause: {cause}")
    if procedure is None or not getattr(procedure, "guarantee", None):
        return warnings
    if run.crn and trait(procedure, "_needs_independence"):
        warnings.append(
            f"{type(procedure).__name__}'s guarantee assumes independent sampling, and is not "
            "proven with common random numbers (crn)."
        )
    if informed and trait(procedure, "memory"):
        condition = ", and the guarantee is not proven with them."
        if isinstance(procedure, Envelope):
            condition = ". The guarantee assumes that they did not decide who is compared here."
        elif trait(procedure, "_proven_with_memory"):
            condition = (
                ". The guarantee assumes that they decided neither which candidates are compared "
                "here nor how many observations each already had."
            )
        warnings.append(f"Earlier observations were reused{condition}")
    return warnings


def guarantee_of(procedure: Procedure | None, problem: Problem) -> str | None:
    constrained = problem.constraints and getattr(procedure, "_guarantee_with_constraints", None)
    return constrained or getattr(procedure, "guarantee", None)


def replayed_streams(procedure: Procedure) -> list[str]:
    return [
        f"{type(procedure).__name__}'s guarantee is withheld: this store is from release 1.0, and "
        "gave the selection the very replications that a search had seen. Use another seed."
    ]


def biased_cache(procedure: Procedure) -> list[str]:
    """Why a procedure that started from a search's observations has no guarantee."""
    if not getattr(procedure, "guarantee", None) or not trait(procedure, "memory"):
        return []
    return [
        f"{type(procedure).__name__}'s guarantee is withheld: it started from a cache that a "
        "search had filled, and a search keeps the solutions whose observations were lucky. "
        'Leave out cache, or use optimize with confirm="space", which may reuse such data.'
    ]


def about_the_confirmation(problem: Problem, done: Confirmation) -> list[str]:
    """A confirmation that is too small to show the outputs' shapes."""
    data = done.comparison.estimates
    n = int(data.counts[done.comparison.shown[0]])
    shapes = [data.shapes[column] for column in claimed_columns(problem)]
    if n >= _FEWEST_TO_JUDGE or all(shape.exact or not shape.varies for shape in shapes):
        return []
    return [
        f"The finalists had only {n} fresh observations each. That is too few to check the shape "
        "of the outputs, on which the confirmation rests."
    ]


def unseen(problem: Problem, data: Estimates, n: int) -> float | None:
    """The chance of an outcome that n observations may have missed. None if there are none, or if
    known ranges make the bounds allow for it."""
    if not n or not any(data.shapes[column].may_surprise for column in claimed_columns(problem)):
        return None
    return float(unseen_chance(n * data.batch, data.alpha))

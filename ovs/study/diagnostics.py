"""Warnings about assumptions that visibly fail."""

from __future__ import annotations

import numpy as np

from ovs.inference.shape import all_zero_or_one, strong_skewness
from ovs.model.problem import Problem
from ovs.sampling.run import RunState
from ovs.selection.procedure import Procedure, trait
from ovs.study.estimates import Estimates

_FEWEST_TO_JUDGE = 5


def about_the_run(run: RunState, procedure: Procedure | None, informed: bool) -> list[str]:
    """What the executor noticed, failures, and what voids `procedure`'s guarantee. The run was
    `informed` if its cache held observations beforehand."""
    executor = run.executor
    warnings = list(executor.warnings())
    if failed := len(run.failures):
        fate = (
            f"{len(run.excluded):,} solution(s) were excluded for it"
            if run.on_error == "exclude"
            else "others were run in their place, which biases the means if failing depends on "
            "the outcome"
        )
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
        warnings.append(
            "Earlier observations were reused. The guarantee assumes that they decided neither "
            "which candidates are compared here nor how many observations each already had."
            if trait(procedure, "_proven_with_memory")
            else "Earlier observations were reused, and the guarantee is not proven with them."
        )
    return warnings


def about_the_outputs(problem: Problem, judged: list[Estimates], table: Estimates) -> list[str]:
    """Outputs that are too far from normal for the claims that rest on the `judged` data, with
    the advice to batch. The `table` may show a spread that those data missed."""
    claimed = {problem.outputs[0], *(constraint.name for constraint in problem.constraints)}
    names: dict[str, list[str]] = {}
    for column, name in enumerate(problem.outputs):
        faults = [*(_fault(data, column) for data in judged), _missed(judged, table, column)]
        if name in claimed and any(faults):
            names.setdefault(next(filter(None, faults)), []).append(repr(name))
    batch = table.batch
    return [
        f"{'Each of the outputs' if outputs[1:] else 'The output'} {', '.join(outputs)} {fault}, "
        "so the stated confidence may be too high. "
        f"Use batch means, such as batch={10 * batch if batch == 1 else 4 * batch}."
        for fault, outputs in names.items()
    ]


def about_the_size(fresh: Estimates) -> list[str]:
    """A confirmation that is too small for the other checks."""
    n = int(fresh.counts.max())
    return [
        f"The finalists had only {n} fresh observations each. That is too few to check that the "
        "outputs are roughly normal, as the confirmation assumes."
    ] * (n < _FEWEST_TO_JUDGE)


def _missed(judged: list[Estimates], table: Estimates, column: int) -> str | None:
    """A rare outcome that one sample saw and another did not makes that one look exact."""
    varied = [data.varies(column) for data in (*judged, table)]
    if any(varied) and not all(varied[:-1]):
        return "varied in one part of the run and never in another"
    return None


def _fault(estimates: Estimates, column: int) -> str | None:
    seen = estimates.counts >= _FEWEST_TO_JUDGE
    if not seen.any():
        return None
    counts, sums = estimates.counts[seen], estimates.sums
    variances, moments = estimates.variances[seen, column], sums.moments[seen, column]
    varies = variances > 0
    first, total, squares, cubes = moments.T
    zero_or_one = all_zero_or_one(first, total, squares)
    if sums.batch == 1 and zero_or_one and (varies.any() or column > 0):
        return "is always 0 or 1"
    if not varies.any():
        return None
    if not varies.all():
        return f"never varied at {np.count_nonzero(~varies):,} solution(s), though it did at others"

    skewness = strong_skewness(counts, total, squares, cubes, variances)
    return None if skewness is None else f"is strongly skewed (skewness {skewness:.1f})"

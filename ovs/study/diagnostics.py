"""Warnings about assumptions that visibly fail."""

from __future__ import annotations

import numpy as np

from ovs.model.problem import Problem
from ovs.sampling.cache import CUBES, SHIFT, SQUARES, SUM
from ovs.sampling.sampler import Sampler
from ovs.selection.procedure import Procedure, trait
from ovs.study.evidence import Evidence

_SKEWED = 1.5
"""The skewness of single observations from which normal theory is unsafe for a first stage."""


def about_the_run(sampler: Sampler, procedure: Procedure | None) -> list[str]:
    """What the source noticed, failures, and streams that void `procedure`'s guarantee."""
    account = sampler.account
    warnings = list(account.source.warnings())
    if failed := len(account.failures):
        fate = (
            f"{len(account.excluded):,} solution(s) were excluded for it"
            if account.on_error == "exclude"
            else "others were run in their place, which biases the means if failing depends on "
            "the outcome"
        )
        cause = account.failures[0].cause.splitlines()[0]
        warnings.append(f"{failed:,} replication(s) failed, and {fate}. The first cause: {cause}")
    promising = getattr(procedure, "guarantee", None)
    if (
        procedure
        and promising
        and sampler.supply.streams.crn
        and trait(procedure, "_needs_independence")
    ):
        warnings.append(
            f"{type(procedure).__name__}'s guarantee assumes independent sampling, and is not "
            "proven with common random numbers (crn)."
        )
    return warnings


def about_the_outputs(problem: Problem, evidence: Evidence) -> list[str]:
    """Outputs that are too far from normal for the guarantees, each with the advice to batch."""
    judged = {problem.outputs[0], *(constraint.name for constraint in problem.constraints)}
    batch = evidence.tally.batch
    return [
        f"The output {name!r} {fault}, so the stated confidence may be too high. "
        f"Use batch means, such as batch={10 * batch if batch == 1 else 4 * batch}."
        for column, name in enumerate(problem.outputs)
        if name in judged and (fault := _fault(evidence, column))
    ]


def _fault(evidence: Evidence, column: int) -> str | None:
    seen = evidence.counts >= 5
    if not seen.any():
        return None
    counts = evidence.counts[seen]
    variances, moments = evidence.variances[seen, column], evidence.tally.moments[seen, column]
    varies = variances > 0
    # From a first value of 0 or 1, all others lie at 0 or at one step, whose powers are exact.
    first = moments[:, SHIFT]
    zero_or_one = np.isin(first, (0, 1)) & (
        moments[:, SQUARES] == (1 - 2 * first) * moments[:, SUM]
    )
    if evidence.tally.batch == 1 and zero_or_one.all() and (varies.any() or column > 0):
        return "is always 0 or 1"
    if not varies.any():
        return None
    if not varies.all():
        return f"never varied at {np.count_nonzero(~varies):,} solution(s), though it did at others"

    centre = moments[:, SUM] / counts
    third = moments[:, CUBES] / counts - 3 * centre * moments[:, SQUARES] / counts + 2 * centre**3
    with np.errstate(all="ignore"):  # cubes may overflow or vanish
        skewness = abs(np.average(third / variances**1.5, weights=counts))
    if skewness > _SKEWED + 2 * np.sqrt(6 / counts.sum()) and np.isfinite(skewness):
        return f"is strongly skewed (skewness {skewness:.1f})"
    return None

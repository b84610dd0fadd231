"""Warnings about assumptions that visibly fail."""

from __future__ import annotations

import numpy as np

from ovs.model.problem import Problem
from ovs.sampling.cache import CUBES, SHIFT, SQUARES, SUM
from ovs.sampling.sampler import Sampler
from ovs.selection.procedure import Procedure, trait
from ovs.study.estimates import Evidence

_FEWEST_TO_JUDGE = 5
_SKEWED = 1.5
"""The skewness of single observations from which normal theory is unsafe for a first stage."""


def about_the_run(sampler: Sampler, procedure: Procedure | None, informed: bool) -> list[str]:
    """What the source noticed, failures, and what voids `procedure`'s guarantee. The run was
    `informed` if its cache held observations beforehand."""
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
    if procedure is None or not getattr(procedure, "guarantee", None):
        return warnings
    if sampler.supply.streams.crn and trait(procedure, "_needs_independence"):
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


def about_the_outputs(problem: Problem, judged: list[Evidence], table: Evidence) -> list[str]:
    """Outputs that are too far from normal for the claims that rest on the `judged` data, with
    the advice to batch. The `table` may show a spread that those data missed."""
    claimed = {problem.outputs[0], *(constraint.name for constraint in problem.constraints)}
    names: dict[str, list[str]] = {}
    for column, name in enumerate(problem.outputs):
        faults = [*(_fault(data, column) for data in judged), _missed(judged, table, column)]
        if name in claimed and any(faults):
            names.setdefault(next(filter(None, faults)), []).append(repr(name))
    batch = table.tally.batch
    return [
        f"{'Each of the outputs' if outputs[1:] else 'The output'} {', '.join(outputs)} {fault}, "
        "so the stated confidence may be too high. "
        f"Use batch means, such as batch={10 * batch if batch == 1 else 4 * batch}."
        for fault, outputs in names.items()
    ]


def about_the_size(fresh: Evidence) -> list[str]:
    """A confirmation that is too small for the other checks."""
    n = int(fresh.counts.max())
    return [
        f"The finalists had only {n} fresh observations each. That is too few to check that the "
        "outputs are roughly normal, as the confirmation assumes."
    ] * (n < _FEWEST_TO_JUDGE)


def _missed(judged: list[Evidence], table: Evidence, column: int) -> str | None:
    """A rare outcome that one sample saw and another did not makes that one look exact."""
    varied = [data.varies(column) for data in (*judged, table)]
    if any(varied) and not all(varied[:-1]):
        return "varied in one part of the run and never in another"
    return None


def _fault(evidence: Evidence, column: int) -> str | None:
    seen = evidence.counts >= _FEWEST_TO_JUDGE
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

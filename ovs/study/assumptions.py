"""Whether the data visibly break what a published procedure's guarantee assumes.

Those procedures take a first stage of n0 observations for normal, and its variance for the noise.
"""

from __future__ import annotations

import math

import numpy as np

from ovs.inference.normality import batches_for, chance_of_rarer, safe_skewness, strong_skewness
from ovs.model.problem import Problem
from ovs.selection.envelope import Envelope
from ovs.selection.procedure import Procedure, first_stage
from ovs.study.estimates import Estimates

_FEWEST_EVENTS = 4
"""Expected in a first stage. With fewer, it too often has no spread or far too little."""


def broken_assumptions(problem: Problem, procedure: Procedure, table: Estimates) -> list[str]:
    """A sentence for each reason to withhold the guarantee, with what would work."""
    if not getattr(procedure, "guarantee", None) or isinstance(procedure, Envelope):
        return []
    n0, faults, factor = max(2, first_stage(procedure)), dict[str, list[str]](), 1.0
    for column in claimed_columns(problem):
        if fault := _fault(table, column, n0):
            faults.setdefault(fault[0], []).append(repr(problem.columns[column]))
            factor = max(factor, fault[1])
    if not faults:
        return []
    reasons = [f"{' and '.join(names)} {fault}" for fault, names in faults.items()]
    delta = getattr(procedure, "delta", None)
    remedies = [f"batch={_round_up(table.batch * factor)}"] * (factor > 1)
    remedies += [f"Envelope(delta={delta:g})" if delta else "Envelope"]
    return [
        f"{type(procedure).__name__}'s guarantee is withheld: it assumes normal outputs, and "
        f"{'; '.join(reasons)}. Use {' or '.join(remedies)}."
    ]


def claimed_columns(problem: Problem) -> list[int]:
    """The objective's, and the constraints'."""
    return sorted({0, *(problem.columns.index(c.label) for c in problem.constraints)})


def _fault(table: Estimates, column: int, n0: int) -> tuple[str, float] | None:
    """What is wrong with an output, and how many times larger the batches should be."""
    shape, samples = table.shapes[column], table.samples.at(np.s_[:, column])
    samples = samples.at(samples.counts > 1)
    if not len(samples.counts) or not shape.varies:
        return None
    quiet = int(np.count_nonzero(samples.variances == 0))
    skewness = strong_skewness(samples, safe_skewness(n0))
    if shape.binary:
        chance = chance_of_rarer(samples, shape.batch)
        if quiet or n0 * shape.batch * chance < _FEWEST_EVENTS:
            fault = f"is always 0 or 1, with too few of one of them for a first stage of {n0}"
            return fault, max(2.0, batches_for(1 / math.sqrt(chance * shape.batch), n0))
        return None
    if quiet:
        # With an output that is steady at some solutions and not skewed elsewhere, no batch helps.
        factor = batches_for(max(abs(shape.skewness), math.sqrt(n0)), n0) if skewness else 1.0
        return f"never varied at {quiet:,} of the solutions, though it did at others", factor
    if skewness:
        fault = f"is too skewed (about {skewness:.1f}) for a first stage of {n0}"
        return fault, max(2.0, batches_for(skewness, n0))
    return None


def _round_up(batch: float) -> int:
    unit = 10 ** max(0, math.floor(math.log10(batch)) - 1) * (5 if batch > 10 else 1)
    return math.ceil(batch / unit) * unit

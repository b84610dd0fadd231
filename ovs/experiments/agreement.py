"""Sets our figures against the published ones, and our means against the papers' claims."""

from __future__ import annotations

import math
from typing import Any

from ovs.experiments.cells import Cell
from ovs.experiments.experiment import Claim, Entry, Mean, Samples
from ovs.inference.means import student_t

AGREES, WITHIN_ERROR, DIFFERS = "agrees", "within error", "differs"
HOLDS, UNSETTLED, FAILS = "holds", "not settled", "fails"

LEGEND = (
    f'"{AGREES}": a count is within 3% of the printed one, PCS within 0.015, or a formula within '
    f'the printed digits. "{WITHIN_ERROR}": otherwise within three standard errors of the '
    "difference, the published figure's own included."
)

_THREE_ERRORS = 0.99865  # the normal distribution at 3


def compare_entry(entry: Entry, samples: Samples) -> dict[str, Any]:
    """A line of a table. Without a published figure, its agreement is None."""
    source, quantity, published = entry.source, entry.quantity, entry.published
    error = runs = seconds = None
    margin = 0.0
    if isinstance(source, Cell):
        sample = samples[source]
        ours, error = sample.mean(quantity.measure), sample.error(quantity.measure)
        runs, seconds = sample.runs, round(sample.seconds, 2)
        margin = _margin(entry, error, runs)
    else:
        ours = source()
    agreement = None
    if published is not None:
        gap = abs(ours - published) * (1 - 1e-12)  # a gap of exactly 0.015 is within 0.015
        close = gap < quantity.absolute + quantity.relative * abs(published)
        agreement = AGREES if close else WITHIN_ERROR if gap <= margin else DIFFERS
    return {
        "row": entry.row,
        "column": entry.column,
        "quantity": quantity.name,
        "published": published,
        "ours": ours,
        "standard_error": error,
        "agreement": agreement,
        "runs": runs,
        "cpu_seconds": seconds,
        "decimals": quantity.decimals,
    }


def _margin(entry: Entry, error: float, runs: int) -> float:
    """How far chance may put the two means apart. The published runs are taken to vary as ours."""
    variance = error**2 * runs
    if entry.quantity.probability and entry.published is not None:
        # A few runs that are all correct show no variance, and prove nothing.
        variance = max(variance, entry.published * (1 - entry.published))
    spread = math.sqrt(variance * (1 / runs + 1 / entry.published_runs))
    return float(student_t(_THREE_ERRORS, runs - 1)) * spread


def check_claim(claim: Claim, samples: Samples) -> dict[str, Any]:
    """A claim holds if each of its comparisons is significant at 5%, and fails if one goes the
    other way, at 5% for all of them together."""
    shown, against, unclear = [], [], []
    for smaller, larger in claim.pairs:
        (low, low_error), (high, high_error) = (_mean(m, samples) for m in (smaller, larger))
        error = math.hypot(low_error, high_error)
        df = min(samples[mean.cell].runs for mean in (smaller, larger)) - 1
        words = f"{smaller.label} {low:.3g}, {larger.label} {high:.3g}"
        if high - low > student_t(0.975, df) * error:
            shown.append(words)
        elif low - high > student_t(1 - 0.025 / len(claim.pairs), df) * error:
            against.append(words)
        else:
            unclear.append(words)
    outcome = FAILS if against else UNSETTLED if unclear else HOLDS
    return {
        "claim": claim.text,
        "outcome": outcome,
        "for": shown,
        "against": against,
        "unclear": unclear,
    }


def _mean(mean: Mean, samples: Samples) -> tuple[float, float]:
    sample = samples[mean.cell]
    return mean.times * sample.mean(mean.measure), mean.times * sample.error(mean.measure)

"""Sequential Selection with Memory (Pichitlamken, Nelson and Hong 2006)."""

from __future__ import annotations

import numpy as np
from attrs import field, frozen

from ovs import checks
from ovs.sampling.sampler import Sampler
from ovs.selection import triangles
from ovs.selection.procedure import (
    IndifferenceZone,
    Outcome,
    best_if_clear,
    conclude,
    count_field,
    refuse_large_table,
)


@frozen(kw_only=True)
class SSM(IndifferenceZone):
    """Samples the surviving candidates one observation at a time, and uses all earlier data.

    `estimator` gives the variance of a pair's difference: "summary" adds the two variances
    (Eq. 6); "paired" uses single differences (Eq. 2) and so keeps raw observations; "welch" is
    the summary with Welch's degrees of freedom (Eq. 7), which saves replications and is not
    proven. `c` sets the triangle's slope to delta / 2c.
    """

    c: int = count_field(1, least=1)
    estimator: str = field(
        default="summary", validator=checks.validator(checks.one_of("summary", "paired", "welch"))
    )

    @property
    def guarantee(self) -> str:
        unproven = " With Welch's degrees of freedom this is not proven."
        return best_if_clear(self.delta, self.alpha) + unproven * (self.estimator == "welch")

    def _check_size(self, k: int) -> None:
        if self.estimator != "summary":
            refuse_large_table(self, k, 'estimator="summary"')

    def _select(self, sampler: Sampler, candidates: np.ndarray) -> Outcome:
        if self.estimator == "paired":
            histories = sampler.histories(candidates, self.n0)
        else:
            sampler.top_up(candidates, self.n0)
        if len(candidates) == 1:
            return conclude(sampler, candidates)

        counts = sampler.counts(candidates)
        settings = self.alpha / (len(candidates) - 1), self.delta, self.c
        if self.estimator == "summary":
            regions = triangles.from_summaries(sampler.variances(candidates), counts - 1, *settings)
        else:
            paired = self.estimator == "paired"
            table, df = (
                _paired(histories) if paired else _welch(sampler.variances(candidates), counts)
            )
            regions = triangles.from_pairs(table, df, *settings)
        return triangles.race(sampler, candidates, regions, counts.min())


def _paired(histories: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    counts = np.array([len(history) for history in histories])
    counts = np.minimum(counts, np.sort(counts)[-2])  # no pair shares more than that
    scores = np.zeros((len(histories), counts.max()))
    for row, history, count in zip(scores, histories, counts, strict=True):
        row[:count] = history[:count]
    return triangles.paired_variances(scores, counts), np.minimum.outer(counts, counts) - 1


def _welch(variances: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sums = np.add.outer(variances, variances)
    shares = np.divide(variances[:, None], sums, out=np.full_like(sums, 0.5), where=sums > 0)
    terms = shares**2 / (counts[:, None] + 1)
    return sums, np.floor(1 / (terms + terms.T) - 2 + 1e-9)

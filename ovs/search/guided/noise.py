"""How noisy each measure is, from repeated solutions and from the residuals of the fit."""

from __future__ import annotations

import numpy as np

from ovs.sampling.sampler import Sampler
from ovs.search.guided.records import Records

ANCHOR_ERRORS = 3.0
"""The standard errors by which a model may differ from a solution's own mean."""

_TAIL = 8.0
"""And by this many more from a single look. Else one from a long tail would pass for a poor, noisy
solution and count for little, and the fit would miss that part of the mean."""

_FEWEST_FOR_OWN = 16
_PRIOR_DF = 20
"""The weight of the pooled variance against a solution's own. With skewed noise a small sample's
own is lowest just where its mean is off."""
_MOST_DF = 30
_FEWEST_POOLED_DF = 5
_POOLED = 0.25
"""The share of the data, on either side of a level, that its variance is pooled over."""

_REPEATS_TO_TRUST_A_FLAG = 8
_REPEATS_TO_TRUST_TIES = 3


class Noise:
    """A measure is `exact` until two observations of one solution differ. One whose output is only
    ever 0 or 1 is a `chance`, and is exact only once repeats have agreed on both of its values.

    `variances` holds, for each row of the records, the variance of one observation. It is pooled
    over solutions of about the same fitted value, since noise tends to go with the level.
    """

    def __init__(self, records: Records, sampler: Sampler) -> None:
        self._records, self._sampler, self._crn = records, sampler, sampler.crn
        self._varied = np.zeros(records.measures, bool)
        self._pooled: list[tuple[np.ndarray, np.ndarray]] = []

    def update(self) -> None:
        records, sampler = self._records, self._sampler
        means, counts = records.means, records.counts[:, None]
        self.repeats = int(counts.sum()) - len(counts)
        self._varied |= records.squares.any(axis=0)
        self.lows, self.highs = sampler.bounds().T
        self.chance = sampler.binary & np.isclose(self.highs - self.lows, 1) & (sampler.batch == 1)
        self.chance[1:] &= (self.lows < 0)[1:] & (self.highs > 0)[1:]
        agreed = [((counts - 1) * (means == end)).sum(axis=0) for end in (self.lows, self.highs)]
        self.exact = ~self._varied & ~(
            self.chance & (np.minimum(*agreed) < _REPEATS_TO_TRUST_A_FLAG)
        )

        self.variances = np.zeros_like(means)
        self._pooled = [self._pool(measure) for measure in range(records.measures)]
        for measure in np.flatnonzero(~self.exact).tolist():
            pooled = self.at(records.fitted[:, measure], measure)
            own = (records.counts >= _FEWEST_FOR_OWN) & ~self.chance[measure]
            squares, df = own * records.squares[:, measure], own * (records.counts - 1)
            self.variances[:, measure] = (squares + _PRIOR_DF * pooled) / (df + _PRIOR_DF)

    def anchor(self) -> None:
        """Keep the fitted values within reach of the observed ones, whatever a model says."""
        records, spans = self._records, np.where(self.chance, self.highs - self.lows, 0)
        variances = np.where(self.chance, spans**2 / 4, self.variances)
        counts = records.counts[:, None]
        reach = (ANCHOR_ERRORS + _TAIL / counts) * np.sqrt(variances / counts) * ~self.exact
        records.fitted = records.fitted.clip(records.means - reach, records.means + reach)

    def _pool(self, measure: int) -> tuple[np.ndarray, np.ndarray]:
        """Fitted values in ascending order, and the running variance at each."""
        records = self._records
        df = np.minimum(records.counts - 1.0, _MOST_DF)
        squares = records.squares[:, measure] * df / np.maximum(1, records.counts - 1)
        if not self._crn:  # common noise leaves no residuals
            df, squares = df + records.misfit_df[:, measure], squares + records.misfit[:, measure]
        rows = np.flatnonzero(df > 1e-6)
        if not squares[rows].any():
            return np.zeros(1), np.zeros(1)
        rows = rows[records.fitted[rows, measure].argsort(kind="stable")]
        ends = df[rows].cumsum()
        middles, reach = (
            ends - df[rows] / 2,
            max(_FEWEST_POOLED_DF, 1.5 * np.sqrt(ends[-1]), _POOLED * ends[-1]),
        )
        first = ends.searchsorted(middles - reach)
        last = np.minimum(ends.searchsorted(middles + reach) + 1, len(rows))
        # Differences of running totals would lose small variances beside huge ones.
        edges = np.column_stack([first, last]).ravel()
        totals = np.add.reduceat(np.append(squares[rows], 0), edges)[::2]
        pooled = totals / (ends[last - 1] - ends[first] + df[rows[first]])
        return records.fitted[rows, measure], np.maximum(pooled, 0.1 * pooled[pooled > 0].min())

    def at(self, levels: np.ndarray, measure: int) -> np.ndarray:
        """The variance of one observation at solutions whose means are `levels`."""
        if self.exact[measure]:
            return np.zeros(len(levels))
        if self.chance[measure]:
            low, high = self.lows[measure], self.highs[measure]
            return np.maximum((levels - low) * (high - levels), 0.002 * (high - low) ** 2)
        return np.interp(levels, *self._pooled[measure])

    def wants_a_repeat(self, effort: int) -> bool:
        """Whether to look at the incumbent again, to tell noise from the surface's own roughness.
        Where values often tie, agreement says less."""
        if not self.exact.all():
            return self.repeats < 1 + effort // 20 or not self._varied.any()
        scores = self._records.means[:, 0]
        tied = (self._records.means == self._records.means.round()).all(axis=0).any()
        tied |= len(np.unique(scores)) < 0.5 * len(scores)
        doublings = np.log2(max(1, effort / 32))
        return self.repeats < (_REPEATS_TO_TRUST_TIES + doublings if tied else 1 + doublings // 2)

"""One measure's model, of the whole space or of the region around the incumbent."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ovs.search.guided.columns import Columns
from ovs.search.guided.encoding import Encoding, Inputs
from ovs.search.guided.links import Compressed, Link, LogOdds, typical_size
from ovs.search.guided.noise import Noise
from ovs.search.guided.posterior import Normal, Posterior
from ovs.search.guided.process import Data, Process
from ovs.search.guided.records import Records, places_in
from ovs.search.guided.region import TRUSTED, Region

Guess = Callable[[np.ndarray], np.ndarray]

_LOCAL_REACH = 8.0
_FARTHEST = 2.5 * TRUSTED
_MOST_FOLDED = 1000
_MOST_UNPICKED = 12
_WORST_MISFIT = 30.0
_FIRST_SWEEPS, _FEW = 10, 60


class Model:
    """A Gaussian process on the records. Its hyperparameters come from a window of them.

    The global model compresses poor values, and measures distance along the variables. The local
    one leaves values as they are, measures distance in the region's own axes, and trusts a point
    less the farther out it lies, as the remainder of a quadratic grows.
    """

    def __init__(
        self,
        columns: Columns,
        records: Records,
        noise: Noise,
        measure: int,
        *,
        local: bool,
        crn: bool,
        guess: Guess | None,
    ) -> None:
        self._columns, self._records, self._noise = columns, records, noise
        self.measure, self._crn, self._guess = measure, crn, guess
        self.encoding = Encoding(columns)
        pairs = sum(len(order) ** 2 for order in columns.orders)
        self._capacity = min(320, 80 + 10 * columns.count + pairs // 2)
        self._local = local
        self.region: Region | None = None
        self._window, self._newest = np.empty(0, np.int64), -1
        self.fitted_at = -1

    def fit(self, step: int, incumbent: int, region: Region | None) -> None:
        """Condition on the records, in which `incumbent` is a row."""
        records, measure = self._records, self.measure
        if self._local:
            self.region, self.encoding = region, Encoding(self._columns, region)
        if self.fitted_at < 0:
            self.process = Process(self.encoding, local=self._local, guess=self._guess is not None)
        # What 0/1 outputs have in common is no shift, and to fit one unsettles their odds.
        self.process.crn = crn = self._crn and not self._noise.chance[measure]
        radii = self.region.radii(records.units) if self.region else np.zeros(len(records))
        window = self._nearest(radii) if self._local else self._admitted(incumbent)
        rest = np.setdiff1d(np.flatnonzero(radii <= _FARTHEST), window, assume_unique=True)
        # Under common random numbers the rest repeat the window's first replications.
        rest = rest[: 0 if crn else None]
        rest = rest[np.lexsort([-rest, -records.counts[rest]])[:_MOST_FOLDED]]
        rows = np.concatenate([window, rest])
        self.link = self._link(window, incumbent)
        self._level = records.units[incumbent], records.fitted[incumbent, measure]
        inputs, first = self._inputs(records.units[rows]), np.arange(len(window))

        sweeps = _FIRST_SWEEPS if self.fitted_at < 0 else 1 + (len(window) < _FEW)
        sweeps += step - self.fitted_at > 1
        chance = self._noise.chance[measure]
        doubt = 0.01 if chance else max(0.1, 2 / np.sqrt(1 + self._noise.repeats))
        data = self._data(rows, inputs, radii)
        self.process.learn(data.at(first), sweeps, doubt)
        others = data.at(np.arange(len(window), len(rows))) if len(rest) else None
        self.posterior = Posterior(self.process, data.at(first), others)
        self._rows, self._data_used = rows, data
        self._window, self.fitted_at = records.handles[window], step
        if not self._local:
            self._worth = self.process.leverages * data.counts[first] / (1 + data.poor[first])

    def _nearest(self, radii: np.ndarray) -> np.ndarray:
        """The rows that say most about the region."""
        order = np.argsort((1 + radii**6) / self._records.counts + 1e-3 * radii, kind="stable")
        return np.sort(order[radii[order] <= _FARTHEST][: self._capacity])

    def _admitted(self, incumbent: int) -> np.ndarray:
        """The last window, less the rows that the others best make up for, and the new rows."""
        records = self._records
        new = records.handles > self._newest
        self._newest = int(records.handles[-1])
        ranked = records.ranked()
        unpicked = ranked[(new & (records.picked == 0))[ranked]]
        picked = ranked[(records.picked > max(0, self.fitted_at))[ranked]]
        room = max(_MOST_UNPICKED, self._capacity - len(self._window) - len(picked))
        old = records.rows(self._window)
        if len(old):
            old = old[np.argsort(-self._worth, kind="stable")[: self._capacity]]
        picked = picked[: self._capacity // 3 if len(old) else self._capacity]
        return np.unique(np.concatenate([[incumbent], old[old >= 0], picked, unpicked[:room]]))

    def _link(self, window: np.ndarray, incumbent: int) -> Link:
        records, noise, measure = self._records, self._noise, self.measure
        pivot = 0.0 if measure else records.fitted[incumbent, 0]
        if noise.chance[measure]:
            return LogOdds(pivot, noise.lows[measure], noise.highs[measure])
        if self.region:
            near = self.region.radii(records.units[window]) <= TRUSTED
            window = window[near] if near.any() else window
        errors = np.sqrt(noise.variances[window, measure] / records.counts[window])
        scale = typical_size(records.means[window, measure] - pivot, errors)
        return Compressed(pivot, scale, _LOCAL_REACH if self._local else 1.0)

    def _data(self, rows: np.ndarray, inputs: Inputs, radii: np.ndarray) -> Data:
        records, measure = self._records, self.measure
        anchors, counts = records.fitted[rows, measure], records.counts[rows]
        variances = self._noise.variances[rows, measure]
        targets, noise = self.link.linearized(records.means[rows, measure], anchors, variances)
        return Data(
            inputs, targets, noise, counts, self.link.forward(anchors) ** 2, radii[rows] ** 6
        )

    def _inputs(self, units: np.ndarray) -> Inputs:
        inputs = self.encoding(units)
        if self._guess is None:
            return inputs
        centre, level = self._level
        guesses = self._guess(np.concatenate([centre[None], units]))
        feature = self.link.forward(guesses[1:] - guesses[0] + level)
        return Inputs(inputs.places, np.column_stack([inputs.features, feature]))

    def write_back(self) -> None:
        """Leave the fitted values, and the evidence on the noise (MacKay 1992), in the records."""
        records, process, measure = self._records, self.process, self.measure
        if self._noise.exact[measure]:
            return
        rows, data, n = self._rows, self._data_used, len(self._window)
        squares = np.minimum(process.noise_squares, _WORST_MISFIT * process.noise_df)
        variances = process.noise_factor * self._noise.variances[rows[:n], measure]
        records.misfit[rows[:n], measure] = squares * variances
        records.misfit_df[rows[:n], measure] = process.noise_df
        trusted = data.far <= TRUSTED**6
        fitted = self.link.backward(self.posterior.fitted)
        records.fitted[rows[trusted], measure] = fitted[trusted]

    def means(self, units: np.ndarray) -> np.ndarray:
        """The posterior means on the link's scale, which is much cheaper than `at`."""
        return self.posterior.means(self._inputs(units))

    def at(self, units: np.ndarray, handles: np.ndarray) -> Normal:
        return self.posterior.at(self._inputs(units), places_in(self._window, handles))

    def noise_at(self, latent: np.ndarray) -> np.ndarray:
        """The variance of one observation on the link's scale, less the part that is common."""
        values, process = self.link.backward(latent), self.process
        variances = self._noise.at(values, self.measure) * self.link.slopes(values) ** 2
        return process.noise_factor * (1 - process.common_shares[0]) * variances

    def misfit_at(self, units: np.ndarray, latent: np.ndarray) -> np.ndarray:
        far = self.region.radii(units) ** 6 if self.region else np.zeros(len(units))
        return self.process.misfit(latent**2, far)

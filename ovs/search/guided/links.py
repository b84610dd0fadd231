"""The scales on which measures are modelled. Only values near a *pivot* matter: the incumbent's
score, or a constraint's limit. On every scale the pivot is 0, and values that matter are near 1."""

from __future__ import annotations

import numpy as np
from attrs import frozen
from scipy.special import expit, logit

_FEWEST_BEFORE_A_JUMP = 3
_JUMP = 1e4
"""Values this many times farther out than the others are taken for a penalty, not for a slope."""

_LOG_ODDS_UNIT = 3.0
_LONGEST_STEP = 4.0
"""In log odds. One surprising outcome must not throw the next fit far out."""


@frozen
class Compressed:
    """Straight for `reach` times `scale` around the pivot, and logarithmic beyond, so that cliffs
    and huge costs do not spoil the fit near the optimum."""

    pivot: float
    scale: float
    reach: float = 1.0

    def forward(self, values: np.ndarray) -> np.ndarray:
        return self.reach * np.arcsinh((values - self.pivot) / (self.reach * self.scale))

    def backward(self, latent: np.ndarray) -> np.ndarray:
        return self.pivot + self.reach * self.scale * np.sinh((latent / self.reach).clip(-50, 50))

    def slopes(self, values: np.ndarray) -> np.ndarray:
        return 1 / np.hypot(self.scale, (values - self.pivot) / self.reach)

    def linearized(
        self, means: np.ndarray, anchors: np.ndarray, variances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Targets, and the variances of single observations. Bending at the `anchors` and going on
        straight from there leaves skewed noise unbiased."""
        slopes = self.slopes(anchors)
        return self.forward(anchors) + (means - anchors) * slopes, variances * slopes**2


@frozen
class LogOdds:
    """For a measure whose observations are `low` or `high`. Each fit is one step of iteratively
    reweighted least squares (Nelder and Wedderburn 1972), as in logistic regression."""

    pivot: float
    low: float
    high: float

    def _chances(self, values: np.ndarray | float) -> np.ndarray:
        centre = (self.pivot - self.low) / (self.high - self.low)
        least = max(1e-5, min(0.004, centre / 10, (1 - centre) / 10))
        return np.clip((values - self.low) / (self.high - self.low), least, 1 - least)

    def forward(self, values: np.ndarray) -> np.ndarray:
        return (logit(self._chances(values)) - logit(self._chances(self.pivot))) / _LOG_ODDS_UNIT

    def backward(self, latent: np.ndarray) -> np.ndarray:
        chances = expit(_LOG_ODDS_UNIT * latent + logit(self._chances(self.pivot)))
        return self.low + (self.high - self.low) * chances

    def slopes(self, values: np.ndarray) -> np.ndarray:
        chances = self._chances(values)
        return 1 / (_LOG_ODDS_UNIT * (self.high - self.low) * chances * (1 - chances))

    def linearized(
        self, means: np.ndarray, anchors: np.ndarray, variances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        chances = self._chances(anchors)
        surprises = (means - self.low) / (self.high - self.low) - chances
        weights = np.maximum(chances * (1 - chances), np.abs(surprises) / _LONGEST_STEP)
        targets = self.forward(anchors) + surprises / weights / _LOG_ODDS_UNIT
        return targets, np.where(variances > 0, 1, 0.05) / weights / _LOG_ODDS_UNIT**2


Link = Compressed | LogOdds


def penalized(deviations: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The values that lie out of all proportion to those nearer the pivot."""
    sizes = np.maximum(np.abs(deviations), np.median(errors))
    ranked = np.sort(sizes)
    jumps = (ranked[1:] > _JUMP * ranked[:-1]) & (ranked[:-1] > 0)
    jumps[: _FEWEST_BEFORE_A_JUMP - 1] = False
    return sizes >= ranked[1:][jumps].min(initial=np.inf)


def typical_size(deviations: np.ndarray, errors: np.ndarray) -> float:
    """The usual distance from the pivot, never 0. Penalties must not set it, even where they are
    the majority."""
    sizes = np.abs(deviations)
    sizes = np.minimum(sizes, sizes[~penalized(deviations, errors)].max())
    return float(max(1.25 * np.median(sizes), 2 * np.median(errors)) or sizes.mean() or 1.0)

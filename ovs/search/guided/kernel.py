"""The prior covariance of a measure's means."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ovs.search.guided.encoding import Inputs, norms, squared_distances

FINER = 8
_LEVEL = 4.0


class Kernel(NamedTuple):
    """The sum of a `smooth` Matérn 5/2 process, a `fine` Matérn 3/2 one for ripples, all products
    of `pairs` of places, the features, and a level. `stretch` scales each place for the Matérn
    parts, and `spread` is the deviation of each feature's coefficient. A solution also has a
    deviation of its own, whose variance is `rough`."""

    smooth: float
    fine: float
    pairs: float
    rough: float
    stretch: np.ndarray
    spread: np.ndarray

    def curved(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        """The part that depends on the places."""
        distances = np.sqrt(squared_distances(these * self.stretch, those * self.stretch))
        decay = np.exp(-distances)
        total = distances * (self.smooth / 3)
        total += self.smooth
        total *= distances
        total += self.smooth
        total *= decay
        distances *= FINER * self.fine
        distances += self.fine
        distances *= fine_decay(decay)
        total += distances
        products = (these * np.sqrt(self.pairs)) @ those.T
        products *= products
        total += products
        total += _LEVEL
        return total

    def __call__(self, these: Inputs, those: Inputs) -> np.ndarray:
        total = self.curved(these.places, those.places)
        total += (these.features * self.spread**2) @ those.features.T
        return total

    def variances(self, inputs: Inputs) -> np.ndarray:
        pairs = self.pairs * norms(inputs.places) ** 2
        return self.smooth + self.fine + _LEVEL + pairs + norms(inputs.features * self.spread)

    def parts(self, inputs: Inputs) -> tuple[np.ndarray, ...]:
        """Among the inputs: the covariance; its smooth, fine and pairs parts at unit amplitude;
        and its slope against the squared distance, times -2."""
        places, features = inputs.places * self.stretch, inputs.features * self.spread
        distances = np.sqrt(squared_distances(places, places))
        decay = np.exp(-distances)
        slopes = (1 + distances) * decay
        smooth = slopes + distances**2 * decay / 3
        decay = fine_decay(decay)
        fine = (1 + FINER * distances) * decay
        pairs = (inputs.places @ inputs.places.T) ** 2
        total = self.smooth * smooth + self.fine * fine + self.pairs * pairs + features @ features.T
        slopes = self.smooth / 3 * slopes + self.fine * FINER**2 * decay
        return total + _LEVEL, smooth, fine, pairs, slopes


def fine_decay(decay: np.ndarray) -> np.ndarray:
    """The eighth power, in place. The floor keeps clear of subnormal numbers, which are slow."""
    np.maximum(decay, 1e-4, out=decay)
    for _ in range(3):
        decay *= decay
    return decay

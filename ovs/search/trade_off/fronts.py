"""Fronts of points whose coordinates are all better when larger."""

from __future__ import annotations

import numpy as np

_DIRECTIONS = {2: 200, 3: 600}
_MUCH, _CLEAR = 0.25, 6.0
_GOLDEN = (5**0.5 - 1) / 2


def unbeaten(values: np.ndarray) -> np.ndarray:
    """The rows that no other matches in every column. Of equal rows, the first is kept."""
    order, kept = np.lexsort(-values.T[::-1]), []
    while len(order):
        kept.append(order[0])
        order = order[(values[order] > values[order[0]]).any(axis=1)]
    return np.array(kept, np.int64)


def worth_their_price(front: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """False for a point that gives up much of the front's extent in one column, and gains in the
    others no more than its standard `errors`."""
    losses = (front[None] - front[:, None]) / np.maximum(np.ptp(front, axis=0), 1e-300)
    within = (front[None] >= (front - errors)[:, None]).all(axis=2)
    clear = ((losses > _MUCH) & (front[None] > (front + _CLEAR * errors)[:, None])).any(axis=2)
    worth = ~(within & clear).any(axis=1)
    return worth | ~worth.any()


class Hypervolume:
    """The volume between a front and a point that lies `margin` times its extent beyond its worst.

    It is proportional to the mean, over directions from that point, of the farthest reach to the
    power of the dimension (Golovin and Zhang 2020). So each direction has a best point of its own.
    `least` is the smallest extent that is believed of a front, such as one of a single point.
    """

    def __init__(self, front: np.ndarray, margin: float, least: np.ndarray) -> None:
        self.extent = np.maximum(np.ptp(front, axis=0), np.maximum(least, 1e-150))
        self._origin = front.max(axis=0) - (1 + margin) * self.extent
        self.directions = _directions(front.shape[1])

    def reaches(self, values: np.ndarray, directions: np.ndarray | None = None) -> np.ndarray:
        """How far each point reaches, as [point, direction]; negative behind the origin."""
        directions = self.directions if directions is None else directions
        shares = (values - self._origin) / self.extent
        return np.minimum.reduce(
            [np.outer(s, 1 / d) for s, d in zip(shares.T, directions.T, strict=True)]
        )

    def closeness(self, values: np.ndarray) -> np.ndarray:
        """0 for the points on the front of `values`, and below 0 by how far the others lag."""
        reaches = self.reaches(values, self.directions[::4])
        return (reaches - reaches.max(axis=0)).max(axis=1)

    def best_subset(self, values: np.ndarray, most: int, least_gain: float = 0.0) -> list[int]:
        """Greedily, until a point would add less than the share `least_gain` of the volume."""
        volumes = np.maximum(0, self.reaches(values)) ** values.shape[1]
        covered, chosen = np.zeros(volumes.shape[1]), list[int]()
        while len(chosen) < most:
            gains = np.maximum(0, volumes - covered).sum(axis=1)
            if chosen and gains.max() <= least_gain * covered.sum():
                break
            chosen.append(int(gains.argmax()))
            covered = np.maximum(covered, volumes[chosen[-1]])
        return chosen


def _directions(d: int) -> np.ndarray:
    """Evenly spread over the positive part of the circle or the sphere."""
    n = _DIRECTIONS[d]
    shares = (np.arange(n) + 0.5) / n
    angles = np.pi / 2 * (shares if d == 2 else (np.arange(n) + 0.5) * _GOLDEN % 1)
    flat = np.column_stack([np.cos(angles), np.sin(angles)])
    return flat if d == 2 else np.column_stack([flat * np.sqrt(1 - shares**2)[:, None], shares])

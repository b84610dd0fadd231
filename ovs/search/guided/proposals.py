"""Where the guided search looks: a first design, and pools of points near good ones."""

from __future__ import annotations

import numpy as np

from ovs.search.guided.encoding import Encoding
from ovs.search.guided.surrogate import Surrogate
from ovs.space.lattice import Lattice, distinct

_LONGEST_STEP = 0.4
_POOL = 320


def spread_out(lattice: Lattice, rng: np.random.Generator, first: np.ndarray, n: int) -> np.ndarray:
    """`first`, and random points that each lie farthest, of a few tried, from those before."""
    points = distinct(np.concatenate([first[None], lattice.sample(rng, 4 * n)]))
    places = Encoding(lattice)(points).places
    chosen, nearest = [0], np.full(len(points), np.inf)
    while len(chosen) < min(n, len(points)):
        nearest = np.minimum(nearest, ((places - places[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(nearest.argmax()))
    return points[chosen]


def perturbed(
    lattice: Lattice, rng: np.random.Generator, centres: np.ndarray, elite: np.ndarray
) -> np.ndarray:
    """A random move from each centre, repaired to meet the rules.

    The length of a move and the share of the variables that it changes are log-uniform, so every
    size of trust region is tried at once. Some moves are differences of `elite` points, which
    run along ridges and keep linear rules.
    """
    n, d = centres.shape
    sizes = lattice.sizes
    changed = rng.random((n, d)) < (1 / d) ** rng.random((n, 1))
    changed[np.arange(n), rng.integers(d, size=n)] = True
    shortest = min(_LONGEST_STEP, 1 / sizes[lattice.ordered].max(initial=1))
    lengths = _LONGEST_STEP * (shortest / _LONGEST_STEP) ** rng.random((n, 1))
    steps = rng.standard_normal((n, d)) * np.maximum(0.8, lengths * sizes)
    steps = np.copysign(np.maximum(1, np.abs(steps).round()), steps) * changed

    along = np.flatnonzero(rng.random(n) < 0.15)
    ends = elite[rng.integers(len(elite), size=(2, len(along)))]
    steps[along] = ((ends[0] - ends[1]) * rng.choice([0.25, 0.5, 1], (len(along), 1))).round()
    points = centres + steps.astype(np.int64)
    if not lattice.ordered.all():
        others = np.where(changed, rng.integers(sizes, size=(n, d)), centres)
        points = np.where(lattice.ordered, points, others)
    return lattice.repair(points, rng)


def climbed(
    surrogate: Surrogate,
    lattice: Lattice,
    rng: np.random.Generator,
    starts: np.ndarray,
    elite: np.ndarray,
) -> np.ndarray:
    """Points of high posterior mean, the best first, reached from the best of `starts`."""
    points = _ranked(surrogate, starts)
    for _ in range(1 if len(lattice.sizes) < 4 else 2 if len(lattice.sizes) < 12 else 3):
        centre = points[0]
        moved = perturbed(lattice, rng, np.tile(centre, (96, 1)), elite)
        points = _ranked(surrogate, np.concatenate([points[:8], moved]))
        if len(lattice.sizes) > 2:
            # Moves that each help tend to help together.
            blends = np.tile(centre, (9, 1))
            for count, point in enumerate(points[:8], 1):
                blends[count] = np.where(blends[count - 1] == centre, point, blends[count - 1])
            points = _ranked(surrogate, np.concatenate([points[:8], lattice.repair(blends, rng)]))
    return points[:8]


def _ranked(surrogate: Surrogate, points: np.ndarray) -> np.ndarray:
    points = distinct(points)
    means = surrogate.means(points)
    return points[np.lexsort([-means[:, 0], np.maximum(0, means[:, 1:]).sum(axis=1)])]


def pool(
    lattice: Lattice, rng: np.random.Generator, predicted_best: np.ndarray, elite: np.ndarray
) -> np.ndarray:
    """The `predicted_best`, the `elite`, moves from both, and random points."""
    n = _POOL
    centres = [
        np.tile(predicted_best[0], (n // 2, 1)),
        elite[rng.integers(len(elite), size=n // 4)],
    ]
    return distinct(
        np.concatenate(
            [
                predicted_best,
                elite,
                lattice.neighbors(predicted_best[0], rng, 16),
                perturbed(lattice, rng, np.concatenate(centres), elite),
                lattice.sample(rng, n // 4),
            ]
        )
    )

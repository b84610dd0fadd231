"""Newton steps on the surrogate, which random moves cannot match along a narrow valley or the edge
of a constraint."""

from __future__ import annotations

import warnings

import numpy as np

from ovs.search.guided.columns import Columns
from ovs.search.guided.region import Region
from ovs.search.guided.surrogate import Surrogate

_MOST_FOR_ALL_PAIRS = 24
_PROBE = 0.1
"""The step of the finite differences, in the region's axes."""
_FRACTIONS = np.array([1.0, 0.9, 0.6, 0.3, 0.1])
_ITERATIONS = 20
_FLATTEST = 0.02


def newton_steps(
    surrogate: Surrogate, columns: Columns, region: Region, centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Points on the way to the optimum of the surrogate's quadratic around `centre`, in unit
    shares; and, without constraints, the axes of the quadratic's contours."""
    d = len(columns.numeric)
    pairs = d <= _MOST_FOR_ALL_PAIRS
    axes = region.axes if pairs else np.diag(region.deviations)

    def moved(steps: np.ndarray) -> np.ndarray:
        units = np.tile(centre, (len(steps), 1))
        units[:, columns.numeric] += steps @ axes
        return units

    each, (first, second) = np.eye(d), np.triu_indices(d * pairs, 1)
    probes = np.concatenate([np.zeros((1, d)), each, -each, each[first] + each[second]])
    values = surrogate.means(moved(_PROBE * probes)).T
    values[0] *= -1  # all measures are now to be low
    level, up, down, both = np.split(values, [1, d + 1, 2 * d + 1], axis=1)
    slopes, bends = (up - down) / (2 * _PROBE), (up + down - 2 * level) / _PROBE**2
    if not pairs:
        step = -slopes[0] / np.maximum(bends[0], np.abs(slopes[0]) / 2 + 1e-300)
        return moved(np.outer(_FRACTIONS, step)), None

    curvatures = bends[:, None] * each
    mixed = (both - up[:, first] - up[:, second] + level) / _PROBE**2
    curvatures[:, first, second] = curvatures[:, second, first] = mixed
    step = _solved(level[:, 0], slopes, curvatures, *_walls(columns, centre, axes))
    sizes, directions = np.linalg.eigh(curvatures[0])
    contours = None
    if len(values) == 1 and sizes[-1] > 0:
        lengths = np.maximum(np.abs(sizes) / sizes[-1], _FLATTEST) ** -0.5
        contours = (directions * (lengths / np.sqrt((lengths**2).mean()))).T @ axes
    return moved(np.outer(_FRACTIONS, step)), contours


def _walls(columns: Columns, centre: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ranges, as matrix @ step <= room. Rules are met afterwards, by repair."""
    lengths, shares = np.linalg.norm(axes, axis=0), centre[columns.numeric]
    matrix = axes.T / lengths[:, None]
    return np.concatenate([matrix, -matrix]), np.append((1 - shares) / lengths, shares / lengths)


def _solved(
    level: np.ndarray,
    slopes: np.ndarray,
    curvatures: np.ndarray,
    walls: np.ndarray,
    room: np.ndarray,
) -> np.ndarray:
    """The step within the region that minimizes the first quadratic, with the others at most 0."""
    from scipy.optimize import minimize

    d = slopes.shape[1]
    reach = 1.5 * np.sqrt(d)
    sizes = np.linalg.norm(slopes, axis=1) + np.abs(curvatures).max(axis=(1, 2)) + 1e-300
    level, slopes, curvatures = (
        level / sizes,
        slopes / sizes[:, None],
        curvatures / sizes[:, None, None],
    )
    walls, room = walls[room < reach], room[room < reach]
    # Every limit is a quadratic that must be at most 0: the measures, the walls and the reach.
    level = np.concatenate([level, -room, [-reach / 2]])
    slopes = np.vstack([slopes, walls, np.zeros(d)])
    curvatures = np.concatenate([curvatures, np.zeros((len(room), d, d)), [np.eye(d) / reach]])

    def values(step: np.ndarray) -> np.ndarray:
        return level + (slopes + curvatures @ step / 2) @ step

    def gradients(step: np.ndarray) -> np.ndarray:
        return slopes + curvatures @ step

    limits = {"type": "ineq", "fun": lambda s: -values(s)[1:], "jac": lambda s: -gradients(s)[1:]}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        step = minimize(
            lambda s: values(s)[0] - level[0],
            np.zeros(d),
            jac=lambda s: gradients(s)[0],
            method="SLSQP",
            constraints=limits,
            options={"maxiter": _ITERATIONS, "ftol": 1e-7},
        ).x
    return np.nan_to_num(step).clip(-reach, reach)

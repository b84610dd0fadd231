"""What earlier runs suggest: solutions to try first, and a guess at each measure's surface."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ovs.errors import InputError
from ovs.model.problem import score_sign
from ovs.search.context import SearchContext
from ovs.search.guided.columns import Columns
from ovs.search.guided.encoding import Encoding
from ovs.search.guided.links import Compressed, typical_size
from ovs.search.guided.model import Guess
from ovs.search.guided.posterior import Posterior
from ovs.search.guided.process import Data, Process
from ovs.space.lattice import distinct

_MOST_RUNS, _WINDOW = 2000, 200
_SWEEPS = 20
_FEWEST_TO_FIT = 5
_USUAL_NOISE, _DOUBT_OF_NOISE = 0.03, 3.0
_SEEDS = 4


def transfer(context: SearchContext, columns: Columns) -> tuple[np.ndarray, list[Guess | None]]:
    """The best earlier points, and the guesses. A guess enters a model as a feature, whose weight
    today's data decide; so a surface that has shifted or gone stale does no harm.

    A variable that the earlier runs lack is held at the start's value. A run outside today's ranges
    is no datum, but the nearest allowed point may be tried first.
    """
    earlier, domain = context.earlier, columns.domain
    measures = 1 + len(context.constraints)
    if earlier is None or not earlier.solutions:
        return np.empty((0, domain.width), np.int64), [None] * measures
    missing = np.full(len(earlier.solutions), np.nan)
    objective = earlier.means.get(context.run.problem.outputs[0], missing)
    excesses = [c.excess(earlier.means.get(c.label, missing)) for c in context.constraints]
    values = np.column_stack([score_sign(context.direction) * objective, *excesses])
    values = values.clip(-1e100, 1e100)
    rows = _ranked(values, context)
    rest = context.rng.permutation(rows[_MOST_RUNS // 2 :])
    rows = np.concatenate([rows[: _MOST_RUNS // 2], rest[: _MOST_RUNS // 2]])
    placed = [_placed(earlier.solutions[row], context, columns) for row in rows.tolist()]
    points, inside = np.array([p for p, _ in placed]), np.array([fits for _, fits in placed])
    values, counts, units = values[rows], np.maximum(1, earlier.counts[rows]), domain.unit(points)

    lacking = [name not in earlier.solutions[rows[0]] for name in context.space.names]
    held = np.array(lacking)[domain.owners]
    guesses: list[Guess | None] = []
    for measure in range(measures):
        known = np.flatnonzero(inside & ~np.isnan(values[:, measure]))
        guess = None
        if len(known) >= _FEWEST_TO_FIT:
            pivot = 0.0 if measure else float(np.quantile(values[known, 0], 0.9))
            data = units[known], values[known, measure], counts[known]
            guess = _fitted(columns, *data, pivot, held, context.rng)
            values[inside, measure] = guess(units[inside])
        guesses.append(guess)
    best = points[_ranked(values, context)[: 8 * _SEEDS]]
    return distinct(domain.repair(best, context.rng))[:_SEEDS], guesses


def _ranked(values: np.ndarray, context: SearchContext) -> np.ndarray:
    violations = np.nansum(np.maximum(0, values[:, 1:]) / context.sampler.tolerances, axis=1)
    return np.lexsort([-values[:, 0], violations])


def _placed(
    solution: Mapping[str, Any], context: SearchContext, columns: Columns
) -> tuple[np.ndarray, bool]:
    """The nearest point, and whether it has all the solution's values."""
    encode, start = columns.domain.encode, context.start
    known = {name: solution[name] for name in start if name in solution}
    try:
        return encode(start | known), True
    except InputError:
        nearest, inside = dict(start), True
    for name, value in known.items():
        values = context.space.variables[name]
        if _is_number(value) and _is_number(start[name]):
            value, fits = _nearest(value, values)
            inside &= fits
        try:
            encode(start | {name: value})
            nearest[name] = value
        except InputError:
            inside = False
    return encode(nearest), inside


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value == value


def _nearest(value: float, values: Any) -> tuple[Any, bool]:
    """The variable's value nearest to `value`, and whether that lies within its range."""
    if isinstance(values, tuple):
        numbers = [v for v in values if _is_number(v)]
        return min(numbers, key=lambda v: abs(v - value)), min(numbers) <= value <= max(numbers)
    low, high = (values[0], values[-1]) if isinstance(values, range) else (values.low, values.high)
    nearest = min(high, max(low, value))
    if isinstance(values, range):
        nearest = values[round((nearest - low) / values.step)]
    return nearest, low <= value <= high


def _fitted(
    columns: Columns,
    units: np.ndarray,
    values: np.ndarray,
    counts: np.ndarray,
    pivot: float,
    held: np.ndarray,
    rng: np.random.Generator,
) -> Guess:
    """The runs come with the best first. The `held` columns are the same in all."""
    encoding, zeros = Encoding(columns), np.zeros(len(values))
    link = Compressed(pivot, typical_size(values - pivot, zeros), reach=3.0)
    targets = link.forward(values)
    data = Data(encoding(units), targets, zeros + _USUAL_NOISE, counts, targets**2, zeros)
    order = np.argsort(-counts * rng.random(len(counts)), kind="stable")
    window = data.at(order[:_WINDOW])
    process = Process(encoding, local=False, guess=False)
    process.learn(window, _SWEEPS, _DOUBT_OF_NOISE)
    rest = data.at(order[_WINDOW:]) if len(order) > _WINDOW else None
    posterior, lowest, highest = Posterior(process, window, rest), targets.min(), targets.max()

    def guess(points: np.ndarray) -> np.ndarray:
        latent = posterior.means(encoding(np.where(held, units[0], points)))
        return link.backward(latent.clip(lowest - 1, highest + 1))

    return guess

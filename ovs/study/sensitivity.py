"""What matters: for each variable, what a step from the answer costs, and how far it may move."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ovs.inference.bounds import interval_of
from ovs.model.problem import score_sign
from ovs.search.beliefs import measured
from ovs.search.context import Solution
from ovs.selection.procedure import FEASIBLE, INFEASIBLE
from ovs.space.space import domain_of
from ovs.space.steps import Step, one_step
from ovs.study.confirmation.believing import handles_of
from ovs.study.confirmation.comparison import differences_from
from ovs.study.confirmation.confirmer import Confirmer
from ovs.study.estimates import number

_MOST_STEPS = 400
_POINTS, _REFINEMENTS = 16, 3
"""The end of a range is sought on a grid of this many points, refined this often."""


def sensitivity(confirmer: Confirmer, best: Solution) -> list[dict[str, Any]]:
    """A row for each variable. A figure's `source` is "measured" on confirmation's data, "model"
    for the estimate of the search's model, or "search" for the search's own, uneven samples."""
    space, guesses = confirmer.context.space, _Guesses(confirmer, best)
    steps = one_step(space, best, limit=_MOST_STEPS)
    rows = _rows(confirmer, guesses, steps)
    found = []
    for variable, name in enumerate(space.names):
        own = [row for step, row in zip(steps, rows, strict=True) if step.variable == name]
        free = {step.move for step in steps if step.variable == name and not step.partner}
        reach = None
        if confirmer.delta and guesses.source != "search" and free & {"down", "up"}:
            reach = _range(guesses, variable, confirmer.delta)
        found.append(
            {
                "variable": name,
                "value": best[name],
                "steps": own,
                "range": reach,
                "range_source": reach and guesses.source,
            }
        )
    return found


class _Guesses:
    """Costs against the answer, by the best source that knows solutions in general."""

    def __init__(self, confirmer: Confirmer, best: Solution) -> None:
        self.context, self.best, self._sums = confirmer.context, best, confirmer.sums
        done = confirmer.outcome
        bounded = done is not None and done.scope == "space" and done.comparison.fresh is None
        self.source = "measured" if bounded else "model" if self.context.predict else "search"

    def of(self, solutions: Sequence[Solution]) -> tuple[np.ndarray, np.ndarray]:
        """Each one's cost, NaN if unknown, and whether it seems to break a constraint."""
        context, solutions = self.context, [self.best, *solutions]
        if self.source == "model" and context.predict is not None:
            means = context.predict(solutions)[0]
        else:
            handles = handles_of(self._sums, solutions)
            means = np.where(handles[:, None] < 0, np.nan, measured(context.sampler, handles)[0])
        breaks = (means[1:, 1:] > np.maximum(0, means[0, 1:])).any(axis=1)
        return means[0, 0] - means[1:, 0], breaks


def _rows(confirmer: Confirmer, guesses: _Guesses, steps: list[Step]) -> list[dict[str, Any]]:
    solutions = [step.solution for step in steps]
    rows: list[dict[str, Any]] = [
        {
            "move": step.move,
            "to": {name: step.solution[name] for name in (step.variable, *step.partner)},
            "cost": number(cost),
            "interval": None,
            "breaks_constraint": bool(breaks),
            "source": None if np.isnan(cost) else guesses.source,
        }
        for step, cost, breaks in zip(steps, *guesses.of(solutions), strict=True)
    ]
    done, problem = confirmer.outcome, confirmer.observed.run.problem
    if done is None or (fresh := done.comparison.fresh) is None:
        return rows
    _, data, verdicts, (pick, *_), _ = done.comparison
    sign, places = score_sign(problem.direction), {h: i for i, h in enumerate(fresh.handles)}
    ends = np.sort(-sign * np.array(differences_from(fresh, data, pick, data.alpha / 2)), axis=0)
    past = data.violations(problem) > 0 if problem.constraints else np.zeros(len(data), bool)
    for row, handle in zip(rows, handles_of(confirmer.sums, solutions), strict=True):
        if (at := places.get(handle)) is not None:
            row["cost"] = number(sign * (data.means[pick, 0] - data.means[at, 0]))
            row["interval"], row["source"] = interval_of(*ends[:, at]), "measured"
            in_doubt = past[at] and verdicts[at] != FEASIBLE
            row["breaks_constraint"] = bool(in_doubt or verdicts[at] == INFEASIBLE)
    return rows


def _range(guesses: _Guesses, variable: int, delta: float) -> list[Any]:
    """The values around the answer's that, with the others held, cost at most delta."""
    space = guesses.context.space
    domain, name = domain_of(space), space.names[variable]
    point, column = domain.encode(guesses.best), int((domain.owners == variable).argmax())
    unit, ends = domain.unit(point[None]), []
    for edge in (0.0, 1.0):
        inside, outside, end = unit[0, column], edge, guesses.best[name]
        for _ in range(_REFINEMENTS):
            grid = np.repeat(unit, _POINTS, axis=0)
            grid[:, column] = np.linspace(inside, outside, _POINTS + 1)[1:]
            points = domain.from_unit(grid, like=point)
            solutions, within = domain.solutions(points), domain.allows(points)
            cost, breaks = guesses.of([x for x, ok in zip(solutions, within, strict=True) if ok])
            within[within] = (cost <= delta) & ~breaks
            kept = int(np.append(within, False).argmin())
            every_value = 0 < abs(outside - inside) * domain.sizes[column] <= _POINTS
            if kept:
                inside, end = grid[kept - 1, column], solutions[kept - 1][name]
            if kept == _POINTS or every_value:
                break
            outside = grid[kept, column]
        ends.append(end)
    return ends

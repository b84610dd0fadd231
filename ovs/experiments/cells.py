"""The cells of an experiment: what one macroreplication runs, and what is measured on it.

A cell names a built-in problem and a public procedure, and runs them through `ovs.select` or
`ovs.optimize` as a user would.
"""

from __future__ import annotations

from bisect import bisect_right
from functools import cache
from typing import Any, ClassVar

import numpy as np
from attrs import frozen

import ovs
from ovs.model.problem import Problem
from ovs.sampling.sampler import Sampler
from ovs.selection.ak_plus import AKPlus


@frozen
class Call:
    """A public name and its keywords. Unlike what it builds, it is the same in every process."""

    name: str
    keywords: tuple[tuple[str, Any], ...]

    def __str__(self) -> str:
        return f"{self.name}({', '.join(f'{name}={value!r}' for name, value in self.keywords)})"


def call(name: str, **keywords: Any) -> Call:
    return Call(name, tuple(sorted(keywords.items())))


@cache
def build(recipe: Call) -> Any:
    """The problem, procedure or search. A process builds each once."""
    home = ovs.problems if recipe.name in ovs.problems.__all__ else ovs
    return getattr(home, recipe.name)(**dict(recipe.keywords))


@frozen(kw_only=True)
class Cell:
    """`runs` independent macroreplications of a procedure on a problem, or `quick_runs`."""

    problem: Call
    procedure: Call
    runs: int
    quick_runs: int

    part_size: ClassVar[int]
    """How many runs make one task for a worker, and one line of a checkpoint."""

    kept: ClassVar[int] = 0
    """How many of the first runs are kept singly, besides the sums over all."""

    @property
    def key(self) -> str:
        """What is run, but not how often. Cells with one key share their runs."""
        return f"{self.procedure} on {self.problem}"

    def measure(self, seed: int) -> dict[str, float]:
        """Run once."""
        raise NotImplementedError


class _AKPlusTiesToFirst(AKPlus):
    def _tie_ranks(self, sampler: Sampler, candidates: np.ndarray) -> np.ndarray:
        return np.arange(len(candidates), dtype=np.uint64)


@frozen(kw_only=True)
class Selection(Cell):
    """One selection among all the systems of a constrained configuration. With `backwards`, AK+
    takes them in reverse and gives each exact tie to the first."""

    batch: int = 1
    backwards: bool = False

    part_size = 250

    @property
    def key(self) -> str:
        return f"{super().key}, batch={self.batch}" + ", backwards" * self.backwards

    def measure(self, seed: int) -> dict[str, float]:
        problem, procedure, candidates = build(self.problem), build(self.procedure), None
        if self.backwards:
            procedure = _AKPlusTiesToFirst(**dict(self.procedure.keywords))
            candidates = list(problem.space)[::-1]
        result = ovs.select(problem, procedure, candidates=candidates, batch=self.batch, seed=seed)
        return {
            "replications": result.replications,
            "correct": result.best == _best_desirable(problem),
            "switches": result.switches,
            "total cost": result.replications + result.switches,
        }


@frozen(kw_only=True)
class Search(Cell):
    """One search, whose incumbent is scored after each of `efforts` replications."""

    search: Call
    efforts: tuple[int, ...]

    part_size = 5

    @property
    def key(self) -> str:
        return f"{self.search} with {super().key}, efforts={self.efforts}"

    def measure(self, seed: int) -> dict[str, float]:
        problem = build(self.problem)
        start = problem.space.sample(np.random.default_rng([seed, 1]))
        history = ovs.optimize(
            problem,
            budget=self.efforts[-1],
            search=build(self.search),
            selection=build(self.procedure),
            confirm=False,
            start=start,
            seed=seed,
        ).history
        moves = [entry["replications"] for entry in history]
        gaps = [problem.opportunity_cost(x) for x in (start, *(entry["best"] for entry in history))]
        optimal = [gap < 1e-9 for gap in gaps]  # twin optima differ by rounding
        measured = {"held": float(any(optimal)), "lost": any(optimal) and not optimal[-1]}
        for effort in self.efforts:
            step = bisect_right(moves, effort)
            measured |= {f"gap at {effort}": gaps[step], f"optimal at {effort}": optimal[step]}
        return measured


@frozen(kw_only=True)
class Ordinal(Cell):
    """One three-stage selection, correct if it ends in the procedure's top share of the space.

    The "sample cost" is the opportunity cost as its paper has it: the chosen design's sample mean
    less that of a first stage at the true best.
    """

    crn: bool

    part_size = kept = 100

    @property
    def key(self) -> str:
        return f"{super().key}, crn={self.crn}"

    def measure(self, seed: int) -> dict[str, float]:
        problem, procedure = build(self.problem), build(self.procedure)
        ranked = _ranked(problem)
        chosen = ovs.select(problem, procedure, crn=self.crn, seed=seed)
        at_best = ovs.select(
            problem, ovs.Naive(n=procedure.n0), candidates=ranked[:1], crn=self.crn, seed=seed
        )
        assert chosen.best and chosen.estimate is not None and at_best.estimate is not None
        assert chosen.opportunity_cost is not None
        rank = ranked.index(chosen.best)
        return {
            "design": len(ranked) - rank,
            "correct": rank < round(procedure.top * len(ranked)),
            "true mean": problem.true_value(chosen.best),
            "sample mean at best": at_best.estimate,
            "sample mean": chosen.estimate,
            "sample cost": chosen.estimate - at_best.estimate,
            "true cost": chosen.opportunity_cost,
        }


@cache
def _ranked(problem: Problem) -> list[dict[str, Any]]:
    """The solutions by their exact objective, the best first."""
    return sorted(problem.space, key=problem.true_value, reverse=problem.direction == "maximize")


@cache
def _best_desirable(problem: Problem) -> dict[str, Any]:
    return next(x for x in _ranked(problem) if problem.true_status(x) == "desirable")

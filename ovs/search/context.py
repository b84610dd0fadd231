"""What a search works with: the space, the cache, and a selection procedure to choose by."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext, suppress
from typing import Any, Protocol

import numpy as np

from ovs.errors import InputError
from ovs.sampling.cache import SolutionCache
from ovs.sampling.engine import Engine
from ovs.sampling.run import BudgetSpent, Excluded
from ovs.sampling.sampler import Sampler
from ovs.sampling.streams import solution_name
from ovs.search.beliefs import Beliefs, from_cache
from ovs.search.earlier import Earlier
from ovs.selection.ak import AK
from ovs.selection.procedure import UNDECIDED, Outcome, Procedure, first_stage, run_procedure, trait
from ovs.selection.ssm import SSM

Solution = dict[str, Any]


class Search(Protocol):
    """Proposes candidates. It ends when it returns, or when the budget is spent."""

    def run(self, context: SearchContext) -> Iterator[Mapping[str, Any]]:
        """Yield the best solution so far after each step."""


class SearchContext:
    """A search's view of one run.

    `space`, `direction` and `constraints` are the problem's, `rng` is for the search's own random
    choices, `cache` holds what is known, and `start` is the user's first solution or a random one.
    `choose` and `evaluate` end the search, by an exception, when the budget is spent.
    """

    def __init__(
        self,
        engine: Engine,
        cache: SolutionCache,
        selection: Procedure | None,
        *,
        delta: float | None,
        alpha: float,
        start: Solution | None,
        earlier: Earlier | None = None,
    ) -> None:
        run = self.run = engine.run
        run.in_search = True
        problem, sampler = run.problem, Sampler(engine)
        self.space, self.direction = problem.space, problem.direction
        self.constraints = problem.constraints
        self.rng, self.cache = sampler.rng, cache
        self.start = start or self.space.sample(self.rng)

        # For the built-in searches and for `optimize`
        self.sampler, self._engine, self._sums = sampler, engine, engine.sums
        self.default: type[AK | SSM] = AK if self.constraints else SSM
        self.selection = selection or (self.default(delta=delta, alpha=alpha) if delta else None)
        self.n0 = first_stage(self.selection or self.default(delta=1.0))
        self.verdicts: dict[int, int] = {}
        self.beliefs: Beliefs | None = None
        self.predict: Callable[[list[Solution]], tuple[np.ndarray, np.ndarray]] | None = None
        """Means and standard errors by the search's own model, a column per measure."""
        self.earlier = earlier
        self.best_of_all: int | None = None
        self._alpha = alpha
        self._handles: dict[tuple[Any, ...], int] = {}
        self._out_of_budget = False
        solutions = self._sums.solutions  # a cache may come from a wider space
        self._foreign = np.flatnonzero([x not in self.space for x in solutions])

    @property
    def spent(self) -> int:
        """The replications used so far."""
        return self.run.spent

    @property
    def remaining(self) -> int:
        """The replications that the search may still use."""
        return self.run.remaining

    def choose(
        self, candidates: Iterable[Mapping[str, Any]], *, limit: int | None = None, refresh: int = 1
    ) -> Solution:
        """The best of `candidates` by the run's selection procedure. Put the incumbent first.

        After `limit` replications beyond the first stage, the leader is taken. A procedure with
        memory might need no new data, so each revisited candidate first gets `refresh` more
        observations. If no candidate is feasible, the one nearest to it is returned.
        """
        handles = self.handles(candidates)
        return self.sampler.solution(self.select(handles, limit=limit, refresh=refresh).best)  # type: ignore[arg-type]

    def evaluate(self, candidates: Iterable[Mapping[str, Any]], n: int) -> None:
        """Take n more observations of each candidate into the cache."""
        handles = self.handles(candidates)
        self.top_up(handles, self.sampler.counts(handles) + n)

    def handles(self, solutions: Iterable[Mapping[str, Any]]) -> np.ndarray:
        """The sampler's handles of the distinct solutions, each checked against the space."""
        if isinstance(solutions, Mapping):
            raise InputError(f"candidates must be a list of solutions, got the one {solutions}.")
        rows = dict.fromkeys(map(self.handle, solutions))
        if not rows:
            raise InputError("The search gave no candidates; it must give at least one.")
        return np.array(list(rows), np.int64)

    def handle(self, x: Mapping[str, Any]) -> int:
        try:
            # Types are part of the key because True and 1 may be two values of one variable.
            key = (*x.items(), *map(type, x.values()))
            return self._handles[key]
        except (AttributeError, KeyError, TypeError):
            solution = self.space.check(x)
        row = self._handles[key] = int(
            self._engine.register([(solution, solution_name(solution))])[0]
        )
        return row

    def top_up(self, handles: np.ndarray, counts: np.ndarray | int) -> None:
        """`Sampler.top_up`, leaving out the solutions that fail and are excluded."""
        while True:
            if self.run.excluded:
                kept = np.isin(handles, self.sampler.usable(handles))
                handles, counts = handles[kept], np.broadcast_to(counts, kept.shape)[kept]
            with suppress(Excluded):
                return self.sampler.top_up(handles, counts)

    def select(self, handles: np.ndarray, *, limit: int | None, refresh: int) -> Outcome:
        """`choose` on handles. The outcome always has a `best`."""
        sampler, before = self.sampler, self.spent
        if self._out_of_budget:
            raise BudgetSpent
        if self.selection is None or trait(self.selection, "memory"):
            counts = sampler.counts(handles)
            opening = np.where(counts > 0, counts + refresh, 0)
            if self.selection is None:
                opening = np.maximum(opening, self.n0)
            if opening.any():
                self.top_up(handles, opening)
            first = int(np.maximum(0, self.n0 - sampler.counts(handles)).sum())
        else:
            first = self.n0 * len(handles)

        procedure = self.selection or self.default(
            delta=self._resolution(handles), alpha=self._alpha
        )
        if hasattr(procedure, "_check_size"):
            procedure._check_size(len(handles))
        allowed = self.remaining if limit is None else limit + first * self.run.batch
        opened = self.spent
        while True:
            limited = allowed < self.remaining
            with self.run.limited(allowed) if limited else nullcontext():
                outcome = run_procedure(procedure, self._engine, handles)
            if not (limited and outcome.stopped and self.spent == opened):
                break
            allowed = 2 * allowed + len(handles)  # its first stage is larger than it said
        self._out_of_budget = outcome.stopped and not limited
        if self._out_of_budget and self.spent == before:
            raise BudgetSpent

        if outcome.verdicts is not None:
            self.note_verdicts(handles, outcome.verdicts)
        if outcome.best is None or not sampler.counts(outcome.best):
            outcome.best = self.nearest_feasible(handles)
        return outcome

    def nearest_feasible(self, handles: np.ndarray) -> int:
        """The one whose excesses sum to the fewest tolerances. Ties go to the last, so that a
        search drifts across a plateau."""
        usable = self.sampler.usable(handles)
        handles = (usable if len(usable) else handles)[::-1]
        excesses = np.maximum(0, self.sampler.excesses(handles)) / self.sampler.tolerances
        known = self.sampler.counts(handles) > 0
        return int(handles[np.where(known, excesses.sum(axis=1), np.inf).argmin()])

    def note_verdicts(self, handles: np.ndarray, verdicts: np.ndarray) -> None:
        decided = verdicts != UNDECIDED
        self.verdicts.update(zip(handles[decided].tolist(), verdicts[decided], strict=True))

    def sampled(self) -> np.ndarray:
        """The solutions that hold observations and are not excluded."""
        return self.sampler.usable(self._sums.sampled())

    def own(self) -> np.ndarray:
        """Those of them that belong to this space."""
        return np.setdiff1d(self.sampled(), self._foreign)

    def recall(self, incumbent: int = -1) -> Beliefs:
        """Beliefs from the cache about its best solutions of this space, the incumbent first."""
        return from_cache(self.sampler, self.own(), incumbent)

    def _resolution(self, handles: np.ndarray) -> float:
        """A delta for a user who gave none: a share of the noise that shrinks with the effort."""
        deviation = float(np.sqrt(np.nan_to_num(self.sampler.variances(handles)).mean()))
        return (deviation or 1.0) * 0.7 * (1 + self.spent / 100) ** -0.25

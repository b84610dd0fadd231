"""Local search by steps, changes and exchanges, with restarts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from attrs import field, frozen

from ovs import checks
from ovs.errors import InputError
from ovs.search.context import SearchContext, Solution
from ovs.selection.procedure import count_field
from ovs.space.domain import Domain
from ovs.space.space import domain_of

_MOST_NEIGHBORS = 100_000
_MOST_GROUPS = 4
_REAL_HALVINGS = 10
"""A continuous variable's step starts at a quarter of its range, and halves this often."""


Stride = tuple[int, float]
"""How far neighbors lie: in values of an ordered variable, and as a share of a continuous one."""


def _steps(domain: Domain) -> list[Stride]:
    longest = max(1, int(domain.sizes[domain.ordered].max(initial=1)) // 4)
    levels = max(longest.bit_length(), domain.continuous * (_REAL_HALVINGS + 1))
    return [(max(1, longest >> level), 0.25 / 2**level) for level in range(levels)]


def _function(name: str, value: Any) -> None:
    if value is not None and not callable(value):
        raise InputError(f"{name} must be a function from a solution to others, got {value!r}.")


@frozen(kw_only=True)
class NeighborhoodSearch:
    """Moves to the best of the incumbent and up to `candidates` of its neighbors at a time.

    A neighbor is a step away in an ordered variable, differs in an unordered one, or exchanges
    between variables that share a rule. In an order it swaps or moves items, and in a subset it
    adds, drops or swaps one. Steps start long and halve whenever the incumbent stays.
    `neighbors(x)` replaces these by your own; those outside the space are dropped. From a local
    optimum it starts again elsewhere, and keeps the better of the two.
    """

    candidates: int = count_field(8, least=1)
    refresh: int = count_field(2, least=1)
    neighbors: Callable[[Solution], Iterable[Mapping[str, Any]]] | None = field(
        default=None, validator=checks.validator(_function)
    )

    def run(self, context: SearchContext) -> Iterator[Solution]:
        steps = [(1, 0.0)] if self.neighbors else _steps(domain_of(context.space))
        best = context.start
        while True:
            for best in self._climb(context, best, steps):  # noqa: B020
                yield best
            *_, rival = self._climb(context, context.space.sample(context.rng), steps, best)
            best = self._choose(context, [best, rival])
            yield best

    def _climb(
        self,
        context: SearchContext,
        x: Solution,
        steps: list[Stride],
        known: Solution | None = None,
    ) -> Iterator[Solution]:
        """Yield each incumbent on the way from x to a local optimum, or to the `known` one."""
        passed = [x]
        while steps:
            around = self._around(context, x, steps[0])
            for first in range(0, max(1, len(around)), self.candidates):
                x = self._choose(context, [x, *around[first : first + self.candidates]])
                yield x
                if x != passed[-1]:
                    break
            if x == known:
                return
            if x in passed:  # it stayed, or noise has led it in a circle
                steps, passed = steps[1:], []
            passed.append(x)

    def _choose(self, context: SearchContext, candidates: list[Solution]) -> Solution:
        # Close calls get more as the search matures, but none may eat the budget.
        return context.choose(candidates, limit=context.spent // 8, refresh=self.refresh)

    def _around(self, context: SearchContext, x: Solution, step: Stride) -> list[Solution]:
        """A sample of the neighborhood, in random order."""
        space, domain = context.space, domain_of(context.space)
        most = self.candidates * max(_MOST_GROUPS, domain.width // 4)
        if self.neighbors is None:
            return domain.solutions(domain.neighbors(domain.encode(x), context.rng, most, *step))
        given = self.neighbors(dict(x))
        if isinstance(given, Mapping) or not isinstance(given, Iterable):
            raise InputError(f"neighbors must return a list of solutions (dicts), got {given!r}.")
        listed = list(islice(given, _MOST_NEIGHBORS))
        for neighbor in listed:
            if not isinstance(neighbor, Mapping) or neighbor.keys() != x.keys():
                space.check(neighbor)  # raises, with the variable that is misspelt or missing
        shuffled = (listed[i] for i in context.rng.permutation(len(listed)))
        return [dict(y) for y in islice((y for y in shuffled if y != x and y in space), most)]

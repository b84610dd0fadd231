"""The random search of Pichitlamken, Nelson and Hong (2006), Section 4."""

from __future__ import annotations

from collections.abc import Iterator

from attrs import frozen

from ovs.search.context import SearchContext, Solution
from ovs.selection.procedure import count_field
from ovs.space.space import domain_of

_DRAWN_AHEAD = 64


@frozen(kw_only=True)
class RandomSearch:
    """Sets the incumbent against `candidates` others (the paper's omega), drawn uniformly.

    Before a procedure with memory, each revisited solution gets `refresh` new observations
    (delta n), so that the search goes on learning when it has seen everything.
    """

    candidates: int = count_field(2, least=1)
    refresh: int = count_field(2, least=1)

    def run(self, context: SearchContext) -> Iterator[Solution]:
        best = context.start
        for drawn in _draws(context, self.candidates + 1):
            challengers = [x for x in drawn if x != best][: self.candidates]
            best = context.choose([best, *challengers], refresh=self.refresh)
            yield best


def _draws(context: SearchContext, n: int) -> Iterator[list[Solution]]:
    """Endless lists of n distinct solutions. Under tight rules on continuous variables or items
    a draw is a long walk, which costs little more for many solutions than for one."""
    domain = domain_of(context.space)
    ahead = domain.size is None and (domain.continuous or domain.layout.items)
    while True:
        drawn = context.space.sample(context.rng, n * (_DRAWN_AHEAD if ahead else 1))
        yield from (drawn[start : start + n] for start in range(0, len(drawn), n))

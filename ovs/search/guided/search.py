"""The default search: a Gaussian process on the solution cache says where to simulate."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from attrs import frozen

from ovs.search.context import SearchContext, Solution
from ovs.search.guided.guide import Guide
from ovs.selection.feasibility import Feasibility

_SMALL_SPACE = 100


@frozen
class GuidedSearch:
    """Takes one look at many solutions, fits a global and a local model to all of them, and
    simulates where the one that predicts better can best tell the contenders apart. Now and then
    the selection procedure settles the closest calls, on a small allowance. A small space is simply
    selected among.

    Only the last steps look at the budget. So a run with a larger budget retraces a shorter one,
    and reuses its stored data.
    """

    def run(self, context: SearchContext) -> Iterator[Solution]:
        size, sampler = context.space.size, context.sampler
        if size and (size == 1 or size <= min(_SMALL_SPACE, sampler.remaining / (3 * context.n0))):
            everything = context.handles([context.start, *context.space])
            outcome = context.select(everything, limit=context.remaining // 2, refresh=0)
            assert outcome.best is not None
            if not outcome.stopped and _names_the_best(context, everything):
                context.best_of_all = outcome.best
            yield sampler.solution(outcome.best)
            if size == 1 or context.best_of_all is not None:
                return
        yield from Guide(context).run()


def _names_the_best(context: SearchContext, everything: np.ndarray) -> bool:
    """Whether a finished selection leaves nothing to search for: it promises the best, and has
    looked at all."""
    selection, sampler = context.selection, context.sampler
    promises = getattr(selection, "guarantee", None) and not isinstance(selection, Feasibility)
    return bool(promises and sampler.counts(sampler.usable(everything)).all())

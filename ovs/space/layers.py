"""Counts, lists and samples the points of a system without listing them first.

Variables are chosen one at a time. All that the later ones need to know of the earlier is a
*state*: the sums so far of unfinished linear rules, and the indices that unfinished formulas read.
Beginnings with the same state are merged, so the points are the paths through a layered graph.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ovs.space.discrete import Indices
from ovs.space.sums import Sum
from ovs.space.system import BLOCK, System, runs

_MOST_EDGES = 2_000_000
_MOST_CELLS = 20_000_000
_FARTHEST_RANK = 2**40  # no listing gets this far, and sums of such ranks fit 64 bits


class _Edges(NamedTuple):
    """One layer. Edge e leads from a state to the next by any of `widths[e]` indices."""

    parents: Indices
    firsts: Indices
    widths: Indices
    children: Indices


class _Layer(NamedTuple):
    """The edges that lead somewhere. State s owns those from `starts[s]` to `starts[s + 1]`."""

    edges: _Edges
    starts: Indices
    chances: Any  # running total of each edge's probability given its parent
    ranks: Indices  # running total of the paths through each edge
    below: Indices  # the paths from each edge's child


class Layers:
    """The region of all paths through the graph."""

    def __init__(self, graph: list[_Edges]) -> None:
        self._layers: list[_Layer] = []
        paths = np.ones(1, object)
        for depth in reversed(range(len(graph))):
            alive = (paths > 0)[graph[depth].children]
            edges = _Edges(*(array[alive] for array in graph[depth]))
            states = int(graph[depth - 1].children.max(initial=0)) + 1 if depth else 1
            starts = np.searchsorted(edges.parents, np.arange(states + 1))
            through = paths[edges.children]
            if (edges.widths > 1).any():
                through = through * edges.widths.astype(object)
            totals = np.zeros(states, object)
            owners = np.flatnonzero(np.diff(starts))
            totals[owners] = np.add.reduceat(through, starts[owners])
            chances = edges.widths * np.exp(
                _log(paths)[edges.children] - _log(totals)[edges.parents]
            )
            below = np.minimum(paths, _FARTHEST_RANK).astype(np.int64)[edges.children]
            ranks = np.minimum(below * edges.widths.astype(float), _FARTHEST_RANK).astype(np.int64)
            self._layers.insert(0, _Layer(edges, starts, _running(chances), _running(ranks), below))
            paths = totals
        self.size: int | None = int(paths[0])

    def sample(self, rng: np.random.Generator, n: int) -> Indices:
        points = np.empty((n, len(self._layers)), np.int64)
        states = np.zeros(n, np.int64)
        for column, (edges, starts, chances, _, _) in enumerate(self._layers):
            chosen = chances.searchsorted(chances[starts[states]] + rng.random(n), "right") - 1
            chosen = np.minimum(chosen, starts[states + 1] - 1)
            points[:, column] = edges.firsts[chosen]
            widths = edges.widths[chosen]
            if widths.max(initial=1) > 1:
                points[:, column] += rng.integers(widths)
            states = edges.children[chosen]
        return points

    def blocks(self) -> Iterator[Indices]:
        size = min(self.size or 0, _FARTHEST_RANK)
        for start in range(0, size, BLOCK):
            wanted = np.arange(start, min(start + BLOCK, size))
            points = np.empty((len(wanted), len(self._layers)), np.int64)
            states = np.zeros(len(wanted), np.int64)
            for column, (edges, starts, _, ranks, below) in enumerate(self._layers):
                wanted = wanted + ranks[starts[states]]
                chosen = ranks.searchsorted(wanted, "right") - 1
                offsets, wanted = np.divmod(wanted - ranks[chosen], below[chosen])
                points[:, column] = edges.firsts[chosen] + offsets
                states = edges.children[chosen]
            yield points

    def pull(self, points: Indices, rng: np.random.Generator) -> Indices:
        """Follow the path that takes, in each layer, the index nearest to the point's."""
        pulled = np.empty_like(points)
        states = np.zeros(len(points), np.int64)
        for column, (edges, starts, *_) in enumerate(self._layers):
            wanted = points[:, column]
            low, high = starts[states], starts[states + 1] - 1
            while (high - low > 1).any():
                middle = (low + high) // 2
                past = edges.firsts[middle] > wanted
                low, high = np.where(past, low, middle), np.where(past, middle, high)
            lean = np.abs(edges.firsts[low] - wanted) - np.abs(edges.firsts[high] - wanted)
            chosen = np.where(lean + rng.random(len(points)) > 0.5, high, low)
            first = edges.firsts[chosen]
            pulled[:, column] = np.clip(wanted, first, first + edges.widths[chosen] - 1)
            states = edges.children[chosen]
        return pulled


def _log(counts: Any) -> Any:
    return np.array([math.log(count or 1) for count in counts.tolist()])


def _running(amounts: Any) -> Any:
    return np.concatenate([[0], np.cumsum(amounts)])


def layered(system: System) -> Layers | None:
    """The system's points as `Layers`, or None if the graph would be too large."""
    width = len(system.lows)
    needed_until = np.full(width, -1)
    closing: list[list[Any]] = [[] for _ in range(width)]
    for formula in system.formulas:
        last = formula.columns.max()
        closing[last].append(formula)
        needed_until[formula.columns] = np.maximum(needed_until[formula.columns], last)
    adding: list[dict[Sum, int]] = [{} for _ in range(width)]
    for rule in system.sums:
        for position, column in enumerate(rule.columns.tolist()):
            adding[column][rule] = position

    graph = []
    state: dict[Any, Indices] = {}  # keyed by a sum, or by a column
    count, edges_left, cells_left = 1, _MOST_EDGES, _MOST_CELLS
    for column in range(width):
        firsts, widths = system.options(column, count, lambda rule: state.get(rule, 0))  # noqa: B023
        unfinished = [rule for rule in adding[column] if rule.columns.max() > column]
        spelt = bool(unfinished) or needed_until[column] >= column
        total = int(widths.sum(dtype=float)) if spelt else count
        edges_left -= total
        cells_left -= total * (len(state) + len(unfinished) + len(closing[column]))
        if min(edges_left, cells_left) < 0:
            return None
        if spelt:
            parents, firsts = runs(firsts, widths)
            widths = np.ones(len(parents), np.int8)
        else:
            parents = np.flatnonzero(widths)
            firsts, widths = firsts[parents], widths[parents]
        after = {key: values[parents] for key, values in state.items()} | {column: firsts}
        kept = np.ones(len(parents), bool)
        for formula in closing[column]:
            kept &= formula.test(np.stack([after[c] for c in formula.columns.tolist()], axis=1))
        for rule in unfinished:
            after[rule] = after.get(rule, 0) + rule.term(adding[column][rule], firsts)
        after = {
            key: values[kept]
            for key, values in after.items()
            if (key.columns.max() if isinstance(key, Sum) else needed_until[key]) > column
        }
        examples, children = _merge(list(after.values()), int(kept.sum()))
        graph.append(_Edges(parents[kept], firsts[kept], widths[kept], children))
        state, count = {key: values[examples] for key, values in after.items()}, len(examples)
    return Layers(graph)


def _merge(columns: list[Indices], count: int) -> tuple[Indices, Indices]:
    """Number the distinct rows: one example of each, and each row's number."""
    keys, span = np.zeros(count, np.int64), 1
    for values in columns if count else ():
        values = values - values.min()
        if span * (int(values.max()) + 1) >= 2**62:
            keys, values = (np.unique(a, return_inverse=True)[1] for a in (keys, values))
        keys = keys * (values.max() + 1) + values
        span = int(keys.max()) + 1
    if span > 4 * count + 1:
        _, examples, numbers = np.unique(keys, return_index=True, return_inverse=True)
        return examples, numbers
    slots = np.full(span, -1)
    slots[keys] = np.arange(count)
    return slots[slots >= 0], (np.cumsum(slots >= 0) - 1)[keys]

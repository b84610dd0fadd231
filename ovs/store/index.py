"""Stored observations in memory, sorted so that consecutive replications lie side by side."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

NEVER = 2**62

SERIES, FIRST, COUNT = range(3)
"""The columns of spans: each says whose replications the next rows of values are."""


class ObservationIndex:
    """Of two observations of one replication, the one that was stored first is kept."""

    def __init__(self, spans: np.ndarray, values: np.ndarray) -> None:
        counts = spans[:, COUNT]
        # One more than any series needs, so that no stretch runs on into the next series.
        stride = int((spans[:, FIRST] + counts).max(initial=0)) + 1
        places = np.repeat(
            spans[:, SERIES] * stride + spans[:, FIRST] - (counts.cumsum() - counts), counts
        )
        places += np.arange(len(places))
        order = np.argsort(places, kind="stable")
        places = places[order]
        kept = np.diff(places, prepend=-1) > 0
        if not kept.all():
            order, places = order[kept], places[kept]
        self.values = values[order]

        offsets = np.flatnonzero(np.diff(places, prepend=-2) > 1)
        self._starts = [divmod(place, stride) for place in places[offsets].tolist()]
        self._offsets: list[int] = [*offsets.tolist(), len(places)]

    def __len__(self) -> int:
        return len(self.values)

    def consecutive(self, series: int, first: int) -> np.ndarray:
        """The observations from replication `first` up to the next one that is missing."""
        index = bisect_right(self._starts, (series, first)) - 1
        if index < 0 or self._starts[index][0] != series:
            return self.values[:0]
        start = self._offsets[index] + first - self._starts[index][1]
        return self.values[start : self._offsets[index + 1]]

    def next_held(self, series: int, missing: int) -> int:
        """The first replication that is held after a missing one, or NEVER."""
        index = bisect_right(self._starts, (series, missing))
        if index < len(self._starts) and self._starts[index][0] == series:
            return self._starts[index][1]
        return NEVER

    def __iter__(self) -> Iterator[tuple[int, int, np.ndarray]]:
        """Every stretch, as (series, first replication, observations)."""
        for index, (series, first) in enumerate(self._starts):
            yield series, first, self.values[self._offsets[index] : self._offsets[index + 1]]

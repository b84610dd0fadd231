"""How large jobs are and how far ahead workers run, from the time that replications take."""

from __future__ import annotations

import math

_MEMORY = 0.8
_PIECE_SECONDS = 5e-5
"""About what the bookkeeping for one series costs in one job."""

_MOST_UNUSED, _MOST_UNUSED_IF_QUICK = 0.2, 0.5


class JobSizer:
    """`overhead` is the time that it takes to send a job and get its report.

    A *quick* model is one for which that matters: what is asked of it is lengthened, so that
    fewer jobs are needed. A slow one runs ahead only on workers that would be idle.
    """

    def __init__(self, overhead: float) -> None:
        self.overhead = overhead
        self.longest = 100 * overhead
        self.cost = math.inf
        self.quick = False
        self._seconds = self._replications = self._calls = 0.0
        self._streak = 0

    def measure(self, seconds: float, replications: int, calls: int) -> None:
        self._seconds = _MEMORY * self._seconds + max(seconds, 1e-7)
        self._replications = _MEMORY * self._replications + replications
        self._calls = _MEMORY * self._calls + calls
        self.cost = self._seconds / self._replications
        self.quick = self._seconds / self._calls < 10 * self.overhead

    def count(self, delivered: int, *, sequential: bool) -> None:
        self._streak = self._streak + delivered if sequential else 0

    def job_size(self, waiting: int, idle: int) -> int:
        """An even share of what waits, but worth sending, and soon reported."""
        share = max(-(-waiting // idle), 2 * self.overhead / self.cost)
        return max(1, int(min(share, self.longest / self.cost)))

    def room(self, simulated: int, used: int, at_once: int) -> int:
        """How much more look-ahead may be run: a share of all, but enough to fill the workers."""
        least = max(at_once, self.longest / self.cost)
        share = _MOST_UNUSED_IF_QUICK if self.quick else _MOST_UNUSED
        return max(0, int(max(least, share * simulated)) - max(0, simulated - used))

    def extension(self, room: int, series: int, workers: int) -> int:
        """By how much to lengthen each of that many requests. It grows as a race goes on."""
        seconds = min(self.overhead + self._streak * self.cost / 4, workers * self.longest)
        return min(int((seconds / series + _PIECE_SECONDS) / self.cost), room // series)

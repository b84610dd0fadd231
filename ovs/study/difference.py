"""A difference between two means, as every result states it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from attrs import field, frozen

from ovs.inference.means import Interval


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _ends(interval: Sequence[float] | None) -> Interval | None:
    if interval is None or not all(map(math.isfinite, interval)):
        return None
    return float(interval[0]), float(interval[1])


@frozen
class Difference:
    """The `estimate` of a difference between true means, and its confidence `interval`.

    The interval is None where the data carry none, and the estimate where there are no data.
    """

    estimate: float | None = field(converter=_finite)
    interval: Interval | None = field(converter=_ends)

    def __neg__(self) -> Difference:
        """The same difference, taken the other way round."""
        return Difference(
            None if self.estimate is None else 0.0 - self.estimate,
            self.interval and (0.0 - self.interval[1], 0.0 - self.interval[0]),
        )

    def to_dict(self) -> dict[str, Any]:
        return {"estimate": self.estimate, "interval": self.interval and list(self.interval)}


def shown_sign(interval: Sequence[float] | None) -> int:
    """1 if an interval lies above zero, -1 if below, and 0 if it leaves the sign open."""
    return 0 if interval is None else int(interval[0] > 0) - int(interval[1] < 0)

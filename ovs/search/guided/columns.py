"""A space's columns, sorted by what a step in them means."""

from __future__ import annotations

import numpy as np

from ovs.space.domain import Domain


class Columns:
    """Arrays of the numbers of the columns that can vary at all.

    `numeric` ones have three or more ordered values, `switches` have two (a subset's items among
    them), `choices` have more that are unordered, and `positions` are the items of the `orders`.
    `steps` holds each column's least move as a share of its range, which is 0 for a real.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.sizes = domain, domain.sizes
        self.orders = [order for order in domain.orders if len(order) > 2]
        self.positions = np.concatenate([np.empty(0, np.int64), *self.orders])
        free = domain.real | (domain.sizes > 1)
        self.count = int(free.sum())
        free[self.positions] = False
        self.switches = np.flatnonzero(free & (domain.sizes == 2))
        self.numeric = np.flatnonzero(free & (domain.sizes != 2) & domain.ordered)
        self.choices = np.flatnonzero(free & (domain.sizes != 2) & ~domain.ordered)
        self.discrete = np.concatenate([self.switches, self.choices])
        self.steps = ~domain.real / np.maximum(1, domain.sizes - 1)

"""Problems with two outputs to minimize and exact means, and the hypervolume that an answer misses.

TPA, TPB and TPC are the test problems that come with PyMOSO (Cooper and Hunter), whose noise is
chi-squared. All variables are whole numbers, which every peer can search.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from attrs import frozen

import ovs
from ovs import problems

MARGIN = 0.1
"""The reference point lies this share of the true front's extent beyond its worst values."""


def non_dominated(values):
    values = values[np.lexsort(values.T[::-1])]
    return values[values[:, 1] < np.minimum.accumulate(np.r_[np.inf, values[:-1, 1]])]


def hypervolume(values, reference):
    front = non_dominated(values[(values < reference).all(axis=1)])
    return float(np.diff(np.r_[front[:, 0], reference[0]]) @ (reference[1] - front[:, 1]))


@frozen(slots=False)
class Case:
    """`find_front` gives the true front's means where the space is too large to list."""

    problem: ovs.Problem
    second: str = "b"
    find_front: Callable | None = None

    @property
    def outputs(self):
        return self.problem.objective, self.second

    def means(self, solutions):
        exact = map(self.problem.exact, solutions)
        return np.array([[means[name] for name in self.outputs] for means in exact]).reshape(-1, 2)

    @cached_property
    def front(self):
        listed = self.find_front() if self.find_front else self.means(self.problem.space)
        return non_dominated(listed)

    def missed(self, solutions):
        """The share of the true front's hypervolume that these solutions' exact means miss."""
        reference = self.front.max(axis=0) + MARGIN * np.ptp(self.front, axis=0)
        found = hypervolume(self.means(solutions), reference)
        return 1 - found / hypervolume(self.front, reference)


def case(values, means, draw, find_front=None):
    """`means(x)` and `draw(x, rng, n)` take the variables as an array, and give two outputs."""

    def named(function):
        return lambda x, *more: dict(
            zip("ab", function(np.array([*x.values()]), *more), strict=True)
        )

    space = ovs.Space({f"x{i}": one for i, one in enumerate(values)})
    problem = ovs.Problem(
        named(draw), space, direction="minimize", objective="a", vectorized=True, exact=named(means)
    )
    return Case(problem, find_front=find_front)


def tpa():
    def draw(x, rng, n):
        (u, v), c = x / 10, rng.chisquare(1, (3, n))
        return (u - 2 * c[0]) ** 2 + (v - c[1]) ** 2, u**2 + (v - 2 * c[2]) ** 2

    def means(x):
        u, v = x / 10
        return (u - 2) ** 2 + (v - 1) ** 2 + 10, u**2 + (v - 2) ** 2 + 8

    return case([range(51)] * 2, means, draw)


def tpb():
    def means(x):
        a = x[0] / 25
        depth, centre, width = (3, 20, 2) if x[1] <= 40 else (2, 70, 20)
        f = 4 - depth * np.exp(-(((x[1] - centre) / width) ** 2))
        return a, f * max(0, 1 - (a / f) ** (0.25 + 3.75 * (f - 1)))

    def draw(x, rng, n):
        (a, b), c = means(x), rng.chisquare(1, (2, n))
        return a * c[0], b * c[0] * c[1]

    return case([range(101)] * 2, means, draw)


def tpc():
    def weighed(x, c):
        x = x / 2
        first = -10 * np.exp(-0.2 * np.hypot(x[:2], x[1:]))
        return first @ c[:2], (np.abs(x) ** 0.8 + 5 * np.sin(x) ** 3) @ c

    return case(
        [range(-10, 11)] * 3,
        lambda x: weighed(x, np.ones(3)),
        lambda x, rng, n: weighed(x, rng.chisquare(1, (3, n))),
    )


def summed_front(tables):
    """The front of a sum of independent choices, each a table of two outputs."""
    front = np.zeros((1, 2))
    for table in tables:
        front = non_dominated((front[:, None] + table).reshape(-1, 2))
    return front


def staffing():
    """Wages, which are exact, against the lognormal waits at six M/M/c stations."""
    loads, wages = [1.6, 3.3, 5.2, 2.4, 7.1, 4.5], [3, 5, 2, 8, 4, 6]
    values = [range(int(load) + 1, int(load) + 9) for load in loads]

    def wait(load, servers):
        blocked = 1.0
        for k in range(1, servers + 1):
            blocked = load * blocked / (k + load * blocked)
        return servers * blocked / (servers - load * (1 - blocked)) / (servers - load)

    def waits(x):
        return np.array([wait(load, servers) for load, servers in zip(loads, x, strict=True)])

    def draw(x, rng, n):
        return np.full(n, x @ wages), waits(x) @ rng.lognormal(-0.32, 0.8, (len(x), n))

    tables = [
        np.array([(wage * servers, wait(load, servers)) for servers in counts])
        for load, wage, counts in zip(loads, wages, values, strict=True)
    ]
    return case(values, lambda x: (x @ wages, waits(x).sum()), draw, lambda: summed_front(tables))


def normal(means, deviations):
    return lambda x, rng, n: rng.normal(means(x), deviations, (n, 2)).T


def options():
    """Twenty options, each with a price and a saving."""
    table = np.random.default_rng(0).uniform(1, 10, (20, 2)) * [1, -1]
    choices = [np.array([[0, 0], row]) for row in table]

    def means(x):
        return x @ table

    return case([range(2)] * 20, means, normal(means, [5, 10]), lambda: summed_front(choices))


def zdt():
    """ZDT2's concave front in six variables, with its best values moved off the space's edge."""
    best = np.array([12, 31, 20, 7, 26])

    def means(x):
        a, g = x[0] / 40, 1 + 9 * np.abs(x[1:] - best).mean() / 40
        return a, g * (1 - (a / g) ** 2)

    def front():
        return np.array([means(np.r_[first, best]) for first in range(41)])

    return case([range(41)] * 6, means, normal(means, [0.1, 0.3]), front)


CASES = {
    "TPA": tpa(),
    "TPB": tpb(),
    "TPC": tpc(),
    "inventory": Case(problems.inventory(), "backlog"),
    "staffing": staffing(),
    "options": options(),
    "ZDT2": zdt(),
}

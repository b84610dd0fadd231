"""The benchmark suite's models: three synthetic ones, and compiled twins of four slow ones.

A twin has its original's logic and distributions, and runs up to ten thousand times faster, which
is what makes hundreds of optimizations a problem affordable. The tests give each twin and its
original the same random inputs and require the same outputs. The call centre is
examples/call_centre.py; the others are from SimOpt (simoptlib 1.2.4), at their default factors.
"""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from attrs import frozen
from numba import njit

from ovs import Constraint, Problem, Space

SCORING_SEED = 987_654_321


@frozen(slots=False, eq=False)
class Twin:
    """`draw(rng, n)` makes the random inputs of n replications; `run(values, *inputs)` uses them.

    `means` averages over one fixed set of `scoring` replications, which no optimizer sees.
    """

    space: Space
    names: tuple[str, ...]
    draw: Callable
    run: Callable
    scoring: int

    def simulate(self, x, rng, n):
        return self.run(np.array([x[name] for name in self.names]), *self.draw(rng, n))

    @cached_property
    def _scoring_inputs(self):
        return self.draw(np.random.default_rng(SCORING_SEED), self.scoring)

    @cached_property
    def _known(self):
        return {}

    def means(self, x):
        values = tuple(x[name] for name in self.names)
        if values not in self._known:
            outputs = self.run(np.array(values), *self._scoring_inputs)
            self._known[values] = {name: float(sample.mean()) for name, sample in outputs.items()}
        return self._known[values]

    def __reduce__(self):  # workers need no scoring inputs
        return Twin, (self.space, self.names, self.draw, self.run, self.scoring)


def twin_problem(variables, draw, run, *, scoring, **options):
    twin = Twin(Space(variables), tuple(variables), draw, run, scoring)
    return Problem(twin.simulate, twin.space, vectorized=True, exact=twin.means, **options)


def numbered(ranges):
    return {f"x{n + 1}": values for n, values in enumerate(ranges)}


# The call centre

CALL_KINDS = np.repeat([0, 1, 2], [18, 24, 12])  # one entry for each call an hour
CALL_MINUTES = np.array([10.0, 15.0, 8.0])
AGENT_WAGES = np.array([24, 26, 20, 25])


def call_centre():
    teams = dict.fromkeys(("sales", "support", "billing", "generalists"), range(1, 13))
    options = {"direction": "minimize", "objective": "cost"}
    return twin_problem(teams, draw_calls, run_calls, scoring=20_000, **options)


def draw_calls(rng, n):
    shape = (n, 112)  # more calls in an hour have a chance below 1e-11
    arrivals = rng.exponential(60 / len(CALL_KINDS), shape).cumsum(axis=1)
    kinds = CALL_KINDS[rng.integers(len(CALL_KINDS), size=shape)]
    return arrivals, kinds, rng.standard_exponential(shape) * CALL_MINUTES[kinds]


def run_calls(agents, *calls):
    return {"cost": AGENT_WAGES @ agents + 2 * minutes_waited(agents, *calls)}


@njit(cache=True)
def minutes_waited(agents, arrivals, kinds, minutes):
    waited = np.zeros(len(arrivals))
    free_at = np.empty((4, agents.max()))  # each team's row is kept sorted
    for day in range(len(arrivals)):
        free_at[:] = 0.0
        for call in range(arrivals.shape[1]):
            now, team, length = arrivals[day, call], kinds[day, call], minutes[day, call]
            if now > 60:
                break
            if free_at[team, 0] > now and free_at[3, 0] <= now:
                team, length = 3, length * 1.2
            start = max(now, free_at[team, 0])
            waited[day] += start - now
            place = 0
            while place + 1 < agents[team] and free_at[team, place + 1] < start + length:
                free_at[team, place] = free_at[team, place + 1]
                place += 1
            free_at[team, place] = start + length
    return waited


# DUALSOURCING-1


def dual_sourcing():
    levels = numbered([range(101), range(201)])
    options = {"direction": "minimize", "objective": "objective"}
    return twin_problem(levels, draw_demands, run_orders, scoring=5000, **options)


def draw_demands(rng, n):
    return (np.rint(np.maximum(rng.normal(30, 10, (n, 1000)), 0)).astype(np.int16),)


def run_orders(levels, demands):
    return {"objective": daily_cost(levels[0], levels[1], demands)}


@njit(cache=True)
def daily_cost(expedited_level, regular_level, demands):
    costs = np.empty(len(demands))
    for replication in range(len(demands)):
        stock, due_today, due_tomorrow, total = 40, 0, 0, 0
        for demand in demands[replication]:
            expedited = max(0, expedited_level - stock - due_today)
            regular = max(0, regular_level - stock - due_today - due_tomorrow - expedited)
            stock += expedited + due_today - demand
            due_today, due_tomorrow = due_tomorrow, regular
            total += 110 * expedited + 100 * regular + max(5 * stock, -495 * stock)
        costs[replication] = total / demands.shape[1]
    return costs


# CONTAM-1


def contamination():
    limits = [Constraint(f"constraint{n}", at_most=0, tolerance=0.02) for n in range(1, 6)]
    options = {"direction": "minimize", "objective": "objective", "constraints": limits}
    return twin_problem(numbered([range(2)] * 5), draw_rates, run_chain, scoring=50_000, **options)


def draw_rates(rng, n):
    return rng.beta(1, 30, n), rng.beta(1, 5.67, (4, n)), rng.beta(1, 0.429, (4, n))


def run_chain(prevent, initial, growth, restoration):
    levels = [initial]
    for effort, grown, restored in zip(prevent[1:], growth, restoration, strict=True):
        level = levels[-1]
        levels.append((1 - restored) * level if effort else level + grown * (1 - level))
    limits = {f"constraint{n + 1}": 0.8 - (level <= 0.1) for n, level in enumerate(levels)}
    return {"objective": np.full(len(initial), float(prevent.sum())), **limits}


# HOTEL-1: a product is a first night, a last night, and the full or the discount price

FIRST_NIGHT, LAST_NIGHT = np.repeat(np.triu_indices(7), 2, axis=1)
REVENUE = np.tile([200, 100], 28) * (LAST_NIGHT - FIRST_NIGHT + 1)
OVERLAPS = (FIRST_NIGHT[:, None] <= LAST_NIGHT) & (LAST_NIGHT[:, None] >= FIRST_NIGHT)
CLOSING_HOUR = np.array([27, 51, 75, 99, 123, 144, 168])[FIRST_NIGHT]
REQUESTS_A_WEEK = np.array([1, 2, 3, 2, 1, 0.5, 0.25])[LAST_NIGHT - FIRST_NIGHT]
PRODUCTS = np.repeat(np.arange(56, dtype=np.int8), (4 * REQUESTS_A_WEEK).astype(int))


def hotel():
    options = {"direction": "maximize", "objective": "objective"}
    limits = numbered([range(101)] * 56)
    return twin_problem(limits, draw_requests, run_bookings, scoring=10_000, **options)


def draw_requests(rng, n):
    """Each replication's requested products in order, with -1 for one that came too late."""
    shape = (n, 288)  # more requests in the two weeks have a chance below 1e-11
    hours = rng.exponential(168 / REQUESTS_A_WEEK.sum(), shape).cumsum(axis=1) - 168
    products = PRODUCTS[rng.integers(len(PRODUCTS), size=shape)]
    return (np.where(hours <= CLOSING_HOUR[products], products, np.int8(-1)),)


def run_bookings(limits, requests):
    return {"objective": revenue(limits.astype(np.int16), requests, OVERLAPS.astype(np.int16))}


@njit(cache=True)
def revenue(limits, requests, overlaps):
    earned = np.zeros(len(requests))
    for week in range(len(requests)):
        left = limits.copy()
        for product in requests[week]:
            if product >= 0 and left[product] > 0:
                earned[week] += REVENUE[product]
                for other in range(len(left)):
                    left[other] -= overlaps[product, other]
    return earned


# A surface with 25 peaks, whose noise grows with its height


def multimodal():
    return Problem(
        simulate_peaks,
        Space(numbered([range(100)] * 2)),
        direction="maximize",
        vectorized=True,
        exact=peak_height,
        optimum=float(
            peak_height(dict(zip(("x1", "x2"), np.ogrid[:100, :100], strict=True))).max()
        ),
    )


def peak_height(x):
    ripples = np.sin(np.pi * x["x1"] / 20) ** 4 + np.sin(np.pi * x["x2"] / 20) ** 4
    return 10 * ripples * 0.5 ** (((x["x1"] - 72) ** 2 + (x["x2"] - 27) ** 2) / 45**2)


def simulate_peaks(x, rng, n):
    height = peak_height(x)
    return rng.normal(height, 1 + height / 5, n)


# Twenty products share a shelf; each has a skewed (geometric) demand, and leftovers are lost

SHELF, MOST_STOCK = 120, 30
MEAN_DEMANDS = 3.0 + 7 * np.arange(20) % 20
PRICES = 4.0 + 3 * np.arange(20) % 11
UNIT_COST = 2
STOCKS = numbered([range(MOST_STOCK + 1)] * 20)
UNIT_GAINS = (  # the mean profit from each product's first, second, ... unit
    PRICES[:, None] * (MEAN_DEMANDS / (1 + MEAN_DEMANDS))[:, None] ** np.arange(1, MOST_STOCK + 1)
    - UNIT_COST
)


def capacity():
    return Problem(
        simulate_shelf,
        Space(STOCKS, rules=[f"{' + '.join(STOCKS)} <= {SHELF}"]),
        direction="maximize",
        vectorized=True,
        exact=shelf_profit,
        optimum=float(np.sort(UNIT_GAINS.clip(0), axis=None)[-SHELF:].sum()),  # gains diminish
    )


def simulate_shelf(x, rng, n):
    stock = np.array([x[name] for name in STOCKS])
    demands = np.floor(rng.standard_exponential((n, 20)) / np.log1p(1 / MEAN_DEMANDS))
    return np.minimum(demands, stock) @ PRICES - UNIT_COST * stock.sum()


def shelf_profit(x):
    return sum(gains[: x[name]].sum() for name, gains in zip(STOCKS, UNIT_GAINS, strict=True))


# Four unordered choices that interact, and a batch size whose best value depends on them

CHOICES = {
    "supplier": list("ABCDEFGH"),
    "port": list("ABCDEF"),
    "carrier": list("ABCDEF"),
    "packaging": list("ABCDE"),
}
BATCHES = range(1, 31)


def unordered():
    return Problem(
        simulate_shipping,
        Space({**CHOICES, "batch": BATCHES}),
        direction="minimize",
        vectorized=True,
        exact=shipping_cost,
        optimum=float(shipping_costs().min()),
    )


@cache
def shipping_costs():
    """Random effects of each choice and of each neighboring pair, from a frozen generator."""
    effect = np.random.RandomState(0).standard_normal
    alone = effect((8, 1, 1, 1)) + effect((6, 1, 1)) + effect((6, 1)) + effect(5)
    pairs = effect((8, 6, 1, 1)) + effect((6, 6, 1)) + effect((6, 5))
    ideal = 12 * np.exp(0.3 * (effect((8, 1, 1, 1)) + effect((6, 1))))
    ratio = np.array(BATCHES) / ideal[..., None]
    return (80 + 3 * alone + 2 * pairs)[..., None] + 10 * (ratio + 1 / ratio)


def shipping_cost(x):
    choices = (options.index(x[name]) for name, options in CHOICES.items())
    return shipping_costs()[(*choices, BATCHES.index(x["batch"]))]


def simulate_shipping(x, rng, n):
    """Delays add skewed noise, whose deviation is from 4 to 14 by carrier."""
    deviation = 4 + 2 * CHOICES["carrier"].index(x["carrier"])
    return shipping_cost(x) + deviation * (rng.standard_exponential(n) - 1)

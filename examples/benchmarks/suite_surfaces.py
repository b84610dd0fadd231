"""The suite's synthetic surfaces, each with one difficulty, exact means and a known optimum."""

from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import ndtr
from suite_models import numbered

import ovs


def surface(variables, mean, optimum, noise):
    """Minimize `mean(values)`, to which `noise(rng, n, mean)` is added."""

    def exact(x):
        return float(mean(np.array([x[name] for name in variables])))

    def simulate(x, rng, n):
        level = exact(x)
        return level + noise(rng, n, level)

    options = {"direction": "minimize", "vectorized": True, "exact": exact, "optimum": optimum}
    return ovs.Problem(simulate, ovs.Space(variables), **options)


def normal(deviation):
    return lambda rng, n, _: deviation * rng.standard_normal(n)


def skewed(deviation):
    return lambda rng, n, _: deviation * (rng.standard_exponential(n) - 1)


def reals(d, low=-5.0, high=5.0):
    return numbered([ovs.Real(low, high)] * d)


def frame(d, seed):
    """A rotation and an optimum's place, from a frozen generator."""
    state = np.random.RandomState(seed)
    return np.linalg.qr(state.standard_normal((d, d)))[0], state.uniform(-3, 3, d)


def smooth():
    """Four variables and little noise; a bowl that flattens out far from its bottom."""
    rotation, best = frame(4, 1)

    def mean(values):
        return 10 * np.log1p([0.3, 0.15, 0.08, 0.04] @ (rotation @ (values - best)) ** 2)

    return surface(reals(4), mean, 0.0, normal(0.1))


def coupled():
    """Eight variables that only move well together: curvatures differ 300-fold, at a slant."""
    rotation, best = frame(8, 2)
    curvatures = np.geomspace(0.05, 15, 8)

    def mean(values):
        return 60 * np.sqrt(1 + curvatures @ (rotation @ (values - best)) ** 2 / 30) - 60

    return surface(reals(8), mean, 0.0, normal(1))


def kinked():
    """Six slanted creases, each three times as steep on one side."""
    rotation, best = frame(6, 3)

    def mean(values):
        across = rotation @ (values - best)
        return np.maximum(1.5 * across, -0.5 * across).sum()

    return surface(reals(6), mean, 0.0, normal(1))


def lopsided():
    """A wall on one side and a gentle slope on the other; skewed noise that grows with cost."""
    rotation, best = frame(5, 4)

    def mean(values):
        across = rotation @ (values - best)
        return (np.exp(across) - across - 1).sum()

    def noise(rng, n, level):
        return (1 + level / 5) * (rng.standard_exponential(n) - 1)

    return surface(reals(5), mean, 0.0, noise)


def basin():
    """The best basin covers a few thousandths of the square, beside three wide decoys."""
    centres = np.array([[-2.5, -2.0], [2.0, 2.5], [-2.0, 3.0], [3.1, -2.7]])
    widths, depths = np.array([1.5, 1.2, 1.0, 0.3]), np.array([4.0, 3.6, 3.2, 5.5])

    def mean(values):
        return -(depths * np.exp(-((values - centres) ** 2).sum(axis=1) / 2 / widths**2)).max()

    return surface(reals(2), mean, -5.5, normal(1))


def switches():
    """Twenty on/off options, with an effect of each and of a fifth of the pairs."""
    state = np.random.RandomState(5)
    effects = np.triu(state.standard_normal((20, 20)) * (state.random((20, 20)) < 0.2), 1)
    effects += np.diag(state.standard_normal(20))
    half = np.arange(1024)[:, None] >> np.arange(10) & 1
    first, second = (((half @ effects[s, s]) * half).sum(axis=1) for s in np.s_[:10, 10:])
    optimum = float((first[:, None] + half @ effects[:10, 10:] @ half.T + second).min())
    return surface(numbered([range(2)] * 20), lambda on: on @ effects @ on, optimum, normal(2))


def order():
    """Fourteen jobs on one machine, and their weighted lateness."""
    state = np.random.RandomState(6)
    hours, weights = state.randint(2, 20, 14), state.randint(1, 8, 14)
    due = state.uniform(0.1, 0.7, 14) * hours.sum()

    def mean(values):
        jobs = values[0]
        return weights[jobs] @ np.maximum(0, hours[jobs].cumsum() - due[jobs])

    done = np.arange(2**14)[:, None] >> np.arange(14) & 1
    least = np.zeros(2**14)  # by the set of jobs that come first
    for size in range(1, 15):
        sets = np.flatnonzero(done.sum(axis=1) == size)
        last = weights * np.maximum(0, (done[sets] @ hours)[:, None] - due)
        costs = least[sets[:, None] ^ 1 << np.arange(14)] + last
        least[sets] = np.where(done[sets], costs, np.inf).min(axis=1)
    return surface({"jobs": ovs.Permutation(range(14))}, mean, float(least[-1]), skewed(100))


def subset():
    """Five depots among 24 sites, and 60 customers' distances to the nearest."""
    state = np.random.RandomState(7)
    sites, customers = state.random((24, 2)), state.random((60, 2))
    distances = 10 * np.linalg.norm(sites[:, None] - customers, axis=2)

    def mean(values):
        return distances[values[0]].min(axis=0).sum()

    optimum = distances[list(combinations(range(24), 5))].min(axis=1).sum(axis=1).min()
    return surface({"depots": ovs.Subset(range(24), size=5)}, mean, float(optimum), normal(8))


# Four capacities at least cost, which must all cover their lognormal demands on 90% of days

DEMANDS, SPREADS = np.array([20.0, 35.0, 15.0, 30.0]), np.array([0.3, 0.2, 0.4, 0.25])
UNIT_COSTS = np.array([3.0, 1.0, 2.0, 4.0])


def chance():
    return ovs.Problem(
        simulate_days,
        ovs.Space(reals(4, 10.0, 90.0)),
        direction="minimize",
        objective="cost",
        constraints=[ovs.Constraint("covered", at_least=0.9, tolerance=0.02)],
        vectorized=True,
        exact=cost_and_cover,
        optimum=least_cost(0.9),
    )


def simulate_days(x, rng, n):
    capacities = np.array(list(x.values()))
    covered = (DEMANDS * np.exp(SPREADS * rng.standard_normal((n, 4))) <= capacities).all(axis=1)
    return {"cost": np.full(n, UNIT_COSTS @ capacities), "covered": covered.astype(float)}


def cost_and_cover(x):
    capacities = np.array(list(x.values()))
    cover = ndtr(np.log(capacities / DEMANDS) / SPREADS).prod()
    return {"cost": float(UNIT_COSTS @ capacities), "covered": float(cover)}


@cache
def least_cost(cover):
    from scipy.optimize import minimize

    def spare(capacities):
        return 1e3 * (cost_and_cover(dict(enumerate(capacities)))["covered"] - cover)

    enough = {"type": "ineq", "fun": spare}
    return float(minimize(UNIT_COSTS.__matmul__, 2 * DEMANDS, constraints=enough, tol=1e-9).fun)

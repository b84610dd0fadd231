"""Small problems with known optima, for the tests of searches."""

import numpy as np

import ovs


def noisy(mean, variables, *, deviation=1.0, rules=(), direction="minimize", **options):
    """A vectorized problem: `mean(x)` plus normal noise."""

    def simulate(x, rng, n):
        return mean(x) + deviation * rng.standard_normal(n)

    space = ovs.Space(variables, rules)
    return ovs.Problem(simulate, space, direction=direction, vectorized=True, exact=mean, **options)


def bowl(deviation=1.0, scale=1.0, shift=0.0):
    def mean(x):
        return shift + scale * ((x["a"] - 13) ** 2 + (x["b"] - 6) ** 2) / 10

    return noisy(mean, {"a": range(30), "b": range(30)}, deviation=scale * deviation)


def flat(size=400):
    return noisy(lambda x: 0.0, {"a": range(size // 20), "b": range(20)})


def staffing(limit=2.0, *, most=30):
    """An exact cost, and a noisy wait that falls with the staff."""

    def exact(x):
        return {"cost": 3.0 * x["day"] + 4 * x["night"], "wait": 12 / x["day"] + 8 / x["night"]}

    def simulate(x, rng, n):
        means = exact(x)
        return {"cost": np.full(n, means["cost"]), "wait": means["wait"] + rng.normal(0, 0.5, n)}

    return ovs.Problem(
        simulate,
        ovs.Space({"day": range(1, most + 1), "night": range(1, most + 1)}),
        direction="minimize",
        objective="cost",
        constraints=[ovs.Constraint("wait", at_most=limit, tolerance=0.1)],
        vectorized=True,
        exact=exact,
    )


class Counted:
    """A scalar bowl that records each call's solution and first random number."""

    def __init__(self, fail=lambda x, calls: None):
        self.calls, self.fail = [], fail
        space = ovs.Space({"a": range(30), "b": range(30)})
        self.problem = ovs.Problem(self.simulate, space, direction="minimize")

    def simulate(self, x, rng):
        self.fail(x, len(self.calls))
        noise = rng.standard_normal()
        self.calls.append((x, noise))
        return ((x["a"] - 13) ** 2 + (x["b"] - 6) ** 2) / 10 + noise

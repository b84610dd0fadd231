"""Small models for the tests of the store, and of ask and tell."""

import numpy as np

import ovs

SPACE = ovs.Space({"a": range(6), "mode": ["air", "sea"]})


def bowl(x, rng):
    cost = (x["a"] - 3) ** 2 + (x["mode"] == "air") + 4 * rng.random()
    return {"cost": cost, "late": 0.1 * x["a"] + rng.random()}


def bowl_in_blocks(x, rng, n):
    return {"cost": (x["a"] - 3) ** 2 + (x["mode"] == "air") / 4 + 8 * rng.random(n)}


def seeded_bowl(x, rng):
    return outside(x, ovs.seed_of(rng))


def outside(x, seed):
    """What a program that is given an integer seed would return."""
    return bowl(x, np.random.default_rng(seed))


def brittle(x, rng):
    outputs = bowl(x, rng)
    if rng.random() < (0.2 if x["a"] == 2 else 0):
        raise ValueError("no convergence")
    return outputs


class Counted:
    """A model that keeps each call's solution and stream."""

    def __init__(self, model=bowl):
        self.model, self.calls = model, []

    def __call__(self, x, rng, *n):
        self.calls.append((*x.values(), rng.bit_generator.seed_seq.entropy))
        return self.model(x, rng, *n)


def problem(model=bowl, space=SPACE, **keywords):
    return ovs.Problem(model, space, **{"direction": "minimize", "objective": "cost", **keywords})


def answer(result):
    """All of a result but where its observations came from."""
    facts = result.to_dict()
    return {key: facts[key] for key in facts.keys() - {"summary", "reused", "unused", "rechecked"}}

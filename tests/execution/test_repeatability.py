"""The warnings about a model's use of its stream, and silence where all is well."""

import copy
import random
import time

import numpy as np
import pytest

import ovs

SPACE = ovs.Space({"a": range(4)})
IGNORES, UNREPEATABLE = "ignore its stream", "not repeatable"


def seeds_random(x, rng):
    random.seed(ovs.seed_of(rng))
    return random.gauss(0, 1)


def seeds_numpy(x, rng):
    np.random.seed(rng.integers(2**32))  # noqa: NPY002
    return np.random.normal(size=2000).mean()  # noqa: NPY002


def fixes_random(x, rng):
    random.seed(42)
    return random.random() + x["a"]


CASES = {
    "draws": (lambda x, rng: rng.normal(), None),
    "spawns": (lambda x, rng: rng.spawn(2)[1].normal(), None),
    "copies": (lambda x, rng: copy.deepcopy(rng).normal(), None),
    "seeds random": (seeds_random, None),
    "seeds numpy": (seeds_numpy, None),
    "rare event": (lambda x, rng: float(rng.random() < 1e-9), None),
    "one fixed solution": (lambda x, rng: x["a"] > 2 and rng.normal(), None),
    "fixed seed": (lambda x, rng: np.random.default_rng(1).normal() + x["a"], IGNORES),
    "fixed global seed": (fixes_random, IGNORES),
    "drops its seed": (lambda x, rng: ovs.seed_of(rng) * 0.0, IGNORES),
    "own generator": (lambda x, rng: np.random.default_rng().normal(), UNREPEATABLE),
    "clock": (lambda x, rng: time.perf_counter(), UNREPEATABLE),
    "random too": (lambda x, rng: rng.normal() + random.random(), "generator of random"),
    "numpy too": (
        lambda x, rng: rng.normal() + np.random.normal(size=5000).sum(),  # noqa: NPY002
        "generator of numpy.random",
    ),
}


def warnings(problem, procedure=None, **options):
    result = ovs.select(problem, procedure or ovs.Naive(n=6), seed=1, **options)
    return [text for text in result.warnings if text.startswith("The model")]


@pytest.mark.parametrize("options", [{}, {"crn": True}, {"workers": 2}], ids=str)
@pytest.mark.parametrize("case", CASES)
def test_warnings(case, options):
    model, expected = CASES[case]
    problem = ovs.Problem(model, SPACE, direction="minimize")
    for _ in range(2):
        assert [expected in text for text in warnings(problem, **options)] == [True] * bool(
            expected
        )


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (lambda x, rng, n: rng.normal(size=n), None),
        (lambda x, rng, n: np.ones(n), IGNORES),
        (lambda x, rng, n: np.random.default_rng().normal(size=n), UNREPEATABLE),
    ],
)
def test_vectorized_models(model, expected):
    found = warnings(ovs.Problem(model, SPACE, direction="minimize", vectorized=True))
    assert [expected in text for text in found] == [True] * bool(expected)


def test_a_fixed_objective_beside_a_noisy_constraint_is_fine_and_costs_no_calls():
    calls = []

    def model(x, rng):
        calls.append(x)
        return {"cost": x["a"], "late": random.Random(ovs.seed_of(rng)).random()}

    limit = ovs.Constraint("late", at_most=0.9, tolerance=0.1)
    problem = ovs.Problem(model, SPACE, direction="minimize", objective="cost", constraints=[limit])
    result = ovs.select(problem, ovs.AK(delta=0.5), seed=1)
    assert not any("stream" in text or "repeatable" in text for text in result.warnings)
    assert len(calls) == result.replications

"""What a model may return, and how a fault in it is reported."""

from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType

import numpy as np
import pytest

import ovs

LIMIT = ovs.Constraint("wait", at_most=5, tolerance=1)


def run(simulate, **options):
    problem = ovs.Problem(simulate, ovs.Space({"i": range(3)}), direction="minimize", **options)
    return ovs.select(problem, ovs.AK(delta=1, n0=40), seed=77)


@pytest.mark.parametrize(
    "one",
    [1, 1.0, True, np.True_, np.float32(1), np.int8(1), np.array(1.0), Decimal(1), Fraction(1)],
)
def test_any_real_number_is_an_observation(one):
    assert run(lambda x, rng: one).estimate == 1
    assert run(lambda x, rng: MappingProxyType({"cost": one})).estimate == 1


@pytest.mark.parametrize("ones", [np.ones, lambda n: [1] * n, lambda n: np.ones(n, bool)])
def test_any_sequence_of_numbers_is_a_block(ones):
    assert run(lambda x, rng, n: ones(n), vectorized=True).estimate == 1


def test_a_model_may_reuse_its_array():
    buffer = np.empty(512)

    def simulate(x, rng, n):
        buffer[:] = x["i"] + 1
        return buffer[:n]

    assert [row["mean"] for row in run(simulate, vectorized=True).solutions] == [1, 2, 3]


def test_outputs_are_read_by_name_and_others_ignored():
    returned = {"note": "fine", "wait": 2, "busy": 0.5, "cost": 7}
    result = run(lambda x, rng: returned, objective="cost", constraints=[LIMIT], track="busy")
    assert (result.estimate, result.constraints[0]["estimate"]) == (7, 2)
    assert result.solutions[0]["outputs"]["busy"]["mean"] == 0.5


def test_the_one_unconstrained_output_is_the_objective():
    assert run(lambda x, rng: {"wait": 2, "cost": 7}, constraints=[LIMIT]).estimate == 7


def failure(simulate, **options):
    with pytest.raises(ovs.ModelError) as caught:
        run(simulate, **options)
    error = caught.value
    assert (error.solution, error.seed) == ({"i": 1}, 77)
    assert f"{{'i': 1}}, replication {error.replication} (select), seed 77" in str(error)
    return error


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (np.nan, "is nan, not a finite number"),
        (-np.inf, "is -inf, not a finite number"),
        (np.float32("nan"), "is nan"),
        (None, "Is a return statement missing"),
        (np.ones(3), "needs vectorized=True"),
        ((1.0, 2.0), "(1.0, 2.0), not a number"),
        ("3.5", "'3.5', not a number"),
        (1j, "1j, not a number"),
        (np.complex64(1j), "not a number"),
        (10**400, "not a number"),
    ],
    ids=lambda value: repr(value)[:12],
)
def test_a_bad_value_is_reported_with_its_replication(value, cause, named):
    calls = []

    def simulate(x, rng):
        calls.append(x["i"])
        output = value if calls.count(1) == 5 else rng.random()
        return {"cost": output} if named else output

    error = failure(simulate)
    assert error.replication == 4
    assert cause in str(error)


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (lambda n: np.full(n, np.nan), "nan, not a finite number"),
        (lambda n: np.ones(n - 1), "n = 14 numbers, got the shape (13,)"),
        (lambda n: np.ones((n, 1)), "got the shape (14, 1)"),
        (lambda n: 1.0, "got the shape ()"),
        (lambda n: None, "got None"),
        (lambda n: [1.0] * (n - 1) + [None], "must be an array"),
        (lambda n: [[1.0], [1.0, 2.0]], "must be an array"),
        (lambda n: np.ma.masked_less(np.arange(n), 1), "nan, not a finite number"),
    ],
)
def test_a_bad_block_is_reported_with_its_first_replication(block, cause):
    error = failure(
        lambda x, rng, n: block(n) if (x["i"], n) == (1, 14) else rng.random(n), vectorized=True
    )
    assert error.replication == 25
    assert cause in str(error)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("raised", [ZeroDivisionError("no servers"), SystemExit(3)])
def test_an_exception_is_the_cause_of_the_error(raised, vectorized):
    def simulate(x, rng, *n):
        if x["i"] == 1:
            raise raised
        return rng.random(*n)

    error = failure(simulate, vectorized=vectorized)
    assert error.__cause__ is raised
    assert f"{type(raised).__name__}: {raised}" in str(error)


def test_a_number_cannot_serve_for_several_outputs():
    with pytest.raises(ovs.ModelError, match=r"needs a dict with the outputs \['cost', 'wait'\]"):
        run(lambda x, rng: 1.0, objective="cost", constraints=[LIMIT])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "cots"}, "no output 'cots'. Did you mean 'cost'"),
        ({"objective": "cost", "constraints": [LIMIT]}, "no output 'wait'. Did you mean 'waits'"),
        ({"constraints": [LIMIT]}, "no output 'wait'"),
        ({}, "say which to optimize with objective="),
    ],
)
def test_an_unknown_output_is_bad_input(options, message):
    with pytest.raises(ovs.InputError, match=message):
        run(lambda x, rng: {"cost": 1, "waits": 2}, **options)

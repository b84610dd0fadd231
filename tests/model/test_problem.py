"""Problem and Constraint: what they refuse, and how they score by exact means."""

import pytest

from ovs.errors import InputError
from ovs.model.problem import Constraint, Problem
from ovs.space.space import Space

GOOD = {"simulate": lambda x, rng: 0.0, "space": Space({"a": range(7)}), "direction": "minimize"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"simulate": "model.py"}, "simulate must be a function"),
        ({"space": {"a": range(3)}}, "Write ovs.Space"),
        ({"direction": "minimise"}, "Did you mean 'minimize'"),
        ({"objective": 0}, "name of one of the model's outputs"),
        ({"constraints": ["a <= 3"]}, "belongs in the space's rules"),
        ({"vectorized": "yes"}, "true or false"),
        ({"track": [1]}, "Each entry of track"),
        ({"optimum": float("nan")}, "finite"),
    ],
)
def test_a_bad_problem_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        Problem(**GOOD | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of"),
        ({"at_most": 1, "at_least": 0}, "give two constraints"),
        ({"at_most": "1"}, "at_most must be a finite number"),
        ({"at_least": float("inf")}, "at_least must be a finite number"),
        ({"at_most": 1, "tolerance": 0}, "tolerance must be greater than 0"),
        ({"at_most": 1, "name": ""}, "name of one of the model's outputs"),
    ],
)
def test_a_bad_constraint_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        Constraint(**{"name": "late", "tolerance": 0.1} | options)


def test_excess_is_positive_on_the_wrong_side():
    assert Constraint("late", at_most=0, tolerance=1).excess(2) == 2
    assert Constraint("served", at_least=5, tolerance=1).excess(2) == 3


def test_the_true_optimum_is_the_best_desirable_solution():
    problem = Problem(
        **GOOD,
        objective="cost",
        constraints=Constraint("served", at_least=0.3, tolerance=0.1),
        track="idle",
        exact=lambda x: {"cost": 10 * x["a"], "served": x["a"] / 10},
    )
    assert problem.outputs == ("cost", "served", "idle")
    statuses = [problem.true_status(x) for x in problem.space]
    assert statuses == ["unacceptable"] * 3 + ["acceptable"] + ["desirable"] * 3
    assert problem.true_optimum == 40
    assert [problem.opportunity_cost({"a": a}) for a in (3, 4, 6)] == [0, 0, 20]


def test_without_exact_means_nothing_is_scored():
    problem = Problem(**GOOD)
    assert problem.true_optimum is problem.opportunity_cost({"a": 1}) is None
    with pytest.raises(InputError, match="exact="):
        problem.true_value({"a": 1})

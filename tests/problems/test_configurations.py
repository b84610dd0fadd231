"""The papers' configurations have the means, variances and correlations that they print."""

import numpy as np
import pytest

from ovs.errors import InputError
from ovs.problems import bernoulli, normal, slippage

N = 40_000


def means(problem, output):
    return [problem.true_means(x)[output] for x in problem.space]


def draw(problem, system):
    return problem.simulate({"system": system}, np.random.default_rng(1), N)


def test_slippage():
    problem = slippage(3, delta=0.5, variances=[0, 1, 9])
    assert [problem.true_value(x) for x in problem.space] == [0, 0, 0.5]
    assert problem.true_optimum == 0.5
    assert not draw(problem, 1).any()
    assert draw(problem, 3).mean() == pytest.approx(0.5, abs=4 * 3 / N**0.5)
    assert draw(problem, 3).var() == pytest.approx(9, rel=4 * (2 / N) ** 0.5)


@pytest.mark.parametrize(
    ("pattern", "primary", "secondary"),
    [
        ("DM", [0, 0, 1, 0, 4, 5], [-2, -2, -2, 0, 2, 2]),
        ("MIM", [0, 1, 2, 1, 4, 5], [-6, -4, -2, 0, 4, 6]),
    ],
)
def test_means(pattern, primary, secondary):
    problem = normal(6, means=pattern, desirable=3, acceptable=1, delta=1, tolerance=2)
    assert means(problem, "primary") == primary
    assert means(problem, "secondary") == secondary
    assert problem.true_optimum == primary[2]
    statuses = [problem.true_status(x) for x in problem.space]
    assert statuses == ["desirable"] * 3 + ["acceptable"] + ["unacceptable"] * 2


def test_only_the_first_of_several_constraints_is_broken():
    problem = normal(5, means="MIM", constraints=3, tolerance=1)
    assert means(problem, "secondary") == [-3, -2, -1, 1, 2]
    assert means(problem, "secondary2") == means(problem, "secondary3") == [-3, -2, -1, -1, -2]


@pytest.mark.parametrize("correlation", [0, -0.6, 0.9])
def test_moments_of_normal_outputs(correlation):
    problem = normal(
        5,
        objective_variance="increasing",
        constraint_variance="decreasing",
        correlation=correlation,
        delta=0.5,
        tolerance=0.25,
    )
    outputs = draw(problem, 5)
    for name, mean, variance in [("primary", 2, 3), ("secondary", 0.25, 0.5)]:
        assert outputs[name].mean() == pytest.approx(mean, abs=4 * (variance / N) ** 0.5)
        assert outputs[name].var() == pytest.approx(variance, rel=4 * (2 / N) ** 0.5)
    assert np.corrcoef(*outputs.values())[0, 1] == pytest.approx(correlation, abs=4 / N**0.5)


def test_bernoulli():
    problem = bernoulli(5, 0.8, 0.06, 0.05)
    assert means(problem, "primary") == pytest.approx([0.74, 0.74, 0.8, 0.98, 1])
    assert means(problem, "secondary") == pytest.approx([0.75] * 3 + [0.85] * 2)
    assert problem.true_optimum == 0.8
    for name, sample in draw(problem, 3).items():
        assert set(sample) == {0, 1}
        assert sample.mean() == pytest.approx(means(problem, name)[2], abs=2 / N**0.5)


@pytest.mark.parametrize(
    ("factory", "options", "message"),
    [
        (slippage, {"k": 0}, "k must"),
        (slippage, {"k": 3, "variances": [1, 2]}, "3 of them"),
        (slippage, {"variances": -1}, "at least 0"),
        (normal, {"means": "dm"}, "Did you mean 'DM'"),
        (normal, {"k": 5, "acceptable": 3}, "do not fit"),
        (normal, {"objective_variance": "rising"}, "objective_variance"),
        (normal, {"correlation": 2}, "between -1 and 1"),
        (bernoulli, {"q": 0.99}, "probabilities"),
    ],
)
def test_bad_options_are_named(factory, options, message):
    with pytest.raises(InputError, match=message):
        factory(**options)

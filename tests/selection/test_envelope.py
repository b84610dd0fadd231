"""Envelope's guarantee and its bound when stopped, and SequentialHalving's budget."""

import math

import numpy as np
import pytest

import ovs
from ovs.inference.samples import Samples
from ovs.inference.sequences import sequence_margins
from ovs.inference.shape import Shape

DRAWS = {
    "normal": lambda rng, mean, n: rng.normal(mean, 0.2 + mean, n),
    "lognormal": lambda rng, mean, n: mean * rng.lognormal(-0.5, 1, n),
    "0/1": lambda rng, mean, n: rng.random(n) < mean,
}


def systems(means, shape="normal", **options):
    return ovs.Problem(
        lambda x, rng, n: DRAWS[shape](rng, means[x["i"]], n),
        ovs.Space({"i": range(len(means))}),
        direction="maximize",
        vectorized=True,
        exact=lambda x: means[x["i"]],
        **options,
    )


def at_most(count, runs, rate):
    return count <= runs * rate + 3 * math.sqrt(runs * rate * (1 - rate))


@pytest.mark.parametrize("shape", DRAWS)
def test_the_choice_is_good_among_many_just_over_delta_behind(shape):
    problem, procedure = systems([0.29] * 7 + [0.5], shape), ovs.Envelope(delta=0.2)
    results = [ovs.select(problem, procedure, seed=seed) for seed in range(40)]
    assert at_most(sum(result.opportunity_cost > 0.2 for result in results), 40, 0.05)
    assert all(result.guarantee and result.gap_bound <= 0.2 for result in results)


@pytest.mark.parametrize("crn", [False, True])
def test_stopped_early_it_still_bounds_the_gap(crn):
    problem = systems(np.linspace(0, 0.5, 20))
    for seed in range(10):
        result = ovs.select(problem, ovs.Envelope(delta=0.001), budget=1500, crn=crn, seed=seed)
        assert result.stopped and result.guarantee is None
        assert result.opportunity_cost <= result.gap_bound < 1
        assert {"i": 19} in result.contenders
        assert "none of the 20 candidates is better by more than" in str(result)


def test_under_constraints_the_best_feasible_is_chosen():
    problem = ovs.problems.normal(k=9, delta=0.5, tolerance=0.5)
    for seed in range(10):
        result = ovs.select(problem, ovs.Envelope(delta=0.4), seed=seed)
        assert problem.true_status(result.best) != "unacceptable"
        assert result.opportunity_cost <= 0.4
        assert "meets every constraint" in result.guarantee


def test_it_is_far_cheaper_than_ssm_among_many_means():
    problem = systems(np.random.default_rng(0).random(400) ** 4)
    ours, theirs = (ovs.select(problem, p(delta=0.2), seed=1) for p in (ovs.Envelope, ovs.SSM))
    assert ours.replications < theirs.replications


@pytest.mark.parametrize("binary", [False, True])
def test_a_sequence_seldom_ever_misses_the_mean(binary):
    rng, runs, steps = np.random.default_rng(0), 500, 300
    values = (
        1.0 * (rng.random((runs, steps)) < 0.1) if binary else rng.normal(0.1, 1, (runs, steps))
    )
    sums = np.stack([0 * values, *((values**p).cumsum(axis=1) for p in (1, 2, 3))], axis=-1)
    samples = Samples.of_sums(np.tile(np.arange(1, steps + 1), runs), sums.reshape(-1, 4))
    below, above = sequence_margins(samples, Shape(binary=binary), 0.1, 0.1)
    for missed in (samples.means - below > 0.1, samples.means + above < 0.1):
        assert 0 < missed.reshape(runs, steps).any(axis=1).sum() <= 0.1 * runs


def test_halving_spends_its_budget_and_beats_equal_shares():
    problem = systems(np.random.default_rng(0).random(256))
    halved = [ovs.select(problem, ovs.SequentialHalving(), budget=2560, seed=s) for s in range(15)]
    equal = [ovs.select(problem, ovs.Naive(n=10), seed=s) for s in range(15)]
    assert {(result.replications, result.guarantee) for result in halved} == {(2560, None)}
    assert sum(r.opportunity_cost for r in halved) < sum(r.opportunity_cost for r in equal)
    with pytest.raises(ovs.InputError, match="fixed budget"):
        ovs.select(problem, ovs.SequentialHalving())

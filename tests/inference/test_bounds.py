import numpy as np
import pytest
from scipy import stats

from ovs.inference.bounds import mean_bounds
from ovs.inference.differences import compared, difference_bounds, paired_bounds
from ovs.inference.samples import Samples
from ovs.inference.shape import Shape

RUNS = 2000


def at_most(share, rate, runs=RUNS):
    return share <= rate + 3 * np.sqrt(rate * (1 - rate) / runs)


def test_samples_have_scipys_moments_far_from_zero():
    values = 1e9 + np.random.default_rng(0).exponential(size=30)
    samples = Samples.of([values, values[:1], []])
    assert samples.variances[0] == pytest.approx(values.var(ddof=1))
    assert samples.skewness[0] == pytest.approx(stats.skew(values - 1e9, bias=False))
    lower, upper = mean_bounds(samples, Shape(), 0.05)
    assert lower[1:].tolist() == [-np.inf] * 2 and upper[1:].tolist() == [np.inf] * 2


def test_symmetric_data_get_the_t_interval():
    values = np.array([1.0, 3, 4, 5, 7])
    samples = Samples.of([values])
    bounds = np.ravel(mean_bounds(samples, Shape.of(samples), 0.025))
    assert bounds == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


@pytest.mark.parametrize("events", [0, 3, 20])
def test_zero_or_one_gets_the_exact_interval_also_in_batches(events):
    values = 1.0 * (np.arange(20) < events)
    expected = stats.binomtest(events, 20).proportion_ci(0.95)
    for batch in (1, 4):
        samples = Samples.of([values.reshape(-1, batch).mean(axis=1)])
        bounds = mean_bounds(samples, Shape(binary=True, batch=batch), 0.025)
        assert np.ravel(bounds) == pytest.approx(expected)


@pytest.mark.parametrize("n", [1, 5, 200])
@pytest.mark.parametrize("chance", [0.01, 0.3])
def test_declared_bounds_hold_for_a_rare_large_outcome(n, chance):
    rng = np.random.default_rng(n)
    values = np.where(rng.random((RUNS, n)) < chance, 12, rng.uniform(2, 3, (RUNS, n)))
    truth = 12 * chance + 2.5 * (1 - chance)
    lower, upper = mean_bounds(Samples.of(values), Shape(bounds=(2, 12)), 0.05)
    assert at_most((lower > truth).mean(), 0.05) and at_most((upper < truth).mean(), 0.05)
    assert (lower >= 2).all() and (upper <= 12).all()
    assert (upper - lower).mean() < 30 / np.sqrt(n)


@pytest.mark.parametrize("sign", [1, -1])
def test_borrowed_skewness_restores_coverage(sign):
    samples = Samples.of(sign * np.random.default_rng(1).lognormal(-0.5, 1, (RUNS, 12)))
    lower, upper = mean_bounds(samples, Shape.of(samples), 0.025)
    assert at_most(((lower > sign) | (upper < sign)).mean(), 0.05)


def test_a_sample_without_spread_is_exact_only_if_no_other_varies():
    samples = Samples.of([[5.0] * 10, [5.0] * 9 + [105.0]])
    lower, upper = mean_bounds(samples, Shape.of(samples), 0.025)
    assert lower[0] < 5 and upper[0] > 5 + 100 * 0.25  # a jump with a chance of 1 in 4 may hide
    alone = samples.at([0])
    assert np.ravel(mean_bounds(alone, Shape.of(alone), 0.025)).tolist() == [5, 5]


def test_paired_bounds_on_symmetric_differences_are_the_paired_tests():
    second = np.random.default_rng(2).normal(size=5)
    first = second + np.array([1.0, 3, 4, 5, 7])
    expected = stats.ttest_rel(first, second).confidence_interval(0.9)
    assert np.ravel(paired_bounds(first, second, Shape(variance=1), 0.05)) == pytest.approx(
        expected
    )


def test_pairs_that_never_differed_are_not_shown_equal():
    values = np.random.default_rng(3).exponential(size=20)
    lower, upper = paired_bounds(values, values, Shape(variance=1), 0.05)
    assert lower[0] < 0 < upper[0]


@pytest.mark.parametrize("offset", [0, 7.3])
def test_pairs_that_seldom_differ_are_covered(offset):
    rng = np.random.default_rng(6)
    second = rng.exponential(size=(RUNS, 30))
    first = second + offset + (rng.random((RUNS, 30)) < 0.05) * rng.exponential(2, (RUNS, 30))
    lower, upper = paired_bounds(first, second, Shape(variance=1, skewness=2), 0.025)
    assert at_most((upper < offset + 0.1).mean(), 0.025)
    assert at_most((lower > offset + 0.1).mean(), 0.025)


@pytest.mark.parametrize("paired", [False, True])
def test_differences_of_rare_events_are_bounded(paired):
    rng = np.random.default_rng(4)
    first, second = (1.0 * (rng.random((RUNS, 30)) < p) for p in (0.05, 0.01))
    lower, upper = compared(first, second, Shape(binary=True), 0.05, paired)
    assert at_most((upper < 0.04).mean(), 0.05) and at_most((lower > 0.04).mean(), 0.05)


def test_a_skewed_sample_against_a_steady_one():
    rng = np.random.default_rng(5)
    bold = Samples.of(rng.exponential(1, (RUNS, 15)))
    safe = Samples.of(rng.normal(1, 0.05, (RUNS, 15)))
    _, upper = difference_bounds(bold, safe, Shape.of(bold), 0.05)
    assert at_most((upper < 0).mean(), 0.05)


@pytest.mark.parametrize("split", [0, 1, 2, 7, 12])
def test_merged_samples_are_the_sample_of_both(split):
    values = 1e6 + np.random.default_rng(6).exponential(size=12)
    merged = Samples.of([values[:split]]).merged(Samples.of([values[split:]]))
    assert np.ravel(merged) == pytest.approx(np.ravel(Samples.of([values])))

"""The inventory, buffer and M/M/1 problems: exact optima, and simulations against exact means."""

import pickle

import numpy as np
import pytest

from ovs import problems
from ovs.errors import InputError


def line(*values):
    return dict(zip(("r1", "r2", "r3", "b2", "b3"), values, strict=True))


def assert_mean(sample, mean):
    assert np.mean(sample) == pytest.approx(mean, abs=4 * np.std(sample) / len(sample) ** 0.5)


def test_inventory_has_the_published_optimum():
    problem = problems.inventory()
    assert problem.space.size == 2901
    assert min(problem.space, key=problem.true_value) == {"s": 20, "S": 53}
    assert problem.true_optimum == pytest.approx(111.1265, abs=5e-5)
    assert problem.true_value({"s": 20, "S": 52}) == pytest.approx(111.1428, abs=5e-5)
    assert problem.true_value({"s": 21, "S": 53}) == pytest.approx(111.2383, abs=5e-5)


@pytest.mark.parametrize("policy", [(20, 53), (20, 100), (40, 40), (30, 62), (25, 40)])
def test_inventory_simulation_has_the_exact_means(policy):
    problem = problems.inventory()
    x = dict(zip("sS", policy, strict=True))
    outputs = problem.simulate(x, np.random.default_rng(1), 40_000)
    for name, mean in problem.true_means(x).items():
        assert_mean(outputs[name], mean)


def test_the_cap_on_backlog_binds():
    problem = problems.BUILT_IN["constrained-inventory"]()
    assert problem.true_status({"s": 20, "S": 53}) == "unacceptable"
    assert problem.true_optimum > problems.inventory().true_optimum + 1


def test_buffer_has_both_published_optima():
    problem = problems.buffer_allocation()
    values = {tuple(x.values()): problem.true_value(x) for x in problem.space}
    assert len(values) == 21_660
    best = {x for x, value in values.items() if value > problem.true_optimum - 1e-9}
    assert best == {(6, 7, 7, 12, 8), (7, 7, 6, 8, 12)}
    assert problem.true_optimum == pytest.approx(5.776122, abs=5e-7)
    assert values[6, 7, 7, 13, 7] == pytest.approx(5.7715, abs=5e-5)


@pytest.mark.parametrize(("total", "size", "best"), [(20, 3249, 5.776), (50, 57_624, 15.70)])
def test_buffer_has_the_larger_sizes(total, size, best):
    problem = problems.buffer_allocation(total=total)
    assert problem.space.size == size
    assert problem.true_optimum == pytest.approx(best, abs=0.005)


def test_the_largest_buffer_problem_is_exact_at_its_extremes():
    problem, rng = problems.buffer_allocation(total=128), np.random.default_rng(1)
    assert problem.space.size == 1_016_127
    assert problem.true_optimum == pytest.approx(41.66, abs=0.005)
    flooded = line(126, 1, 1, 127, 1)  # two equal servers with three states
    assert problem.true_value(flooded) == pytest.approx(2 / 3)
    assert problem.true_value(line(1, 1, 126, 1, 127)) == pytest.approx(2 / 3)
    x = line(60, 40, 28, 1, 127)
    throughputs = np.array([problem.simulate(x, rng)["throughput"] for _ in range(2000)])
    assert_mean(1 / throughputs, 1 / problem.true_value(x))


@pytest.mark.parametrize("x", [line(6, 7, 7, 12, 8), line(9, 5, 6, 1, 19), line(3, 9, 4, 19, 1)])
def test_buffer_simulation_has_the_exact_time_between_units(x):
    problem, rng = problems.buffer_allocation(), np.random.default_rng(1)
    throughputs = np.array([problem.simulate(x, rng)["throughput"] for _ in range(5000)])
    assert_mean(1 / throughputs, 1 / problem.true_value(x))  # the ratio itself is biased


@pytest.mark.parametrize(("customers", "n"), [(1, 200_000), (5, 200_000), (1000, 2000)])
def test_mm1_is_in_steady_state_at_any_length(customers, n):
    problem = problems.mm1(customers=customers)
    times = problem.simulate({"rate": 4.5}, np.random.default_rng(1), n)["time"]
    assert_mean(times, 1 / 3.5)
    assert problem.true_value({"rate": 4.5}) == 1 / 3.5
    assert (problem.space.size, problem.true_optimum) == (1000, 0.25)


def test_mm1_orders_designs_rightly_under_common_random_numbers():
    slow, fast = (
        problems.mm1().simulate({"rate": rate}, np.random.default_rng(1), 50)["time"]
        for rate in (4.999, 5.0)
    )
    assert (fast < slow).all()


@pytest.mark.parametrize("name", problems.BUILT_IN)
def test_a_pickled_problem_gives_the_same_outputs_from_the_same_stream(name):
    problem = problems.BUILT_IN[name]()
    x = next(iter(problem.space))
    size = (4,) if problem.vectorized else ()
    copy = pickle.loads(pickle.dumps(problem))
    np.testing.assert_equal(
        copy.simulate(x, np.random.default_rng(1), *size),
        problem.simulate(x, np.random.default_rng(1), *size),
    )
    assert copy.true_optimum is not None


def test_bad_options_are_named():
    with pytest.raises(InputError, match="backlog_at_most"):
        problems.inventory(backlog_at_most=5)
    for total in (2, 129, 50.5):
        with pytest.raises(InputError, match="total"):
            problems.buffer_allocation(total=total)
    with pytest.raises(InputError, match="customers"):
        problems.mm1(customers=0)

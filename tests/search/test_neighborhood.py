import pytest
import surfaces

import ovs


def search(problem, budget, seed=1, *, start=None, delta=0.5, **settings):
    method = ovs.NeighborhoodSearch(**settings)
    return ovs.optimize(problem, budget=budget, delta=delta, search=method, start=start, seed=seed)


def test_exchanges_keep_an_equality_and_unordered_values_change():
    problem = surfaces.noisy(
        lambda x: abs(x["b2"] - 13) + 3 * (x["mode"] != "rail"),
        {"b2": range(1, 20), "b3": range(1, 20), "mode": ["air", "sea", "rail"]},
        rules=["b2 + b3 == 20"],
        deviation=0.3,
    )
    result = search(problem, 1500, start={"b2": 1, "b3": 19, "mode": "air"})
    assert result.best == {"b2": 13, "b3": 7, "mode": "rail"}


def test_it_restarts_from_a_local_optimum():
    problem = surfaces.noisy(
        lambda x: min(abs(x["a"] - 5) + 4, abs(x["a"] - 80)), {"a": range(100)}, deviation=0.1
    )
    result = search(
        problem, 4000, start={"a": 5}, neighbors=lambda x: [{"a": x["a"] - 1}, {"a": x["a"] + 1}]
    )
    assert result.history[0]["best"] == {"a": 5}
    assert result.best == {"a": 80}


def test_a_large_neighborhood_is_sampled():
    names = [f"x{i}" for i in range(60)]
    problem = surfaces.noisy(lambda x: sum(x.values()), dict.fromkeys(names, range(50)))
    start = dict.fromkeys(names, 25)
    result = search(problem, 1000, start=start)
    assert result.history[0]["replications"] < 400
    assert sum(result.best.values()) < sum(start.values()) - 30


@pytest.mark.parametrize(
    ("neighbors", "message"),
    [
        (lambda x: [{"A": 1, "b": 1}], "no variable 'A'"),
        (lambda x: x, "must return a list"),
        (lambda x: None, "must return a list"),
    ],
)
def test_a_faulty_neighbor_function_is_named(neighbors, message):
    with pytest.raises(ovs.InputError, match=message):
        search(surfaces.bowl(), 500, neighbors=neighbors)


def test_a_solution_without_neighbors_leads_to_restarts():
    assert len(search(surfaces.bowl(), 500, neighbors=lambda x: []).solutions) > 5


@pytest.mark.slow
def test_constrained_inventory_is_solved_nine_times_in_ten():
    problem = ovs.problems.inventory(backlog_at_most=0.05)
    picks = [search(problem, 10_000, seed).best for seed in range(100)]
    good = [
        problem.true_status(x) != "unacceptable" and problem.opportunity_cost(x) <= 0.5
        for x in picks
        if x
    ]
    assert sum(good) >= 90

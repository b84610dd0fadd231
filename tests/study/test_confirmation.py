import math

import numpy as np
import pytest
import surfaces

import ovs
from ovs.search.beliefs import Beliefs

CHEAP = {"search": ovs.RandomSearch(), "selection": ovs.Naive(n=3)}


def at_least_nominal(hits):
    return np.mean(hits) >= 0.95 - 3 * math.sqrt(0.95 * 0.05 / len(hits))


def test_on_a_flat_surface_the_search_flatters_and_confirmation_does_not():
    problem, runs = surfaces.flat(), range(300)
    fresh = [ovs.optimize(problem, budget=120, seed=seed, **CHEAP) for seed in runs]
    estimates = np.array([result.estimate for result in fresh])
    assert abs(estimates.mean()) < 3 * estimates.std() / math.sqrt(len(runs))
    assert at_least_nominal([r.interval[0] <= 0 <= r.interval[1] for r in fresh])
    stale = [ovs.optimize(problem, budget=120, seed=s, confirm=False, **CHEAP) for s in runs[:40]]
    assert np.mean([result.estimate for result in stale]) < -0.3


@pytest.mark.parametrize("crn", [False, True])
def test_the_gap_bound_holds_and_is_not_idle_where_finalists_differ(crn):
    def simulate(x, rng, n):
        return -0.2 * (x["a"] == 2) + rng.standard_normal((4, n))[x["a"]] * (1 + x["a"])

    problem = ovs.Problem(
        simulate, ovs.Space({"a": range(4)}), direction="minimize", vectorized=True
    )
    results = [ovs.optimize(problem, budget=200, seed=s, crn=crn, **CHEAP) for s in range(300)]
    gaps = [0.2 * (result.best["a"] != 2) for result in results]
    assert np.mean(gaps) > 0.05
    assert at_least_nominal([r.gap_bound >= gap for r, gap in zip(results, gaps, strict=True)])


def test_confirmed_means_within_delta_and_otherwise_the_need_is_told():
    problem = surfaces.flat()
    short = [ovs.optimize(problem, budget=300, delta=0.1, seed=s, **CHEAP) for s in range(20)]
    unconfirmed = [result for result in short if result.gap_bound > 0.1]
    assert len(unconfirmed) > 10
    assert all(not r.confirmed and "more replications" in str(r) for r in unconfirmed)
    # Two finalists with unit variance need 2 * (2.66 / 0.1)^2 each, and round two half of that.
    assert 1000 < np.median([result.more_replications for result in unconfirmed]) < 8000

    enough = [ovs.optimize(problem, budget=2000, delta=0.3, seed=s, **CHEAP) for s in range(20)]
    assert all(result.confirmed == (result.gap_bound <= 0.3) for result in enough)
    assert sum(result.confirmed for result in enough) >= 14


def test_without_delta_only_the_bound_is_claimed():
    result = ovs.optimize(surfaces.flat(), budget=300, seed=1, **CHEAP)
    assert result.gap_bound >= 0
    assert (result.confirmed, result.more_replications) == (False, None)
    assert "onfirmed" not in str(result)


def test_a_small_fresh_sample_does_not_overturn_a_well_informed_pick():
    problem = surfaces.noisy(lambda x: 0.3 * x["a"], {"a": range(2)})
    for seed in range(30):
        cache = ovs.SolutionCache()
        ovs.select(problem, ovs.Naive(n=5000), cache=cache, seed=seed)
        result = ovs.optimize(problem, budget=60, cache=cache, seed=seed, **CHEAP)
        assert result.best == {"a": 0}


def test_fresh_data_overturn_a_search_that_is_sure_and_wrong():
    class Stubborn:
        def run(self, context):
            context.evaluate(context.space, 2)
            means, sure = np.array([[1.0], [0.0]]), np.full((2, 1), 1e-6)
            handles = context.handles([{"a": 1}, {"a": 0}])
            context.beliefs = Beliefs(handles, means, sure, 1e-6 * np.eye(2), np.ones((2, 1)))
            yield {"a": 1}

    problem = surfaces.noisy(lambda x: 2.0 * x["a"], {"a": range(2)})
    assert ovs.optimize(problem, budget=300, search=Stubborn(), seed=1).best == {"a": 0}


def test_confirmed_under_constraints_is_rarely_wrong_and_often_said():
    problem, search = surfaces.staffing(), ovs.NeighborhoodSearch()
    results = [
        ovs.optimize(problem, budget=2500, delta=3, search=search, seed=s) for s in range(40)
    ]
    confirmed = [result for result in results if result.confirmed]
    assert len(confirmed) > 20
    assert at_least_nominal([problem.true_status(r.best) != "unacceptable" for r in confirmed])
    assert all(r.constraints[0]["interval"][1] <= 2.1 for r in confirmed)


def test_the_cache_never_sees_confirmation_data():
    cache = ovs.SolutionCache()
    result = ovs.optimize(surfaces.bowl(), budget=400, cache=cache, seed=1, **CHEAP)
    searched = sum(cache[x].count for x in cache)
    assert searched == sum(row["replications"] for row in result.solutions) <= 0.88 * 400
    assert result.replications == 400


def test_the_rounds_share_no_stream_however_long_the_first(monkeypatch):
    monkeypatch.setattr("ovs.study.confirmation.rounds._ROUND", 4)
    model = surfaces.Counted()
    ovs.optimize(model.problem, budget=400, seed=1, **CHEAP)
    assert len({noise for _, noise in model.calls}) == 400


def test_a_search_that_ends_early_is_nearly_always_confirmed_and_never_asks_for_more_budget():
    problem = surfaces.noisy(lambda x: 0.1 * x["a"], {"a": range(6)})
    results = [ovs.optimize(problem, budget=20_000, delta=0.5, seed=s) for s in range(150)]
    assert at_least_nominal([result.confirmed for result in results])
    assert max(result.replications for result in results) < 4000


def test_a_model_without_noise_is_not_repeated_to_the_end_of_the_budget():
    problem = surfaces.noisy(lambda x: abs(x["a"] - 3), {"a": range(12)}, deviation=0)
    result = ovs.optimize(problem, budget=2000, seed=1)
    assert (result.best, result.gap_bound) == ({"a": 3}, 0)
    assert result.replications < 500

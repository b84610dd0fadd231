"""Claims on outputs that are 0 or 1, rare, skewed or failing."""

import math

import numpy as np
import pytest

import ovs

LEVELS = ovs.Space({"level": range(1, 41)})


def at_most(count, runs, rate=0.05):
    return count <= runs * rate + 3 * math.sqrt(runs * rate * (1 - rate))


def chances(*means):
    return ovs.Problem(
        lambda x, rng, n: rng.random(n) < means[x["i"]],
        ovs.Space({"i": range(len(means))}),
        direction="maximize",
        vectorized=True,
    )


def test_rare_events_void_a_published_guarantee_and_the_advice_works():
    problem = chances(0.01, 0.02)
    results = [ovs.select(problem, ovs.KN(delta=0.01), seed=seed) for seed in range(100)]
    assert at_most(sum(r.best["i"] == 0 and bool(r.guarantee) for r in results), 100)
    assert sum(r.best["i"] for r in results) > 25  # ties do not all go to the first
    advice = next(w for w in results[0].warnings if "withheld" in w)
    assert "Envelope(delta=0.01)" in advice
    batch = int(advice.split("batch=")[1].split()[0])
    for options in (
        {"procedure": ovs.KN(delta=0.01), "batch": batch},
        {"procedure": ovs.Envelope(delta=0.009)},
    ):
        again = [ovs.select(problem, seed=seed, **options) for seed in range(30)]
        assert sum(bool(r.guarantee) for r in again) > 24
        assert at_most(sum(r.best["i"] == 0 for r in again), 30)


def test_a_selection_shares_no_stream_with_a_search_of_the_same_seed():
    draws = []
    problem = ovs.Problem(
        lambda x, rng: draws.append(rng.random()) or draws[-1], LEVELS, direction="minimize"
    )
    ovs.optimize(problem, budget=200, seed=1, search=ovs.RandomSearch())
    ovs.select(problem, ovs.Naive(n=5), seed=1)
    assert len(set(draws)) == len(draws) > 300


def test_a_cache_that_a_search_filled_voids_the_guarantee():
    problem = ovs.Problem(lambda x, rng: rng.normal(x["level"]), LEVELS, direction="minimize")
    cache = ovs.SolutionCache()
    ovs.optimize(problem, budget=200, seed=1, cache=cache, search=ovs.RandomSearch())
    result = ovs.select(problem, ovs.SSM(delta=1), cache=cache, seed=2)
    assert result.guarantee is None
    assert "a cache that a search had filled" in str(result)


def test_a_rare_constraint_is_not_confirmed_on_a_few_zeros():
    problem = ovs.Problem(
        lambda x, rng: {"cost": x["level"], "out": rng.random() < 0.08 * 0.96 ** x["level"]},
        LEVELS,
        direction="minimize",
        objective="cost",
        constraints=[ovs.Constraint("out", at_most=0.02, tolerance=0.005)],
    )
    for seed in range(4):
        result = ovs.optimize(problem, budget=300, delta=2, seed=seed)
        assert not result.confirmed
        assert str(result).startswith(("Not shown to meet", "No feasible solution"))
        assert result.best is None or "a budget of" in str(result)


def test_the_budget_is_used_to_find_a_rare_loss():
    def simulate(x, rng, n):
        bare = 1000 * (rng.random(n) < 0.01) - 4
        return rng.normal(104, 1, n) + (x["plan"] == "bare") * bare

    space = ovs.Space({"plan": ["insured", "bare"]})
    problem = ovs.Problem(simulate, space, direction="minimize", vectorized=True)
    results = [ovs.optimize(problem, budget=5000, delta=1, seed=seed) for seed in range(40)]
    assert at_most(sum(r.confirmed and r.best["plan"] == "bare" for r in results), 40)
    assert all("may have been missed" in str(r) for r in results if r.confirmed)


def test_intervals_cover_on_lognormal_costs():
    problem = ovs.Problem(
        lambda x, rng, n: (1 + x["level"] / 40) * rng.lognormal(-0.5, 1, n),
        LEVELS,
        direction="minimize",
        vectorized=True,
    )
    cheap = {"search": ovs.RandomSearch(), "selection": ovs.Naive(n=5)}
    results = [ovs.optimize(problem, budget=200, seed=seed, **cheap) for seed in range(300)]
    missed = sum(not r.interval[0] <= 1 + r.best["level"] / 40 <= r.interval[1] for r in results)
    assert at_most(missed, 300)


def test_declared_bounds_give_intervals_within_them_and_need_no_caveat():
    problem = ovs.Problem(
        lambda x, rng: {"late": rng.beta(0.2, 4 + x["level"])},
        LEVELS,
        direction="minimize",
        objective="late",
        bounds={"late": (0, 1)},
    )
    result = ovs.optimize(problem, budget=200, seed=1, search=ovs.RandomSearch())
    assert 0 <= result.interval[0] < result.estimate < result.interval[1] <= 1
    assert result.unseen_chance is None


@pytest.mark.parametrize("on_error", ["retry", "exclude"])
def test_failures_that_strike_anywhere_cost_only_their_replications(on_error):
    def simulate(x, rng):
        return np.nan if rng.random() < 0.05 else (x["level"] - 25) ** 2 / 20 + rng.normal()

    problem = ovs.Problem(simulate, ovs.Space({"level": range(200)}), direction="minimize")
    for seed in range(3):
        result = ovs.optimize(problem, budget=1000, delta=1, seed=seed, on_error=on_error)
        assert abs(result.best["level"] - 25) <= 3
        assert result.confirmed


def test_a_ranking_of_skewed_data_does_not_put_the_best_out_unwarned():
    rng, unwarned = np.random.default_rng(1), 0
    for _ in range(300):
        data = {
            "bold": {"profit": 1.02 * rng.lognormal(-1.125, 1.5, 10)},
            "safe": {"profit": rng.normal(1, 0.05, 10)},
        }
        ranking = ovs.rank(data, direction="maximize", objective="profit", delta=0.02)
        unwarned += (
            ranking.solutions[1]["name"] == "bold" and ranking.settled and not ranking.warnings
        )
    assert at_most(unwarned, 300)


def test_an_output_that_was_always_zero_keeps_the_caveat_on_rare_outcomes():
    problem = ovs.Problem(lambda x, rng: 0.0, ovs.Space({"a": range(2)}), direction="minimize")
    assert "may have been missed" in str(ovs.optimize(problem, budget=300, delta=0.5, seed=1))

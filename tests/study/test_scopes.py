"""Confirmation over neighbors and the whole space, a baseline, what matters, and a time limit."""

import datetime
import itertools
import math

import numpy as np
import pytest
import surfaces

import ovs

CHEAP = {"search": ovs.RandomSearch(), "selection": ovs.Naive(n=3)}
NEEDLE = surfaces.noisy(lambda x: 0 if x["a"] == 171 else 2 + x["a"] / 100, {"a": range(200)})


class Stuck:
    """Stays at its start, however poor."""

    def run(self, context):
        yield context.start


def test_the_space_is_bounded_and_a_needle_that_the_search_missed_becomes_the_answer():
    result = ovs.optimize(
        NEEDLE, delta=0.5, confirm="space", search=Stuck(), start={"a": 0}, seed=1
    )
    assert (result.best, result.scope, result.confirmed) == ({"a": 171}, "space", True)
    assert result.gap_bound <= 0.5
    assert "Confirmed over all 200 solutions" in str(result)


def test_too_small_a_budget_for_the_space_falls_back_and_says_what_it_takes():
    result = ovs.optimize(surfaces.bowl(), budget=400, delta=1, confirm="space", seed=1)
    assert result.scope in ("finalists", "neighbors")
    assert result.replications <= 400
    assert "too small to confirm over the whole space: that would take about" in str(result)


def test_a_space_that_cannot_be_listed_is_refused_before_any_simulation():
    problem = ovs.Problem(pytest.fail, ovs.Space({"a": ovs.Real(0, 1)}), direction="minimize")
    with pytest.raises(ovs.InputError, match='confirm="neighbors"'):
        ovs.optimize(problem, delta=1, confirm="space")


def test_the_bound_on_the_neighbors_holds_and_the_estimate_is_unbiased():
    problem = surfaces.noisy(lambda x: 0.15 * (x["a"] % 3), {"a": range(300)})
    results = [
        ovs.optimize(problem, budget=600, delta=0.5, confirm="neighbors", seed=seed, **CHEAP)
        for seed in range(100)
    ]
    claims = [result for result in results if result.scope == "neighbors"]
    gaps = [0.15 * (result.best["a"] % 3) for result in claims]
    assert len(claims) > 50
    assert sum(gap > r.gap_bound for gap, r in zip(gaps, claims, strict=True)) <= 5 + 3 * 2.2
    errors = [result.estimate - problem.true_value(result.best) for result in results]
    assert abs(np.mean(errors)) < 3 * np.std(errors) / 10
    assert "no solution one step away" in str(claims[0])


@pytest.mark.parametrize("crn", [False, True])
def test_on_a_flat_surface_the_improvement_is_not_the_searchs_luck(crn):
    problem = ovs.Problem(
        lambda x, rng, n: rng.exponential(1, (4, n))[x["a"] % 4],
        ovs.Space({"a": range(100)}),
        direction="minimize",
        vectorized=True,
    )
    results = [
        ovs.optimize(problem, budget=200, baseline={"a": 0}, crn=crn, seed=seed, **CHEAP)
        for seed in range(150)
    ]
    missed = [r for r in results if not r.improvement.interval[0] <= 0 <= r.improvement.interval[1]]
    assert len(missed) <= 150 * 0.05 + 3 * math.sqrt(150 * 0.05 * 0.95)
    assert sum("othing was shown to be better" in str(r) for r in results) >= 150 - len(missed)


def test_a_baseline_may_break_the_constraints_and_each_output_has_its_change():
    result = ovs.optimize(surfaces.staffing(), budget=600, baseline={"day": 2, "night": 2}, seed=1)
    gain, wait = result.improvement, surfaces.staffing().true_means(result.best)["wait"]
    assert gain.estimate == 14 - result.estimate < 0
    assert gain.changes["wait"].estimate == pytest.approx(wait - 10, abs=0.5)
    assert f"is worse by {-gain.estimate:g} than that of the baseline" in str(result)
    assert "may break a rule or a constraint" in str(result)


def test_what_matters_is_told_for_each_variable_with_its_source():
    problem = surfaces.noisy(
        lambda x: 5 * (x["a"] - 10) ** 2 + (x["b"] - 20) ** 2 / 100,
        {"a": range(21), "b": range(41)},
        deviation=0.3,
    )
    result = ovs.optimize(problem, budget=1500, delta=0.5, confirm="neighbors", seed=1)
    steep, gentle = result.sensitivity
    assert [step["cost"] for step in steep["steps"]] == pytest.approx([5, 5], abs=0.5)
    assert {step["source"] for step in steep["steps"]} == {"measured"}
    assert (steep["range"], gentle["range_source"]) == ([10, 10], "model")
    assert gentle["range"] == pytest.approx([13, 27], abs=3)


def test_under_common_random_numbers_rows_are_compared_on_shared_replications():
    problem = surfaces.noisy(lambda x: x["a"], {"a": range(8)}, deviation=50)
    result = ovs.select(problem, ovs.SequentialHalving(), budget=200, crn=True, seed=1)
    assert len({row["replications"] for row in result.solutions}) > 2
    for row in result.solutions:
        assert row["difference"]["estimate"] == pytest.approx(row["solution"]["a"])


@pytest.fixture
def slow_model(monkeypatch):
    """A bowl whose every replication takes a second, on a clock that nothing else moves."""
    ticks = itertools.count()
    now = [0.0]
    imported = "ovs.execution.serial.monotonic", "ovs.sampling.reader.perf_counter"
    for clock in ("time.monotonic", "time.perf_counter", *imported):
        monkeypatch.setattr(clock, lambda: now[0] + next(ticks) * 1e-7)
    return surfaces.Counted(lambda x, calls: now.__setitem__(0, now[0] + 1))


def test_a_time_limit_is_filled_leaves_time_to_confirm_and_can_be_repeated(slow_model):
    limit = datetime.timedelta(minutes=5)
    timed = ovs.optimize(slow_model.problem, time_limit=limit, delta=2, seed=1)
    assert 270 <= len(slow_model.calls) <= 330
    assert timed.confirmed
    assert f"budget={timed.budget}" in str(timed)
    again = ovs.optimize(slow_model.problem, budget=timed.budget, delta=2, seed=1)
    assert (again.best, again.estimate) == (timed.best, timed.estimate)


@pytest.mark.parametrize("procedure", [ovs.Envelope(delta=1e-3), ovs.SequentialHalving()])
def test_a_time_limit_ends_a_selection(slow_model, procedure):
    candidates = [{"a": a, "b": 6} for a in (12, 14, 20)]
    result = ovs.select(
        slow_model.problem, procedure, candidates=candidates, time_limit=400, seed=1
    )
    assert 360 <= len(slow_model.calls) <= 440
    assert result.best["a"] != 20

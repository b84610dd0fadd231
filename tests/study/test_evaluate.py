import json
import math

import numpy as np
import pandas
import pytest
from scipy import stats

import ovs

SPACE = ovs.Space({"n": range(1, 9), "fast": [False, True]}, rules=["n <= 6"])
TODAY, MORE, MOST = ({"n": n, "fast": False} for n in (2, 3, 8))
PLANS = {"today": TODAY, "more": MORE, "most": MOST}


def clinic(x, rng):
    wait = rng.normal(12 / x["n"], 1)
    return {
        "cost": 70 * x["n"],
        "wait": wait,
        "drift": rng.normal(),
        "long wait": wait if wait > 4 else math.nan,
    }


def problem(simulate=clinic, **keywords):
    keywords = {"objective": "cost", "track": "all"} | keywords
    return ovs.Problem(simulate, SPACE, direction="minimize", **keywords)


def drawn(draw):
    def simulate(x, rng, n):
        return draw(x["n"], rng, n)

    return problem(simulate, objective=None, track=(), vectorized=True)


def reach(figures, key="mean"):
    return max(abs(end - figures[key]) for end in figures["interval"])


def test_each_output_has_the_figures_of_its_own_replications():
    result = ovs.evaluate(problem(), PLANS, replications=200, baseline="today", seed=1)
    assert result.replications == 600 and [row["name"] for row in result] == [*PLANS]
    waits, figures = result.observations("more", "wait"), result["more"]["outputs"]["wait"]
    assert figures["mean"] == pytest.approx(waits.mean())
    assert figures["percentiles"]["95"] == pytest.approx(np.percentile(waits, 95))
    t_interval = stats.t.interval(0.95, 199, waits.mean(), stats.sem(waits))
    assert figures["interval"] == pytest.approx(t_interval, abs=0.01)
    assert result.difference("more").to_dict() == {"estimate": 70, "interval": [70, 70]}
    assert result.difference("today", "wait").interval == (0, 0)
    low, high = result.difference("more", "wait").interval
    assert low < -2 < high < 0
    assert [row["meets_rules"] for row in result] == [True, True, False]
    assert "more has lower wait" in str(result) and "Outside the space's rules: most" in str(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    frame = result.to_frame()
    assert frame.loc["more", ["n", "cost", "cost_difference"]].tolist() == [3, 210, 70]
    assert frame.loc["more", "wait_p95"] == figures["percentiles"]["95"]


def test_common_random_numbers_pair_the_differences():
    def width(crn):
        result = ovs.evaluate(problem(), PLANS, baseline="today", crn=crn, seed=1)
        return np.ptp(result.difference("more", "wait").interval)

    assert width(True) < width(False) / 3


@pytest.mark.parametrize(
    ("scenarios", "baseline", "names"),
    [
        (TODAY, None, ["n=2, fast=False"]),
        ([TODAY, MORE, TODAY], 0, ["n=2, fast=False", "n=3, fast=False"]),
        ({"more": MORE}, TODAY, ["baseline", "more"]),
        ({"a": TODAY, "b": TODAY}, TODAY, ["a", "b"]),
        (pandas.DataFrame([TODAY, MORE], index=["a", "b"]), "a", ["a", "b"]),
    ],
)
def test_the_forms_of_scenarios(scenarios, baseline, names):
    result = ovs.evaluate(problem(), scenarios, baseline=baseline, replications=3, seed=1)
    assert [row["name"] for row in result.scenarios] == names
    assert result.baseline == (None if baseline is None else names[0])
    assert result[TODAY] is result[0] is result[names[0]]
    assert result.replications == 3 * len({row["mean"] for row in result})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scenarios": []}, "scenarios is empty"),
        ({"scenarios": "today"}, "must be a dict of named solutions"),
        ({"scenarios": {"a": TODAY, "b": {"n": 9, "fast": True}}}, "scenario 'b': n cannot be 9"),
        ({"baseline": "Today "}, "Did you mean 'today'"),
        ({"replications": 0}, "replications must be"),
        ({"replications": 50, "budget": 100}, "take 150"),
        ({"precision": {"wiat": 1}}, "Did you mean 'wait'"),
        ({"precision": {"wait": "5"}}, "a percentage"),
        ({"precision": {"wait": 0}}, "greater than 0"),
        ({"precision": {}}, "must map outputs"),
    ],
)
def test_bad_input_is_refused_by_its_cause(keywords, message):
    with pytest.raises(ovs.InputError, match=message):
        ovs.evaluate(problem(), **{"scenarios": PLANS} | keywords)


def test_a_difference_needs_a_baseline_and_a_recorded_output():
    result = ovs.evaluate(problem(track=()), PLANS, replications=2)
    with pytest.raises(ovs.InputError, match="baseline='today'"):
        result.difference("more")
    with pytest.raises(ovs.InputError, match='track="all"'):
        result.difference("more", "wait")


def test_each_constraint_gets_a_verdict():
    limits = [
        ovs.Constraint("wait", at_most=4, tolerance=0.01),
        ovs.Constraint("wait", at_most=4, probability=0.8, tolerance=0.05),
    ]
    result = ovs.evaluate(problem(constraints=limits), PLANS, replications=100, seed=1)
    assert [[limit["verdict"] for limit in row["constraints"]] for row in result] == [
        ["infeasible", "infeasible"],
        ["undecided", "infeasible"],
        ["feasible", "feasible"],
    ]
    assert [row["verdict"] for row in result] == ["infeasible", "infeasible", "feasible"]


@pytest.mark.parametrize("crn", [False, True])
def test_an_output_is_averaged_where_it_exists(crn):
    never = {"n": 8, "fast": True}

    def simulate(x, rng):
        return clinic(x, rng) | ({"long wait": math.nan} if x == never else {})

    plans = {"today": TODAY, "more": MORE, "never": never}
    result = ovs.evaluate(problem(simulate), plans, replications=400, baseline=0, crn=crn, seed=1)
    figures = result["more"]["outputs"]["long wait"]
    assert figures["count"] == (result.observations("more", "wait") > 4).sum()
    means = [stats.truncnorm.mean(4 - mean, np.inf, mean) for mean in (4, 6)]
    low, high = result.difference("more", "long wait").interval
    assert low < means[0] - means[1] < high < low + 0.5
    assert result.difference("never", "long wait").to_dict() == {"estimate": None, "interval": None}
    assert "0 of 400 for never" in str(result)
    result = ovs.evaluate(problem(simulate), plans, precision={"long wait": 0.3}, crn=crn, seed=1)
    assert reach(result["more"]["outputs"]["long wait"]) <= 0.3
    assert "too few values of long wait" in str(result) and result.replications < 5000


@pytest.mark.parametrize("crn", [False, True])
def test_precision_holds_for_the_means_and_their_differences(crn):
    precision = {"wait": "5%", "drift": 0.2}
    result = ovs.evaluate(problem(), PLANS, precision=precision, baseline=0, crn=crn, seed=2)
    assert all(of["reached"] for of in result.precision.values())
    assert result.replications == result.pilot + sum(row["replications"] for row in result)
    for outputs in (row["outputs"] for row in result.scenarios[1:]):
        assert reach(outputs["wait"]) <= 0.05 * outputs["wait"]["mean"]
        assert (
            max(reach(outputs["drift"]), reach(outputs["drift"]["difference"], "estimate")) <= 0.2
        )
    assert result["most"]["replications"] < 3 * (1.96 / 0.075) ** 2


def test_a_percentage_of_a_mean_near_zero_ends_and_says_so():
    result = ovs.evaluate(problem(), TODAY, precision={"drift": "5%"}, seed=1)
    assert result.replications < 5000 and reach(result[0]["outputs"]["drift"]) < 0.055
    assert result.precision["drift"]["near_zero"] and "near zero" in str(result)


@pytest.mark.parametrize(("budget", "most"), [(12, 12), (100, 100), (2000, 2000), (None, 200)])
def test_a_precision_out_of_reach_says_what_it_would_take(budget, most):
    result = ovs.evaluate(problem(), PLANS, precision={"wait": 1e-4}, budget=budget, seed=1)
    assert result.replications <= most and all(row["replications"] > 1 for row in result)
    assert result.precision["wait"]["needed"] > 0.2 * 3 * (1.96 / 1e-4) ** 2
    assert "give a larger budget" in str(result)


@pytest.mark.parametrize("runs", [100, pytest.param(2000, marks=pytest.mark.slow)])
def test_intervals_cover_in_spite_of_the_stopping_rule(runs):
    skewed = drawn(lambda mean, rng, n: rng.exponential(mean, n))
    results = (ovs.evaluate(skewed, TODAY, precision=0.8, seed=seed) for seed in range(runs))
    held = np.mean([low < 2 < high for low, high in (r[0]["interval"] for r in results)])
    assert held >= 0.95 - 3 * math.sqrt(0.05 * 0.95 / runs)


def test_differences_are_wide_enough_to_hold_jointly():
    flat = drawn(lambda mean, rng, n: rng.normal(0, 1, n))
    result = ovs.evaluate(flat, flat.space, replications=2000, baseline=0, seed=1)
    z = stats.norm.isf(0.025 / (flat.space.size - 1))
    half_width = np.ptp(result.difference(1).interval) / 2
    assert half_width == pytest.approx(z * math.sqrt(2 / 2000), rel=0.05)


def test_a_failing_scenario_is_excluded_and_costs_the_others_nothing():
    def simulate(x, rng):
        return clinic(x, rng) if x["n"] < 8 else 1 / 0

    keywords = {"baseline": "today", "seed": 1, "crn": True}
    result = ovs.evaluate(problem(simulate), PLANS, on_error="exclude", **keywords)
    whole = ovs.evaluate(problem(), PLANS, **keywords)
    assert [row["replications"] for row in result] == [30, 30, 0]
    assert result["more"]["mean"] == whole["more"]["mean"] and "excluded" in str(result)
    with pytest.raises(ovs.ModelError):
        ovs.evaluate(problem(simulate, track=()), MOST, on_error="exclude")


@pytest.mark.parametrize("keywords", [{"replications": 500}, {"precision": {"wait": 0.05}}])
def test_ctrl_c_leaves_the_figures_so_far_and_a_store_resumes(keywords, tmp_path):
    calls = []

    def simulate(x, rng):
        calls.append(x)
        if len(calls) == 300:
            raise KeyboardInterrupt
        return clinic(x, rng)

    def run(**more):
        return ovs.evaluate(problem(simulate, version="1"), PLANS, seed=1, **keywords, **more)

    stopped = run(store=tmp_path / "s.db")
    assert stopped.interrupted and "Ctrl-C" in str(stopped) and stopped["more"]["replications"]
    resumed = run(store=tmp_path / "s.db")
    assert resumed.reused > 250 and resumed.scenarios == run().scenarios

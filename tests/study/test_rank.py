"""Ranking existing replications: the formulas, the edge cases, and the guarantees by simulation."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ovs.errors import InputError
from ovs.model.problem import Constraint
from ovs.study.rank import rank

WAIT = Constraint("wait", at_most=5, tolerance=0.2)
COUNTS = [5, 30, 8, 15, 10]
DEVIATIONS = [3.0, 1.0, 2.0, 0.5, 4.0]


def ranked(scenarios, **options):
    observations = {
        name: values if isinstance(values, dict) else {"cost": values}
        for name, values in scenarios.items()
    }
    options = {"direction": "minimize", "objective": "cost", "delta": 0.5} | options
    return rank(observations, **options)


def column(ranking, name):
    return {row["solution"]["scenario"]: row[name] for row in ranking.solutions}


def sample(mean, deviation, count):
    return mean + deviation * stats.zscore(np.arange(count), ddof=1)


def at_most(failures, runs, rate):
    return failures <= runs * rate + 3 * math.sqrt(runs * rate * (1 - rate))


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_screening_threshold_is_the_papers(direction, sign):
    level = 0.975 ** (1 / 2)
    width = math.hypot(stats.t.ppf(level, 9) / 10**0.5, stats.t.ppf(level, 4) * 2 / 5**0.5)
    scenarios = {
        "beyond": sample(1e9 + sign * width * 1.001, 2, 5),
        "within": sample(1e9 + sign * width * 0.999, 2, 5),
        "first": sample(1e9, 1, 10),
    }
    statuses = column(ranked(scenarios, direction=direction), "status")
    assert statuses == {"first": "leader", "within": "contender", "beyond": "out"}


def test_second_stage_sizes_match_rinotts_table():
    ranking = ranked({"a": sample(0, 1, 10), "b": sample(0.1, 2, 25)}, alpha=0.1)
    h = 2.614  # two systems, a first stage of 10, 95%
    assert column(ranking, "more_replications") == {
        "a": math.ceil((h / 0.5) ** 2) - 10,
        "b": math.ceil((h * 2 / 0.5) ** 2) - 25,
    }
    assert not ranking.settled
    assert "18 of a; 85 of b" in str(ranking)


def test_a_lone_survivor_needs_no_more():
    ranking = ranked({(("n", 1),): sample(50, 5, 10), (("n", np.int64(2)),): sample(0, 5, 10)})
    assert (ranking.best, ranking.replications, ranking.settled) == ({"n": 2}, 20, True)
    assert ranking.interval == pytest.approx(stats.t.interval(0.95, 9, 0, 5 / 10**0.5))
    assert json.loads(json.dumps(ranking.to_dict())) == ranking.to_dict()


def test_constant_outputs_tie_exactly():
    ranking = ranked({"a": [0.1] * 3, "b": [0.1] * 10, "c": [0.2] * 5})
    assert column(ranking, "status") == {"a": "leader", "b": "contender", "c": "out"}
    assert ranking.settled
    assert "never varied" in str(ranking)


def test_one_replication_neither_is_out_nor_puts_out():
    ranking = ranked({"low": [-99], "high": [99], "known": sample(0, 0.1, 10)})
    assert column(ranking, "status") == {"low": "leader", "known": "contender", "high": "contender"}
    assert column(ranking, "more_replications") == {"low": 9, "known": 0, "high": 9}
    assert json.loads(json.dumps(ranking.to_dict(), allow_nan=False))["interval"] is None
    assert ranked({"a": [1], "b": [2]}).more_replications == 18


def test_only_a_feasible_scenario_puts_another_out():
    ranking = ranked(
        {
            name: {"cost": sample(cost, 0.1, 10), "wait": sample(wait, 1, 10)}
            for name, cost, wait in [("a", 0, 9), ("b", 10, 5.1), ("c", 20, 1), ("d", 30, 5)]
        },
        constraints=[WAIT],
    )
    assert [(row["status"], row["verdict"]) for row in ranking.solutions] == [
        ("leader", "feasible"),
        ("contender", "undecided"),
        ("out", "undecided"),
        ("infeasible", "infeasible"),
    ]
    stein = math.ceil((stats.t.isf(0.05 / 3 / 4, 9) / 0.2) ** 2)
    assert column(ranking, "more_replications") == {"c": 0, "b": stein - 10, "d": 0, "a": 0}


@pytest.mark.parametrize(("wait", "words"), [(7, "meets"), (5.1, "is yet known to meet")])
def test_without_a_feasible_scenario_the_nearest_is_named(wait, words):
    ranking = ranked(
        {
            "far": {"cost": sample(0, 1, 10), "wait": sample(9, 1, 10)},
            "near": {"cost": sample(1, 1, 10), "wait": sample(wait, 1, 10)},
        },
        constraints=[WAIT],
    )
    assert (ranking.best, ranking.estimate, ranking.interval) == (None, None, None)
    assert ranking.nearest_miss == {"scenario": "near"}
    assert f"No scenario {words} the limits. The nearest is near" in str(ranking)


@pytest.mark.parametrize(
    ("scenarios", "options", "message"),
    [
        ({}, {}, "1 to 10,000 scenarios"),
        ({n: [1] for n in range(10_001)}, {}, "1 to 10,000 scenarios"),
        ({"a": []}, {}, "finite numbers"),
        ({"a": [1, math.nan]}, {}, "finite numbers"),
        ({"a": ["x"]}, {}, "finite numbers"),
        ({"a": [1]}, {"objective": "costs"}, "Did you mean 'cost'"),
        ({"a": [1]}, {"delta": 0}, "delta"),
        ({"a": [1]}, {"alpha": 0.95}, "alpha"),
        ({"a": [1]}, {"direction": "min"}, "direction"),
    ],
)
def test_bad_input(scenarios, options, message):
    with pytest.raises(InputError, match=message):
        ranked(scenarios, **options)


def draw(rng, means):
    return {i: rng.normal(means[i], DEVIATIONS[i], COUNTS[i]) for i in range(len(COUNTS))}


def test_the_best_is_rarely_out_even_when_it_leads_by_nothing():
    rng, runs, out = np.random.default_rng(1), 2000, np.zeros(5)
    for _ in range(runs):
        statuses = column(ranked(draw(rng, [0] * 5), alpha=0.2), "status")
        out += [statuses[i] == "out" for i in range(5)]
    print("share of runs out:", out / runs)
    assert out.max() > 0 and at_most(out.max(), runs, 0.1)


def test_the_leader_after_the_second_stage_is_the_best():
    rng, runs, wrong, means = np.random.default_rng(2), 1000, 0, [0, 1, 1, 1, 1]
    for _ in range(runs):
        first = draw(rng, means)
        final = {
            i: np.append(first[i], rng.normal(means[i], DEVIATIONS[i], row["more_replications"]))
            for row in ranked(first, alpha=0.2, delta=1).solutions
            if row["status"] != "out"
            for i in row["solution"].values()
        }
        wrong += min(final, key=lambda i: final[i].mean()) != 0
    print("share of wrong choices:", wrong / runs)
    assert at_most(wrong, runs, 0.2)


def test_verdicts_at_the_edge_of_the_tolerance_hold_together():
    rng, runs, wrong = np.random.default_rng(3), 2000, 0
    for _ in range(runs):
        waits = draw(rng, [4.8, 5.2, 4.8, 5.2, 4.8])
        scenarios = {i: {"cost": values, "wait": values} for i, values in waits.items()}
        verdicts = column(ranked(scenarios, alpha=0.3, constraints=[WAIT]), "verdict")
        wrong += any(verdicts[i] == ("feasible" if i % 2 else "infeasible") for i in verdicts)
    print("share of runs with a wrong verdict:", wrong / runs)
    assert wrong > 0 and at_most(wrong, runs, 0.1)


def common_days(rng, effects, days=12):
    """A long table, in which the luck of a day dwarfs the plans' effects."""
    luck = rng.normal(0, 20, days)
    return [
        {"plan": plan, "seed": 100 + day, "cost": effect + luck[day] + rng.normal(), "wait": day}
        for plan, effect in effects.items()
        for day in range(days - (plan == "b"))
    ]


def test_shared_seeds_pair_the_scenarios_and_a_baseline_gives_differences():
    rows = common_days(np.random.default_rng(0), {"today": 5, "b": 0, "c": 9})
    options = {"direction": "minimize", "objective": "cost", "delta": 1, "scenario": "plan"}
    paired = rank(pd.DataFrame(rows), baseline="today", track="wait", **options)
    assert (paired.best, paired.crn, paired.settled) == ({"plan": "b"}, True, True)
    apart = [rows[12 + day]["cost"] - rows[day]["cost"] for day in range(11)]
    assert paired.difference("plan=b").estimate == pytest.approx(np.mean(apart))
    assert 3 < paired.improvement.interval[0] < 5 < paired.improvement.interval[1] < 7
    assert paired.difference({"plan": "c"}, "wait").estimate == 0
    assert "same seed are compared in pairs" in str(paired)
    assert list(paired.to_frame()["status"]) == ["leader", "out", "out"]
    assert not rank(rows, crn=False, **options).settled
    with pytest.raises(InputError, match="no one scenario 'tody'"):
        rank(rows, baseline="tody", **options)


def test_paired_screening_seldom_puts_the_best_out():
    rng, out = np.random.default_rng(4), 0
    for _ in range(400):
        luck = rng.normal(0, 20, 10)
        ranking = ranked(
            {i: luck + rng.normal(0, 1 + i, 10) for i in range(4)}, crn=True, alpha=0.2
        )
        out += column(ranking, "status")[0] == "out"
    assert out > 0 and at_most(out, 400, 0.1)


def test_a_few_zeros_settle_nothing():
    ranking = ranked({"a": [0] * 20, "b": [0] * 19 + [1]}, delta=0.02)
    assert not ranking.settled
    assert ranking.interval == pytest.approx((0, 1 - 0.025 ** (1 / 20)))


def test_a_chance_constraint():
    limit = Constraint("wait", at_most=5, probability=0.9, tolerance=0.05)
    waits = {"slow": np.linspace(0, 8, 200), "quick": np.linspace(0, 5.1, 200)}
    scenarios = {name: {"cost": 9 - wait, "wait": wait} for name, wait in waits.items()}
    ranking = ranked(scenarios, constraints=[limit])
    assert column(ranking, "verdict") == {"quick": "feasible", "slow": "infeasible"}
    assert ranking.solutions[0]["constraints"][0]["mean"] == 0.98


def test_paired_survivors_are_ordered_on_the_replications_that_they_share():
    rng = np.random.default_rng(5)
    for _ in range(30):
        luck = rng.normal(0, 5, 30)
        scenarios = {"a": luck[:10], "b": luck[:20] + 1, "c": luck + rng.normal(60, 20, 30)}
        assert ranked(scenarios, crn=True).best == {"scenario": "a"}


def test_zeros_within_wide_declared_bounds_are_not_taken_for_a_chance():
    ranking = ranked({"a": [0] * 100, "b": [0] * 100}, bounds={"cost": (0, 1000)})
    assert ranking.interval[1] > 1000 * 0.03

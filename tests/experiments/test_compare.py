import json
import threading
from typing import ClassVar

import attrs
import numpy as np
import pytest
from scipy import stats

import ovs

SEARCH = ovs.RandomSearch()


def bowl(direction="minimize", known=True, size=6, **keywords):
    """The mean is a, or -a to maximize, so that the gap is a."""
    sign = 1 if direction == "minimize" else -1
    return ovs.Problem(
        lambda x, rng: sign * x["a"] + 3 * rng.normal(),
        ovs.Space({"a": range(size)}),
        direction=direction,
        exact=(lambda x: sign * x["a"]) if known else None,
        **keywords,
    )


def limited(loads, known=True):
    """Cost rises with a, and the load must be at most 0, with a tolerance of 1."""
    return ovs.Problem(
        lambda x, rng: {"cost": x["a"] + rng.normal(), "load": rng.normal(loads[x["a"]])},
        ovs.Space({"a": range(len(loads))}),
        direction="minimize",
        objective="cost",
        constraints=[ovs.Constraint("load", at_most=0, tolerance=1)],
        exact=(lambda x: {"cost": x["a"], "load": loads[x["a"]]}) if known else None,
    )


class Picks:
    """Picks one of some values of a at random, or None."""

    constrained = True

    def __init__(self, *values):
        self.values = values

    def select(self, sampler, candidates):
        sampler.top_up(candidates, 1)
        value = self.values[sampler.rng.integers(len(self.values))]
        return next((c for c in candidates if sampler.solution(c)["a"] == value), None)


class Descends:
    """Moves from a=3 to a=0, a step every 25 replications."""

    def run(self, context):
        for a in (3, 2, 1, 0):
            context.evaluate([{"a": a}], 25)
            yield {"a": a}


def column(result, method, name):
    return np.array([run[name] for run in result.runs if run["method"] == method])


def test_a_run_is_what_select_or_optimize_gives_with_its_seed():
    problem, ssm, naive = bowl(), ovs.SSM(delta=1), ovs.Naive(n=3)
    methods = {
        "alone": ssm,
        "search": SEARCH,
        "pair": (SEARCH, naive),
        "dict": {"search": SEARCH, "confirm": False, "crn": True},
        "batched": {"procedure": naive, "batch": 2},
    }
    result = ovs.compare(problem, methods, budget=300, runs=2, seed=1, delta=2, switching_cost=3)
    searching = {"search": SEARCH, "delta": 2}
    direct = {
        "alone": lambda **run: ovs.select(problem, ssm, **run),
        "search": lambda **run: ovs.optimize(problem, **searching, **run),
        "pair": lambda **run: ovs.optimize(problem, selection=naive, **searching, **run),
        "dict": lambda **run: ovs.optimize(problem, confirm=False, crn=True, **searching, **run),
        "batched": lambda **run: ovs.select(problem, naive, batch=2, **run),
    }
    assert len(result.runs) == 10
    for run in result.runs:
        alone = direct[run["method"]](budget=300, seed=run["seed"])
        assert (run["best"], run["replications"]) == (alone.best, alone.replications)
        assert run["total_cost"] == alone.replications + 3 * alone.switches
    assert len({(run["run"], run["seed"]) for run in result.runs}) == 2
    assert result.replications == sum(run["replications"] for run in result.runs)


def test_the_seed_decides_and_more_runs_only_add():
    def runs(count, seed):
        return ovs.compare(bowl(), [ovs.Naive(n=2)], runs=count, seed=seed)

    drawn = runs(3, None)
    assert runs(6, drawn.seed).runs[:3] == drawn.runs
    assert not {run["seed"] for run in runs(6, 1).runs} & {run["seed"] for run in runs(6, 2).runs}


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_figures_agree_with_scipy(direction):
    methods = {"few": ovs.Naive(n=2), "many": ovs.Naive(n=20)}
    result = ovs.compare(bowl(direction), methods, runs=40, seed=1, delta=2, alpha=0.1)
    few, many = ([x["a"] for x in column(result, name, "best")] for name in methods)
    row = result.methods[0]
    expected = stats.ttest_1samp(few, 0).confidence_interval(0.9)
    assert row["opportunity_cost"]["interval"] == pytest.approx(expected)
    assert abs(row["value"]["mean"]) == pytest.approx(np.mean(few))
    # A gap of exactly delta matters, so it is not good.
    for measure, hits in [("correct", few.count(0)), ("good", few.count(0) + few.count(1))]:
        wilson = stats.binomtest(hits, 40).proportion_ci(0.9, "wilson")
        assert row[measure] == {"mean": hits / 40, "interval": pytest.approx(wilson)}
    paired = stats.ttest_rel(few, many).confidence_interval(0.9)
    assert result.differences[0]["opportunity_cost"]["interval"] == pytest.approx(paired)
    assert "many came closest to the optimum, clearly ahead of few." in str(result)
    assert "few took the fewest replications" in str(result)


def test_differences_hold_for_all_pairs_at_once():
    methods = {name: Picks(*range(n)) for name, n in zip("abc", (2, 4, 6), strict=True)}
    result = ovs.compare(bowl(), methods, runs=20, seed=1)
    gaps = [column(result, name, "opportunity_cost") for name in "ab"]
    expected = stats.ttest_rel(*gaps).confidence_interval(1 - 0.05 / 3)
    assert result.differences[0]["opportunity_cost"]["interval"] == pytest.approx(expected)


@pytest.mark.parametrize(("runs", "clear"), [(1, False), (2, False), (6, True)])
def test_a_few_equal_differences_are_not_called_clear(runs, clear):
    result = ovs.compare(bowl(), {"a": Picks(0), "b": Picks(1)}, runs=runs, seed=1)
    assert result.differences[0]["opportunity_cost"]["clear"] is clear
    assert ("do not show clearly" in str(result)) is not clear


def test_the_curve_follows_the_history():
    result = ovs.compare(bowl(), [Descends()], budget=125, runs=2, seed=1, confirm=False)
    curve = {point["replications"]: point for point in result.methods[0]["curve"]}
    gaps = [curve[spent]["opportunity_cost"]["mean"] for spent in (20, 25, 45, 50, 100, 125)]
    assert gaps == [None, 3, 3, 2, 0, 0]
    assert [curve[spent]["correct"]["mean"] for spent in (20, 95, 100)] == [0, 0, 1]


def test_the_optimum_is_that_of_the_candidates():
    candidates = ({"a": a} for a in (2, 4))
    result = ovs.compare(bowl(), [Picks(2), Picks(4)], candidates=candidates, runs=2, seed=1)
    assert [row["opportunity_cost"]["mean"] for row in result.methods] == [0, 2]


def test_optima_that_differ_by_rounding_are_both_correct():
    problem = attrs.evolve(bowl(size=2), exact=lambda x: (0.3, 0.1 + 0.2)[x["a"]])
    assert ovs.compare(problem, [Picks(1)], runs=1).methods[0]["correct"]["mean"] == 1


@pytest.mark.parametrize("known", [True, False])
def test_infeasible_and_missing_picks_never_score(known):
    problem = limited([5, 0, -5, -5], known)
    methods = {"cheat": Picks(0), "edge": Picks(1), "best": Picks(2), "shy": Picks(3, None)}
    result = ovs.compare(problem, methods, runs=20, seed=1, delta=0.5, score_replications=100)
    cheat, edge, best, shy = result.methods
    assert (cheat["unacceptable"]["mean"], cheat["good"]["mean"]) == (1, 0)
    assert cheat["value"] == cheat["opportunity_cost"] == {"mean": None, "interval": None}
    assert edge["correct"]["mean"] == best["correct"]["mean"] == 1
    assert 0 < shy["scored_runs"] == round(20 - 20 * shy["no_answer"]["mean"]) < 20
    assert shy["opportunity_cost"]["mean"] == pytest.approx(1)
    assert "edge most often gave a feasible pick" in str(result)
    assert "count as misses" in str(result)
    json.dumps(result.to_dict(), allow_nan=False)


def test_no_answer_is_right_when_nothing_is_feasible():
    methods = {"none": Picks(None), "some": Picks(0)}
    result = ovs.compare(limited([5, 5]), methods, runs=10, seed=1)
    assert [row["correct"]["mean"] for row in result.methods] == [1, 0]
    assert "none was right most often" in str(result)

    unsure = ovs.compare(limited([5, 5], known=False), methods, runs=10, seed=1)
    assert [row["correct"]["mean"] for row in unsure.methods] == [None, None]
    assert "No run of any method gave a feasible pick" in str(unsure)


def test_a_space_too_large_to_list_is_scored_against_the_best_pick():
    result = ovs.compare(bowl(size=10**12), [SEARCH], budget=100, runs=3, seed=1)
    assert (result.basis, result.scoring_total) == ("best pick", 0)
    assert result.reference == result.best_pick["a"] > 0


def test_unknown_means_are_scored_on_replications_that_no_run_saw():
    draws = []

    def simulate(x, rng):
        draws.append(rng.normal())
        return x["a"] + draws[-1]

    problem = attrs.evolve(bowl(known=False), simulate=simulate)
    methods = [Descends(), ovs.Naive(n=1)]
    result = ovs.compare(
        problem, methods, budget=125, runs=3, seed=1, confirm=False, score_replications=30
    )
    assert len(draws) == result.replications + result.scoring_total
    assert result.scoring_total == 4 * 30
    assert not set(draws[: result.replications]) & set(draws[result.replications :])
    assert result.best_pick == {"a": 0}
    gaps = [point["opportunity_cost"]["mean"] for point in result.methods[0]["curve"]]
    assert gaps == pytest.approx([3, 2, 1, 0, 0])
    assert "relative to the best pick seen" in str(result)


def test_intervals_allow_for_the_noise_of_scoring():
    """Every run picks the same, so that scoring is the only noise."""
    problem = attrs.evolve(bowl(known=False, size=2), simulate=lambda x, r: r.normal(0, 1 + x["a"]))
    trials, covered, clear = 150, 0, 0
    for seed in range(trials):
        result = ovs.compare(problem, [Picks(0), Picks(1)], runs=8, seed=seed)
        low, high = result.methods[1]["value"]["interval"]
        covered += low < 0 < high
        clear += result.differences[0]["opportunity_cost"]["clear"]
    margin = 3 * np.sqrt(0.05 * 0.95 / trials)
    assert covered / trials > 0.95 - margin
    assert clear / trials < 0.05 + margin


def test_a_pick_that_cannot_be_scored_is_a_miss():
    calls = []

    def simulate(x, rng):
        calls.append(x)
        return 1 / (len(calls) <= 8 or x["a"]) + rng.normal()

    problem = attrs.evolve(bowl(known=False, size=2), simulate=simulate)
    result = ovs.compare(problem, [Picks(0), Picks(1)], runs=2, seed=1, on_error="exclude")
    assert [run["status"] for run in result.runs] == ["failed"] * 2 + ["desirable"] * 2
    assert "kept failing" in str(result)
    calls.clear()
    with pytest.raises(ovs.ModelError, match="scored on fresh replications"):
        ovs.compare(problem, [Picks(0), Picks(1)], runs=2, seed=1)


def test_stops_and_warnings_are_passed_on():
    result = ovs.compare(bowl(), [ovs.SSM(delta=0.1)], budget=70, runs=3, seed=1, crn=True)
    assert "The budget stopped SSM in 3 of 3 runs" in str(result)
    assert "SSM warned in 3 of 3 runs" in str(result)


def test_each_run_gets_a_fresh_copy():
    class Tires(Picks):
        def select(self, sampler, candidates):
            self.values = (self.values[0] + 1,)
            return super().select(sampler, candidates)

    method = Tires(0)
    result = ovs.compare(bowl(), [method], runs=3)
    assert [run["best"] for run in result.runs] == [{"a": 1}] * 3
    assert method.values == (0,)


def test_ctrl_c_keeps_the_runs_that_all_have_finished():
    class Interrupted(Picks):
        calls: ClassVar = []

        def select(self, sampler, candidates):
            self.calls.append(1)
            if len(self.calls) >= 3:
                raise KeyboardInterrupt
            return super().select(sampler, candidates)

    result = ovs.compare(bowl(), [Picks(0), Interrupted(1)], runs=9, seed=1)
    assert (result.interrupted, len(result.runs)) == (True, 4)
    assert "Ctrl-C" in str(result)
    with pytest.raises(KeyboardInterrupt):
        ovs.compare(bowl(), [Interrupted(1)], runs=9, seed=1)


def test_labels_show_the_settings_that_differ():
    methods = [
        *(ovs.Naive(n=n) for n in (2, 3)),
        *((SEARCH, ovs.SSM(delta=1, n0=n0)) for n0 in (5, 6)),
        {"search": SEARCH, "confirm": False},
        SEARCH,
        *[Picks(0)] * 2,
    ]
    assert [row["method"] for row in ovs.compare(bowl(), methods, budget=90, runs=1).methods] == [
        "Naive(n=2)",
        "Naive(n=3)",
        "RandomSearch + SSM(n0=5)",
        "RandomSearch + SSM(n0=6)",
        "RandomSearch(confirm=False)",
        "RandomSearch",
        "Picks #7",
        "Picks #8",
    ]


def test_the_notebook_view_escapes_labels(capsys):
    result = ovs.compare(bowl(), {"<b>": Picks(0), "&": Picks(1)}, runs=8, progress=True)
    assert "<b>" not in result._repr_html_()
    assert "<td>&lt;b&gt;</td>" in result._repr_html_()
    assert result.to_dict()["summary"] == str(result)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"methods": []}, "methods is empty"),
        ({"methods": SEARCH}, "must be a list"),
        ({"methods": ["SSM"]}, "Method 1 must be a selection procedure"),
        ({"methods": [ovs.SSM]}, "must be an instance"),
        ({"methods": [(ovs.Naive(), SEARCH)]}, "its search must be"),
        ({"methods": {"a": {"serch": SEARCH}}}, "Did you mean 'search'"),
        ({"methods": {"a": {"budget": 5}}}, "given to compare"),
        ({"methods": {1: SEARCH, "1": SEARCH}}, "distinct"),
        ({"methods": [Picks(threading.Lock())]}, "cannot be copied"),
        ({"methods": [ovs.Naive()], "start": {"a": 1}}, "start is for searches"),
        ({"budget": None}, "needs a budget"),
        ({"budget": 3}, "In the run of 'RandomSearch' with seed .* too small"),
        ({"candidates": [{"a": 1}]}, "searches the whole space"),
        ({"runs": 0}, "runs must be"),
        ({"workers": 0}, "workers must be"),
        ({"switching_cost": -1}, "cannot be negative"),
        ({"score_replications": 1}, "score_replications must be"),
        ({"store": "study.db"}, "keeps no store"),
    ],
)
def test_bad_input_is_named(keywords, words):
    with pytest.raises(ovs.InputError, match=words):
        ovs.compare(bowl(), **{"methods": [SEARCH], "budget": 100, "runs": 2, **keywords})

import json
import math

import numpy as np
import pytest
from store_models import Counted, answer

import ovs
from ovs.search.trade_off.fronts import Hypervolume, unbeaten

SPACE = ovs.Space({"staff": range(1, 9), "waste": range(6)})


def means(x):
    return {"cost": 10.0 * x["staff"] + 8 * x["waste"], "wait": 40 / x["staff"] + x["waste"]}


def simulate(x, rng):
    return {name: mean + rng.normal(0, 0.3) for name, mean in means(x).items()} | {
        "calm": x["waste"]
    }


def problem(model=simulate, **options):
    return ovs.Problem(model, SPACE, direction="minimize", objective="cost", **options)


def trade_off(study, **options):
    return ovs.pareto(
        study, **{"against": {"wait": "minimize"}, "budget": 600, "seed": 1} | options
    )


@pytest.mark.parametrize("crn", [False, True])
def test_it_finds_the_front_and_shows_it_unbeaten(crn):
    result = trade_off(problem(), crn=crn)
    assert [row["solution"] for row in result.front] == [
        {"staff": n, "waste": 0} for n in range(1, 9)
    ]
    assert all(row["unbeaten"] and row["gap_bound"] == 0 for row in result.front)
    assert result.replications <= 600
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["kind"] == "pareto"
    assert list(result.to_frame()["staff"]) == list(range(1, 9))


def test_constraints_directions_and_a_third_output():
    limit = ovs.Constraint("wait", at_most=15, tolerance=0.5)
    against = {"wait": "minimize", "calm": "maximize"}
    front = trade_off(problem(constraints=[limit]), against=against, budget=1000).front
    assert all(means(row["solution"])["wait"] <= 15.5 for row in front)
    assert {row["solution"]["waste"] for row in front} >= {0, 5}


def test_without_a_feasible_solution_the_nearest_is_named():
    result = trade_off(problem(constraints=[ovs.Constraint("wait", at_most=0, tolerance=0.5)]))
    assert result.front == []
    assert "The nearest miss: staff=8, waste=0" in str(result)


def test_on_a_flat_surface_nothing_is_called_unbeaten_and_the_intervals_cover():
    flat = problem(lambda x, rng: {"cost": rng.normal(), "wait": rng.normal()})
    results = [trade_off(flat, budget=80, seed=seed) for seed in range(30)]
    rows = [row for result in results if len(result.finalists) > 1 for row in result.finalists]
    assert sum(row["unbeaten"] for row in rows) <= 4
    missed = sum(not row["interval"][0] <= 0 <= row["interval"][1] for row in rows)
    assert missed <= 0.05 * len(rows) + 3 * math.sqrt(0.05 * len(rows))


def test_an_output_that_is_sometimes_missing_and_a_model_that_fails():
    def model(x, rng):
        if x["waste"] == 3:
            raise RuntimeError("unstable")
        return simulate(x, rng) | ({"wait": np.nan} if rng.random() < 0.2 else {})

    front = trade_off(problem(model), on_error="exclude").front
    assert sum(row["solution"]["waste"] == 0 for row in front) >= 7


def test_the_same_answer_on_two_workers_and_after_a_kill(tmp_path):
    expected = answer(trade_off(problem(), budget=200))
    assert answer(trade_off(problem(), budget=200, workers=2)) == expected
    calls, store = iter(range(120)), tmp_path / "study.db"
    dying = problem(lambda x, rng: (next(calls), simulate(x, rng))[1], version="1")
    with pytest.raises(ovs.ModelError):
        trade_off(dying, budget=200, store=store)
    counted = Counted(simulate)
    assert answer(trade_off(problem(counted, version="1"), budget=200, store=store)) == expected
    assert len(counted.calls) <= 85


@pytest.mark.parametrize(
    ("against", "message"),
    [
        ("wait", "must map one or two outputs"),
        ({"cost": "minimize"}, "other than the objective"),
        ({"wait": "min"}, "The direction of 'wait'"),
        ({"wiat": "minimize"}, "Did you mean 'wait'"),
    ],
)
def test_bad_input(against, message):
    with pytest.raises(ovs.OvsError, match=message):
        trade_off(problem(), against=against)


def test_the_front_of_points_and_its_best_subset():
    values = np.random.default_rng(0).integers(6, size=(60, 3))
    beaten = [(values >= v).all(axis=1).sum() > (values == v).all(axis=1).sum() for v in values]
    assert {*map(tuple, values[unbeaten(values)])} == {*map(tuple, values[~np.array(beaten)])}
    corner = np.array([[0, 1], [0.8, 0.8], [0.81, 0.79], [1, 0]])
    assert sorted(Hypervolume(corner, 0.2, np.zeros(2)).best_subset(corner, 4, 0.02)) in (
        [0, 1, 3],
        [0, 2, 3],
    )

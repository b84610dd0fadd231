import numpy as np
import pandas as pd
import pytest
from store_models import answer

import ovs


def mean(x):
    return ((x["a"] - 45) ** 2 + (x["b"] - 20) ** 2 + (x["c"] - 70) ** 2) / 50 + x.get("d", 0)


def problem(top=80, **more):
    space = ovs.Space({"a": range(top), "b": range(80), "c": range(80), **more})
    return ovs.Problem(
        lambda x, rng: {"cost": mean(x) + rng.normal()},
        space,
        direction="minimize",
        objective="cost",
    )


def earlier_runs(shift=0.0):
    rng = np.random.default_rng(0)
    return [x | {"cost": mean(x) + shift + rng.normal()} for x in problem().space.sample(rng, 200)]


@pytest.mark.parametrize("form", ["rows", "frame", "file"])
def test_a_table_steers_a_short_search_and_enters_no_claim(form, tmp_path):
    runs = earlier_runs(shift=-1000)
    pd.DataFrame(runs).to_csv(tmp_path / "runs.csv", index=False)
    given = {"rows": runs, "frame": pd.DataFrame(runs), "file": tmp_path / "runs.csv"}[form]
    result = ovs.optimize(problem(), budget=16, warm_start=given, seed=1)
    assert mean(result.best) < 3  # a sixteenth of the space is within 8
    assert abs(result.estimate) < 10
    assert (result.warm_start, result.replications) == (200, 16)


@pytest.mark.parametrize("change", [{"top": 80}, {"top": 40, "d": range(3)}])
def test_a_stores_own_data_steer_a_changed_study_repeatably(change, tmp_path):
    store = tmp_path / "study.db"
    ovs.optimize(problem(40), budget=150, store=store, seed=1)
    first, again = (ovs.optimize(problem(**change), budget=40, store=store, seed=1) for _ in "12")
    assert first.warm_start == 150
    assert "150 earlier replications" in str(first)
    assert answer(first) == answer(again)


def test_another_store_is_only_read(tmp_path):
    store = tmp_path / "study.db"
    ovs.optimize(problem(), budget=60, store=store, seed=1)
    before = store.read_bytes()
    assert ovs.optimize(problem(), budget=20, warm_start=store, seed=1).warm_start == 60
    assert store.read_bytes() == before


def test_runs_of_other_variables_are_refused():
    with pytest.raises(ovs.InputError, match="a, b, c"):
        ovs.optimize(problem(), budget=20, warm_start=[{"z": 1, "cost": 2.0}])

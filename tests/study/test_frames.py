import json
import math
import sys

import pandas
import pytest

import ovs
from ovs.study.difference import Difference, shown_sign
from ovs.study.frames import is_frame, solutions_of, to_frame

ROW = {
    "solution": {"staff": 3, "replications": "many"},
    "replications": 10,
    "mean": 2.0,
    "interval": (1.0, 3.0),
    "outputs": {"wait": {"mean": 5.0, "interval": None, "percentiles": {"95": 9.0}}},
    "difference": {"estimate": 0.5, "interval": [0.25, 0.75]},
}


def test_rows_become_flat_columns_named_by_their_outputs():
    (record,) = to_frame([ROW], "cost").to_dict("records")
    assert math.isnan(record.pop("wait_low")) and math.isnan(record.pop("wait_high"))
    assert record == {
        **{"staff": 3, "replications": "many", "replications_": 10},
        **{"cost": 2.0, "cost_low": 1.0, "cost_high": 3.0, "wait": 5.0, "wait_percentiles_95": 9.0},
        **{"difference": 0.5, "difference_low": 0.25, "difference_high": 0.75},
    }


def test_without_pandas_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ovs.OvsError, match="pip install pandas"):
        to_frame([ROW])


def test_a_frame_gives_solutions_with_their_own_types():
    frame = pandas.DataFrame({"n": [1, 2], "r": [0.5, 1.5], "mode": ["a", None], "cost": [7, 8]})
    assert is_frame(frame) and not is_frame({})
    solutions = solutions_of(frame, ["n", "r", "mode"])
    assert solutions == [{"n": 1, "r": 0.5, "mode": "a"}, {"n": 2, "r": 1.5, "mode": None}]
    assert type(solutions[0]["n"]) is int
    with pytest.raises(ovs.InputError, match="one column for the variable 'staff'"):
        solutions_of(frame, ["staff"])


def test_a_difference_turns_round_and_fits_json():
    assert -Difference(1, (0.5, 2)) == Difference(-1, (-2, -0.5))
    assert [shown_sign(i) for i in [(1, 2), (-2, -1), (0, 1), None]] == [1, -1, 0, 0]
    unknown = Difference(math.nan, (-math.inf, 1))
    assert json.dumps((-unknown).to_dict()) == '{"estimate": null, "interval": null}'

"""`ovs evaluate`, `ovs pareto`, and the flags of `ovs optimize` that ask more of it."""

import json

import pytest
from command_line import invoke

STUDY = """
model = "inventory"
seed = 1
baseline = "today"
against = { backlog = "minimize" }
budget = 120
[scenarios]
today = { s = 30, S = 70 }
"plan B" = { s = 20 }
"""


def facts(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_one_study_file_answers_each_question(study):
    table = facts("evaluate", study, "--track", "all", "--crn")
    assert [row["solution"] for row in table["scenarios"]] == [
        {"s": 30, "S": 70},
        {"s": 20, "S": 70},
    ]
    assert table["scenarios"][1]["outputs"]["backlog"]["difference"]["interval"][0] > 0
    assert facts("optimize", study)["improvement"]["baseline"] == {"s": 30, "S": 70}
    assert facts("pareto", study)["directions"] == {"cost": "minimize", "backlog": "minimize"}


def test_precision_as_a_flag():
    table = facts("evaluate", "inventory", "--scenario", "now: s=30,S=70", "--precision", "cost=1%")
    (row,) = table["scenarios"]
    assert row["name"] == "now"
    assert row["interval"][1] - row["mean"] <= 0.01 * row["mean"]


@pytest.mark.parametrize("flag", [["--confirm", "space"], ["--confirm=space"]])
def test_a_scope_follows_confirm(flag):
    assert facts("optimize", "slippage(k=8)", "--seed", "1", *flag)["scope"] == "space"


def test_confirm_may_still_stand_before_the_study():
    assert facts("optimize", "--confirm", "inventory", "--budget", "40")["finalists"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["evaluate", "inventory"], "--scenario"),
        (["pareto", "inventory"], "--against"),
        (["optimize", "inventory", "--time-limit", "soon"], '"45m"'),
        (["optimize", "inventory", "--baseline", "s=30"], "S"),
    ],
)
def test_what_is_missing_is_named(arguments, message):
    result = invoke(*arguments)
    assert result.exit_code == 1
    assert message in result.stderr

"""The worked examples, run from their study files."""

import re
import runpy
import shutil
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from command_line import as_json

from ovs.cli.methods import to_compare
from ovs.cli.study import Study, open_study
from ovs.cli.study_file import KEYS

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def fresh_mean(example, x, output, n):
    """The mean of new replications, and its standard error."""
    simulate, rng = runpy.run_path(EXAMPLES / f"{example}.py")["simulate"], np.random.default_rng(0)
    values = [simulate(x, rng)[output] for _ in range(n)]
    return np.mean(values), np.std(values, ddof=1) / n**0.5


@pytest.mark.parametrize("example", ["call_centre", "clinic"])
def test_the_study_file_and_the_script_state_the_same_problem(example):
    script = runpy.run_path(EXAMPLES / f"{example}.py")["problem"]
    with open_study(str(EXAMPLES / f"{example}.toml"), {}) as study:
        assert study.problem.space.variables == script.space.variables
        for name in ("direction", "objective", "constraints"):
            assert getattr(study.problem, name) == getattr(script, name)


def test_the_call_centre_beats_the_middle_of_its_space():
    result = as_json("optimize", EXAMPLES / "call_centre.toml", "--seed", 1, "--budget", 600)
    found, error = fresh_mean("call_centre", result["best"], "cost", 200)
    middle, other = fresh_mean("call_centre", dict.fromkeys(result["best"], 6), "cost", 200)
    assert found + 3 * np.hypot(error, other) < middle


def test_the_clinic_meets_its_limit_on_the_wait():
    result = as_json("optimize", EXAMPLES / "clinic.toml", "--seed", 1)
    wait, error = fresh_mean("clinic", result["best"], "wait", 300)
    assert wait < 5 + 0.5 + 3 * error
    assert result["estimate"] <= 980  # 4 clerks, 4 nurses and 3 doctors clearly meet the limit


def test_the_outside_program_gets_a_count_of_servers_within_delta():
    # By Erlang's formula, 3 to 6 servers cost 10.02, 5.07, 5.26 and 6.07 in steady state.
    result = as_json("select", EXAMPLES / "outside_program.toml", "--seed", 1)
    assert result["best"]["servers"] in (4, 5)


def test_the_study_files_of_the_manual_are_read(tmp_path):
    page = (EXAMPLES.parent / "docs" / "study-files.md").read_text("utf-8")
    first, *additions = re.findall(r"(?s)```toml\n(.*?)```", page)
    shutil.copy(EXAMPLES / "clinic.py", tmp_path)
    (tmp_path / "moves.py").write_text("def swap(x): return []")
    (tmp_path / "mine.py").write_text(
        "class Halving:\n def __init__(self, rounds=2): pass\n def select(self, *_): pass"
    )
    for addition in additions:
        keys = tomllib.loads(first) | tomllib.loads(addition)
        study = Study(keys, tmp_path, {}, tmp_path)
        assert set(keys) <= set(KEYS)
        assert len(study.parts()) == 2 or len(to_compare(study)["methods"]) == 3
    assert all(f"`{key}`" in page or f"`{key} =`" in page for key in KEYS)

"""Stores that a release wrote open whole, and their studies go on."""

import gzip
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import old_stores as old
import pytest
from store_models import Counted, bowl, problem

import ovs

FIXTURES = Path(__file__).parents[1] / "fixtures" / "stores"
RECHECKED = 5


@pytest.fixture(params=sorted(folder.name for folder in FIXTURES.iterdir()))
def folder(request):
    return FIXTURES / request.param


def unpacked(folder, name, tmp_path):
    path = tmp_path / f"{name}.db"
    path.write_bytes(gzip.decompress((folder / f"{name}.db.gz").read_bytes()))
    return path


def contents(path):
    saved = ovs.read_store(path)
    total = sum(o.outputs.get("cost", 0) for o in saved.observations())
    return [len(saved), len(saved.rows()), pytest.approx(total)]


def test_each_opens_whole_and_reading_changes_nothing(folder, tmp_path):
    for name, expected in json.loads((folder / "contents.json").read_text()).items():
        path = unpacked(folder, name, tmp_path)
        before = path.read_bytes()
        assert expected == contents(path), name
        assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["guided-constrained", "select", "killed"])
def test_its_page_is_written(folder, name, tmp_path):
    ovs.write_report(ovs.read_store(unpacked(folder, name, tmp_path)), tmp_path / "page.html")
    assert "mean cost" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize("name", old.FINISHED)
def test_a_finished_study_of_release_1_0_gives_its_answer_without_simulating(name, tmp_path):
    model, options, keywords = old.FINISHED[name]
    path, counted = unpacked(FIXTURES / "format-1", name, tmp_path), Counted(model)
    then, before = ovs.read_store(path).result, contents(path)
    for _ in range(2):
        counted.calls.clear()
        now = old.run(problem(counted, version="1", **options), path, **keywords).to_dict()
        assert len(counted.calls) <= RECHECKED
        assert now["best"] == then["best"]
        assert now["estimate"] == pytest.approx(then["estimate"])
        assert now.keys() >= then.keys()
    assert before[:2] == contents(path)[:2]


def test_a_killed_search_goes_on_and_pays_only_for_the_rest(folder, tmp_path):
    path, counted = unpacked(folder, "killed", tmp_path), Counted(bowl)
    result = old.run(problem(counted, old.WIDE, version="1"), path, **old.SEARCH)
    assert len(counted.calls) <= old.SEARCH["budget"] - result.reused + RECHECKED
    # Today's search retraces its own steps only as far as this processor rounds like that one.
    assert result.reused >= (old.KILLED_AT if folder.name == "format-1" else old.KILLED_AT // 2)
    assert result.best["a"] in (2, 3, 4)
    assert result.replications <= old.SEARCH["budget"]


@pytest.mark.parametrize("name", old.ASKED)
def test_a_half_told_study_takes_its_open_rows_and_ends_within_its_budget(folder, name, tmp_path):
    path, keywords = unpacked(folder, name, tmp_path), old.ASKED[name][0]
    told = len(ovs.read_store(path))
    while (batch := ovs.ask(old.outside_problem(name), store=path, seed=1, **keywords)).rows:
        old.tell(path, batch.rows)
    assert batch.result.best["a"] == 3
    assert told <= len(ovs.read_store(path)) <= keywords.get("budget", 200) * 1.1


def test_a_kill_during_the_migration_leaves_the_old_store(tmp_path):
    path = unpacked(FIXTURES / "format-1", "select", tmp_path)
    before = contents(path)
    script = f"""
import os, sqlite3, old_stores as old, store_models as models
connect = sqlite3.connect
def dying(*arguments, **keywords):
    db, seen = connect(*arguments, **keywords), []
    def trace(statement):
        if seen and statement.upper().startswith("COMMIT"):
            os._exit(9)
        seen.extend(["migrated"] * statement.startswith("PRAGMA user_version = "))
    db.set_trace_callback(trace)
    return db
sqlite3.connect = dying
old.run(models.problem(version="1"), {str(path)!r}, procedure=old.KN)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=FIXTURES.parents[1]).returncode == 9
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
    assert before[:2] == contents(path)[:2]
    assert old.run(problem(version="1"), path, procedure=old.KN).reused == before[0]

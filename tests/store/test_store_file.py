"""What happens to a store in bad hands: kills, full disks, damage and other processes."""

import json
import os
import re
import sqlite3
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from store_models import answer, bowl, problem

import ovs
from ovs.store import database, saver

KN = ovs.KN(delta=0.5)
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture
def store(tmp_path):
    """Holds two entries."""
    path = tmp_path / "study.db"
    for budget in (130, 200):
        ovs.select(problem(version="1"), ovs.KN(delta=0.1), seed=1, store=path, budget=budget)
    return path


def sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute(statement)


def assert_refused(path, message):
    before = path.read_bytes()
    for use in (
        lambda: ovs.select(problem(version="1"), KN, store=path),
        lambda: ovs.read_store(path),
        lambda: ovs.tell(path, {}),
    ):
        with pytest.raises(ovs.StoreError, match=message):
            use()
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "content", [b"x", b"a,b\n1,2\n", b"a,b\n1,2\n" * 1000, bytes(4096)], ids=len
)
def test_another_kind_of_file_is_refused(content, tmp_path):
    (tmp_path / "data").write_bytes(content)
    assert_refused(tmp_path / "data", "not an ovs store")


def test_another_programs_database_is_refused(tmp_path):
    sql(tmp_path / "optuna.db", "CREATE TABLE trials (id)")
    assert_refused(tmp_path / "optuna.db", "not an ovs store")


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 3", "format 3.*Upgrade ovs"),
        ("DELETE FROM entries WHERE number = 1", "damaged: entry 1"),
        ("UPDATE entries SET outputs = zeroblob(length(outputs))", "damaged: entry 1"),
        ("UPDATE entries SET spans = 7 WHERE number = 2", "damaged: entry 2"),
        ("UPDATE notes SET value = replace(value, 'cost', 'late')", "damaged: its note"),
        ("DELETE FROM notes WHERE name = 'model'", "damaged: its note"),
        ("DROP TABLE entries", "damaged"),
    ],
)
def test_an_altered_store_is_refused(statement, message, store):
    sql(store, statement)
    assert_refused(store, message)


def test_a_store_that_was_cut_short_is_refused(store):
    whole = store.read_bytes()
    for length in (100, 4096, len(whole) // 2, len(whole) - 4096):
        store.write_bytes(whole[:length])
        assert_refused(store, "damaged")


def test_the_entries_before_a_damaged_one_can_be_kept(store):
    sql(store, "UPDATE entries SET events = '{}x' WHERE number = 2")
    with pytest.raises(ovs.StoreError) as refusal:
        ovs.read_store(store)
    sql(store, re.search('"(DELETE.*)"', str(refusal.value))[1])
    result = ovs.select(problem(version="1"), KN, store=store)
    assert result.reused > 0
    assert answer(result) == answer(ovs.select(problem(), KN, seed=1))


def test_no_flipped_bit_changes_what_is_read(store):
    whole, truth = store.read_bytes(), list(ovs.read_store(store).observations())
    rng, refused = np.random.default_rng(1), 0
    for position in [*range(110), *rng.choice(np.flatnonzero(list(whole)), 300)]:
        damaged = bytearray(whole)
        damaged[position] ^= 1 << rng.integers(8)
        store.write_bytes(damaged)
        try:
            assert list(ovs.read_store(store).observations()) == truth
        except ovs.StoreError:
            refused += 1
    assert refused > 200


def test_paths_that_cannot_be_stores(tmp_path):
    for path, message in ((tmp_path, "is a folder"), (tmp_path / "no" / "a.db", "no folder")):
        with pytest.raises(ovs.StoreError, match=message):
            ovs.select(problem(), KN, store=path)
    with pytest.raises(ovs.StoreError, match="There is no store"):
        ovs.read_store(tmp_path / "a.db")
    for value in ("", True):
        with pytest.raises(ovs.InputError, match="store must be the path"):
            ovs.select(problem(), KN, store=value)
    assert not list(tmp_path.iterdir())


@contextmanager
def without_privilege():
    """Permissions do not bind root, which runs the tests in many containers."""
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


@posix
def test_a_read_only_folder_can_be_read_but_not_resumed(store):
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "study.db")
        copy.write_bytes(store.read_bytes())
        copy.chmod(0o666)
        os.chmod(folder, 0o555)
        count = len(ovs.read_store(store))
        with without_privilege():
            assert len(ovs.read_store(copy)) == count
            for path in (copy, copy.with_name("new.db")):
                with pytest.raises(ovs.StoreError, match="read-only"):
                    ovs.select(problem(version="1"), KN, store=path, seed=2)
        assert copy.read_bytes() == store.read_bytes()


@posix
@pytest.mark.parametrize("overdue", [0, 60], ids=["during the run", "at its end"])
def test_a_full_disk_ends_the_run_and_harms_nothing(overdue, store, monkeypatch):
    import resource

    monkeypatch.setattr(saver, "_OVERDUE", overdue)
    before = list(ovs.read_store(store).observations())
    run = {"procedure": ovs.Naive(n=200), "seed": 1}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (store.stat().st_size + 4096, limits[1]))
    try:
        with pytest.raises(ovs.StoreError, match=r"disk is full.*unharmed"):
            ovs.select(problem(version="1"), store=store, on_error="exclude", **run)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    after = list(ovs.read_store(store).observations())
    assert all(observation in after for observation in before)
    assert not any(observation.failure for observation in after)
    monkeypatch.undo()
    resumed = ovs.select(problem(version="1"), store=store, **run)
    assert answer(resumed) == answer(ovs.select(problem(), **run))


def test_a_store_that_stays_locked_says_so(store, monkeypatch):
    monkeypatch.setattr(database, "_SECONDS_TO_WAIT", 0.01)
    with closing(sqlite3.connect(store, isolation_level=None)) as db:
        db.execute("BEGIN IMMEDIATE")
        with pytest.raises(ovs.StoreError, match="keeps it locked"):
            ovs.select(problem(version="1"), KN, store=store)


def test_results_are_saved_while_the_next_replication_runs(tmp_path):
    path, calls = tmp_path / "study.db", []

    def model(x, rng):
        calls.append(x)
        deadline = time.monotonic() + 30
        while len(calls) == 8 and len(ovs.read_store(path)) < 7:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return bowl(x, rng)

    result = ovs.select(problem(model, version="1"), KN, store=path)
    assert len(ovs.read_store(path)) == result.replications


def test_a_slow_result_is_saved_even_if_no_thread_can_run(tmp_path, monkeypatch):
    monkeypatch.setattr(saver, "_PERIOD", 3600)
    monkeypatch.setattr(saver, "_OVERDUE", 0.01)
    path, counts = tmp_path / "study.db", []

    def model(x, rng):
        counts.append(len(ovs.read_store(path)))
        time.sleep(0.02)
        return bowl(x, rng)

    ovs.select(problem(model, version="1"), ovs.Naive(n=1), store=path)
    assert counts == list(range(12))


def test_runs_can_share_a_store_at_the_same_time(tmp_path, monkeypatch):
    monkeypatch.setattr(saver, "_PERIOD", 0.002)
    path, seeds = tmp_path / "study.db", (1, 1, 2)

    def model(x, rng):
        time.sleep(0.0005)
        return bowl(x, rng)

    with ThreadPoolExecutor(len(seeds)) as pool:
        results = list(
            pool.map(lambda s: ovs.select(problem(model), KN, seed=s, store=path), seeds)
        )
    for index, seed in enumerate(seeds):
        replayed = ovs.select(problem(model), KN, seed=seed, store=path)
        assert replayed.reused == replayed.replications
        direct = answer(ovs.select(problem(), KN, seed=seed))
        assert answer(results[index]) == answer(replayed) == direct


def test_a_run_whose_empty_store_was_taken_adds_nothing_to_it(tmp_path):
    path, rival = tmp_path / "study.db", []

    def model(x, rng):
        if not rival:
            rival.append(ovs.select(problem(version="2"), KN, store=path, seed=2))
        return bowl(x, rng)

    with pytest.raises(ovs.StoreError, match="for another model"):
        ovs.select(problem(model, version="1"), KN, store=path, seed=1)
    assert len(ovs.read_store(path)) == rival[0].replications


@posix
@pytest.mark.parametrize(
    ("period", "workers"),
    [
        (0.001, 1),  # saving all the time, so that kills hit transactions
        pytest.param(saver._PERIOD, 1, marks=pytest.mark.slow),
        pytest.param(saver._PERIOD, 2, marks=pytest.mark.slow),
    ],
)
def test_twenty_kills_change_nothing(period, workers, tmp_path):
    script = Path(__file__).parents[1] / "store_kills.py"
    done = subprocess.run(
        [sys.executable, script, str(period), str(workers)], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    report = json.loads(done.stdout)
    assert report["resumed"] == report["direct"]
    stored = report["stored"]
    assert len(stored) == 20
    assert stored == sorted(stored)
    assert len(set(stored)) > 10
    assert report["reused"] >= stored[-1] * (1 if workers == 1 else 0.75)  # the rest is look-ahead

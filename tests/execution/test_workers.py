"""Workers give the serial answer, whatever the model does to them."""

import faulthandler
import os
import re
import signal
import subprocess
import time
import traceback
from contextlib import contextmanager

import numpy as np
import pytest
from distributed import Client, LocalCluster
from worker_models import (
    PYTHON,
    SERIES,
    SLEEPER,
    SSM,
    TIMEOUT,
    gone,
    kill,
    noisy,
    noted_pids,
    problem,
)

import ovs
from ovs.execution.opening import open_model


def answer(result, *, causes=True):
    found = result.to_dict() | {"unused": None, "summary": None}  # which tells of the unused
    if not causes:
        found["warnings"] = None
        found["failures"] = [failure | {"cause": None} for failure in found["failures"]]
    return found


def slow(x, rng):
    time.sleep(0.003)
    return noisy(x, rng)


def block(x, rng, n):
    return 0.05 * x["a"] + rng.normal(size=n)


def failing(base, share):
    def model(x, rng, *n):
        outputs = base(x, rng, *n)
        if rng.random() < share:
            raise ZeroDivisionError("unlucky")
        return outputs

    return model


def once_unlucky(mishap):
    """A model that calls `mishap` in one certain replication."""

    def model(x, rng):
        if x["a"] == 1 and rng.bit_generator.seed_seq.replication == 6:
            mishap()
        return noisy(x, rng)

    return model


def fail():
    raise ZeroDivisionError


@contextmanager
def dask_client(*, processes):
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=processes, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with dask_client(processes=False) as client:
        yield client


@pytest.fixture(params=[2, pytest.param(8, marks=pytest.mark.slow), "dask"])
def workers(request):
    return request.getfixturevalue("client") if request.param == "dask" else request.param


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (problem(noisy), {}),
        (problem(noisy), {"crn": True, "batch": 3}),
        (problem(slow), {"budget": 120}),
        (problem(block, vectorized=True), {}),
        (problem(failing(noisy, 0.05)), {"on_error": "retry"}),
        (problem(failing(slow, 0.1)), {"on_error": "retry", "budget": 120}),
        (problem(failing(noisy, 0.1)), {"on_error": "exclude"}),
        (problem(failing(block, 0.3), vectorized=True), {"on_error": "retry"}),
    ],
)
def test_select_gives_the_serial_answer(model, options, workers):
    expected = ovs.select(model, SSM, seed=3, **options)
    assert bool(expected.failures) == ("on_error" in options)
    assert answer(ovs.select(model, SSM, seed=3, workers=workers, **options)) == answer(expected)


@pytest.mark.parametrize("search", [None, ovs.RandomSearch()])
def test_optimize_gives_the_serial_answer(search, workers):
    model = ovs.Problem(failing(noisy, 0.02), ovs.Space({"a": range(200)}), direction="minimize")
    options = {"budget": 400, "delta": 0.5, "seed": 2, "search": search, "on_error": "retry"}
    found = ovs.optimize(model, workers=workers, **options)
    assert answer(found) == answer(ovs.optimize(model, **options))


@pytest.mark.slow
def test_eight_workers_waste_little():
    found = ovs.select(problem(slow), SSM, seed=3, workers=8)
    assert answer(found) == answer(ovs.select(problem(noisy), SSM, seed=3))
    assert 0 < found.unused <= 0.25 * (found.replications + found.unused)


def test_a_scheduler_address_will_do(client):
    found = ovs.select(problem(noisy), SSM, seed=3, workers=client.scheduler.address)
    assert answer(found) == answer(ovs.select(problem(noisy), SSM, seed=3))
    assert not any(client.run(lambda dask_worker: "ovs-" in str([*dask_worker.plugins])).values())


@pytest.mark.slow
def test_a_dask_worker_may_die(tmp_path):
    def kill_once():
        if not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            kill(victim)
            time.sleep(600)

    with dask_client(processes=True) as client:
        (victim,) = client.run(os.getpid).values()
        found = ovs.select(problem(once_unlucky(kill_once)), SSM, seed=3, workers=client)
    assert answer(found) == answer(ovs.select(problem(noisy), SSM, seed=3))
    assert gone(victim)


def test_a_run_that_ends_stops_its_replications_on_dask(client, tmp_path):
    def model(x, rng):
        if x["a"] == 0:
            noted_pids(tmp_path, 1)
            raise ZeroDivisionError
        (tmp_path / str(os.getpid())).touch()
        time.sleep(600)

    source = open_model(problem(model), workers=client)
    with pytest.raises(ovs.ModelError, match="ZeroDivisionError"):
        source.fetch([(series, 0, 1) for series in SERIES[:2]], 0)
    source.close()
    assert all(map(gone, noted_pids(tmp_path, 1)))


def test_the_first_failure_in_order_is_raised_with_its_traceback(workers):
    model = problem(failing(noisy, 0.3))
    with pytest.raises(ovs.ModelError) as expected:
        ovs.select(model, SSM, seed=1)
    with pytest.raises(ovs.ModelError) as found:
        ovs.select(model, SSM, seed=1, workers=workers)
    assert str(found.value) == str(expected.value)
    assert isinstance(found.value.__cause__, ZeroDivisionError)
    assert 'raise ZeroDivisionError("unlucky")' in "".join(traceback.format_exception(found.value))


def test_a_failure_in_look_ahead_waits_until_it_is_asked_for():
    source = open_model(problem(once_unlucky(fail)), workers=2)
    failures = []
    source.on_failure = failures.append
    source.fetch([(SERIES[1], 0, 5)], 0)
    assert not source.fetch([(SERIES[1], 5, 1)], 100).failures
    with pytest.raises(ovs.ModelError, match="replication 6"):
        source.fetch([(SERIES[1], 6, 1)], 100)
    source.close()
    assert [failure.replication for failure in failures] == [6]


@pytest.mark.parametrize("model", [noisy, slow])
def test_any_ranges_are_answered_and_every_result_is_announced(model):
    rng = np.random.default_rng(5)
    serial = open_model(problem(noisy))
    truth = {series.name: serial.fetch([(series, 0, 5000)], 0).values for series in SERIES}
    source, announced = open_model(problem(model), workers=2), []

    def on_result(series, first, rows):
        assert (rows == truth[series.name][first : first + len(rows)]).all()
        announced.append(len(rows))

    source.on_result = on_result
    for _ in range(40):
        requests = [
            (SERIES[a], first, 1 + n)
            for a, first, n in rng.integers(0, [3, 20, 4], (3, 3)).tolist()
        ]
        values, lengths, _ = source.fetch(requests, int(rng.integers(2)) * 50)
        parts = np.split(values, np.cumsum(lengths))
        for (series, first, count), rows in zip(requests, parts, strict=False):
            assert len(rows) >= count
            assert (rows == truth[series.name][first : first + len(rows)]).all()
    source.close()
    assert source.simulated - 2 * 50 <= sum(announced) <= source.simulated


@pytest.mark.parametrize("model", [noisy, slow])
def test_look_ahead_stays_within_the_spare_budget(model):
    source = open_model(problem(model), workers=2)
    source.fetch([(SERIES[0], 0, 20)], 0)
    assert source.simulated == 20
    for first in range(20, 30):
        if source.fetch([(SERIES[0], first, 1)], 29 - first).lengths != [1]:
            break
    source.close()
    assert source.simulated <= 30


def test_a_store_keeps_look_ahead_and_resumes_without_workers(tmp_path):
    first = ovs.select(problem(slow), SSM, seed=3, workers=2, store=tmp_path / "s.db")
    again = ovs.select(problem(slow), SSM, seed=3, store=tmp_path / "s.db")
    assert (again.best, again.estimate) == (first.best, first.estimate)
    assert again.reused >= again.replications == first.replications


def test_a_missing_output_is_raised_whatever_on_error_says():
    model = problem(lambda x, rng: {"cost": rng.random()}, objective="cots")
    with pytest.raises(ovs.InputError, match="Did you mean 'cost'"):
        ovs.select(model, SSM, workers=2, on_error="retry")


@pytest.mark.parametrize(
    ("death", "cause", "where"),
    [
        (lambda: os._exit(3), "exit code 3", 2),
        pytest.param(lambda: kill(os.getpid()), "SIGKILL|code 15", "dask", marks=pytest.mark.slow),
        pytest.param(
            lambda: faulthandler._read_null(), "SIGSEGV|access violation", 2, marks=pytest.mark.slow
        ),
    ],
)
def test_a_replication_that_kills_its_worker_twice_has_failed(death, cause, where, request):
    workers = request.getfixturevalue("client") if where == "dask" else where
    found = ovs.select(problem(once_unlucky(death)), SSM, seed=1, workers=workers, on_error="retry")
    expected = ovs.select(problem(once_unlucky(fail)), SSM, seed=1, on_error="retry")
    assert answer(found, causes=False) == answer(expected, causes=False)
    assert re.search(cause, found.failures[0]["cause"])


def test_a_replication_whose_worker_dies_once_is_run_again(tmp_path):
    def die_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)

    found = ovs.select(problem(once_unlucky(die_once)), SSM, seed=1, workers=2)
    assert (tmp_path / "died").exists()
    assert answer(found) == answer(ovs.select(problem(noisy), SSM, seed=1))


@pytest.mark.parametrize("where", [1, pytest.param(2, marks=pytest.mark.slow), "dask"])
def test_a_timeout_ends_a_deaf_replication_and_its_children(where, tmp_path, request):
    def hang():
        signal.signal(getattr(signal, "SIGUSR1", signal.SIGINT), signal.SIG_IGN)
        start = f"import subprocess as s; print(s.Popen({SLEEPER}, stdout=s.DEVNULL).pid)"
        orphan = subprocess.check_output([*PYTHON, "-c", start])
        apart = subprocess.Popen(SLEEPER, start_new_session=True)
        for pid in os.getpid(), int(orphan), apart.pid:
            (tmp_path / str(pid)).touch()
        time.sleep(600)

    workers = request.getfixturevalue("client") if where == "dask" else where
    options = {"seed": 1, "on_error": "exclude"}
    found = ovs.select(
        problem(once_unlucky(hang)), SSM, workers=workers, timeout=TIMEOUT, **options
    )
    expected = ovs.select(problem(once_unlucky(fail)), SSM, **options)
    assert answer(found, causes=False) == answer(expected, causes=False)
    assert f"timeout of {TIMEOUT} s" in found.failures[0]["cause"]
    assert all(map(gone, noted_pids(tmp_path, 3)))
    assert where != 1 or found.unused == 0


def test_a_timeout_shows_where_the_model_hung():
    with pytest.raises(ovs.ModelError, match="timeout") as raised:
        ovs.select(problem(once_unlucky(lambda: time.sleep(600))), SSM, seed=1, timeout=0.5)
    assert "time.sleep(600)" in raised.value.__cause__.__notes__[0]

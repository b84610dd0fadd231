"""A model that uses `multiprocessing` itself, inside a worker."""

import multiprocessing
import os
import time

import pytest
from worker_models import SERIES, TIMEOUT, gone, noted_pids, problem

import ovs
from ovs.execution.opening import open_model

SCRIPT = """
import dataclasses, functools, multiprocessing

offset = None

@dataclasses.dataclass
class Day:
    cost: float

def prepare(value):
    global offset
    offset = value

def doubled(function):
    @functools.wraps(function)
    def wrapper(day):
        return Day(2 * function(day).cost)
    return wrapper

@doubled
def simulate_day(day):
    return Day(day.cost + offset)

def simulate(x, rng):
    with multiprocessing.get_context(METHOD).Pool(1, prepare, [100]) as pool:
        days = pool.map(simulate_day, [Day(1), Day(2)])
    assert all(type(day) is Day for day in days)
    return sum(day.cost for day in days)
"""


def run_once(model, **options):
    source = open_model(problem(model), **options)
    try:
        return source.fetch([(SERIES[0], 0, 1)], 0).values.item()
    finally:
        source.close()


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_a_pool_runs_the_functions_of_a_script(method):
    script = {"__name__": "__main__", "METHOD": method}
    exec(SCRIPT, script)
    assert run_once(script["simulate"], timeout=120) == 2 * (101 + 102)


def test_the_start_method_is_that_of_the_users_process(monkeypatch):
    def model(x, rng):
        return multiprocessing.get_start_method() == "spawn"

    monkeypatch.setattr(
        "ovs.execution.processes.multiprocessing.get_start_method", lambda **_: "spawn"
    )
    assert run_once(model, timeout=120)


def test_a_timeout_ends_the_pool(tmp_path):
    def hang(_):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(600)

    def model(x, rng):
        multiprocessing.Pool(2).map(hang, range(2), chunksize=1)

    spawns = multiprocessing.get_all_start_methods()[0] != "fork"
    with pytest.raises(ovs.ModelError, match="timeout"):
        run_once(model, timeout=TIMEOUT * (4 if spawns else 1))
    assert all(map(gone, noted_pids(tmp_path, 2)))

import os
import signal
import subprocess
import sys
import threading
import time

import joblib
import pytest

import ovs
from ovs.experiments.comparison.workers import Workers

SCRIPT = """
import ovs

class Mine:
    def select(self, sampler, candidates):
        sampler.top_up(candidates, 3)
        return candidates[sampler.means(candidates).argmax()]

def simulate(x, rng):
    return x["a"] + 2 * rng.normal()

space = ovs.Space({"a": range(9)}, rules=[lambda x: x["a"] != 4])
problem = ovs.Problem(simulate, space, direction="minimize")
methods = [Mine(), (ovs.RandomSearch(), Mine())]
one, two = (ovs.compare(problem, methods, budget=90, runs=9, seed=1, workers=n) for n in (1, 2))
print(one.to_dict() == two.to_dict(), len(two.runs))
"""

ENDLESS = """
import time
import ovs

def simulate(x, rng):
    print(flush=True)
    time.sleep(0.01)
    return rng.normal()

problem = ovs.Problem(simulate, ovs.Space({"a": [0, 1]}), direction="minimize", exact=lambda x: 0)
result = ovs.compare(problem, [ovs.Naive(n=2)], runs=10_000, workers=2)
print(result.interrupted, 0 < len(result.runs) < 10_000)
"""


def problem(simulate):
    return ovs.Problem(simulate, ovs.Space({"a": range(3)}), direction="minimize")


def test_workers_change_nothing_even_for_classes_in_main():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("True 18\n", "")


@pytest.mark.filterwarnings("ignore:.*tasks:UserWarning")
def test_work_that_was_cut_short_does_not_leak_into_the_next():
    workers = Workers(2, progress=False)
    with joblib.parallel_config(backend="threading"):
        for taken in range(1, 12):
            results = workers.map(time.sleep, [0.002] * 99, "runs")
            assert [next(results) for _ in range(taken)] == [None] * taken
            results.close()
            assert list(workers.map(str.upper, "ab", "picks")) == ["A", "B"]


def test_what_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(ovs.InputError, match="cannot be sent to a worker"):
        ovs.compare(problem(lambda x, rng: lock.locked()), [ovs.Naive()], runs=2, workers=2)


@pytest.mark.slow
def test_a_failure_on_a_worker_names_its_run():
    with pytest.raises(ovs.ModelError, match=r"run of 'Naive'.*ZeroDivisionError") as caught:
        ovs.compare(problem(lambda x, rng: 1 / x["a"]), [ovs.Naive()], runs=2, workers=2)
    assert caught.value.solution == {"a": 0}


@pytest.mark.slow
def test_a_crash_of_a_worker_is_explained():
    with pytest.raises(ovs.ModelError, match="ended without an answer"):
        ovs.compare(problem(lambda x, rng: os._exit(1)), [ovs.Naive()], runs=2, workers=2)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
def test_ctrl_c_keeps_what_workers_have_finished():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", ENDLESS], start_new_session=True, **pipes) as run:
        for _ in range(400):
            run.stdout.readline()
        os.killpg(run.pid, signal.SIGINT)
        out, err = run.communicate(timeout=120)
    assert (out.split(), err) == (["True", "True"], "")


@pytest.mark.slow
def test_dask_changes_nothing():
    distributed = pytest.importorskip("distributed")
    noisy = problem(lambda x, rng: rng.normal(x["a"], 3))
    keywords = {"methods": [ovs.Naive(n=2), ovs.KN(delta=1)], "runs": 6, "seed": 1}
    expected = ovs.compare(noisy, **keywords).to_dict()
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(
        processes=False, threads_per_worker=2, protocol="tcp", **local
    ) as client:
        for workers in (client, client.scheduler.address):
            assert ovs.compare(noisy, **keywords, workers=workers).to_dict() == expected

"""How a model reaches the workers, and how long they live."""

import importlib.util
import os
import signal
import subprocess
import sys
import textwrap
import threading

import pytest
from worker_models import SERIES, SSM, gone, noisy, noted_pids, problem

import ovs
from ovs.execution.opening import open_model

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals")


def test_a_model_that_cannot_be_sent_is_refused():
    lock = threading.Lock()
    with pytest.raises(ovs.InputError, match=r"cannot be sent.*lock"):
        ovs.select(problem(lambda x, rng: lock.locked()), SSM, workers=2)


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ((importlib.import_module, ("absent_simulator",)), "cannot load.*absent_simulator"),
        pytest.param((os._exit, (4,)), "lost before.*exit code 4", marks=pytest.mark.slow),
    ],
)
def test_a_model_that_cannot_be_loaded_is_no_failure_to_retry(recipe, message):
    class Model:
        def __call__(self, x, rng):
            return 0

        def __reduce__(self):
            return recipe

    with pytest.raises(ovs.OvsError, match=message):
        ovs.select(problem(Model()), SSM, workers=2, on_error="retry")


def test_a_file_loaded_by_path_runs_as_it_is_in_memory(tmp_path, monkeypatch):
    path = tmp_path / "plant.py"
    path.write_text("LEVEL = 0\ndef simulate(x, rng):\n    return LEVEL + rng.random()\n")
    spec = importlib.util.spec_from_file_location("plant", path)
    plant = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "plant", plant)
    spec.loader.exec_module(plant)
    plant.LEVEL = 50
    assert ovs.select(problem(plant.simulate), SSM, workers=2).estimate > 50


def test_workers_are_kept_see_the_environment_and_import_little(monkeypatch):
    def model(x, rng):
        heavy = {"numba", "scipy", "matplotlib"} & sys.modules.keys()
        return {"pid": os.getpid(), "level": int(os.environ["LEVEL"]), "heavy": len(heavy)}

    seen = []
    for level in 1, 2:
        monkeypatch.setenv("LEVEL", str(level))
        source = open_model(problem(model, objective="pid", track=["level", "heavy"]), timeout=60)
        seen.append(source.fetch([(SERIES[0], 0, 1)], 0).values[0].tolist())
        source.close()
    assert seen == [[seen[0][0], 1, 0], [seen[0][0], 2, 0]]


@pytest.mark.parametrize("workers", [0, -2, 1.5, True, None, "4", "many", 10**6])
def test_bad_workers_are_refused(workers):
    with pytest.raises(ovs.InputError, match="workers"):
        ovs.select(problem(noisy), SSM, workers=workers)


SCRIPT = """
    import functools, os, pathlib, subprocess, time
    import ovs
    from ovs.execution.opening import open_model
    from ovs.sampling.streams import Purpose, Streams

    @functools.cache
    def program():
        return ["sleep", "600"]

    def model(x, rng):
        for pid in os.getpid(), subprocess.Popen(program()).pid:
            pathlib.Path(str(pid)).touch()
        sum(range(10**10))  # holds the interpreter

    problem = ovs.Problem(model, ovs.Space({"a": [0]}), direction="minimize")
    series = Streams(1, False, Purpose.SEARCH).series({"a": 0}, "a")
    try:
        open_model(problem, workers=2).fetch([(series, 0, 10)], 0)
    except KeyboardInterrupt:
        print("interrupted")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a worker must be able to run Python")
@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
def test_nothing_outlives_the_run(sign, tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(SCRIPT)],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        try:
            pids = noted_pids(tmp_path, 4)
        finally:
            os.killpg(parent.pid, sign)
        printed, _ = parent.communicate(timeout=30)
    assert printed == (b"interrupted\n" if sign == signal.SIGINT else b"")
    assert all(map(gone, pids))

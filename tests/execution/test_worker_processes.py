"""How a model reaches the workers, and how long they live."""

import importlib.util
import os
import signal
import subprocess
import sys
import textwrap
import threading

import pytest
from worker_models import SERIES, SLEEPER, SSM, gone, kill, noisy, noted_pids, problem

import ovs
from ovs.execution.opening import open_model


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


def test_workers_are_kept_see_the_environment_and_import_little(monkeypatch, tmp_path):
    def model(x, rng):
        assert os.path.basename(os.getcwd()) == os.environ["LEVEL"]
        heavy = {"numba", "scipy", "matplotlib"} & sys.modules.keys()
        return {"pid": os.getpid(), "level": int(os.environ["LEVEL"]), "heavy": len(heavy)}

    seen = []
    monkeypatch.setattr(sys, "path", list(map(os.path.abspath, sys.path)))
    for level in 1, 2:
        monkeypatch.setenv("LEVEL", str(level))
        (tmp_path / str(level)).mkdir()
        monkeypatch.chdir(tmp_path / str(level))
        source = open_model(problem(model, objective="pid", track=["level", "heavy"]), timeout=60)
        seen.append(source.fetch([(SERIES[0], 0, 1)], 0).values[0].tolist())
        source.close()
    assert seen == [[seen[0][0], 1, 0], [seen[0][0], 2, 0]]
    (tmp_path / "1").rmdir()  # Windows refuses if a worker still stands in it


def test_a_worker_that_cannot_be_started_is_explained(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)  # so that no kept worker will do
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with pytest.raises(ovs.OvsError, match="Worker 1 of 2 could not be started"):
        ovs.select(problem(noisy), SSM, workers=2)


@pytest.mark.parametrize("workers", [0, -2, 1.5, True, None, "4", "many", 10**6])
def test_bad_workers_are_refused(workers):
    with pytest.raises(ovs.InputError, match="workers"):
        ovs.select(problem(noisy), SSM, workers=workers)


SCRIPT = f"""
    import ctypes, functools, os, pathlib, signal, subprocess, threading, time
    import ovs
    from ovs.execution.opening import open_model
    from ovs.sampling.streams import Purpose, Streams

    @functools.cache
    def program():
        return {SLEEPER!a}

    def model(x, rng):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for pid in os.getpid(), subprocess.Popen(program()).pid:
            pathlib.Path(str(pid)).touch()
        if os.name == "nt":  # PyDLL holds the interpreter, as compiled code may
            ctypes.PyDLL("kernel32").Sleep(600_000)
        ctypes.PyDLL(None).sleep(600)

    def press_ctrl_c_when_told():
        while not os.path.exists("press"):
            time.sleep(0.05)
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press_ctrl_c_when_told, daemon=True).start()
    problem = ovs.Problem(model, ovs.Space(dict(a=[0])), direction="minimize")
    series = Streams(1, False, Purpose.SEARCH).series(dict(a=0), "a")
    try:
        open_model(problem, workers=2).fetch([(series, 0, 10)], 0)
    except KeyboardInterrupt:
        print("interrupted")
"""


@pytest.mark.skipif(sys.platform == "darwin", reason="there a worker must be able to run Python")
@pytest.mark.parametrize("end", ["interrupted", "killed"])
def test_nothing_outlives_the_run(end, tmp_path):
    (tmp_path / "temporary").mkdir()
    with subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(SCRIPT)],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path / "temporary")},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    ) as parent:
        try:
            pids = noted_pids(tmp_path, 4)
        finally:
            if end == "killed":
                kill(parent.pid)
            elif os.name == "posix":
                os.killpg(parent.pid, signal.SIGINT)
            else:  # a real Ctrl-C would reach the whole console, and so these tests too
                (tmp_path / "press").touch()
        printed, _ = parent.communicate(timeout=30)
    assert printed.strip() == (b"interrupted" if end == "interrupted" else b"")
    assert all(map(gone, pids))
    assert not os.listdir(tmp_path / "temporary")

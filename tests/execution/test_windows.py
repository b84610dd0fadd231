"""What differs on Windows. `.ci/wine` runs these."""

import multiprocessing
import os
import tempfile
import threading
from pathlib import Path

import numpy as np
import pytest
from worker_models import SERIES, noisy, problem

import ovs
from ovs.execution.opening import open_model
from ovs.execution.system import readable
from ovs.execution.termination import describe_exit

windows_only = pytest.mark.skipif(os.name != "nt", reason="needs Windows")
RNG = np.random.default_rng(0)


def test_a_wait_takes_more_than_63_pipes():
    ours, theirs = zip(*(multiprocessing.Pipe() for _ in range(130)), strict=True)
    assert readable(ours, 0.02) == []
    threading.Timer(0.02, theirs[-1].send, [1]).start()
    assert readable(ours, 60) == [ours[-1]]
    theirs[0].send(1)
    theirs[64].close()
    assert readable(ours, 0) == [ours[0], ours[64], ours[-1]]


@pytest.mark.slow
def test_more_than_63_workers_run_at_once(tmp_path):
    def model(x, rng):
        (tmp_path / str(os.getpid())).touch()
        while len(os.listdir(tmp_path)) < 66:
            threading.Event().wait(1)
        return os.getpid()

    source = open_model(problem(model), workers=66)
    values = source.fetch([(SERIES[0], 0, 66)], 0).values
    source.close()
    assert len(np.unique(values)) == 66


def test_a_crash_is_named():
    assert describe_exit(3221225477) == "ended with exit code 0xC0000005 (access violation)"


@pytest.mark.skipif("OVS_TEST_SHARE" not in os.environ, reason="needs a network share")
def test_a_store_on_a_network_share():
    with tempfile.TemporaryDirectory(dir=os.environ["OVS_TEST_SHARE"] + "\\") as folder:
        path = Path(folder, "100% of März #1.db")
        assert path.drive.startswith("\\\\")
        first = ovs.select(problem(noisy), ovs.Naive(n=2), seed=1, store=path)
        again = ovs.select(problem(noisy), ovs.Naive(n=2), store=path)
        assert again.reused == first.replications == len(ovs.read_store(path))
        assert os.listdir(folder) == [path.name]


@pytest.fixture
def batch_file(tmp_path):
    folder = tmp_path / "R&D models (x86)"
    folder.mkdir()
    (folder / "run it.bat").write_text('@if "%~1"=="b,a & c" if "%~2"=="" if "%3"=="7" echo 1\n')
    return folder / "run it.bat"


@windows_only
def test_a_batch_file_is_found_without_its_suffix_and_gets_whole_arguments(batch_file):
    model = ovs.Command(["run it", "{order}", "", 7], folder=batch_file.parent)
    assert model({"order": ("b", "a & c")}, RNG) == 1


@windows_only
@pytest.mark.parametrize("argument", ['say "hi"', "%PATH%", "5% of %Path:a=b%", "a\nb"])
def test_an_argument_that_cmd_would_alter_is_refused(batch_file, argument):
    with pytest.raises(ovs.InputError, match="would alter"):
        ovs.Command([batch_file, argument])({}, RNG)

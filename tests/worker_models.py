"""What the tests of workers share: a small problem, and ways to watch processes."""

import os
import sys
import time

import psutil

import ovs
from ovs.sampling.streams import Purpose, Streams

SPACE = ovs.Space({"a": range(5)})
SSM = ovs.SSM(delta=0.3)
SERIES = [Streams(1, False, Purpose.SEARCH).series({"a": a}, str(a)) for a in range(3)]
PYTHON = [sys.executable, "-S", "-E"]
"""Starts in a few milliseconds, and stands in for an outside program."""

SLEEPER = [*PYTHON, "-c", "import time; time.sleep(600)"]
TIMEOUT = 1 if os.name == "posix" else 4
"""Seconds in which a model can start a few processes."""


def problem(model, **options):
    return ovs.Problem(model, SPACE, direction="minimize", **options)


def noisy(x, rng):
    return 0.3 * x["a"] + rng.normal()


def kill(pid):
    psutil.Process(pid).kill()


def gone(pid):
    for _ in range(1000):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.01)
    return False


def noted_pids(folder, count):
    for _ in range(6000):
        if len(pids := [int(path.name) for path in folder.glob("[0-9]*")]) >= count:
            return pids
        time.sleep(0.01)
    raise AssertionError(f"only {pids} started")

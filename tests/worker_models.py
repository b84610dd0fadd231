"""What the tests of workers share: a small problem, and ways to watch processes."""

import time

import psutil

import ovs
from ovs.sampling.streams import Purpose, Streams

SPACE = ovs.Space({"a": range(5)})
SSM = ovs.SSM(delta=0.3)
SERIES = [Streams(1, False, Purpose.SEARCH).series({"a": a}, str(a)) for a in range(3)]


def problem(model, **options):
    return ovs.Problem(model, SPACE, direction="minimize", **options)


def noisy(x, rng):
    return 0.3 * x["a"] + rng.normal()


def gone(pid):
    for _ in range(200):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def noted_pids(folder, count):
    for _ in range(1200):
        if len(pids := [int(path.name) for path in folder.glob("[0-9]*")]) >= count:
            return pids
        time.sleep(0.05)
    raise AssertionError(f"only {pids} started")

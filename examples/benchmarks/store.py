"""What a store costs: its overhead on a 1 ms model, and resuming from millions of observations.

    python examples/benchmarks/store.py [OBSERVATIONS ...]

The study is a fully sequential selection among 100 equal candidates that runs until its budget is
spent. That is the worst case, as no two consecutive results belong to the same solution. Memory is
measured with the `resource` module, so this runs on Linux and macOS.
"""

import resource
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import ovs

SPACE = ovs.Space({"a": range(100)})
PAIRS = 7


def tiny(x, rng):
    return rng.random()


def one_millisecond(x, rng):
    """Busy in Python, so that it competes with the store's thread for the interpreter."""
    end = time.thread_time() + 0.001
    while time.thread_time() < end:
        sum(range(100))
    return rng.random()


def timed(model, budget, store=None):
    """The result, and the seconds on the clock and on the processor."""
    problem = ovs.Problem(model, SPACE, direction="minimize")
    clock, processor = time.perf_counter(), time.process_time()
    result = ovs.select(problem, ovs.KN(delta=1e-6), budget=budget, seed=1, store=store)
    return result, time.perf_counter() - clock, time.process_time() - processor


def overhead(folder):
    clock, processor = [], []
    for pair in range(PAIRS):
        _, *plain = timed(one_millisecond, 3000)
        _, *stored = timed(one_millisecond, 3000, folder / f"overhead-{pair}.db")
        clock.append(stored[0] / plain[0] - 1)
        processor.append(stored[1] / plain[1] - 1)
    for name, shares in (("clock", clock), ("processor", processor)):
        print(
            f"A 1 ms model, {name} time: the store adds {statistics.median(shares):.1%} "
            f"(median of {PAIRS} pairs of runs, {min(shares):.1%} to {max(shares):.1%})"
        )


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(budget, store):
    timed(tiny, 3000)  # loads the compiled code
    before = peak_megabytes()
    result, clock, processor = timed(tiny, budget, store)
    return result.reused, clock, processor, peak_megabytes() - before


def in_new_process(*arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def resuming(folder, observations):
    store = folder / f"{observations}.db"
    _, _, filling, _ = in_new_process(observations, store)
    reused, clock, processor, memory = in_new_process(observations, store)
    print(
        f"{reused:,} observations in {store.stat().st_size / 1e6:.0f} MB: resumed in {clock:.2f} s "
        f"({processor:.2f} s of processor time, against {filling:.1f} s to simulate and store "
        f"them), with {memory:.0f} MB more memory"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        timed(tiny, 3000, Path(name, "warm-up.db"))
        overhead(Path(name))
        for size in map(int, sys.argv[1:] or (10**6, 10**7)):
            resuming(Path(name), size)

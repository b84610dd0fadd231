"""How much faster workers make a run, as a ratio to the serial run. Takes about 90 seconds.

    python examples/benchmarks/workers.py [busy] [sleeping] [tiny]

Workers are started before the clock is. The busy case needs two free cores.
"""

import sys
import time

import ovs

LINE = ovs.Space({"a": range(10)})
GRID = ovs.Space({"a": range(30), "b": range(30)})


def tiny(x, rng):
    mean = 0.3 * x["a"] if len(x) == 1 else ((x["a"] - 20) ** 2 + (x["b"] - 8) ** 2) / 40
    return mean + rng.normal()


def busy(x, rng):
    end = time.thread_time() + 0.005
    while time.thread_time() < end:
        pass
    return tiny(x, rng)


def sleeping(x, rng):
    time.sleep(0.1)
    return tiny(x, rng)


def select(model, delta, **options):
    problem = ovs.Problem(model, LINE, direction="minimize")
    return ovs.select(problem, ovs.SSM(delta=delta), seed=1, **options)


def optimize(model, budget, **options):
    problem = ovs.Problem(model, GRID, direction="minimize")
    return ovs.optimize(problem, budget=budget, delta=0.3, seed=1, **options)


def random_search(model, budget, **options):
    return optimize(model, budget, search=ovs.RandomSearch(), **options)


def timed(run, *arguments, **options):
    start = time.perf_counter()
    result = run(*arguments, **options)
    return time.perf_counter() - start, result


def measure(run, model, size, workers, repeats=1):
    run(tiny, size, workers=workers)
    serial = parallel = float("inf")
    for _ in range(repeats):
        # Sleeping one replication after another would take minutes, and its time is known.
        seconds, expected = timed(run, tiny if model is sleeping else model, size)
        serial = min(serial, seconds + 0.1 * expected.replications * (model is sleeping))
        seconds, result = timed(run, model, size, workers=workers)
        parallel = min(parallel, seconds)
        assert (result.best, result.estimate) == (expected.best, expected.estimate)
    unused = result.unused / (result.replications + result.unused)
    print(
        f"{model.__name__:9}{run.__name__:14}{workers:8}{result.replications:14,}"
        f"{serial:10.3f}{parallel:12.3f}{serial / parallel:10.2f}{unused:8.1%}",
        flush=True,
    )


CASES = {
    "busy": [(select, busy, 0.25, 2), (optimize, busy, 2000, 2)],
    "sleeping": [(select, sleeping, 0.2, 16), (optimize, sleeping, 2000, 16)],
    "tiny": [
        (select, tiny, 0.05, 2, 7),
        (optimize, tiny, 2000, 2, 5),
        (random_search, tiny, 10_000, 2, 5),
    ],
}

if __name__ == "__main__":
    print("model    run            workers  replications  serial s  parallel s  speed-up  unused")
    for name in sys.argv[1:] or CASES:
        for case in CASES[name]:
            measure(*case)

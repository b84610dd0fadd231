"""How much faster `compare` is on two workers than on one.

    python examples/benchmarks/compare_speedup.py

Random search with SSM and with a fixed sample size, on the inventory problem. A pilot sets the
number of runs so that one worker takes about `--seconds`. Times are on the clock, and include
starting the workers and scoring the picks, so run this on a quiet machine.
"""

import argparse
from time import perf_counter

import ovs


def timed(runs, workers):
    search = ovs.RandomSearch()
    methods = [(search, ovs.SSM(delta=1.0)), (search, ovs.Naive(n=10))]
    started = perf_counter()
    result = ovs.compare(
        ovs.problems.inventory(), methods, budget=5000, runs=runs, seed=1, workers=workers
    )
    return perf_counter() - started, result.to_dict()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=32)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()

    timed(1, workers=1)  # loads the compiled code
    pilot = 20
    runs = max(2, round(pilot * arguments.seconds / timed(pilot, workers=1)[0]))
    alone, expected = timed(runs, workers=1)
    together, found = timed(runs, arguments.workers)
    starting = timed(1, arguments.workers)[0]
    if found != expected:
        raise SystemExit("The results differ between the numbers of workers.")
    print(f"{runs:,} runs of 2 methods, {found['replications']:,} replications, identical results")
    print(f"1 worker: {alone:.1f} s; {arguments.workers} workers: {together:.1f} s")
    print(f"speed-up: {alone / together:.2f}; starting the workers takes about {starting:.1f} s")


if __name__ == "__main__":
    main()

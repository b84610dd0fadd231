"""Run an installed release of ovs on the suite, and append its answers to peers.csv.

    pip install path/to/that/release   # in an environment of its own
    python examples/benchmarks/release.py --runs 20

Release 1.0 has no reals, so it gets a grid of 1,001 values for each. It has no orders or subsets.
"""

import argparse
import csv
import time

import numpy as np
import peers
from suite import SUITE

import ovs

METHOD = f"ovs {ovs.__version__}"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", default=list(SUITE))
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--budgets", type=int, nargs="+", default=peers.BUDGETS)
    options = parser.parse_args()
    if not hasattr(ovs, "Real"):
        ovs.Real = lambda low, high: np.linspace(low, high, 1001).tolist()
        options.problems = [name for name in options.problems if name not in ("order", "subset")]
    done = {(r["problem"], r["method"], int(r["budget"]), int(r["run"])) for r in peers.rows()}
    with peers.RESULTS.open("a", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for run, name, budget in (
            (run, name, budget)
            for run in range(options.runs)
            for name in options.problems
            for budget in options.budgets
            if (name, METHOD, budget, run) not in done
        ):
            case, started = SUITE[name], time.process_time()
            x = ovs.optimize(case.problem, budget=budget, delta=case.delta, seed=run + 1).best
            seconds = f"{time.process_time() - started:.3f}"
            writer.writerow([name, METHOD, 0, budget, run, *peers.scored(case, x), seconds])
            file.flush()

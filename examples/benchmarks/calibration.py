"""Check the default optimizer's statements against the truth, and how its own time grows.

python examples/benchmarks/calibration.py --workers 2
"""

import argparse
import time

import numpy as np
from joblib import Parallel, delayed

import ovs


def flat():
    return ovs.Problem(
        lambda x, rng, n: rng.standard_normal(n),
        ovs.Space({"a": range(50), "b": range(50)}),
        direction="minimize",
        vectorized=True,
        exact=lambda x: 0.0,
    )


PROBLEMS = {"inventory": ovs.problems.inventory, "flat": flat}


def trials(name, budget, seeds):
    """For each run: whether the interval covers, whether the bound holds, and the error."""
    problem, rows = PROBLEMS[name](), []
    for seed in seeds:
        result = ovs.optimize(problem, budget=budget, delta=0.5, seed=seed)
        truth = problem.true_value(result.best)
        gap = truth - min(problem.true_value(row["solution"]) for row in result.finalists)
        low, high = result.interval
        rows.append((low <= truth <= high, gap <= result.gap_bound, result.estimate - truth))
    return rows


def seconds(budget):
    started = time.process_time()
    for seed in range(3):
        ovs.optimize(flat(), budget=budget, delta=0.5, seed=seed)
    return (time.process_time() - started) / 3


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--budget", type=int, default=500)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    for name in PROBLEMS:
        parts = [range(first, options.runs, 10) for first in range(10)]
        done = Parallel(options.workers)(delayed(trials)(name, options.budget, p) for p in parts)
        rows = np.array([row for part in done for row in part])
        means, errors = rows.mean(axis=0), rows.std(axis=0) / np.sqrt(len(rows))
        figures = zip(("interval covers", "bound holds", "bias"), means, errors, strict=True)
        print(f"{name}:", "; ".join(f"{what} {m:.3f} ± {1.96 * e:.3f}" for what, m, e in figures))
    seconds(200)
    print(*(f"CPU time at {b:,}: {seconds(b):.2f} s" for b in (10_000, 100_000)), sep="\n")

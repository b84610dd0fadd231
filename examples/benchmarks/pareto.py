"""The hypervolume that `ovs.pareto` misses, beside the best peer's in pareto_peers.csv.

python examples/benchmarks/pareto.py [PROBLEM ...] --runs 10
"""

import argparse
import time
from collections import defaultdict

import numpy as np
import pareto_peers
from pareto_models import CASES
from scipy import stats

import ovs


def missed(case, budget, seed):
    result = ovs.pareto(case.problem, against={case.second: "minimize"}, budget=budget, seed=seed)
    return case.missed(row["solution"] for row in result.front)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", default=list(CASES))
    parser.add_argument("--runs", type=int, default=pareto_peers.RUNS)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    recorded, ratios = defaultdict(lambda: defaultdict(list)), []
    for row in pareto_peers.results():
        setting = f"{row['peer']} ({row['setting']})"
        recorded[row["problem"], int(row["budget"])][setting].append(float(row["missed"]))
    print(
        "| Problem | Budget | ovs | Best peer | Which | Ratio | Seconds |\n"
        "|---|--:|--:|--:|---|--:|--:|"
    )
    for name in options.problems:
        for budget in pareto_peers.BUDGETS:
            seeds, started = np.arange(options.runs) + options.first_seed, time.process_time()
            ours = np.mean([missed(CASES[name], budget, seed) for seed in seeds.tolist()])
            seconds = (time.process_time() - started) / options.runs
            theirs, which = min((np.mean(v), k) for k, v in recorded[name, budget].items())
            ratios.append(ours / theirs)
            print(
                f"| {name} | {budget:,} | {ours:.1%} | {theirs:.1%} | {which} | {ratios[-1]:.2f} "
                f"| {seconds:.1f} |",
                flush=True,
            )
    print(f"Geometric mean of the ratios: {stats.gmean(ratios):.2f}")

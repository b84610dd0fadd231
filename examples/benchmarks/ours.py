"""Run our searches on the suite, and set them beside the peers' recorded runs.

    python examples/benchmarks/ours.py --workers 2

Every run is `ovs.optimize` with its defaults, confirmation included. A peer is shown at the best
of its splits for each problem and budget, chosen with hindsight.
"""

import argparse
import time

import numpy as np
import peers
from attrs import evolve
from joblib import Memory, Parallel, delayed
from scipy import stats
from suite import SUITE

import ovs

SEARCHES = {
    "ovs": ovs.GuidedSearch(),
    "neighborhood": ovs.NeighborhoodSearch(),
    "random": ovs.RandomSearch(),
}
TUNED = ("inventory", "buffer", "constrained-inventory", "multimodal", "capacity")
"""The problems that were run while the default search was being tuned."""

FLOOR = 0.01
"""In ratios a gap counts as at least this share of delta, because both sides' gaps can be 0."""


def run(name, method, budget, seed):
    """The answer, and the optimizer's own CPU seconds."""
    case, in_model = SUITE[name], 0.0

    def simulate(*arguments):
        nonlocal in_model
        started = time.process_time()
        outputs = case.problem.simulate(*arguments)
        in_model += time.process_time() - started
        return outputs

    problem = evolve(case.problem, simulate=simulate)
    started = time.process_time()
    result = ovs.optimize(
        problem, budget=budget, delta=case.delta, search=SEARCHES[method], seed=seed
    )
    return result.best, time.process_time() - started - in_model


def cell(name, method, budget, runs):
    run(name, method, 200, 0)  # loads and compiles
    return [run(name, method, budget, seed) for seed in range(1, runs + 1)]


def shown(gaps):
    half_width = stats.t.ppf(0.975, len(gaps) - 1) * stats.sem(gaps)
    return f"{np.mean(gaps):.3g} ± {half_width:.2g}"


def worse(ours, theirs):
    """Whether a one-sided Welch test at 2.5% finds our gaps larger."""
    if np.var(ours) == np.var(theirs) == 0:
        return ours[0] > theirs[0]
    return stats.ttest_ind(ours, theirs, equal_var=False, alternative="greater").pvalue < 0.025


def report(answers):
    for (name, method, _), cells in answers.items():
        for x, _ in cells if method == "ovs" else ():
            SUITE[name].offer(x)
    recorded, ratios, timings = peers.results(), {}, []
    print("| problem | budget | ovs | best peer | which (replications a trial; runs) | ratio "
          "| neighborhood | random |\n|---|--:|--:|--:|---|--:|--:|--:|")  # fmt: skip
    for name, budget in dict.fromkeys((name, budget) for name, _, budget in answers):
        case = SUITE[name]
        scores = {m: [case.score(x) for x, _ in answers[name, m, budget]] for m in SEARCHES}
        gaps = {method: [score.gap for score in scores[method]] for method in SEARCHES}
        rivals = {
            (method, split): rows
            for (problem, method, split, spent), rows in recorded.items()
            if (problem, spent) == (name, budget)
        }
        best = min(rivals, key=lambda rival: np.mean([row["gap"] for row in rivals[rival]]))
        theirs = [row["gap"] for row in rivals[best]]
        floored = [max(np.mean(side), FLOOR * case.delta) for side in (gaps["ovs"], theirs)]
        ratios[name, budget] = floored[0] / floored[1]
        print(
            f"| {name} | {budget:,} | {shown(gaps['ovs'])} | {shown(theirs)} "
            f"| {best[0]} ({best[1]}; {len(theirs)}) "
            f"| {ratios[name, budget]:.2f}{' (worse)' * bool(worse(gaps['ovs'], theirs))} "
            f"| {shown(gaps['neighborhood'])} | {shown(gaps['random'])} |"
        )
        own = np.mean([seconds for _, seconds in answers[name, "ovs", budget]])
        gp = np.mean([row["seconds"] for row in rivals["Optuna GP", budget // 50]])
        unacceptable = sum(score.unacceptable for score in scores["ovs"])
        timings.append(
            f"{name} {budget}: {own:.2f} s, {own / gp:.2f} of Optuna GP's {gp:.1f} s; "
            f"{unacceptable} unacceptable"
        )
    for label, held_out in (("all", (False, True)), ("tuned on", (False,)), ("held out", (True,))):
        chosen = [ratio for (name, _), ratio in ratios.items() if (name not in TUNED) in held_out]
        if chosen:
            print(f"Geometric mean of the ratios, {label}: {stats.gmean(chosen):.2f}")
    print(*timings, sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", default=list(SUITE))
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--keep", help="a folder that keeps finished cells, to resume from")
    options = parser.parse_args()
    cells = [(n, m, budget) for n in options.problems for budget in peers.BUDGETS for m in SEARCHES]
    kept = Memory(options.keep, verbose=0).cache(cell)
    done = Parallel(options.workers)(delayed(kept)(*key, options.runs) for key in cells)
    report(dict(zip(cells, done, strict=True)))

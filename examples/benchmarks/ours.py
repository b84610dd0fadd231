"""Run the default search on the suite, and set it beside the recorded runs in peers.csv.

    python examples/benchmarks/ours.py --workers 2

Every run is `ovs.optimize` with its defaults, confirmation included. A peer is shown at the best
of its splits for each problem and budget, chosen with hindsight. A * marks a cell in which we are
worse than that peer, and a dagger one in which we are worse than release 1.0.
"""

import argparse
import time

import numpy as np
import peers
from attrs import evolve
from joblib import Memory, Parallel, delayed
from scipy import stats
from suite import HELD_OUT, SUITE

import ovs

RELEASE = "ovs 1.0.0"
FEWEST_RUNS = 5
"""Of a peer, for its mean to count."""

FLOOR = 0.01
"""In ratios a gap counts as at least this share of delta, because both sides' gaps can be 0."""


LOADED = []


def run(name, budget, seed):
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
    result = ovs.optimize(problem, budget=budget, delta=case.delta, seed=seed)
    return result.best, time.process_time() - started - in_model


def timed(name, budget, seed):
    if not LOADED:
        LOADED.append(run(name, 200, 0))
    return run(name, budget, seed)


def worse(ours, theirs):
    """Whether a one-sided Welch test at 2.5% finds our gaps larger."""
    if np.var(ours) == np.var(theirs) == 0:
        return ours[0] > theirs[0]
    return stats.ttest_ind(ours, theirs, equal_var=False, alternative="greater").pvalue < 0.025


def two_digits(gap):
    return f"{float(f'{gap:.2g}'):,g}"


def gaps_of(rows):
    return [row["gap"] for row in rows]


def report(answers, budgets):
    for (name, _), runs in answers.items():
        for x, _ in runs:
            if x is not None and not SUITE[name].score(x).unacceptable:
                SUITE[name].offer(x)
    recorded, ratios, old_ratios, times, lines, losses = peers.results(), {}, {}, [], {}, []
    harsh_ratios = {}
    for (name, budget), runs in answers.items():
        case, scores = SUITE[name], [SUITE[name].score(x) for x, _ in runs]
        gaps, own = [score.gap for score in scores], np.mean([seconds for _, seconds in runs])
        rivals = {k[1:3]: rows for k, rows in recorded.items() if (k[0], k[3]) == (name, budget)}
        old = gaps_of(rivals.pop((RELEASE, 0), []))
        gp = [rivals[rival] for rival in sorted(rivals) if rival[0] == "Optuna GP"]
        luckiest = min(np.mean(gaps_of(rows)) for rows in rivals.values())
        rivals = {rival: rows for rival, rows in rivals.items() if len(rows) >= FEWEST_RUNS}
        best = min(rivals, key=lambda rival: np.mean(gaps_of(rivals[rival])))
        theirs, floor = gaps_of(rivals[best]), FLOOR * case.delta
        ours = max(np.mean(gaps), floor)
        ratios[name, budget] = ours / max(np.mean(theirs), floor)
        harsh_ratios[name, budget] = ours / max(luckiest, floor)
        old_ratios |= {(name, budget): ours / max(np.mean(old), floor)} if old else {}
        marks = "*" * bool(worse(gaps, theirs)) + "†" * bool(old and worse(gaps, old))
        lines.setdefault(name, []).append(
            f"{two_digits(np.mean(gaps))} ({ratios[name, budget]:.2f}){marks}"
        )
        if marks:
            losses.append(
                f"{name} at {budget:,}: {np.mean(gaps):.2g}; {best[0]} {np.mean(theirs):.2g}; "
                f"{RELEASE} {np.mean(old or np.nan):.2g}"
            )
        times.append((budget, own, own / np.mean([r["seconds"] for r in gp[0]]) if gp else np.nan))
        if wrong := sum(score.unacceptable for score in scores):
            losses.append(f"{name} at {budget:,}: {wrong} of {len(runs)} answers unacceptable")
    print(f"| Problem | {' | '.join(f'{b:,}' for b in budgets)} |\n|---|{'--:|' * len(budgets)}")
    print(
        *(f"| {name} | {' | '.join(cells)} |" for name, cells in lines.items()), *losses, sep="\n"
    )
    groups = {
        "all": lambda name, budget: True,
        "tuned on": lambda name, budget: name not in HELD_OUT,
        "held out": lambda name, budget: name in HELD_OUT,
        "without CONTAM-1": lambda name, budget: name != "CONTAM-1",
        "budgets up to 200": lambda name, budget: budget <= 200,
        "larger budgets": lambda name, budget: budget > 200,
    }
    print("| Cells | Best peer | Counting peers with few runs | Release 1.0 |")
    for label, belongs in groups.items():
        means = [
            stats.gmean([r for k, r in of.items() if belongs(*k)])
            for of in (ratios, harsh_ratios, old_ratios)
        ]
        print(f"| {label} | {' | '.join(f'{mean:.2f}' for mean in means)} |")
    for budget in budgets:
        own, shares = np.array([row[1:] for row in times if row[0] == budget]).T
        print(
            f"Own time at {budget:,}: median {np.median(own):.2f} s, most {own.max():.2f} s; over "
            f"Optuna GP's: median {np.nanmedian(shares):.2f}, most {np.nanmax(shares):.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", default=list(SUITE))
    parser.add_argument("--budgets", type=int, nargs="+", default=peers.BUDGETS)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--keep", help="a folder that keeps finished runs, to resume from")
    options = parser.parse_args()
    cells = [(name, budget) for name in options.problems for budget in options.budgets]
    jobs = [(*cell, seed) for seed in range(1, options.runs + 1) for cell in cells]
    kept = Memory(options.keep, verbose=0).cache(timed)
    done = Parallel(options.workers)(delayed(kept)(*job) for job in jobs)
    report({cell: done[at :: len(cells)] for at, cell in enumerate(cells)}, options.budgets)

"""Run other optimizers on the suite, and append their answers to peers.csv.

    pip install ".[simopt]" optuna torch nevergrad cma pymoo
    OMP_NUM_THREADS=1 python examples/benchmarks/peers.py --minutes 55

Runs already in the file are skipped, and the order keeps the cells balanced, so it can be stopped
and resumed at any time. `results()` reads the file and needs none of those packages.

A *split* is the number of replications a trial. Only ASTRO-DF looks at its budget, so one run
serves several budgets: its answer at each is what it would have returned had it stopped there.
peers_methods.py has each peer's settings.
"""

import argparse
import csv
import time
import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from attrs import frozen
from peers_methods import (
    MANY_VARIABLES,
    run_cma,
    run_genetic,
    run_nevergrad,
    run_optuna,
    run_simopt,
)
from suite import SUITE
from suite_models import SHELF

RESULTS = Path(__file__).with_name("peers.csv")
COLUMNS = ("problem", "method", "split", "budget", "run", "value", "penalty", "seconds")
RUNS = 30
BUDGETS = (30, 60, 200, 500, 2000, 10_000)
FEWEST_TRIALS = 20


def results():
    """The recorded runs by (problem, method, split, budget), with gaps from today's references."""
    cells = defaultdict(list)
    for row in rows():
        case = SUITE[row["problem"]]
        answered, penalty = bool(row["value"]), float(row["penalty"])
        cells[case.name, row["method"], int(row["split"]), int(row["budget"])].append(
            {
                "run": int(row["run"]),
                "gap": case.gap(float(row["value"]), penalty) if answered else case.score(None).gap,
                "unacceptable": penalty > 0 or not answered,
                "seconds": float(row["seconds"]),
            }
        )
    return dict(cells)


def rows():
    return list(csv.DictReader(RESULTS.read_text("utf-8").splitlines())) if RESULTS.exists() else []


# Peers search a box. Each point of it stands for a solution that meets the rules. A side is a
# range, a list of choices, or a real's two ends. Orders and subsets have a key for each item.

RATE_SHARES = 18


def box(case):
    if case.name == "buffer":
        shares = range(1, RATE_SHARES + 1)
        return {"r1": range(1, 19), "share2": shares, "share3": shares, "b2": range(1, 20)}
    if case.name in ("order", "subset"):
        (variable,) = case.variables.values()
        return {f"key{item}": (0.0, 1.0) for item in variable.items}
    return {n: (v.low, v.high) if hasattr(v, "low") else v if isinstance(v, range) else list(v)
            for n, v in case.variables.items()}  # fmt: skip


def solution_at(case, point):
    if case.name == "buffer":
        # Each rate takes a share of what is left. Scaling all three down to fit would instead put
        # the centre of the box, and its whole upper diagonal, on the optimal rates.
        r1, b2 = point["r1"], point["b2"]
        r2 = -(-point["share2"] * (19 - r1) // RATE_SHARES)
        r3 = -(-point["share3"] * (20 - r1 - r2) // RATE_SHARES)
        return {"r1": r1, "r2": r2, "r3": r3, "b2": b2, "b3": 20 - b2}
    if case.name == "capacity":
        return dict(zip(point, scaled_to_shelf(np.array(list(point.values()))), strict=True))
    if case.name.endswith("inventory"):
        return {"s": min(point["s"], point["S"]), "S": point["S"]}
    if case.name in ("order", "subset"):
        items = np.argsort(list(point.values()), kind="stable").tolist()
        return (
            {"jobs": tuple(items)} if case.name == "order" else {"depots": tuple(sorted(items[:5]))}
        )
    return point


def scaled_to_shelf(stocks):
    """Shrink an overfull shelf in proportion, rounding by largest remainders."""
    total = stocks.sum()
    if total > SHELF:
        stocks, remainders = np.divmod(stocks * SHELF, total)
        stocks[np.argsort(-remainders, kind="stable")[: SHELF - stocks.sum()]] += 1
    return stocks.tolist()


class Model:
    """One run's view of a problem. It keeps the model's time apart from the optimizer's."""

    def __init__(self, case, rng):
        self.case, self.rng, self.box = case, rng, box(case)
        self._excluded = time.process_time()

    @property
    def optimizer_seconds(self):
        return time.process_time() - self._excluded

    def observe(self, point, n, rng=None):
        started = time.process_time()
        problem, x, rng = self.case.problem, solution_at(self.case, point), rng or self.rng
        if problem.vectorized:
            outputs = problem.simulate(x, rng, n)
        else:
            outputs = np.array([problem.simulate(x, rng)[problem.objective] for _ in range(n)])
        self._excluded += time.process_time() - started
        return outputs if isinstance(outputs, dict) else {problem.outputs[0]: outputs}

    def means(self, point, n):
        return {name: float(sample.mean()) for name, sample in self.observe(point, n).items()}

    def loss(self, means):
        return self.case.sign * means[self.case.problem.outputs[0]]

    def penalized(self, point, n):
        means = self.means(point, n)
        return self.loss(means) + self.case.penalty(means)

    def excesses(self, means):
        return [limit.excess(means[limit.name]) for limit in self.case.problem.constraints]


@frozen
class Peer:
    """`splits` gives the most trials to run at each split. A peer runs once in `pace` rounds."""

    name: str
    run: Callable
    splits: dict[int, int]
    pace: int = 1


def peers_for(case):
    wide = len(box(case)) > MANY_VARIABLES
    tpe = {2: 250, 10: 200, 40: 250} if wide else {5: 100, 10: 200, 40: 250, 100: 100}
    yield Peer("Optuna TPE", partial(run_optuna, "TPESampler"), tpe, pace=12 if wide else 5)
    yield Peer("Optuna TPE", partial(run_optuna, "TPESampler"), {1: 60, 4: 50}, 4 if wide else 2)
    yield Peer("Optuna GP", partial(run_optuna, "GPSampler"), {1: 60}, pace=10 if wide else 4)
    gp = {4: 50, 10: 50, 20: 25, 40: 50, 200: 50}
    yield Peer("Optuna GP", partial(run_optuna, "GPSampler"), gp, pace=30)
    # Chosen from eight of Nevergrad's noisy and discrete optimizers, in a short pilot on the suite.
    for name in ("TBPSA", "NoisyDE"):
        splits = {2: 1000, 10: 1000} if wide else {5: 400, 25: 400}
        yield Peer(f"Nevergrad {name}", partial(run_nevergrad, name), splits, pace=3)
    yield Peer("CMA-ES", partial(run_cma, 1), {1: 500, 5: 400, 25: 400})
    yield Peer("CMA-ES x4", partial(run_cma, 4), {1: 2000, 10: 1000}, pace=2)
    yield Peer("pymoo GA", run_genetic, {1: 500, 5: 400, 25: 400}, pace=2)
    if case.name in ("DUALSOURCING-1", "CONTAM-1", "HOTEL-1"):
        yield Peer("SimOpt RNDSRCH", partial(run_simopt, "RNDSRCH"), {2: 1000, 10: 1000, 50: 200})
    if case.name == "DUALSOURCING-1":
        yield Peer("SimOpt DASSO", partial(run_simopt, "DASSO"), {4: 125, 10: 200, 50: 200})
    if case.name in ("SAN-1", "SSCONT-1", "PARAMESTI-1"):
        yield Peer("SimOpt ASTRO-DF", partial(run_simopt, "ASTRODF"), {1: 10_000}, pace=2)


def plan(names):
    """Every run that is not yet on record, the earliest of each cell first."""
    done = {(r["problem"], r["method"], int(r["split"]), int(r["run"])) for r in rows()}
    jobs = [
        (case, peer, split, run)
        for case in map(SUITE.get, names)
        for peer in peers_for(case)
        for split in peer.splits
        for run in range(RUNS)
        if (case.name, peer.name, split, run) not in done
    ]
    return sorted(jobs, key=lambda job: ((job[3] + 0.5) * job[1].pace, job[1].pace))


def perform(case, peer, split, run):
    """One run, as a row for each budget that gives it from 20 trials to its most."""
    budgets = [b for b in BUDGETS if FEWEST_TRIALS <= b // split <= peer.splits[split]]
    seed = zlib.crc32(f"{case.name} {peer.name} {split} {run}".encode())
    model = Model(case, np.random.default_rng([seed, 1]))
    answers = [(point, model.optimizer_seconds) for point in peer.run(model, split, budgets, seed)]
    for budget, (point, seconds) in zip(budgets, answers, strict=True):
        x = point and solution_at(case, point)
        yield case.name, peer.name, split, budget, run, *scored(case, x), f"{seconds:.3f}"


def scored(case, x):
    """An answer's value and penalty, as the file holds them."""
    if x is None:
        return "", 0.0
    unacceptable = case.problem.true_status(x) == "unacceptable"
    penalty = case.penalty(case.problem.true_means(x)) if unacceptable else 0.0
    return f"{case.problem.true_value(x):.10g}", penalty


def warm_up():
    """Load every peer now, so that no run is charged for an import."""
    case = SUITE["DUALSOURCING-1"]
    for peer in peers_for(case):
        list(
            peer.run(
                Model(case, np.random.default_rng(0)), 10, [200 if "GA" in peer.name else 120], 0
            )
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", default=list(SUITE))
    parser.add_argument("--minutes", type=float, default=55, help="CPU minutes to spend")
    parser.add_argument("--rounds", type=float, default=np.inf, help="or the round to stop at")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    warm_up()
    jobs = [j for j in plan(options.problems) if (j[3] + 0.5) * j[1].pace <= options.rounds]
    with RESULTS.open("a", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        if not file.tell():
            writer.writerow(COLUMNS)
        while jobs and time.process_time() < 60 * options.minutes:
            writer.writerows(list(perform(*jobs.pop(0))))
            file.flush()
    print(f"Stopped after {time.process_time() / 60:.1f} CPU minutes with {len(jobs)} runs to go.")


if __name__ == "__main__":
    main()

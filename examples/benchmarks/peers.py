"""Run other optimizers on the suite, and append their answers to peers.csv.

    pip install ".[simopt]" optuna torch nevergrad
    OMP_NUM_THREADS=1 python examples/benchmarks/peers.py --minutes 55

Runs already in the file are skipped, and the order keeps the cells balanced, so it can be stopped
and resumed at any time. `results()` reads the file and needs none of those packages.

A *split* is the number of replications a trial. No peer here looks at its budget, so one run
serves several budgets: its answer at each is what it would have returned had it stopped there.
Every peer has its default settings, but for these:

- Optuna gets each constraint's sample mean through its constraint support. Its answer is its best
  feasible trial. With more than ten variables the GP sampler gets them as reals, which are then
  rounded: its search over that many integers takes seconds a trial.
- Nevergrad minimizes the loss plus the suite's own penalty, and answers with its recommendation.
- SimOpt's solvers keep their common random numbers, and search the suite's bounds. Of them only
  RNDSRCH and DASSO take discrete variables. DASSO takes no stochastic constraint, and on HOTEL-1
  its set-up alone, which grows with the number of variables, would use up the smaller budgets.
  They report only when they end, so each budget's `seconds` are those of the whole run.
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
from suite import SUITE
from suite_models import SHELF

RESULTS = Path(__file__).with_name("peers.csv")
COLUMNS = ("problem", "method", "split", "budget", "run", "solution", "value", "penalty", "seconds")
RUNS = 30
BUDGETS = (500, 2000, 10_000)
MANY_VARIABLES = 10


def results():
    """The recorded runs by (problem, method, split, budget), with gaps from today's references."""
    cells = defaultdict(list)
    for row in _rows():
        case = SUITE[row["problem"]]
        answered, penalty = bool(row["solution"]), float(row["penalty"])
        cells[case.name, row["method"], int(row["split"]), int(row["budget"])].append(
            {
                "run": int(row["run"]),
                "gap": case.gap(float(row["value"]), penalty) if answered else case.score(None).gap,
                "unacceptable": penalty > 0 or not answered,
                "seconds": float(row["seconds"]),
            }
        )
    return dict(cells)


def _rows():
    return list(csv.DictReader(RESULTS.read_text().splitlines())) if RESULTS.exists() else []


# Peers search a box. Each point of it stands for a solution that meets the rules.

RATE_SHARES = 18


def box(case):
    if case.name == "buffer":
        shares = range(1, RATE_SHARES + 1)
        return {"r1": range(1, 19), "share2": shares, "share3": shares, "b2": range(1, 20)}
    return case.variables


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
        self.case, self.rng = case, rng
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

    def excesses(self, means):
        return [limit.excess(means[limit.name]) for limit in self.case.problem.constraints]


# Each of these yields its answer, a point of the box or None, at each of `budgets` in turn.


def run_optuna(sampler, model, split, budgets, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    options = {"seed": seed}
    if model.case.problem.constraints:
        options["constraints_func"] = lambda trial: trial.user_attrs["excesses"]
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(**options))

    variables = box(model.case)

    def suggest(trial, name, values):
        if not isinstance(values, range):
            return trial.suggest_categorical(name, values)
        if sampler == "GPSampler" and len(variables) > MANY_VARIABLES:
            return round(trial.suggest_float(name, values[0] - 0.499, values[-1] + 0.499))
        return trial.suggest_int(name, values[0], values[-1])

    def objective(trial):
        point = {name: suggest(trial, name, values) for name, values in variables.items()}
        trial.set_user_attr("point", point)
        means = model.means(point, split)
        trial.set_user_attr("excesses", model.excesses(means))
        return model.loss(means)

    for budget in budgets:
        study.optimize(objective, n_trials=budget // split - len(study.get_trials(deepcopy=False)))
        try:
            yield study.best_trial.user_attrs["point"]
        except ValueError:  # no feasible trial
            yield None


def run_nevergrad(name, model, split, budgets, seed):
    import nevergrad as ng

    ordered = {n: values for n, values in box(model.case).items() if isinstance(values, range)}
    lows, highs = (np.array([values[end] for values in ordered.values()]) for end in (0, -1))
    # Half a step of margin gives the end values the same width as the others.
    numbers = ng.p.Array(shape=lows.shape, lower=lows - 0.499, upper=highs + 0.499)
    choices = {n: ng.p.Choice(v) for n, v in box(model.case).items() if n not in ordered}
    parameters = ng.p.Dict(numbers=numbers.set_integer_casting(), **choices)
    parameters.function.deterministic = False
    parameters.random_state = np.random.RandomState(seed)
    optimizer = ng.optimizers.registry[name](parameters)

    def point_of(candidate):
        point = dict(candidate.value)
        return dict(zip(ordered, point.pop("numbers").tolist(), strict=True)) | point

    for budget in budgets:
        while optimizer.num_tell < budget // split:
            candidate = optimizer.ask()
            means = model.means(point_of(candidate), split)
            optimizer.tell(candidate, model.loss(means) + model.case.penalty(means))
        yield point_of(optimizer.recommend())


def run_simopt(name, model, split, budgets, seed):
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.directory import solver_directory

    solver = solver_directory[name](fixed_factors={"sample_size": split})
    solver.attach_rngs([MRG32k3a(s_ss_sss_index=[seed, stream, 0]) for stream in range(3)])
    steps = solver.run(simopt_problem(model, max(budgets), seed))
    for budget in budgets:
        reached = steps[steps["budget"] <= budget]["solution"]
        values = map(int, reached.iloc[-1]) if len(reached) else None
        yield values and dict(zip(model.case.variables, values, strict=True))


def simopt_problem(model, budget, seed):
    """SimOpt's own problem, within the suite's bounds and simulated by the suite's twin."""
    from simopt.base import Objective, RepResult, StochasticConstraint
    from simopt.directory import problem_directory

    variables = model.case.variables

    class Bounded(problem_directory[model.case.name]):
        lower_bounds = tuple(values[0] for values in variables.values())
        upper_bounds = tuple(values[-1] for values in variables.values())

        def get_random_solution(self, rng):
            return tuple(rng.choice(values) for values in variables.values())

        def simulate(self, solution, num_macroreps=1):
            point = dict(zip(variables, map(int, solution.x), strict=True))
            common = np.random.default_rng([seed, solution.n_reps])
            outputs = model.observe(point, num_macroreps, common)
            for values in zip(*outputs.values(), strict=True):
                row = dict(zip(outputs, values, strict=True))
                excesses = [StochasticConstraint(excess) for excess in model.excesses(row)]
                outcome = RepResult([Objective(row["objective"])], excesses or None)
                solution.add_replicate_result(outcome)

    return Bounded(fixed_factors={"budget": budget})


@frozen
class Peer:
    """`splits` gives the most trials to run at each split. A peer runs once in `pace` rounds."""

    name: str
    run: Callable
    splits: dict[int, int]
    pace: int = 1


def peers_for(case):
    wide = len(case.variables) > MANY_VARIABLES
    tpe = {2: 250, 10: 200, 40: 250} if wide else {5: 100, 10: 200, 40: 250, 100: 100}
    yield Peer("Optuna TPE", partial(run_optuna, "TPESampler"), tpe, pace=5 if wide else 1)
    gp = {10: 50, 20: 25, 40: 50, 200: 50}
    yield Peer("Optuna GP", partial(run_optuna, "GPSampler"), gp, pace=5)
    # Chosen from eight of Nevergrad's noisy and discrete optimizers, in a short pilot on the suite.
    for name in ("TBPSA", "NoisyDE"):
        splits = {2: 1000, 10: 1000} if wide else {5: 400, 25: 400}
        pace = 3 if case.name == "unordered" else 1  # its choices cost ten times as much a trial
        yield Peer(f"Nevergrad {name}", partial(run_nevergrad, name), splits, pace)
    if case.name in ("DUALSOURCING-1", "CONTAM-1", "HOTEL-1"):
        yield Peer("SimOpt RNDSRCH", partial(run_simopt, "RNDSRCH"), {2: 1000, 10: 1000, 50: 200})
    if case.name == "DUALSOURCING-1":
        yield Peer("SimOpt DASSO", partial(run_simopt, "DASSO"), {4: 125, 10: 200, 50: 200})


def plan():
    """Every run that is not yet on record, the earliest of each cell first."""
    done = {(r["problem"], r["method"], int(r["split"]), int(r["run"])) for r in _rows()}
    jobs = [
        (case, peer, split, run)
        for case in SUITE.values()
        for peer in peers_for(case)
        for split in peer.splits
        for run in range(RUNS)
        if (case.name, peer.name, split, run) not in done
    ]
    return sorted(jobs, key=lambda job: (job[3] * job[1].pace, job[1].pace))


def perform(case, peer, split, run):
    """One run, as a row for each budget that gives it from 20 trials to its most."""
    budgets = [budget for budget in BUDGETS if 20 <= budget // split <= peer.splits[split]]
    seed = zlib.crc32(f"{case.name} {peer.name} {split} {run}".encode())
    model = Model(case, np.random.default_rng([seed, 1]))
    answers = [(point, model.optimizer_seconds) for point in peer.run(model, split, budgets, seed)]
    for budget, (point, seconds) in zip(budgets, answers, strict=True):
        solution, value, penalty = "", "", 0.0
        if point is not None:
            x = solution_at(case, point)
            case.offer(x)
            score = case.score(x)
            solution, value = " ".join(str(x[name]) for name in case.variables), score.value
            penalty = case.penalty(case.problem.true_means(x)) if score.unacceptable else 0.0
        yield case.name, peer.name, split, budget, run, solution, value, penalty, f"{seconds:.3f}"


def warm_up():
    """Load every peer now, so that no run is charged for an import."""
    case = SUITE["DUALSOURCING-1"]
    for peer in peers_for(case):
        list(peer.run(Model(case, np.random.default_rng(0)), 10, [150], 0))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=55, help="CPU minutes to spend")
    allowed = 60 * parser.parse_args().minutes
    warnings.simplefilter("ignore")
    warm_up()
    jobs = plan()
    with RESULTS.open("a", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if not file.tell():
            writer.writerow(COLUMNS)
        while jobs and time.process_time() < allowed:
            writer.writerows(list(perform(*jobs.pop(0))))
            file.flush()
    print(f"Stopped after {time.process_time() / 60:.0f} CPU minutes with {len(jobs)} runs to go.")


if __name__ == "__main__":
    main()

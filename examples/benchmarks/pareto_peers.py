"""Run NSGA-II, Optuna and PyMOSO on the two-output problems, and write pareto_peers.csv.

    pip install pymoo optuna pymoso
    python examples/benchmarks/pareto_peers.py

Each peer runs at several settings, and the table shows the best of them for each problem and
budget. NSGA-II and Optuna average a number of replications a trial, and answer with the trials that
no other beats. PyMOSO answers with its last iteration that ended within the budget. No method has
common random numbers. Runs already in the file are skipped.
"""

import csv
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from pareto_models import CASES

RESULTS = Path(__file__).with_name("pareto_peers.csv")
BUDGETS = (1000, 5000)
RUNS = 10
MOST_OPTUNA_TRIALS = 250
MOST_PYMOSO_VARIABLES = 10  # it lists all 3^d points around a solution


class Model:
    """A case on lists of whole numbers."""

    def __init__(self, case, run):
        self.case, self.space, self.rng = case, case.problem.space, np.random.default_rng(run)
        self.lows, self.highs = np.array([(v[0], v[-1]) for v in self.space.variables.values()]).T

    def solution(self, x):
        return dict(zip(self.space.names, map(int, x), strict=True))

    def allows(self, x):
        return self.solution(x) in self.space

    def draw(self, x, n):
        outputs = self.case.problem.simulate(self.solution(x), self.rng, n)
        return np.array([outputs[name] for name in self.case.outputs], float)


def nsga2(model, run, size, n):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling

    class Noisy(Problem):
        spent = 0

        def _evaluate(self, points, out):
            allowed = np.array([model.allows(x) for x in points])
            self.spent += n * allowed.sum()
            out["G"], out["F"] = 1.0 - allowed, np.zeros((len(points), 2))
            for i in np.flatnonzero(allowed):
                out["F"][i] = model.draw(points[i], n).mean(axis=1)

    problem = Noisy(len(model.lows), 2, n_ieq_constr=1, xl=model.lows, xu=model.highs, vtype=int)
    whole = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}  # as in its docs
    method = NSGA2(size, IntegerRandomSampling(), crossover=SBX(**whole), mutation=PM(**whole))
    method.setup(problem, seed=run, termination=("n_gen", 10**6))
    while method.has_next() and problem.spent < max(BUDGETS):
        method.next()
        yield problem.spent, method.opt.get("X")


def optuna_default(model, run, n):
    import optuna

    def objective(trial):
        ends = zip(model.space.names, model.lows.tolist(), model.highs.tolist(), strict=True)
        x = [trial.suggest_int(*end) for end in ends]
        if not model.allows(x):
            raise optuna.TrialPruned
        return tuple(model.draw(x, n).mean(axis=1))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=run)
    study, done = optuna.create_study(directions=["minimize"] * 2, sampler=sampler), 0
    for budget in (budget for budget in BUDGETS if budget // n <= MOST_OPTUNA_TRIALS):
        while done < budget // n:
            study.optimize(objective, budget // n - done)
            done = sum(trial.values is not None for trial in study.trials)
        yield budget, [[*trial.params.values()] for trial in study.best_trials]


class Spent(BaseException):
    pass


def pymoso(model, run, solver, first):
    from pymoso import solvers
    from pymoso.chnbase import Oracle
    from pymoso.chnutils import solve

    if len(model.lows) > MOST_PYMOSO_VARIABLES:
        return []
    answers = []

    class Noisy(Oracle):
        num_obj, dim, spent = 2, len(model.lows), 0

        def hit(self, x, m):
            if not model.allows(x):
                return False, (None, None), (None, None)
            self.spent += m
            if self.spent > max(BUDGETS):
                raise Spent
            values = model.draw(x, m)
            return True, tuple(values.mean(axis=1)), tuple(values.std(axis=1, ddof=1) / m**0.5)

    class Recording(getattr(solvers, solver)):
        def spsolve(self, start):
            found = super().spsolve(start)
            answers.append((self.orc.spent, list(found)))
            return found

    start = tuple(model.space.sample(model.rng).values())
    with suppress(Spent):
        solve(Noisy, Recording, start, budget=10**9, seed=(run + 1,) * 6, crn=False, mconst=first)
    return [(0, [start]), *answers]


METHODS = {
    **{
        ("NSGA-II", f"population {size}, n={n}"): partial(nsga2, size=size, n=n)
        for size, n in [(100, 1), (40, 5), (40, 20), (20, 10)]
    },
    **{
        ("PyMOSO", f"{solver}, mconst={first}"): partial(pymoso, solver=solver, first=first)
        for solver, first in [("RPERLE", 2), ("RPERLE", 10), ("RMINRLE", 2)]
    },
    **{("Optuna", f"TPE, n={n}"): partial(optuna_default, n=n) for n in (5, 20)},
}


def results():
    with RESULTS.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def main():
    warnings.simplefilter("ignore")
    if not RESULTS.exists():
        RESULTS.write_bytes(b"problem,peer,setting,run,budget,missed,solutions\n")
    done = {(row["problem"], row["peer"], row["setting"], int(row["run"])) for row in results()}
    with RESULTS.open("a", 1, "utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for run in range(RUNS):
            for name, case in CASES.items():
                for (peer, setting), method in METHODS.items():
                    key = (name, peer, setting, run)
                    if key in done:
                        continue
                    model = Model(case, run)
                    answers = list(method(model, run))
                    for budget in BUDGETS:
                        within = [points for spent, points in answers if spent <= budget]
                        if within and (peer != "Optuna" or budget in dict(answers)):
                            found = {tuple(x) for x in within[-1] if model.allows(x)}
                            missed = case.missed(map(model.solution, found))
                            writer.writerow([*key, budget, f"{missed:.5f}", len(found)])


if __name__ == "__main__":
    main()

"""How often the claims of `optimize`, `select` and `rank` are false, on each shape of output.

python examples/benchmarks/calibration.py [TABLE ...] --runs 1000 --workers 2

`--cheap` searches at random, which takes a tenth of the default search's time.
"""

import argparse
from functools import cache

import numpy as np
from joblib import Parallel, delayed
from shapes import SHAPES

import ovs

LEVELS = 40
CHEAP = {"search": ovs.RandomSearch(), "selection": ovs.Naive(n=5)}


def problem_of(shape, step, variables, direction="minimize"):
    """The mean at x lies `step(x)` standard deviations above the shape's base."""
    output = SHAPES[shape]
    return ovs.Problem(
        lambda x, rng, n: output.draw(rng, output.mean(step(x)), n),
        ovs.Space(variables),
        direction=direction,
        vectorized=True,
        exact=lambda x: output.mean(step(x)),
    )


@cache
def surface(shape, kind):
    """Forty levels, over which the mean varies by up to 0.9 deviations."""
    steps = {
        "bowl": lambda x: 0.9 * ((x["level"] - 15) / 24) ** 2,
        "peak": lambda x: 0.9 - 0.9 * ((x["level"] - 15) / 24) ** 2,
        "needle": lambda x: 0.0 if x["level"] == 31 else 0.45 + 0.45 * (x["level"] / LEVELS) ** 2,
        "flat": lambda x: 0.0,
    }
    direction = "maximize" if kind == "peak" else "minimize"
    return problem_of(shape, steps[kind], {"level": range(LEVELS)}, direction)


def within_scope(problem, result):
    """The solutions that the result's claim speaks of."""
    if result.scope == "space":
        return list(problem.space)
    rivals = [row["solution"] for row in result.finalists]
    if result.scope == "neighbors":
        level = result.best["level"]
        rivals += [{"level": at} for at in (level - 1, level + 1) if 0 <= at < LEVELS]
    return rivals


def judge(problem, result, rivals):
    """The true gap to the best of `rivals`, whether the interval covers, and its width."""
    truth, sign = problem.true_value(result.best), 1 if problem.direction == "maximize" else -1
    gap = max(sign * (problem.true_value(x) - truth) for x in rivals)
    low, high = result.interval or (-np.inf, np.inf)
    return gap, low <= truth <= high, high - low


def optimizing(shape, seed, budget, search, delta=0.3, confirm=True, kinds=("bowl", "peak")):
    """Minimizing and maximizing take turns, so that the long tail is met on either side."""
    problem, delta = surface(shape, kinds[seed % len(kinds)]), delta * SHAPES[shape].deviation
    result = ovs.optimize(problem, budget=budget, delta=delta, confirm=confirm, seed=seed, **search)
    gap, covers, width = judge(problem, result, [result.best, *within_scope(problem, result)])
    return {
        "covers": covers,
        "bound false": result.gap_bound is not None and gap > result.gap_bound + 1e-12,
        "confirmed": result.confirmed,
        "and false": result.confirmed and gap > delta,
        "scope as asked": confirm is True or result.scope in (confirm, "space"),
        "width": width / SHAPES[shape].deviation,
    }


def improving(shape, seed, budget, search, kind):
    problem, today = surface(shape, kind), {"level": LEVELS - 1}
    result = ovs.optimize(
        problem, budget=budget, baseline=today, crn=seed % 2 == 1, seed=seed, **search
    )
    gain = problem.true_value(today) - problem.true_value(result.best)
    low, high = result.improvement.interval
    return {"covers": low - 1e-12 <= gain <= high + 1e-12, "shown better": low > 0}


@cache
def slippage(shape, direction):
    """Five candidates, of which one leads by half a deviation."""
    lead = direction == "maximize"
    return problem_of(shape, lambda x: 0.5 * ((x["i"] == 3) == lead), {"i": range(5)}, direction)


def selecting(shape, seed, budget, search, procedure):
    problem = slippage(shape, ("minimize", "maximize")[seed % 2])
    delta = 0.5 * SHAPES[shape].deviation * (1 - 1e-9)
    result = ovs.select(problem, procedure(delta=delta), budget=budget, seed=seed)
    gap, covers, _ = judge(problem, result, problem.space)
    claims = bool(result.guarantee)
    bounded = result.gap_bound is not None
    false = (claims and gap > delta) or (bounded and gap > result.gap_bound + 1e-12)
    return {"covers": covers, "claims": claims or bounded, "and false": false}


def ranking(shape, seed, search, each):
    """A claim is false if it puts the best out, or calls a leader settled that is not the best."""
    problem, rng = slippage(shape, ("minimize", "maximize")[seed % 2]), np.random.default_rng(seed)
    data = {x["i"]: {"y": problem.simulate(x, rng, each)} for x in problem.space}
    delta = 0.5 * SHAPES[shape].deviation * (1 - 1e-9)
    result = ovs.rank(data, direction=problem.direction, objective="y", delta=delta)
    rows = {row["solution"]["scenario"]: row for row in result.solutions}
    low, high = rows[3]["interval"]
    return {
        "covers": low <= problem.true_value({"i": 3}) <= high,
        "claims": result.settled or any(row["status"] == "out" for row in rows.values()),
        "and false": rows[3]["status"] == "out"
        or (result.settled and rows[3]["status"] != "leader"),
    }


@cache
def constrained(shape):
    """The cheaper a level, the larger its mean, and the limit falls at the middle one."""
    output = SHAPES[shape]

    def mean(x):
        return output.mean(0.9 * (1 - x["level"] / LEVELS))

    limit = ovs.Constraint("y", at_most=output.mean(0.45), tolerance=0.1 * output.deviation)
    return ovs.Problem(
        lambda x, rng, n: {"cost": np.full(n, x["level"] + 2.0), "y": output.draw(rng, mean(x), n)},
        ovs.Space({"level": range(LEVELS)}),
        direction="minimize",
        objective="cost",
        constraints=[limit],
        vectorized=True,
        exact=lambda x: {"cost": x["level"] + 2.0, "y": mean(x)},
    )


def constraining(shape, seed, budget, search):
    problem = constrained(shape)
    result = ovs.optimize(problem, budget=budget, delta=8, seed=seed, search=search.get("search"))
    wrong = result.shown_feasible and problem.true_status(result.best) == "unacceptable"
    return {"shown feasible": result.shown_feasible, "and false": wrong}


TABLES = {
    "optimize": [(optimizing, {"budget": budget}) for budget in (100, 300, 5000, 50_000)],
    "constraints": [(constraining, {"budget": budget}) for budget in (300, 5000)],
    "rank": [(ranking, {"each": each}) for each in (10, 100)],
    "select": [
        (selecting, {"budget": budget, "procedure": procedure})
        for procedure, budget in [(ovs.KN, 100), (ovs.KN, None), (ovs.Envelope, 300)]
    ],
    "scopes": [
        (optimizing, {"budget": 2000, "confirm": "neighbors", "kinds": ("needle", "bowl", "peak")}),
        (optimizing, {"budget": None, "confirm": "space", "kinds": ("needle", "bowl", "peak")}),
    ],
    "improvement": [(improving, {"budget": 300, "kind": kind}) for kind in ("flat", "bowl")],
}


def trials(trial, shape, seeds, settings):
    return [trial(shape, seed, **settings) for seed in seeds]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=list(TABLES), help=", ".join(TABLES))
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--shapes", nargs="+", default=list(SHAPES))
    parser.add_argument("--cells", type=int, nargs="+", help="only these of a table's settings")
    parser.add_argument("--cheap", action="store_true")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    parts = [range(first, options.runs, options.workers) for first in range(options.workers)]
    for table in options.tables:
        for place, (trial, settings) in enumerate(TABLES[table]):
            if options.cells and place not in options.cells:
                continue
            print(table, settings, flush=True)
            settings = settings | {"search": CHEAP if options.cheap else {}}
            for shape in options.shapes:
                jobs = (delayed(trials)(trial, shape, part, settings) for part in parts)
                rows = [row for part in Parallel(options.workers)(jobs) for row in part]
                figures = (f"{key} {np.mean([row[key] for row in rows]):.3f}" for key in rows[0])
                print(f"  {shape:14}", "; ".join(figures), flush=True)

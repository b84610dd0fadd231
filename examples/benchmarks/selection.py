"""How often Envelope chooses well, what it costs beside SSM, and how both grow.

python examples/benchmarks/selection.py good --runs 1000
python examples/benchmarks/selection.py cost --runs 10
python examples/benchmarks/selection.py halving --runs 100
python examples/benchmarks/selection.py scale Envelope 100000
python examples/benchmarks/selection.py flow 50
"""

import argparse
import time

import numpy as np
from shapes import SHAPES
from speed import peak_megabytes

import ovs


def systems(means, draw=lambda rng, mean, n: rng.normal(mean, 1, n), direction="maximize"):
    return ovs.Problem(
        lambda x, rng, n: draw(rng, means[x["i"]], n),
        ovs.Space({"i": range(len(means))}),
        direction=direction,
        vectorized=True,
        exact=lambda x: means[x["i"]],
        optimum=float(max(means) if direction == "maximize" else min(means)),
    )


def normal_means(k):
    return systems(np.random.default_rng(0).standard_normal(k))


def hard_cases():
    """Each has one good candidate; all others lie just over delta behind it."""
    yield "slippage, k = 10", ovs.problems.slippage(10, delta=0.505), 0.5
    yield "100 just over delta behind", systems([0.0] * 100 + [1.01]), 1.0
    unequal = systems([0.0] * 9 + [0.505], lambda rng, mean, n: rng.normal(mean, 0.3 + 4 * mean, n))
    yield "unequal variances", unequal, 0.5
    yield "under constraints", ovs.problems.normal(9, delta=0.505, tolerance=0.5), 0.5
    for name, shape in SHAPES.items():
        for direction, steps in (("maximize", [0] * 4 + [0.505]), ("minimize", [0.505] * 4 + [0])):
            if name != "normal":
                problem = systems([*map(shape.mean, steps)], shape.draw, direction)
                yield f"{name}, {direction}", problem, 0.5 * shape.deviation


def good(runs):
    for name, problem, delta in hard_cases():
        results = [ovs.select(problem, ovs.Envelope(delta=delta), seed=s) for s in range(runs)]
        hits = [
            r.best is not None
            and r.opportunity_cost <= delta
            and problem.true_status(r.best) != "unacceptable"
            for r in results
        ]
        spent = np.mean([result.replications for result in results])
        print(f"| {name} | {np.mean(hits):.3f} | {spent:,.0f} |", flush=True)


def cost(runs):
    cases = {
        "slippage, k = 100": (ovs.problems.slippage(100, delta=0.2), 0.2),
        "inventory": (ovs.problems.inventory(), 0.5),
        "1,000 normal means": (normal_means(1000), 0.1),
    }

    def spent(problem, procedure):
        return np.mean([ovs.select(problem, procedure, seed=s).replications for s in range(runs)])

    for name, (problem, delta) in cases.items():
        ours = spent(problem, ovs.Envelope(delta=delta))
        theirs, n0 = min((spent(problem, ovs.SSM(delta=delta, n0=n)), n) for n in (10, 20, 30, 50))
        print(
            f"| {name} | {delta} | {ours:,.0f} | {theirs:,.0f} ({n0}) | {ours / theirs:.2f} |",
            flush=True,
        )


def halving(runs):
    """Beside equal shares, and explore-first greedy (Li, Fan and Hong 2025) at two splits."""

    class ExploreThenGreedy:
        def __init__(self, first):
            self.first = first

        def select(self, sampler, candidates):
            sampler.take(candidates, self.first)
            means = sampler.means(candidates)
            while sampler.remaining:
                leader = means.argmax()
                sampler.take(candidates[[leader]], min(4, sampler.remaining))
                means[leader] = sampler.means(candidates[leader])
            return candidates[means.argmax()]

    problem = systems(0.3 * np.random.default_rng(0).standard_normal(1000))
    methods = {"SequentialHalving": ovs.SequentialHalving(), "equal shares": ovs.Naive(n=10)}
    methods |= {f"greedy after {n} each": ExploreThenGreedy(n) for n in (4, 8)}
    for name, procedure in methods.items():
        gaps = [
            ovs.select(problem, procedure, budget=10_000, seed=s).opportunity_cost
            for s in range(runs)
        ]
        print(
            f"{name}: mean gap {np.mean(gaps):.3f} ± {2 * np.std(gaps) / runs**0.5:.3f}", flush=True
        )


def timed(problem, procedure, **options):
    ovs.select(ovs.problems.slippage(10), type(procedure)(delta=1), seed=1)  # loads and compiles
    wall, cpu = time.perf_counter(), time.process_time()
    result = ovs.select(problem, procedure, seed=1, **options)
    print(result)
    print(
        f"{time.perf_counter() - wall:.1f} s, {time.process_time() - cpu:.1f} s of this process's "
        f"CPU, {peak_megabytes():.0f} MB"
    )


def scale(name, k):
    timed(normal_means(k), getattr(ovs, name)(delta=0.5))


def flow(total, workers):
    timed(ovs.problems.buffer_allocation(total=total), ovs.Envelope(delta=0.1), workers=workers)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parts = parser.add_subparsers(required=True)
    for run, runs in ((good, 1000), (cost, 10), (halving, 100)):
        part = parts.add_parser(run.__name__)
        part.add_argument("--runs", type=int, default=runs)
        part.set_defaults(run=run)
    part = parts.add_parser("scale")
    part.add_argument("name", choices=["Envelope", "SSM"])
    part.add_argument("k", type=int)
    part.set_defaults(run=scale)
    part = parts.add_parser("flow")
    part.add_argument("total", type=int)
    part.add_argument("--workers", type=int, default=1)
    part.set_defaults(run=flow)
    arguments = vars(parser.parse_args())
    arguments.pop("run")(**arguments)

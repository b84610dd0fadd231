"""The CPU time that selection takes, beside PyPRS's KN and on a large space.

    python examples/benchmarks/speed.py peer PYTHON   # PYTHON has pyprs installed
    python examples/benchmarks/speed.py stages
    python examples/benchmarks/speed.py block
    python examples/benchmarks/speed.py buffer

`peer` runs KN on 100 normal systems of unit variance in the slippage configuration, with n0 = 20
and delta = 1/sqrt(20). The model's time is included. PyPRS gets the cheapest model that there
is, one call of `random.gauss` with no stream of its own. The contestants take turns.
"""

import argparse
import math
import random
import resource
import subprocess
import sys
from time import process_time

K, N0, ALPHA, DELTA = 100, 20, 0.05, 1 / math.sqrt(20)
MEANS = [0.0] * (K - 1) + [DELTA]


def pyprs_kn(seed):
    """One run of the peer: its observations. This calls KN directly, so Ray is never started."""
    from PyPRS.Procedures.KT import KN
    from PyPRS.SampleGen.SampleGenerate import SampleGenerate

    random.seed(seed)
    alternatives = [SampleGenerate(lambda args, _: random.gauss(args[0], 1)) for _ in MEANS]
    for alternative, mean in zip(alternatives, MEANS, strict=True):
        alternative.set_args([mean])
    return KN(alternatives, ALPHA, DELTA, N0, False, [0, 0, 0])[2]


def ovs_run(name, vectorized):
    import ovs

    problem = ovs.Problem(
        (lambda x, rng, n: rng.normal(MEANS[x["system"]], 1, n))
        if vectorized
        else (lambda x, rng: rng.normal(MEANS[x["system"]], 1)),
        ovs.Space({"system": range(K)}),
        direction="maximize",
        vectorized=vectorized,
    )
    procedure = getattr(ovs, name)(delta=DELTA, alpha=ALPHA, n0=N0)
    return lambda seed: ovs.select(problem, procedure, seed=seed).replications


def timed(run, seeds):
    """CPU microseconds an observation, after one run that loads and compiles."""
    run(0)
    start = process_time()
    observations = sum(map(run, seeds))
    return (process_time() - start) / observations * 1e6


def peer(python, rounds):
    ours = {
        f"{name}, {'vectorized' if vectorized else 'scalar'} model": (
            ovs_run(name, vectorized),
            60 if vectorized else 5,
        )
        for name in ("KN", "SSM")
        for vectorized in (True, False)
    }
    times = {name: [] for name in ("PyPRS KN", *ours)}
    for turn in range(1, rounds + 1):
        command = [python, __file__, "pyprs", str(turn)]
        times["PyPRS KN"].append(float(subprocess.check_output(command)))
        for name, (run, runs) in ours.items():
            times[name].append(timed(run, range(turn * runs, (turn + 1) * runs)))
    print(f"{'':24}{'µs an observation':>18}{'times faster':>14}  range over {rounds} rounds")
    for name, own in times.items():
        ratios = [theirs / mine for theirs, mine in zip(times["PyPRS KN"], own, strict=True)]
        print(
            f"{name:24}{sum(own) / rounds:18.3f}{sum(times['PyPRS KN']) / sum(own):14.1f}"
            f"  {min(ratios):.1f} to {max(ratios):.1f}"
        )


def stages(length=500):
    """Equal means and a tiny delta let all k survive. Two budgets tell the stages from set-up."""
    import ovs

    def seconds(problem, budget):
        start = process_time()
        result = ovs.select(problem, ovs.SSM(delta=1e-3), budget=budget, seed=1)
        spent = process_time() - start
        assert len(result.contenders) == problem.space.size
        return spent

    print(f"{'survivors':>10}{'µs a stage':>12}{'ns a survivor':>15}")
    seconds(ovs.problems.slippage(10), 100)
    for k in (200, 2_000, 21_660):
        problem = ovs.problems.slippage(k, delta=1e-9)
        stage = (seconds(problem, k * (12 + length)) - seconds(problem, k * 12)) / length
        print(f"{k:10,}{stage * 1e6:12,.0f}{stage / k * 1e9:15.0f}")
    print(f"Peak memory: {peak_megabytes():.0f} MB")


def block(k=100_000):
    """A solution's first three blocks hold 1, 2 and 3 replications. The model is timed too."""
    import ovs

    class BlockByBlock:
        def select(self, sampler, candidates):
            times.clear()
            for length in (1, 2, 3):
                start = process_time()
                sampler.take(candidates, length)
                times.append((process_time() - start) / len(candidates) * 1e6)
            return candidates[0]

    times, space = [], ovs.Space({"i": range(k)})
    problem = ovs.Problem(
        lambda x, rng, n: rng.standard_normal(n), space, direction="maximize", vectorized=True
    )
    for _ in range(2):  # the first loads and compiles
        ovs.select(problem, BlockByBlock(), seed=1)
    print("µs for a solution's first, second and third block:", *(f"{t:.1f}" for t in times))


def buffer(delta):
    import ovs

    problem = ovs.problems.buffer_allocation()
    start = process_time()
    result = ovs.select(problem, ovs.SSM(delta=delta), seed=1)
    print(result)
    print(f"CPU time: {process_time() - start:.1f} s. Peak memory: {peak_megabytes():.0f} MB")


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parts = parser.add_subparsers(required=True)
    part = parts.add_parser("peer", help="time an observation, beside PyPRS")
    part.add_argument("python", help="the interpreter of an environment that has pyprs")
    part.add_argument("--rounds", type=int, default=5)
    part.set_defaults(run=peer)
    parts.add_parser("stages", help="time a stage of SSM by its survivors").set_defaults(run=stages)
    parts.add_parser("block", help="time a vectorized model's block").set_defaults(run=block)
    part = parts.add_parser("buffer", help="run SSM on all 21,660 buffer allocations")
    part.add_argument("--delta", type=float, default=0.5)
    part.set_defaults(run=buffer)
    part = parts.add_parser("pyprs", help="one round of the peer, in its own environment")
    part.add_argument("turn", type=int)
    part.set_defaults(run=lambda turn: print(timed(pyprs_kn, [2 * turn, 2 * turn + 1])))
    arguments = vars(parser.parse_args())
    arguments.pop("run")(**arguments)


if __name__ == "__main__":
    main()

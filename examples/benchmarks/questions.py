"""How often the intervals of `evaluate` hold.

python examples/benchmarks/questions.py [RUNS]
"""

import sys

import numpy as np
from shapes import SHAPES

import ovs

OUTPUTS = ("normal", "exponential", "lognormal", "zero-inflated", "0/1, p = 0.05")
STEPS = (0, 0, 0.3, 0.6)
"""The scenarios' means, in standard deviations above the base. The first is the baseline."""


def problem_of(shape, crn_share=0.7):
    """Under common random numbers, that share of the replications is common to the scenarios."""

    def simulate(x, rng, n):
        mean = shape.mean(STEPS[x["plan"]])
        common, *own = (np.random.default_rng(s) for s in rng.integers(2**62, size=len(STEPS) + 1))
        shared = rng.random(n) < crn_share
        return np.where(shared, shape.draw(common, mean, n), shape.draw(own[x["plan"]], mean, n))

    space = ovs.Space({"plan": range(len(STEPS))})
    return ovs.Problem(simulate, space, direction="minimize", vectorized=True)


def covers(interval, truth):
    return interval[0] <= truth <= interval[1]


def joint_differences(shape, runs, **keywords):
    """The share of runs in which all three differences from the baseline are covered."""
    problem, held = problem_of(shape), 0
    for seed in range(runs):
        result = ovs.evaluate(problem, problem.space, baseline=0, seed=seed, **keywords)
        held += all(
            covers(result.difference(i).interval, shape.deviation * step)
            for i, step in enumerate(STEPS[1:], 1)
        )
    return held / runs


def under_precision(shape, runs, precision, half_width):
    """The coverage of one mean, and the replications as a multiple of those that a known standard
    deviation would call for."""
    space = ovs.Space({"plan": [0]})
    problem = ovs.Problem(
        lambda x, rng, n: shape.draw(rng, shape.base, n),
        space,
        direction="minimize",
        vectorized=True,
    )
    results = [ovs.evaluate(problem, space, precision=precision, seed=seed) for seed in range(runs)]
    assert all(result.precision["value"]["reached"] for result in results)
    held = np.mean([covers(result[0]["interval"], shape.base) for result in results])
    spent = np.mean([result.replications for result in results])
    return f"{held:.3f} ({spent / (1.96 * shape.deviation / half_width) ** 2:.1f}x)"


def main(runs):
    print("| output | differences, n = 30 | with crn | with crn and precision ", end="")
    print("| mean, precision 0.3 sd | mean, precision of 0.1 sd in % |\n|---|--:|--:|--:|--:|--:|")
    for name in OUTPUTS:
        shape = SHAPES[name]
        wide, narrow = 0.3 * shape.deviation, 0.1 * shape.deviation
        cells = [
            f"{joint_differences(shape, runs):.3f}",
            f"{joint_differences(shape, runs, crn=True):.3f}",
            f"{joint_differences(shape, runs, crn=True, precision=2 * wide):.3f}",
            under_precision(shape, runs, wide, wide),
            under_precision(shape, runs, f"{100 * narrow / shape.base}%", narrow),
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)

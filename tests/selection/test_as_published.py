"""Each procedure calls the model in the same order, and chooses alike, as its paper's text."""

import literal
import literal_constrained
import numpy as np
import pytest
from systems import Fill

import ovs


@pytest.fixture(params=[range(15), pytest.param(range(15, 200), marks=pytest.mark.slow)], ids=str)
def seeds(request):
    return request.param


def scenario(seed, constraints):
    """Two equal tapes of a random small problem, its tolerances, and a procedure's settings."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 9), constraints + 1
    means = rng.normal(size=shape) * rng.choice([0.2, 0.6, 2], shape[1])
    means[:, 1:] -= 0.25 * constraints
    deviations = rng.uniform(0.3, 1.4, shape)
    settings = {
        "delta": rng.uniform(0.5, 0.9),
        "alpha": rng.choice([0.05, 0.1]),
        "n0": rng.choice([6, 12]),
    }
    tapes = [literal.Tape(means, deviations, seed) for _ in range(2)]
    return *tapes, rng.uniform(0.25, 0.6, constraints).tolist(), settings


def problem_on(tape, tolerances, sign):
    """The tape as a problem. With sign -1, outputs, direction and limits are all mirrored."""

    def simulate(x, rng):
        tape.draw(i := x["i"])
        excesses = {f"y{m}": 3 + sign * series[-1] for m, series in enumerate(tape.Y[i])}
        return {"x": sign * tape.X[i][-1], **excesses}

    limit = {"at_most" if sign > 0 else "at_least": 3}
    return ovs.Problem(
        simulate,
        ovs.Space({"i": range(tape.k)}),
        direction="maximize" if sign > 0 else "minimize",
        objective="x",
        constraints=[
            ovs.Constraint(f"y{m}", tolerance=tolerance, **limit)
            for m, tolerance in enumerate(tolerances)
        ],
    )


def run(tape, tolerances, procedure, seed, **keywords):
    return ovs.select(problem_on(tape, tolerances, (-1) ** seed), procedure, seed=1, **keywords)


def assert_alike(result, ours, theirs, winner):
    assert ours.calls == theirs.calls
    assert result.best == (None if winner is None else {"i": winner})
    assert result.replications == len(theirs.calls)
    assert result.switches == theirs.switches


@pytest.mark.parametrize("constraints", [1, 3])
@pytest.mark.parametrize(
    ("procedure", "paper", "options"),
    [
        (ovs.AKPlus, literal_constrained.ak_plus, {}),
        (ovs.AKPlus, literal_constrained.ak_plus, {"c": 2}),
        (ovs.CMS, literal_constrained.cms, {}),
        (ovs.AK, literal_constrained.ak, {}),
        (ovs.AK, literal_constrained.ak, {"c": 3}),
        (ovs.AK, literal_constrained.ak, {"conservative": True}),
        (ovs.Restarting, literal_constrained.restarting, {"variant": 1}),
        (ovs.Restarting, literal_constrained.restarting, {"variant": 2}),
        (ovs.Restarting, literal_constrained.restarting, {"c": 2}),
    ],
)
def test_constrained_selection(seeds, procedure, paper, options, constraints):
    for seed in seeds:
        ours, theirs, tolerances, settings = scenario(seed, constraints)
        result = run(ours, tolerances, procedure(**settings, **options), seed)
        assert_alike(result, ours, theirs, paper(theirs, tolerances, **settings, **options))


@pytest.mark.parametrize(("constraints", "c"), [(1, 1), (1, 2), (3, 1)])
def test_algorithm_f(seeds, constraints, c):
    for seed in seeds:
        ours, theirs, tolerances, settings = scenario(seed, constraints)
        del settings["delta"]
        result = run(ours, tolerances, ovs.Feasibility(**settings, c=c), seed)
        feasible = literal_constrained.algorithm_f(theirs, tolerances, **settings, c=c)
        assert ours.calls == theirs.calls
        assert sorted(x["i"] for x in result.feasible) == feasible


@pytest.mark.parametrize(
    ("procedure", "paper", "options"),
    [
        (ovs.KN, literal.kn, {}),
        (ovs.KN, literal.kn, {"c": 2}),
        (ovs.SSM, literal.ssm, {}),
        (ovs.KNPlusPlus, literal.kn_plus_plus, {}),
        (ovs.Rinott, literal.rinott, {}),
        (ovs.NSGS, literal.nsgs, {}),
    ],
)
def test_unconstrained_selection(seeds, procedure, paper, options):
    for seed in seeds:
        ours, theirs, _, settings = scenario(seed, 0)
        result = run(ours, [], procedure(**settings, **options), seed)
        assert_alike(result, ours, theirs, paper(theirs, **settings, **options))


def test_t_test(seeds):
    for seed in seeds:
        ours, theirs, _, _ = scenario(seed, 0)
        result = run(ours, [], ovs.TTest(n=8, alpha=0.1), seed)
        assert_alike(result, ours, theirs, literal.t_test(theirs, 8, 0.1))


@pytest.mark.parametrize("c", [1, 2, 3])
@pytest.mark.parametrize("estimator", ["summary", "paired", "welch"])
def test_ssm_with_unequal_prior_counts(seeds, estimator, c):
    for seed in seeds:
        ours, theirs, _, settings = scenario(seed, 0)
        counts = np.random.default_rng(seed).choice([0, 1, 4, 15, 40, 150], ours.k)
        counts[0] += 2
        cache = ovs.SolutionCache()
        run(ours, [], Fill(counts), seed, cache=cache)
        for i, count in enumerate(counts):
            theirs.draw(i, count)
        ours.calls, theirs.calls, theirs.switches, theirs.running = [], [], 0, None

        settings |= {"c": c, "estimator": estimator}
        result = run(ours, [], ovs.SSM(**settings), seed, cache=cache)
        assert_alike(result, ours, theirs, literal.ssm(theirs, **settings))

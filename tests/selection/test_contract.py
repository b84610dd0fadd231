"""What every selection procedure does, built in or a user's own."""

import json
from collections import Counter

import numpy as np
import pytest
from systems import Fill, Halving, Systems

import ovs
from ovs.selection.procedure import trait

PLAIN = {
    "SSM": ovs.SSM,
    "SSM-paired": lambda delta: ovs.SSM(delta=delta, estimator="paired"),
    "SSM-welch": lambda delta: ovs.SSM(delta=delta, estimator="welch", c=2),
    "KN": ovs.KN,
    "KNPlusPlus": ovs.KNPlusPlus,
    "NG": ovs.NG,
    "Rinott": ovs.Rinott,
    "NSGS": ovs.NSGS,
    "ThreeStage": ovs.ThreeStage,
    "Naive": lambda delta: ovs.Naive(),
    "TTest": lambda delta: ovs.TTest(),
    "OCBA": lambda delta: ovs.OCBA(budget=300),
    "SequentialHalving": lambda delta: ovs.SequentialHalving(budget=300),
}
CONSTRAINED = {
    "Feasibility": lambda delta: ovs.Feasibility(),
    "Restarting-1": lambda delta: ovs.Restarting(delta=delta, variant=1),
    "Restarting-2": ovs.Restarting,
    "Restarting-Rinott": lambda delta: ovs.Restarting(delta=delta, second_phase=ovs.Rinott),
    "AK": ovs.AK,
    "C": lambda delta: ovs.AK(delta=delta, conservative=True),
    "AK-NSGS": lambda delta: ovs.AK(delta=delta, second_phase=ovs.NSGS),
    "AK-own": lambda delta: ovs.AK(delta=delta, second_phase=Halving()),
    "AKPlus": ovs.AKPlus,
    "CMS": ovs.CMS,
    "Envelope": ovs.Envelope,
    "own": lambda delta: Halving(),
}
CLEAR, CLOSE = [0, 3, 6, -3], [0, 0.2, 0.5, 0.1]


class Case:
    """A procedure, and whether its problems get a constraint that every system meets."""

    def __init__(self, name, constrained):
        self.make, self.constrained = (PLAIN | CONSTRAINED)[name], constrained
        self.procedure = self.make(delta=0.5)

    def systems(self, means, **keywords):
        return Systems(means, [-1] * len(means) if self.constrained else None, **keywords)

    def run(self, systems, **keywords):
        return ovs.select(systems.problem(), self.procedure, **{"seed": 1} | keywords)


@pytest.fixture(
    params=[(name, False) for name in PLAIN | CONSTRAINED] + [(name, True) for name in CONSTRAINED],
    ids=lambda param: param[0] + "+constraint" * param[1],
)
def case(request):
    return Case(*request.param)


@pytest.fixture(params=CONSTRAINED)
def constrained(request):
    return CONSTRAINED[request.param](delta=0.5)


def counts(result):
    return {row["solution"]["i"]: row["replications"] for row in result.solutions}


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(("direction", "best"), [("maximize", 2), ("minimize", 3)])
def test_finds_a_clear_best(case, direction, best, vectorized):
    problem = case.systems(CLEAR).problem(direction, vectorized=vectorized)
    result = ovs.select(problem, case.procedure, seed=1)
    assert result.best == {"i": best}
    assert result.best in result.contenders
    assert result.estimate == pytest.approx(CLEAR[best], abs=4 / np.sqrt(10))
    assert not result.stopped
    assert not result.warnings
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize("batch", [1, 3])
def test_calls_are_counted_and_fit_the_budget(case, batch):
    full = case.run(whole := case.systems(CLOSE), batch=batch)
    assert Counter(whole.calls) == counts(full)
    assert len(whole.calls) == full.replications
    for budget in np.unique(np.linspace(40 * batch, full.replications, 7).astype(int)).tolist():
        result = case.run(systems := case.systems(CLOSE), budget=budget, batch=batch)
        assert len(systems.calls) == result.replications <= budget
        assert result.unused == 0
        json.dumps(result.to_dict(), allow_nan=False)
        if budget == full.replications:
            assert result.to_dict() == full.to_dict() | {"budget": budget}
        elif not hasattr(case.procedure, "budget"):  # such a one fits its plan to the budget
            assert result.stopped
            assert result.guarantee is None
            assert result.best is None or result.best in result.contenders
            assert "stopped by the budget" in str(result)


def test_a_seed_repeats_the_run(case):
    first, again, other = (case.run(case.systems(CLOSE), seed=seed) for seed in (1, 1, 2))
    assert first.to_dict() == again.to_dict()
    assert first.estimate != other.estimate


def test_vectorized_and_scalar_models_decide_alike_on_the_same_data(case):
    class Listed(Systems):
        def __call__(self, x, rng, n=None):
            start, used[x["i"]] = used[x["i"]], used[x["i"]] + (n or 1)
            rows = noise[x["i"], start : start + n] if n else noise[x["i"], start]
            return dict(zip(self.names, (rows + self.levels[x["i"]]).T, strict=True))

    # A restart leaves a block's end unread, so only the first stream can be lined up.
    restarts = isinstance(case.procedure, ovs.Restarting)
    restarts |= getattr(case.procedure, "second_phase", None) is ovs.NSGS
    noise, results = np.random.default_rng(1).normal(size=(4, 3000, 1 + case.constrained)), []
    for vectorized in (False, True):
        used = Counter()
        systems = Listed(CLEAR if restarts else CLOSE, [-1] * 4 if case.constrained else None)
        results.append(ovs.select(systems.problem(vectorized=vectorized), case.procedure, seed=1))
        assert results[-1].replications + results[-1].unused == used.total()
    assert results[0].best == results[1].best
    assert restarts or results[0].solutions == results[1].solutions


@pytest.mark.parametrize(("scale", "offset"), [(1e-18, 0), (1e18, 0), (1, 1e9)])
def test_units_change_no_decision(case, scale, offset):
    for seed in range(3):
        expected = case.run(plain := case.systems(CLOSE), seed=seed)
        systems = case.systems(CLOSE, scale=scale, offset=offset)
        result = ovs.select(systems.problem(), case.make(delta=0.5 * scale), seed=seed)
        assert systems.calls == plain.calls
        assert result.best == expected.best
        assert result.warnings == expected.warnings


def test_zero_variance_needs_no_more_than_first_stages(case):
    result = case.run(case.systems(CLEAR, noise=0))
    assert (result.best, result.estimate, result.stopped) == ({"i": 2}, 6, False)
    # Envelope looks for a rare outcome of an output that has had one value everywhere.
    patient = isinstance(case.procedure, ovs.Envelope) and case.constrained
    patient |= isinstance(case.procedure, ovs.SequentialHalving)  # which spends its budget
    assert max(counts(result).values()) <= (300 if patient else 60)


def test_an_exact_tie_favours_no_place_in_the_order(case):
    results = [case.run(case.systems([0, 1, 1], noise=0), seed=seed) for seed in range(12)]
    assert not any(result.stopped for result in results)
    own = isinstance(getattr(case.procedure, "second_phase", case.procedure), Halving)
    assert {result.best["i"] for result in results} == ({1} if own else {1, 2})


def test_noisy_twins_end(case):
    result = case.run(case.systems([1, 1, 1]), crn=True, budget=5000)
    assert result.best is not None
    assert not result.stopped


def test_one_candidate(case):
    result = case.run(systems := case.systems(CLEAR), candidates=[{"i": 1}])
    assert (result.best, result.stopped) == ({"i": 1}, False)
    assert set(systems.calls) == {1}
    assert result.interval[0] < result.estimate < result.interval[1]


def test_retry_replaces_failed_replications(case):
    systems = case.systems(CLEAR, fails=lambda i, rng: rng.random() < 0.15)
    result = case.run(systems, on_error="retry")
    assert result.best == {"i": 2}
    assert len(systems.calls) == result.replications
    assert 0 < len(result.failures) == result.replications - sum(counts(result).values())
    assert "jammed" in result.warnings[0]


@pytest.mark.parametrize("on_error", ["retry", "exclude"])
def test_failures_fit_the_budget(case, on_error):
    for budget in (40, 47, 90, 150):
        systems = case.systems(CLOSE, fails=lambda i, rng: i == 2 and rng.random() < 0.15)
        result = case.run(systems, on_error=on_error, budget=budget)
        assert len(systems.calls) == result.replications <= budget
        json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize("vectorized", [False, True])
def test_exclude_goes_on_without_a_failing_solution(case, vectorized):
    problem = case.systems(CLEAR, fails=lambda i, rng: i == 2).problem(vectorized=vectorized)
    result = ovs.select(problem, case.procedure, seed=1, on_error="exclude")
    assert (result.best, result.stopped) == ({"i": 1}, False)
    assert [failure["solution"] for failure in result.failures] in ([{"i": 2}] * n for n in (2, 3))


def test_a_late_exclusion_restarts_the_procedure(case):
    undisturbed = case.run(case.systems(CLOSE))
    victim, needed = undisturbed.best["i"], counts(undisturbed)
    systems = case.systems(
        CLOSE, fails=lambda i, rng: i == victim and systems.calls.count(i) >= needed[i]
    )
    result = case.run(systems, on_error="exclude")
    assert result.best not in (None, {"i": victim})
    assert {"i": victim} not in result.contenders
    assert len(systems.calls) == result.replications


def test_ctrl_c_returns_what_is_known(case):
    def interrupt(i, rng):
        if len(systems.calls) == 38:
            raise KeyboardInterrupt

    result = case.run(systems := case.systems(CLOSE, fails=interrupt))
    assert result.interrupted
    assert result.stopped
    assert len(result.contenders) == 4
    assert "Ctrl-C" in str(result)


def test_a_cache_gathers_every_observation_and_none_twice(case):
    cache, systems = ovs.SolutionCache(), case.systems(CLOSE)
    results = [case.run(systems, cache=cache) for _ in range(3)]
    assert sum(result.replications for result in results) == len(set(systems.values))
    for i in range(4):
        values = np.array(systems.values)[np.equal(systems.calls, i)]
        assert cache[{"i": i}].count == len(values)
        assert cache[{"i": i}].mean == pytest.approx(values.mean())
        assert cache[{"i": i}].variance == pytest.approx(values.var(ddof=1))


def test_unequal_earlier_counts(case):
    cache, systems = ovs.SolutionCache(), case.systems(CLEAR)
    ovs.select(systems.problem(), Fill([300, 0, 1, 25]), cache=cache, seed=1)
    result = case.run(systems, cache=cache)
    assert (result.best, result.stopped) == ({"i": 2}, False)
    reuses = trait(case.procedure, "memory") and result.guarantee is not None
    reuses &= not isinstance(case.procedure, ovs.Envelope)  # its bounds hold at any counts
    assert reuses == any("Earlier observations" in warning for warning in result.warnings)


def test_crn_is_flagged_where_a_guarantee_needs_independence(case):
    result = case.run(case.systems(CLEAR), crn=True)
    assert result.best == {"i": 2}
    flagged = any("common random numbers" in warning for warning in result.warnings)
    proven = isinstance(case.procedure, ovs.KN | ovs.Envelope)
    assert flagged == (result.guarantee is not None and not proven)


@pytest.mark.parametrize(("side", "sign"), [("at_most", 1), ("at_least", -1)])
def test_every_constraint_must_hold(constrained, side, sign):
    loads = sign * np.array([[-2, -2], [-2, -2], [2, -2], [-2, 2], [2, 2]])
    result = ovs.select(Systems([0, 3, 6, 9, 12], loads).problem(side=side), constrained, seed=1)
    assert result.best == {"i": 1}
    verdicts = {row["solution"]["i"]: row["verdict"] for row in result.solutions}
    assert verdicts[1] == "feasible"
    assert "feasible" not in (verdicts[2], verdicts[3], verdicts[4])
    assert [entry["name"] for entry in result.constraints] == ["y0", "y1"]


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("loads", [[6, 2, 9], [2]])
def test_all_infeasible(constrained, loads, noise):
    systems = Systems(CLEAR[: len(loads)], loads, noise=noise)
    result = ovs.select(systems.problem(), constrained, seed=1)
    assert (result.best, result.estimate, result.stopped) == (None, None, False)
    assert (result.feasible, result.contenders) == ([], [])
    assert result.nearest_miss == {"i": loads.index(2)}
    assert {row["verdict"] for row in result.solutions} == {"infeasible"}
    assert f"nearest miss: i={loads.index(2)}" in str(result)


def test_a_mean_exactly_on_the_limit_is_feasible(constrained):
    result = ovs.select(Systems([0, 1], [-1, 0], noise=0).problem(), constrained, seed=1)
    assert result.best == {"i": 1}


@pytest.mark.parametrize("name", PLAIN)
def test_a_plain_procedure_refuses_constraints(name):
    with pytest.raises(ovs.InputError, match="Use Envelope, AK, AKPlus, CMS"):
        ovs.select(Systems([0, 1], [0, 0]).problem(), PLAIN[name](delta=1))

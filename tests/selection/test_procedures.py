"""Constants, formulas, options and limits of single procedures."""

import math

import literal
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from systems import Halving, Script, Systems, assert_reaches

import ovs
from ovs.selection import triangles
from ovs.selection.constants import rinott_constant, standard_constants


@pytest.mark.parametrize(
    ("k", "n0", "confidence", "published"),
    [
        (2, 5, 0.90, 2.291),
        (10, 20, 0.90, 3.437),
        (2, 10, 0.95, 2.614),
        (8, 10, 0.95, 4.106),
        (10, 20, 0.95, 3.875),
        (10, 51, 0.975, 4.045),
        (1000, 51, 0.975, 6.057),
    ],
)
def test_rinotts_published_constants(k, n0, confidence, published):
    assert rinott_constant(k, n0, confidence) == pytest.approx(published, abs=0.003)


@pytest.mark.parametrize(("k", "n0"), [(2, 2), (5, 3), (30, 5000)])
def test_rinotts_constant_solves_its_equation_at_extreme_first_stages(k, n0):
    rng, df, draws = np.random.default_rng(0), n0 - 1, 100_000
    chi = rng.chisquare(df, (draws, k))
    lead = rng.normal(size=(draws, k - 1)) * np.sqrt(df * (1 / chi[:, :1] + 1 / chi[:, 1:]))
    share = (lead < rinott_constant(k, n0, 0.9)).all(axis=1).mean()
    assert share == pytest.approx(0.9, abs=3 * math.sqrt(0.09 / draws))


def test_ng_follows_its_rule():
    h, g = standard_constants(2, 10, 0.95)
    assert (h, g) == pytest.approx((3.166, 5.792), abs=0.002)
    chosen = set()
    for seed in range(20):
        systems = Systems([0, 0.5, 0.2])
        result = ovs.select(systems.problem(), ovs.NG(delta=1), seed=seed)
        samples = [np.array(systems.values)[np.equal(systems.calls, i)] for i in range(3)]
        for sample in samples:
            assert len(sample) == max(10, math.ceil(g**2 * sample[:10].var(ddof=1)))
        means = np.array([sample.mean() for sample in samples]) + np.array([h / g, 0, 0])
        assert result.best == {"i": means.argmax()}
        chosen.add(result.best["i"])
    assert {0, 1} <= chosen


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(
    st.lists(
        st.tuples(st.integers(-4, 4), st.sampled_from([0, 0.5, 2]), st.sampled_from([2, 9, 300])),
        min_size=2,
        max_size=12,
    ),
    st.integers(2, 40),
)
def test_screening_is_the_comparison_of_all_pairs(systems, stage):
    means, variances, df = np.array(systems, float).T.copy()
    beta = 0.07  # at a round one, a lead can lie exactly on a boundary, where rounding decides
    regions = triangles.from_summaries(variances, df, beta, 1.0, 1)
    everyone = range(len(means))

    def beats(j, i):
        h2 = literal.h_squared(beta, min(df[i], df[j]) + 1, 1)
        allowance = literal.R(stage, 1.0, h2, variances[i] + variances[j])
        lead = stage * (means[j] - means[i])
        return lead > allowance or (lead == allowance == 0 and j < i)

    survivors = np.arange(len(means))
    kept = triangles.screen(
        regions, means, np.arange(len(means), dtype=np.uint64), survivors, stage
    )
    assert list(survivors[:kept]) == [i for i in everyone if not any(beats(j, i) for j in everyone)]


def test_ocba_approaches_the_allocation_of_its_theorem():
    means, variances, budget = np.array([0, 1, 1.5, 2.5]), np.array([4, 1, 2, 1]), 200_000
    problem = ovs.Problem(
        lambda x, rng, n: rng.normal(means[x["i"]], variances[x["i"]] ** 0.5, n),
        ovs.Space({"i": range(4)}),
        direction="maximize",
        vectorized=True,
    )
    cache = ovs.SolutionCache()
    result = ovs.select(problem, ovs.OCBA(), budget=budget, cache=cache, seed=1)
    assert (result.best, result.replications, result.stopped) == ({"i": 3}, budget, False)

    n, mean, s2 = np.array([(s.count, s.mean, s.variance) for s in map(cache.__getitem__, cache)]).T
    shares = s2[:3] / (mean[3] - mean[:3]) ** 2
    shares = np.append(shares, np.sqrt(s2[3] * (shares**2 / s2[:3]).sum()))
    # A count is never taken back, so it overshoots by the drift of the estimates.
    assert n == pytest.approx(budget * shares / shares.sum(), rel=3 * np.sqrt(2 / n.min()))


@pytest.mark.parametrize(
    ("procedure", "message"),
    [(ovs.OCBA(), "give select a budget"), (ovs.OCBA(budget=5), "need 20")],
)
def test_ocba_needs_a_budget_for_its_first_stage(procedure, message):
    with pytest.raises(ovs.InputError, match=message):
        ovs.select((systems := Systems([0, 1])).problem(), procedure)
    assert not systems.calls


@pytest.mark.parametrize("at_least", [1, 3])
def test_overlap_probabilities(at_least):
    overlaps = range(at_least, 51)
    binomial = sum(math.comb(50, i) * 0.02**i * 0.98 ** (50 - i) for i in overlaps)
    ways = sum(math.comb(20, i) * math.comb(980, 50 - i) for i in overlaps)
    for space_size, expected in [
        (None, binomial),
        (10**100, binomial),
        (1000, ways / math.comb(1000, 50)),
    ]:
        chance = ovs.overlap_probability(50, top=0.02, at_least=at_least, space_size=space_size)
        assert chance == pytest.approx(expected)


@pytest.mark.parametrize("keywords", [{}, {"at_least": 4}, {"space_size": 100}])
def test_the_subset_size_is_the_smallest_that_suffices(keywords):
    size = ovs.subset_size(0.95, top=0.05, **keywords)
    below, at = (ovs.overlap_probability(g, top=0.05, **keywords) for g in (size - 1, size))
    assert below < 0.95 <= at
    assert keywords or size == math.ceil(math.log(0.05) / math.log(0.95))


def test_a_subset_cannot_hold_more_than_the_top():
    with pytest.raises(ovs.InputError, match="fewer than at_least=3"):
        ovs.subset_size(0.9, top=0.01, at_least=3, space_size=200)


def test_three_stage_on_a_space_too_large_to_list():
    space = ovs.Space({f"v{i}": range(10**10) for i in range(10)})
    problem = ovs.Problem(
        lambda x, rng, n: rng.normal(x["v0"] / 1e10, 0.03, n),
        space,
        direction="minimize",
        vectorized=True,
    )
    procedure = ovs.ThreeStage(delta=0.02, alpha=0.1, top=0.1)
    results = [ovs.select(problem, procedure, seed=seed) for seed in range(100)]
    assert len(results[0].solutions) == procedure._draws == 29
    assert "at least 90." in results[0].guarantee
    assert_reaches([result.best["v0"] < 0.12e10 for result in results], 0.9)


def test_three_stage_states_the_papers_bound_for_a_given_subset():
    procedure = ovs.ThreeStage(delta=0.05, alpha=0.01, top=0.02, subset_size=50)
    assert "at least 62.9" in procedure.guarantee
    candidates = [{"i": i} for i in range(200)]
    systems = Systems(range(200), noise=0)
    result = ovs.select(systems.problem(), procedure, candidates=candidates, budget=500, seed=1)
    assert len(set(systems.calls)) == 50
    assert result.best == {"i": max(systems.calls)}


@pytest.mark.parametrize(
    ("procedure", "options", "alpha"),
    [
        (ovs.AK, {}, 0.05),
        (ovs.AK, {"conservative": True}, 0.05 * 2 / 4),
        (ovs.Restarting, {"variant": 1}, 0.05 * 2 / 4),
        (ovs.Restarting, {"variant": 2}, 1 - math.sqrt(0.9)),
    ],
)
def test_a_second_phase_gets_the_feasible_and_its_share_of_alpha(procedure, options, alpha):
    seen = {}

    def second_phase(delta, alpha):
        def steps(sampler, candidates):
            seen["solutions"] = [sampler.solution(candidate)["i"] for candidate in candidates]
            seen["restarted"] = not sampler.counts(candidates).any()

        seen["settings"] = delta, alpha
        return Script(steps)

    problem = Systems([0] * 5, [3, -3, -3, 3, -3]).problem()
    method = procedure(delta=0.7, alpha=0.1, second_phase=second_phase, **options)
    result = ovs.select(problem, method, seed=1)
    assert result.best == {"i": 1}
    assert "only if the second phase" in result.guarantee
    assert seen == {
        "settings": pytest.approx((0.7, alpha)),
        "solutions": [1, 2, 4],
        "restarted": procedure is ovs.Restarting,
    }


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        (ovs.KN(delta=1), "Use SSM"),
        (ovs.SSM(delta=1, estimator="paired"), 'Use estimator="summary"'),
        (ovs.AKPlus(delta=1), "Use AK"),
        (ovs.CMS(delta=1), "Use AK"),
        (ovs.Restarting(delta=1), "second_phase=SSM"),
        (ovs.Restarting(delta=1, second_phase=ovs.KN), "Use SSM"),
        (ovs.AK(delta=1, second_phase=ovs.KN(delta=1)), "Use SSM"),
        (ovs.AK(delta=1, second_phase=Script), "Give a ready instance"),
        (ovs.AK(delta=1, second_phase=lambda: 3), "must make a selection procedure"),
    ],
)
def test_what_cannot_end_is_refused_before_sampling(procedure, message):
    with pytest.raises(ovs.InputError, match=message):
        ovs.select((systems := Systems(range(5001))).problem(), procedure)
    assert not systems.calls


def test_ak_takes_more_candidates_than_fit_a_table():
    systems = Systems(range(5001), [-3] * 5000 + [3], noise=0.1)
    result = ovs.select(systems.problem(vectorized=True), ovs.AK(delta=1), seed=1)
    assert result.best == {"i": 4999}


@pytest.mark.parametrize(
    ("procedure", "settings", "message"),
    [
        (ovs.SSM, {"delta": 0}, "smallest difference that matters"),
        (ovs.KN, {"delta": math.nan}, "delta must be a finite number"),
        (ovs.AK, {"delta": 1, "alpha": 0.95}, "chance of a wrong answer"),
        (ovs.CMS, {"delta": 1, "n0": 1}, "n0 must be a whole number of at least 2"),
        (ovs.SSM, {"delta": 1, "c": 1.5}, "c must be a whole number"),
        (ovs.SSM, {"delta": 1, "estimator": "welsh"}, "welch"),
        (ovs.Restarting, {"delta": 1, "variant": "II"}, "1 or 2"),
        (ovs.AK, {"delta": 1, "second_phase": "Rinott"}, "such as ovs.Rinott"),
        (ovs.ThreeStage, {"delta": 1, "top": 5}, "between 0 and 1"),
    ],
)
def test_bad_settings(procedure, settings, message):
    with pytest.raises(ovs.InputError, match=message):
        procedure(**settings)


def test_an_own_procedure_may_forget():
    class Forgetful(Halving):
        memory = False

    cache, systems = ovs.SolutionCache(), Systems([0, 3])
    results = [ovs.select(systems.problem(), Forgetful(), cache=cache, seed=1) for _ in range(2)]
    assert [(result.best, result.replications) for result in results] == [({"i": 1}, 80)] * 2
    assert len(set(systems.values)) == 2 * cache[{"i": 1}].count == 160


@pytest.mark.parametrize("answer", [None, True, 7, {"i": 0}, 1.0])
def test_an_own_procedure_must_return_a_candidate(answer):
    class Wrong:
        def select(self, sampler, candidates):
            return answer

    with pytest.raises(ovs.InputError, match="must return one of its candidates"):
        ovs.select(Systems([0, 1]).problem(), Wrong())

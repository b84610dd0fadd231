"""The guarantees, by simulation in their least favourable configurations."""

import numpy as np
import pytest
from systems import Fill, Systems, assert_reaches

import ovs
from ovs.problems import bernoulli, normal, slippage


@pytest.fixture(params=[150, pytest.param(3000, marks=pytest.mark.slow)])
def runs(request):
    return request.param


def hits(problem, procedure, runs, best, earlier=None, **keywords):
    def run(seed):
        cache = ovs.SolutionCache()
        if earlier:
            ovs.select(problem, Fill(earlier), cache=cache, seed=seed)
        return ovs.select(problem, procedure, cache=cache, seed=seed, **keywords)

    return [run(seed).best == {"system": best} for seed in range(runs)]


@pytest.mark.parametrize("estimator", ["summary", "paired", "welch"])
@pytest.mark.parametrize(
    ("earlier", "variances"),
    [
        (None, 1),
        ([500, 2, 40, 3], [9, 0.1, 1, 4]),
        ([2, 5, 3, 400], [0.1, 9, 4, 9]),
    ],
)
def test_ssm_in_the_slippage_configuration(earlier, variances, estimator, runs):
    problem = slippage(4, delta=0.5, variances=variances)
    procedure = ovs.SSM(delta=0.5, alpha=0.1, n0=5, estimator=estimator)
    assert_reaches(hits(problem, procedure, runs, 4, earlier), 0.9)


@pytest.mark.parametrize("procedure", [ovs.KN, ovs.Rinott, ovs.NSGS])
def test_other_proven_procedures_in_the_slippage_configuration(procedure, runs):
    problem = slippage(4, delta=0.5, variances=[4, 0.5, 1, 2])
    assert_reaches(hits(problem, procedure(delta=0.5, alpha=0.1), runs, 4), 0.9)


@pytest.mark.parametrize("earlier", [None, [200, 3, 2, 60, 25]])
@pytest.mark.parametrize("procedure", [ovs.AK, ovs.AKPlus, ovs.CMS, ovs.Restarting])
def test_constrained_procedures_with_difficult_means(procedure, earlier, runs):
    problem = normal(5, delta=0.4, tolerance=0.4, correlation=0.6, constraints=2)
    assert_reaches(hits(problem, procedure(delta=0.4, alpha=0.1), runs, 3, earlier), 0.9)


def test_algorithm_f_finds_the_feasible_set():
    problem, procedure = normal(5, tolerance=0.4), ovs.Feasibility(alpha=0.1)
    sets = [ovs.select(problem, procedure, seed=seed).feasible for seed in range(500)]
    assert_reaches([found == [{"system": i} for i in (1, 2, 3)] for found in sets], 0.9)


@pytest.mark.parametrize("variances", [1, [6, 0.5, 2]])
@pytest.mark.parametrize(("lead", "best"), [(1e-12, 1), (0.5, 3)], ids=["standard", "challenger"])
def test_ng_meets_both_requirements(lead, best, variances, runs):
    problem = slippage(3, delta=lead, variances=variances)
    assert_reaches(hits(problem, ovs.NG(delta=0.5, alpha=0.1), runs, best), 0.9)


def test_a_stopped_ssm_keeps_the_best_in_contention():
    problem, procedure = slippage(10, delta=0.5), ovs.SSM(delta=0.5, alpha=0.1)
    results = [ovs.select(problem, procedure, budget=500, seed=seed) for seed in range(300)]
    stopped = [result for result in results if result.stopped]
    assert 1 < np.mean([len(result.contenders) for result in stopped]) < 10
    assert_reaches([{"system": 10} in result.contenders for result in stopped], 0.9)


def test_paired_ssm_without_earlier_data_is_kn():
    for seed in range(30):
        problem, settings = slippage(12, delta=0.3, variances="increasing"), {"c": 1 + seed % 3}
        kn, ssm = (
            ovs.select(problem, procedure, seed=seed, crn=seed % 2 == 0)
            for procedure in (
                ovs.KN(delta=0.3, **settings),
                ovs.SSM(delta=0.3, estimator="paired", **settings),
            )
        )
        assert (ssm.best, ssm.solutions, ssm.switches) == (kn.best, kn.solutions, kn.switches)


def test_memory_saves_replications():
    def cost_of_a_revisit(procedure, seed):
        problem, cache = slippage(6, delta=0.3), ovs.SolutionCache()
        earlier = [{"system": i} for i in range(2, 7)]
        ovs.select(problem, procedure, candidates=earlier, cache=cache, seed=seed)
        return ovs.select(problem, procedure, cache=cache, seed=seed).replications

    savings = [
        cost_of_a_revisit(ovs.KN(delta=0.3), seed) / 2 - cost_of_a_revisit(ovs.SSM(delta=0.3), seed)
        for seed in range(60)
    ]
    assert np.mean(savings) > 3 * np.std(savings) / np.sqrt(len(savings))


def test_batch_means_mend_bernoulli_outputs(runs):
    """Table 10 of Andradóttir and Kim (2010), k = 5: 0.691 without batches and 0.955 with."""
    problem, procedure = bernoulli(5, 0.95, 0.01, 0.01), ovs.AK(delta=0.01, n0=20)
    single = hits(problem, procedure, runs, 3)
    assert np.mean(single) == pytest.approx(0.691, abs=3 * np.sqrt(0.691 * 0.309 / runs))
    assert_reaches(hits(problem, procedure, runs // 2, 3, batch=10), 0.95)


def test_cms_visits_each_system_at_most_twice():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        systems = Systems(rng.normal(0, 0.5, 8), rng.normal(-0.3, 0.6, (8, 2)))
        cache = ovs.SolutionCache()
        if seed % 2:
            ovs.select(systems.problem(), Fill(rng.integers(1, 60, 8)), cache=cache, seed=seed)
            systems.calls.clear()
        result = ovs.select(systems.problem(), ovs.CMS(delta=0.5), cache=cache, seed=seed)
        visits = np.array(systems.calls)[np.diff(systems.calls, prepend=-1) != 0]
        assert result.switches == len(visits) <= 16
        assert np.bincount(visits).max() <= 2

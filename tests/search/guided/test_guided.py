import numpy as np
import pytest
import surfaces

import ovs
from ovs.search.guided.columns import Columns
from ovs.search.guided.encoding import Encoding
from ovs.search.guided.process import Data, Process
from ovs.space.space import domain_of


def mean_gap(problem, budget, runs=3, **options):
    results = [ovs.optimize(problem, budget=budget, seed=seed, **options) for seed in range(runs)]
    return np.mean([result.opportunity_cost for result in results])


def test_it_is_the_default_and_beats_the_other_searches():
    problem = ovs.problems.inventory()
    guided = mean_gap(problem, 500, runs=6, delta=0.5)
    assert guided < 0.5
    for other in (ovs.RandomSearch(), ovs.NeighborhoodSearch()):
        assert guided < mean_gap(problem, 500, runs=6, delta=0.5, search=other) / 2


def test_a_small_space_is_selected_among_and_only_then_is_the_claim_global():
    small = surfaces.noisy(lambda x: abs(x["a"] - 4), {"a": range(12)})
    result = ovs.optimize(small, budget=50_000, delta=0.5, seed=1)
    assert (result.best, len(result.solutions), result.confirmed) == ({"a": 4}, 12, True)
    assert result.replications < 2000
    assert "Confirmed over all 12 solutions" in str(result)

    large = ovs.optimize(surfaces.bowl(), budget=300, delta=5, seed=1)
    assert large.guarantee is None
    assert "cannot rule out a better one" in str(large)


def test_a_larger_budget_retraces_a_smaller_one():
    short, long = surfaces.Counted(), surfaces.Counted()
    ovs.optimize(short.problem, budget=400, seed=1)
    ovs.optimize(long.problem, budget=800, seed=1)
    assert long.calls[:300] == short.calls[:300]


def test_the_selection_procedure_is_consulted_on_an_allowance():
    class Hungry:
        spent = 0

        def select(self, sampler, candidates):
            while True:
                sampler.take(candidates, 1)
                self.spent += len(candidates)

    hungry = Hungry()
    ovs.optimize(surfaces.bowl(), budget=1000, selection=hungry, seed=1)
    assert 0 < hungry.spent < 150


def test_a_deterministic_model_is_solved_exactly_without_repeats():
    problem = surfaces.noisy(
        lambda x: (x["a"] - 70) ** 2 + (x["a"] - x["b"] - 30) ** 2 + abs(x["c"] - 9),
        dict.fromkeys("abc", range(100)),
        deviation=0,
    )
    result = ovs.optimize(problem, budget=500, seed=1)
    assert result.best == {"a": 70, "b": 40, "c": 9}
    assert len(result.solutions) > 350


def test_it_zooms_in_on_a_long_range():
    problem = surfaces.noisy(lambda x: abs(x["a"] - 314_159) / 100, {"a": range(10**6)}, optimum=0)
    assert mean_gap(problem, 600) < 1


def test_many_variables_under_a_tight_rule():
    names = [f"x{i}" for i in range(60)]
    problem = surfaces.noisy(
        lambda x: sum((x[name] - 2 - 6 * (i % 2)) ** 2 for i, name in enumerate(names)),
        dict.fromkeys(names, range(11)),
        rules=[f"{' + '.join(names)} == 300"],
        deviation=10,
        optimum=0,
    )
    blind = np.mean([problem.exact(x) for x in problem.space.sample(np.random.default_rng(0), 20)])
    assert mean_gap(problem, 1000, runs=1) < blind / 3


def test_unordered_choices_also_with_very_many_values():
    costs = dict(zip(map(str, range(70)), np.random.default_rng(0).permutation(70), strict=True))
    problem = surfaces.noisy(
        lambda x: costs[x["site"]] + 20 * (x["mode"] != "sea") + 10 * x["rush"],
        {"site": list(costs), "mode": ["air", "sea", None], "rush": [True, False], "fixed": [1]},
    )
    assert mean_gap(problem, 800) < 3


def test_the_optimum_on_a_constraints_boundary_with_an_exact_objective():
    problem = surfaces.staffing()
    for seed in range(3):
        result = ovs.optimize(problem, budget=1000, delta=3, seed=seed)
        assert problem.true_status(result.best) != "unacceptable"
        assert result.opportunity_cost <= 3


def test_it_does_not_keep_running_into_a_region_that_fails():
    def fail(x, calls):
        if x["a"] < 16:
            raise RuntimeError("unstable")

    result = ovs.optimize(surfaces.Counted(fail).problem, budget=1000, on_error="exclude", seed=1)
    assert result.best["a"] in (16, 17)
    assert abs(result.best["b"] - 6) <= 2
    assert len(result.failures) < 200


def test_common_random_numbers_are_put_to_use():
    problem = surfaces.bowl(deviation=30)
    assert mean_gap(problem, 200, runs=8, crn=True) < mean_gap(problem, 200, runs=8) / 3


@pytest.mark.parametrize("common", [False, True])
def test_the_gradient_is_that_of_the_likelihood(common):
    rng = np.random.default_rng(0)
    domain = domain_of(ovs.Space({"a": range(50), "b": range(3), "c": ["x", "y", "z"]}))
    encoding = Encoding(Columns(domain))
    inputs = encoding(domain.unit(np.unique(domain.sample(rng, 25), axis=0)))
    n = len(inputs.places)
    data = Data(inputs, rng.standard_normal(n), np.full(n, 0.1), np.ones(n), *rng.random((2, n)))
    process = Process(encoding, local=False, guess=False)
    process.crn = common

    def likelihood(theta):
        process._theta = theta
        gradient = process.gradient(data)
        return process.log_likelihood, gradient

    theta = process._theta.copy()
    gradient = likelihood(theta)[1]
    # The common noise's own dependence on the length scales is left out on purpose.
    for i, step in enumerate(1e-5 * np.eye(len(theta))[: 9 if common else None]):
        slope = (likelihood(theta + step)[0] - likelihood(theta - step)[0]) / 2e-5
        assert gradient[i] == pytest.approx(slope, abs=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("penalty", [1e12, 1e300])
def test_a_penalty_on_most_of_the_space_hides_nothing_and_is_no_finalist(penalty):
    problem = surfaces.noisy(lambda x: penalty if x["a"] < 8 else x["a"], {"a": range(12)})
    for seed in range(3):
        assert ovs.optimize(problem, budget=1000, seed=seed).best == {"a": 8}

    cliff = surfaces.noisy(
        lambda x: penalty if x["a"] + x["b"] < 30 else (x["a"] ** 2 + x["b"] ** 2) / 50,
        {"a": range(30), "b": range(30)},
    )
    assert all(row["mean"] < 20 for row in ovs.optimize(cliff, budget=600, seed=1).finalists)


def test_thirty_runs_beat_thirty_random_looks():
    def mean(x):
        return sum((v - c) ** 2 for v, c in zip(x.values(), (5, 22, 13), strict=True)) / 100

    problem = surfaces.noisy(mean, dict.fromkeys("abc", range(30)), deviation=0.05, optimum=0)
    rng = np.random.default_rng(0)
    blind = np.mean([min(map(mean, problem.space.sample(rng, 30))) for _ in range(20)])
    assert mean_gap(problem, 30, runs=5) < blind / 3


def test_it_goes_on_along_a_slanted_valley_after_noise_hides_the_slope():
    def mean(x):
        values = np.array(list(x.values()))
        return 20 * (np.diff(values) ** 2).sum() + (values.mean() - 3) ** 2 / 2

    problem = surfaces.noisy(mean, dict.fromkeys("abcde", ovs.Real(-5, 5)), optimum=0)
    assert mean_gap(problem, 1500, runs=2) < 0.1


def test_an_order_a_subset_and_shares_in_one_space():
    def mean(x):
        misplaced = sum(abs(place - item) for place, item in enumerate(x["order"]))
        return misplaced + 2 * len({1, 4} - set(x["sites"])) + 20 * (x["p"] - 0.7) ** 2

    variables = {"order": ovs.Permutation(range(6)), "sites": ovs.Subset(range(8), size=2)}
    variables |= dict.fromkeys("pq", ovs.Real(0, 1))
    problem = surfaces.noisy(mean, variables, rules=["p + q == 1"], deviation=0.3, optimum=0)
    assert mean_gap(problem, 400, runs=1) < 0.2


def test_a_feasible_start_is_never_lost():
    def simulate(x, rng):
        return {
            "cost": sum(x.values()),
            "served": rng.random() < (0.99 if min(x.values()) > 90 else 0.1),
        }

    limit = ovs.Constraint("served", at_least=0.9, tolerance=0.05)
    space = ovs.Space(dict.fromkeys("abcd", ovs.Real(0, 100)))
    problem = ovs.Problem(
        simulate, space, direction="minimize", objective="cost", constraints=[limit]
    )
    for seed in range(3):
        result = ovs.optimize(problem, budget=300, start=dict.fromkeys("abcd", 95), seed=seed)
        assert min(result.best.values()) > 90


@pytest.mark.parametrize("budget", [10, 200])
def test_a_vectorized_model_simulates_little_more_than_its_budget(budget):
    result = ovs.optimize(surfaces.bowl(), budget=budget, seed=1)
    assert result.replications + result.unused <= 1.5 * budget
    assert result.interval is not None


def test_a_solution_that_was_seen_to_be_hopeless_is_no_finalist():
    def walled(x, rng):
        across = np.array([x["a"] + x["b"] - 1, x["a"] - x["c"], x["b"] + x["c"] + 1])
        return float((np.exp(across) - across - 1).sum() + rng.standard_normal())

    space = ovs.Space({name: ovs.Real(-5, 5) for name in "abc"})
    problem = ovs.Problem(walled, space, direction="minimize")
    for seed in range(6):
        result = ovs.optimize(problem, budget=300, delta=0.2, seed=seed)
        assert max(row["mean"] for row in result.finalists) < 10

"""`select`: its candidates, its checks of input, and its warnings about outputs."""

import numpy as np
import pytest
from systems import Fill, Systems

import ovs

SSM = ovs.SSM(delta=0.5)


def test_candidates_may_be_any_iterable_and_repeat():
    systems = Systems([0, 3, 9])
    candidates = ({"i": i} for i in (1, np.int64(0), 1.0))
    result = ovs.select(systems.problem(), SSM, candidates=candidates, seed=1)
    assert [row["solution"] for row in result.solutions] == [{"i": 1}, {"i": 0}]
    assert set(systems.calls) == {0, 1}


def test_a_drawn_seed_is_reported_and_repeats_the_run():
    problem = Systems([0, 0.5]).problem()
    result = ovs.select(problem, SSM)
    assert f"seed {result.seed}" in str(result)
    assert ovs.select(problem, SSM, seed=result.seed).to_dict() == result.to_dict()


def test_the_interval_is_students():
    systems = Systems([4])
    result = ovs.select(systems.problem(), ovs.SSM(delta=1, alpha=0.1), seed=1)
    half_width = 1.833113 * np.std(systems.values, ddof=1) / np.sqrt(10)
    assert result.interval == pytest.approx(
        np.mean(systems.values) + np.array([-1, 1]) * half_width
    )


def test_a_result_is_not_changed_by_later_runs_or_by_its_reader():
    cache, problem = ovs.SolutionCache(), Systems([0, 0.5]).problem()
    expected = ovs.select(problem, SSM, seed=1).to_dict()
    result = ovs.select(problem, SSM, cache=cache, seed=1)
    ovs.select(problem, Fill(500), cache=cache, seed=1).best["i"] = "spoilt"
    assert result.to_dict() == expected


def test_earlier_data_lower_the_budget_that_a_first_stage_needs():
    cache, problem = ovs.SolutionCache(), Systems([0, 9]).problem()
    ovs.select(problem, Fill([10, 7]), cache=cache, seed=1)
    with pytest.raises(ovs.InputError, match="need 20"):
        ovs.select(problem, ovs.KN(delta=1), cache=cache, budget=3)
    assert ovs.select(problem, SSM, cache=cache, budget=3, seed=1).replications == 3


@pytest.mark.parametrize(
    ("procedure", "claim"),
    [(SSM, "nor how many observations"), (ovs.AKPlus(delta=1), "not proven with them")],
)
def test_reuse_qualifies_the_guarantee(procedure, claim):
    cache, problem = ovs.SolutionCache(), Systems([0, 9]).problem()
    first, second = (ovs.select(problem, procedure, cache=cache, seed=1) for _ in range(2))
    assert (first.warnings, second.replications) == ([], 0)
    assert claim in second.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": ovs.problems.inventory}, r"Call it first, with \(\)"),
        ({"procedure": ovs.SSM}, "must be an instance"),
        ({"procedure": "SSM"}, "an object with a method select"),
        ({"candidates": []}, "candidates is empty"),
        ({"candidates": {"i": 0}}, "must be a list of solutions"),
        ({"candidates": [{"i": 9}]}, "9"),
        ({"candidates": [{"j": 0}]}, "'j'"),
        ({"candidates": [0, 1]}, "dict"),
        ({"cache": {}}, "must be an ovs.SolutionCache"),
        ({"budget": 19}, "budget of 19 is too small for a first stage"),
        ({"budget": 59, "batch": 3}, "30 replications each need 60"),
        ({"budget": 0}, "budget must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"batch": 0}, "batch must be a whole number"),
        ({"crn": "yes"}, "crn must be true or false"),
        ({"on_error": "skip"}, "raise, retry, exclude"),
    ],
)
def test_bad_input_costs_no_replication(arguments, message):
    systems = Systems([0, 1])
    with pytest.raises(ovs.InputError, match=message):
        ovs.select(**{"problem": systems.problem(), "procedure": SSM} | arguments)
    assert not systems.calls


def test_a_space_too_large_to_list_is_refused():
    problem = ovs.Problem(Systems([0]), ovs.Space({"i": range(10**15)}), direction="maximize")
    with pytest.raises(ovs.InputError, match="Search with optimize"):
        ovs.select(problem, SSM)


def test_excluding_every_candidate_is_an_error():
    problem = Systems([0, 1], fails=lambda i, rng: True).problem()
    with pytest.raises(ovs.ModelError, match="Every candidate failed"):
        ovs.select(problem, SSM, on_error="exclude")


def warnings_for(draw, seed, **keywords):
    space = ovs.Space({"i": range(8)})
    problem = ovs.Problem(
        lambda x, rng, n: draw(x["i"], rng, n), space, direction="maximize", vectorized=True
    )
    return " ".join(ovs.select(problem, ovs.SSM(delta=0.3), seed=seed, **keywords).warnings)


@pytest.mark.parametrize(
    ("draw", "fault"),
    [
        (lambda i, rng, n: rng.random(n) < 0.05, "is always 0 or 1"),
        (lambda i, rng, n: 5.0 * (rng.random(n) < 0.05), "never varied at"),
        (lambda i, rng, n: rng.lognormal(0, 1, n), "is too skewed"),
    ],
)
def test_outputs_far_from_normal_void_the_guarantee_and_the_named_batch_restores_it(draw, fault):
    warnings = [warnings_for(draw, seed) for seed in range(10)]
    assert all(fault in warning and "is withheld" in warning for warning in warnings)
    batches = [int(warning.split("batch=")[1].split()[0]) for warning in warnings]
    assert sum(not warnings_for(draw, seed, batch=b) for seed, b in enumerate(batches)) >= 9


@pytest.mark.parametrize(
    "draw",
    [
        lambda i, rng, n: rng.normal(i, 1, n),
        lambda i, rng, n: rng.normal(0.5, 0.5, n),
        lambda i, rng, n: rng.normal(0, 1e-6, n),
        lambda i, rng, n: rng.uniform(0, 1, n),
    ],
)
def test_regular_outputs_draw_no_warning(draw):
    assert not any(warnings_for(draw, seed) for seed in range(60))

"""What `optimize` prints is true in its rarer branches too."""

import pytest
import surfaces

import ovs
from ovs.study.claims import bound_text

SMALL = surfaces.noisy(lambda x: abs(x["a"] - 4), {"a": range(12)})


def changing(after, before_then, from_then, size, **options):
    """A problem whose model changes at a given call, as a rare outcome makes it seem to."""
    calls = []

    def simulate(x, rng):
        calls.append(x)
        return (before_then if len(calls) <= after else from_then)(x["a"], rng)

    return ovs.Problem(simulate, ovs.Space({"a": range(size)}), direction="minimize", **options)


def test_a_spread_that_the_fresh_sample_missed_still_widens_the_bound():
    problem = changing(100, lambda a, rng: rng.normal(), lambda a, rng: 0.0, 500)
    result = ovs.optimize(problem, budget=500, delta=0.01, seed=1)
    assert result.gap_bound > 0.1
    assert not result.confirmed


def test_a_spread_that_the_selection_missed_voids_its_guarantee():
    problem = changing(100, lambda a, rng: 0.0, lambda a, rng: rng.normal(), 10)
    text = str(ovs.optimize(problem, budget=2000, delta=0.01, seed=1))
    assert "guarantee is withheld" in text or "does not rule out a better one" in text
    assert "whole space" not in text


def test_without_room_to_compare_the_need_is_still_that_of_a_comparison():
    result = ovs.optimize(surfaces.flat(), budget=23, delta=0.1, seed=1)
    assert result.gap_bound is None
    assert result.more_replications > 100


def test_a_confirmation_too_small_to_check_says_so():
    result = ovs.optimize(surfaces.bowl(), budget=40, delta=1000, seed=1)
    assert result.confirmed
    assert "too few to check" in str(result)


def test_the_guarantee_over_a_small_space_mentions_earlier_data_and_exclusions():
    cache = ovs.SolutionCache()
    first, again = (ovs.optimize(SMALL, budget=5000, delta=1, cache=cache, seed=1) for _ in "12")
    assert not first.warnings
    assert first.guarantee and not again.guarantee
    assert (again.scope, again.confirmed) == ("space", True)  # these bounds may reuse a search's

    def simulate(x, rng):
        return 1 / (x["a"] - 4) ** 2 * 50 + rng.normal()

    problem = ovs.Problem(simulate, ovs.Space({"a": range(6)}), direction="minimize")
    result = ovs.optimize(problem, budget=5000, delta=1, on_error="exclude", seed=1)
    assert "any solution that was excluded" in str(result)


@pytest.mark.parametrize(
    ("problem", "selection"),
    [
        (SMALL, ovs.Naive(n=4)),
        (SMALL, ovs.ThreeStage(delta=1, top=0.5)),
        (surfaces.staffing(5, most=5), ovs.Feasibility()),
    ],
)
def test_a_selection_that_promises_no_best_of_all_does_not_end_the_search(problem, selection):
    result = ovs.optimize(problem, budget=4000, selection=selection, confirm=False, seed=1)
    assert (result.guarantee, result.replications) == (None, 4000)


def test_feasibility_in_doubt_is_said_beside_a_wide_gap_and_without_delta():
    problem = ovs.Problem(
        lambda x, rng: {"cost": rng.normal(), "wait": rng.normal(-0.3)},
        ovs.Space({"a": range(200)}),
        direction="minimize",
        objective="cost",
        constraints=[ovs.Constraint("wait", at_most=0, tolerance=0.01)],
    )
    doubtful = 0
    for seed in range(8):
        for delta in (None, 0.001):
            result = ovs.optimize(problem, budget=100, delta=delta, seed=seed)
            if result.best and result.constraints[0]["interval"][1] > 0.01:
                doubtful += 1
                assert "not yet shown to be met" in str(result)
    assert doubtful >= 4


def test_a_surprise_in_round_two_reopens_the_comparison():
    calls = []

    def simulate(x, rng):
        calls.append(x)
        return {"cost": x["a"], "wait": rng.normal(-9 if x["a"] or len(calls) < 180 else 9)}

    problem = ovs.Problem(
        simulate,
        ovs.Space({"a": range(2)}),
        direction="minimize",
        objective="cost",
        constraints=[ovs.Constraint("wait", at_most=0, tolerance=0.1)],
    )
    result = ovs.optimize(problem, budget=1000, delta=0.5, seed=1)
    assert (result.best, result.confirmed) == ({"a": 1}, True)
    assert result.constraints[0]["interval"][1] < -8


def test_without_an_answer_it_is_a_feasible_solution_that_is_not_ruled_out():
    text = str(ovs.optimize(surfaces.staffing(0.1, most=3), budget=500, seed=1))
    assert "tried all 9 solutions, but does not rule out a feasible one" in text


def test_each_output_has_one_sentence():
    limits = [("cost", 9), ("late", 0.9), ("lost", 0.9)]
    problem = ovs.Problem(
        lambda x, rng: {"cost": rng.normal(), "late": rng.integers(2), "lost": rng.integers(2)},
        ovs.Space({"a": range(2)}),
        direction="minimize",
        objective="cost",
        constraints=[ovs.Constraint("late", at_least=0.1, tolerance=0.05)]
        + [ovs.Constraint(name, at_most=limit, tolerance=0.05) for name, limit in limits],
    )
    result = ovs.optimize(problem, budget=600, seed=1)
    assert str(result).count("Its mean") == 3
    assert "at least 0.1 (tolerance 0.05) and at most 0.9 (tolerance 0.05)." in str(result)
    assert not result.warnings  # 0/1 outputs have exact bounds


@pytest.mark.parametrize(
    ("bound", "delta", "text"),
    [(0.504, 0.5, "0.51"), (0.123, 0.125, "0.125"), (0.3, None, "0.30"), (1234, None, "1,300")],
)
def test_a_printed_bound_is_true_and_on_its_side_of_delta(bound, delta, text):
    assert bound_text(bound, delta) == text


@pytest.mark.parametrize("on_error", ["retry", "exclude"])
@pytest.mark.parametrize("selection", [None, ovs.KN(delta=1), ovs.SSM(delta=1, estimator="paired")])
def test_a_batch_that_a_failure_broke_off_is_counted(on_error, selection):
    calls = []

    def simulate(x, rng):
        calls.append(x)
        if rng.random() < 0.2 * (x["a"] % 3 == 0):
            raise RuntimeError("unstable")
        return x["a"] / 50 + rng.normal()

    problem = ovs.Problem(simulate, ovs.Space({"a": range(200)}), direction="minimize")
    for seed in range(4):
        calls.clear()
        result = ovs.optimize(
            problem, budget=1001, selection=selection, batch=4, on_error=on_error, seed=seed
        )
        assert len(calls) == result.replications <= 1001

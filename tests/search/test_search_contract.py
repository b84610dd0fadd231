"""What every search does, a user's own included."""

import json

import pytest
import surfaces

import ovs


class Walk:
    """A user's search: one class, one method."""

    def run(self, context):
        best = context.start
        while True:
            best = context.choose([best, context.space.sample(context.rng)], limit=20)
            yield best


class Greedy:
    """A user's procedure."""

    def select(self, sampler, candidates):
        sampler.top_up(candidates, 6)
        return candidates[sampler.means(candidates).argmax()]


SEARCHES = [ovs.RandomSearch(), ovs.NeighborhoodSearch(), ovs.GuidedSearch(), Walk()]
every_search = pytest.mark.parametrize("search", SEARCHES, ids=lambda s: type(s).__name__)


@every_search
@pytest.mark.parametrize("confirm", [True, False])
@pytest.mark.parametrize("budget", [95, 333])
def test_the_model_is_called_once_a_replication_on_streams_of_its_own(search, confirm, budget):
    model = surfaces.Counted()
    result = ovs.optimize(model.problem, budget=budget, search=search, confirm=confirm, seed=1)
    assert len(model.calls) == result.replications <= budget
    assert len({noise for _, noise in model.calls}) == len(model.calls)
    assert result.best in model.problem.space
    assert result.history[-1]["best"] == result.best
    assert result.interval[0] < result.estimate < result.interval[1]
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()


@every_search
def test_the_seed_fixes_the_result_and_is_reported(search):
    first = ovs.optimize(surfaces.bowl(), budget=200, delta=1, search=search)
    again = ovs.optimize(surfaces.bowl(), budget=200, delta=1, search=search, seed=first.seed)
    assert again.to_dict() == first.to_dict()


@every_search
def test_maximizing_mirrors_minimizing(search):
    down = surfaces.bowl()
    up = ovs.Problem(
        lambda x, rng, n: -down.simulate(x, rng, n),
        down.space,
        direction="maximize",
        vectorized=True,
    )
    low, high = (ovs.optimize(p, budget=300, delta=1, search=search, seed=2) for p in (down, up))
    assert (high.best, high.estimate, high.gap_bound) == (low.best, -low.estimate, low.gap_bound)


@every_search
@pytest.mark.parametrize(("scale", "shift"), [(1e-18, 0), (1, 1e9), (1e18, 0)])
def test_units_change_no_decision(search, scale, shift):
    # A fitted model magnifies the rounding of a huge shift, step by step.
    budget = 40 if shift and isinstance(search, ovs.GuidedSearch) else 400

    def visits(scale, shift):
        problem = surfaces.bowl(scale=scale, shift=shift)
        result = ovs.optimize(problem, budget=budget, delta=scale / 2, search=search, seed=3)
        return result.best, [(row["solution"], row["replications"]) for row in result.solutions]

    assert visits(scale, shift) == visits(1, 0)


@every_search
@pytest.mark.parametrize("size", [1, 2, 3, 150])
@pytest.mark.parametrize("deviation", [0, 1])
def test_ties_and_tiny_spaces_end(search, size, deviation):
    problem = surfaces.noisy(lambda x: 7.0, {"a": range(size)}, deviation=deviation)
    result = ovs.optimize(problem, budget=300, delta=0.5, search=search, seed=4)
    assert result.best in problem.space
    assert result.replications <= 300
    if not deviation:
        assert (result.estimate, result.gap_bound, result.confirmed) == (7, 0, True)


@every_search
@pytest.mark.parametrize(
    "selection",
    [
        *(make(delta=1) for make in (ovs.SSM, ovs.KN, ovs.NG, ovs.Rinott, ovs.NSGS)),
        *(make(delta=1) for make in (ovs.ThreeStage, ovs.KNPlusPlus, ovs.AK, ovs.CMS)),
        ovs.SSM(delta=1, estimator="paired"),
        *(ovs.Naive(), ovs.TTest(), ovs.OCBA(), Greedy()),
    ],
    ids=lambda s: type(s).__name__,
)
def test_any_procedure_plugs_in(search, selection):
    model = surfaces.Counted()
    start = {"a": 29, "b": 29}
    result = ovs.optimize(
        model.problem, budget=400, search=search, selection=selection, start=start, seed=5
    )
    assert len(model.calls) == result.replications <= 400
    assert start in [x for x, _ in model.calls]
    assert result.best != start


@every_search
@pytest.mark.parametrize("make", [ovs.AK, ovs.AKPlus, ovs.CMS, ovs.Restarting])
def test_an_infeasible_start_is_left_though_the_objective_pulls_the_other_way(search, make):
    problem = surfaces.staffing()
    start = {"day": 1, "night": 1}
    result = ovs.optimize(
        problem, budget=800, search=search, selection=make(delta=3), start=start, seed=6
    )
    assert problem.true_status(result.best) != "unacceptable"
    assert result.constraints[0]["interval"][0] < 2
    assert {row["verdict"] for row in result.solutions} <= {"feasible", "infeasible", "undecided"}


@every_search
@pytest.mark.parametrize("confirm", [True, False])
def test_when_nothing_is_feasible_the_nearest_miss_is_named(search, confirm):
    problem = surfaces.staffing(limit=0.5, most=8)
    result = ovs.optimize(problem, budget=900, delta=3, search=search, confirm=confirm, seed=7)
    assert (result.best, result.estimate, result.confirmed) == (None, None, False)
    assert problem.true_means(result.nearest_miss)["wait"] < 3.5
    assert "nearest miss" in str(result)


@every_search
def test_failing_solutions_are_excluded_and_counted(search):
    def fail(x, calls):
        if x["a"] % 3 == 1:
            raise RuntimeError("jam")

    model = surfaces.Counted(fail)
    result = ovs.optimize(model.problem, budget=500, search=search, on_error="exclude", seed=8)
    assert result.best["a"] % 3 != 1
    assert result.failures
    assert len(model.calls) + len(result.failures) == result.replications <= 500
    assert "jam" in str(result)


@every_search
@pytest.mark.parametrize("after", [260, 480, 495])
def test_a_finalist_that_fails_late_is_not_the_answer(search, after):
    def fail(x, calls):
        if calls == after and not failed:
            failed.append(x)
        if x in failed:
            raise RuntimeError("jam")

    failed = []
    model = surfaces.Counted(fail)
    result = ovs.optimize(model.problem, budget=500, search=search, on_error="exclude", seed=8)
    assert result.best not in [None, *failed]
    assert result.replications <= 500


@every_search
def test_a_model_that_always_fails_is_an_error(search):
    model = surfaces.Counted(lambda x, calls: 1 / 0)
    with pytest.raises(ovs.ModelError, match="ZeroDivisionError"):
        ovs.optimize(model.problem, budget=200, search=search, on_error="exclude", seed=8)


@every_search
@pytest.mark.parametrize("after", [200, 480])
def test_ctrl_c_returns_the_best_so_far(search, after):
    def interrupt(x, calls):
        if calls == after:
            raise KeyboardInterrupt

    model = surfaces.Counted(interrupt)
    result = ovs.optimize(model.problem, budget=500, delta=1, search=search, seed=9)
    assert result.interrupted
    assert not result.confirmed or result.gap_bound <= 1  # an attempt may have ended before it
    assert result.best in model.problem.space
    assert "Ctrl-C" in str(result)


@every_search
def test_batches_and_common_random_numbers(search):
    model = surfaces.Counted()
    result = ovs.optimize(model.problem, budget=1000, search=search, batch=3, crn=True, seed=10)
    assert len(model.calls) == result.replications <= 1000
    assert result.replications % 3 == 0
    assert len({noise for _, noise in model.calls}) < len(model.calls) / 2


@every_search
def test_a_cache_from_a_wider_space_is_used_but_not_answered_from(search):
    cache, wide = ovs.SolutionCache(), surfaces.bowl()
    ovs.optimize(wide, budget=300, cache=cache, seed=11)
    narrow = surfaces.noisy(wide.exact, {"a": range(20, 30), "b": range(30)})
    result = ovs.optimize(narrow, budget=300, search=search, cache=cache, seed=11)
    assert all(row["solution"] in narrow.space for row in result.finalists)

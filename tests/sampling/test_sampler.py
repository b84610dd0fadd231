"""What a procedure sees of the model, the budget and failures."""

import numpy as np
import pytest
from systems import Script, Systems, with_sampler

import ovs
from ovs.sampling.failures import MOST_FAILURES_IN_A_ROW
from ovs.sampling.run import BudgetSpent
from ovs.sampling.streams import BLOCK_STARTS


@pytest.mark.parametrize(("direction", "sign"), [("maximize", 1), ("minimize", -1)])
@pytest.mark.parametrize(("side", "excess"), [("at_most", 1), ("at_least", -1)])
def test_scores_are_better_when_larger_and_excesses_feasible_below_zero(
    direction, sign, side, excess
):
    def steps(sampler, candidates):
        assert sampler.take(candidates, 2).tolist() == [[sign * 11] * 2, [sign * 12] * 2]
        assert sampler.means(candidates).tolist() == [sign * 11, sign * 12]
        assert sampler.excesses(candidates).tolist() == [[excess * 3], [excess * -4]]
        assert sampler.tolerances.tolist() == [0.5]
        return sampler.solution(candidates[1])

    problem = Systems([1, 2], [3, -4], noise=0, offset=10).problem(direction, side)
    assert with_sampler(problem, steps) == {"i": 1}


def test_top_up_takes_only_what_is_lacking():
    def steps(sampler, candidates):
        sampler.top_up(candidates, [3, 0, 1])
        sampler.top_up(candidates[::-1], 2)
        sampler.top_up(candidates[:0], 9)
        return sampler.counts(candidates).tolist()

    systems = Systems([0, 0, 0])
    assert with_sampler(systems.problem(), steps) == [3, 2, 2]
    assert systems.calls == [0, 0, 0, 2, 2, 1, 1]


def test_a_long_top_up_comes_in_pieces_and_switches_no_more_often():
    script = Script(lambda sampler, candidates: sampler.top_up(candidates, [70_000, 5, 100_000]))
    result = ovs.select(Systems([0, 1, 2]).problem(vectorized=True), script, seed=1)
    assert [row["replications"] for row in result.solutions] == [100_000, 5, 70_000]
    assert (result.replications, result.switches) == (170_005, 3)
    assert result.unused < 3 * 512


def test_an_observation_is_the_mean_of_a_batch():
    def steps(sampler, candidates):
        return sampler.take(candidates, 5), sampler.remaining

    systems = Systems([0, 1])
    scores, remaining = with_sampler(systems.problem(), steps, batch=4, budget=50)
    assert scores == pytest.approx(np.reshape(systems.values, (2, 5, 4)).mean(axis=2))
    assert remaining == 2


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_request_beyond_the_budget_costs_nothing(vectorized):
    def steps(sampler, candidates):
        sampler.take(candidates, 4)
        calls = len(systems.calls)
        with pytest.raises(BudgetSpent):
            sampler.take(candidates, 2)
        with pytest.raises(BudgetSpent):
            sampler.top_up(candidates, 6)
        assert len(systems.calls) == calls
        sampler.take(candidates[:1], 3)
        return sampler.remaining

    systems = Systems([0, 1])
    assert with_sampler(systems.problem(vectorized=vectorized), steps, budget=11) == 0


def test_a_limit_lasts_for_its_block():
    def steps(sampler, candidates):
        with sampler._run.limited(5), pytest.raises(BudgetSpent):
            sampler.take(candidates, 3)
        sampler.take(candidates, 3)
        return sampler.remaining

    assert with_sampler(Systems([0, 1]).problem(), steps, budget=20) == 14


@pytest.mark.parametrize("vectorized", [False, True])
def test_histories_hold_what_was_consumed_and_no_look_ahead(vectorized):
    def steps(sampler, candidates):
        before = sampler.histories(candidates, 3)
        new = sampler.take(candidates, 4)
        assert np.array_equal(sampler.histories(candidates, 0), np.hstack([before, new]))
        return len(before[0])

    cache, problem = ovs.SolutionCache(), Systems([0, 1]).problem(vectorized=vectorized)
    assert [with_sampler(problem, steps, cache=cache, batch=2) for _ in range(3)] == [3, 7, 11]


@pytest.mark.parametrize(
    ("candidates", "n", "message"),
    [
        ([0, 0], 1, "must be distinct"),
        ([-1], 1, "among those given"),
        ([2], 1, "among those given"),
        ([0], -3, "at least 1"),
        ([0], 2.5, "whole number"),
    ],
)
def test_a_procedures_slip_is_refused(candidates, n, message):
    with pytest.raises(ovs.InputError, match=message):
        with_sampler(Systems([0, 1]).problem(), lambda sampler, _: sampler.take(candidates, n))


@pytest.mark.parametrize("vectorized", [False, True])
def test_retry_skips_the_failed_streams_and_no_others(vectorized):
    def simulate(x, rng, *n):
        values = rng.random(*n)
        if flaky and np.ravel(values)[0] < 0.3:
            raise RuntimeError("jammed")
        return values

    def steps(sampler, candidates):
        return np.hstack([sampler.take(candidates, n) for n in lengths])

    space = ovs.Space({"i": range(4)})
    problem = ovs.Problem(simulate, space, direction="maximize", vectorized=vectorized)
    flaky, lengths = False, [8192]
    everything = with_sampler(problem, steps)
    flaky, lengths = True, [1, 600, 40, 2]
    retried = with_sampler(problem, steps, on_error="retry")

    starts = [*BLOCK_STARTS[1:], *range(1536, 8192, 512)] if vectorized else range(1, 8192)
    for whole, taken in zip(everything, retried, strict=True):
        sound = np.concatenate([part for part in np.split(whole, starts) if part[0] >= 0.3])
        assert taken.tolist() == sound[:643].tolist()


def test_retry_gives_up_on_a_solution_that_always_fails():
    systems = Systems([0, 1], fails=lambda i, rng: i == 1)
    with pytest.raises(ovs.ModelError, match='on_error="exclude"'):
        ovs.select(systems.problem(), ovs.SSM(delta=1), seed=1, on_error="retry")
    assert systems.calls.count(1) == MOST_FAILURES_IN_A_ROW


def test_a_model_cannot_change_its_solution():
    problem = ovs.Problem(
        lambda x, rng: x.pop("i") + rng.random(), ovs.Space({"i": [0, 5]}), direction="maximize"
    )
    assert ovs.select(problem, ovs.SSM(delta=1), seed=1).best == {"i": 5}

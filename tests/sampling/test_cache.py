"""The cache holds exactly the count, sum and sum of squares of what was consumed."""

import math
import pickle
import statistics

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from systems import Systems, with_sampler

import ovs


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(
    visits=st.lists(st.tuples(st.integers(0, 2), st.integers(1, 50), st.booleans()), max_size=8),
    units=st.sampled_from([(1, 0), (1e-18, 0), (1, 1e9), (1e12, -1e12)]),
    batch=st.sampled_from([1, 3]),
    vectorized=st.booleans(),
    sign=st.sampled_from([1, -1]),
)
def test_statistics_are_those_of_the_observations(visits, units, batch, vectorized, sign):
    systems = Systems([0, 1, 2], scale=units[0], offset=units[1])
    problem = systems.problem("maximize" if sign > 0 else "minimize", vectorized=vectorized)
    cache, seen = ovs.SolutionCache(), {}
    for i, n, anew in visits:

        def steps(sampler, candidates, n=n, anew=anew):
            if not anew:
                return sampler.take(candidates, n)
            with sampler.anew(candidates) as fresh:
                return fresh.take([0], n)

        scores = with_sampler(problem, steps, candidates=[{"i": i}], cache=cache, batch=batch)
        seen.setdefault(i, []).extend((sign * scores[0]).tolist())

    assert list(cache) == [{"i": i} for i in seen]
    for i, values in seen.items():
        held, rounding = cache[{"i": i}], 1e-12 * max(map(abs, values))
        assert held.count == len(values)
        assert held.sum == pytest.approx(math.fsum(values), rel=0, abs=len(values) * rounding)
        assert held.mean == pytest.approx(statistics.fmean(values), rel=0, abs=rounding)
        squares = math.fsum(value**2 for value in values)
        assert held.sum_of_squares == pytest.approx(squares, rel=1e-10, abs=0)
        variance = statistics.variance(values) if len(values) > 1 else math.nan
        assert held.variance == pytest.approx(variance, rel=1e-9, abs=0, nan_ok=True)


def filled(n=10, **keywords):
    cache = ovs.SolutionCache()
    problem = Systems([0, 50], [-50, -100]).problem(vectorized=True)
    with_sampler(problem, lambda sampler, each: sampler.top_up(each, n), cache=cache, **keywords)
    return cache


def test_each_output_has_its_statistics():
    held = filled()[{"i": np.int64(1)}]
    assert (held.mean, held["y0"].mean) == pytest.approx((50, -100), abs=4 / math.sqrt(10))
    assert held["x"] == held
    with pytest.raises(KeyError, match="Known: x, y0"):
        held["y"]


@pytest.mark.parametrize(("cache", "size"), [(ovs.SolutionCache, 0), (filled, 2)])
def test_an_unseen_solution_has_no_observations(cache, size):
    cache = cache()
    held = cache[{"i": 7}]
    assert (held.count, held.sum, held.sum_of_squares) == (0, 0, 0)
    assert math.isnan(held.mean)
    assert {"i": 7} not in cache
    assert ({"i": 0} in cache) == bool(size)
    assert len(cache) == size


def test_memory_does_not_grow_with_replications():
    assert len(pickle.dumps(filled(200_000))) == len(pickle.dumps(filled(10)))


def test_a_pickled_cache_goes_on_like_the_original():
    cache, problem = ovs.SolutionCache(), Systems([0, 0.3, 0.5]).problem()
    ovs.select(problem, ovs.SSM(delta=1, estimator="paired"), cache=cache, seed=1)
    one, other = (
        ovs.select(problem, ovs.SSM(delta=0.3, estimator="paired"), cache=held, seed=1).to_dict()
        for held in (pickle.loads(pickle.dumps(cache)), cache)
    )
    assert one == other


def test_growing_keeps_what_is_held():
    cache, problem = ovs.SolutionCache(), Systems(range(100), noise=0).problem()
    for k in (3, 17, 100):
        candidates = [{"i": i} for i in range(k)]
        ovs.select(problem, ovs.SSM(delta=1), candidates=candidates, cache=cache, seed=1)
    assert [(cache[x].count, cache[x].mean) for x in cache] == [(10, i) for i in range(100)]


def test_a_cache_refuses_other_outputs_or_batches_and_keeps_its_data():
    cache = filled(batch=2)
    with pytest.raises(ovs.InputError, match="another problem"):
        ovs.select(Systems([0, 1]).problem(), ovs.Naive(), cache=cache)
    with pytest.raises(ovs.InputError, match="batches of 2, but batch is 1"):
        ovs.select(Systems([0, 1], [0, 0]).problem(), ovs.AK(delta=1), cache=cache)
    assert cache[{"i": 0}].count == 10

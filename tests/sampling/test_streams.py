"""An observation is a pure function of (seed, purpose, solution, replication number)."""

import copy
import pickle
from collections import defaultdict

import numpy as np
import pytest
from scipy import stats
from systems import with_sampler

import ovs
from ovs.sampling.streams import (
    LARGEST_SEED,
    Purpose,
    StreamGenerator,
    Streams,
    integer_seed,
    solution_name,
)

SPACE = ovs.Space({"a": range(3), "b": ["air", "sea"]})


def series(x=None, *, seed=1, crn=False, purpose=Purpose.SEARCH, origin=0):
    x = x or {"a": 1}
    return Streams(seed, crn, purpose, origin).series(x, solution_name(x))


def uniforms(space, vectorized=False):
    return ovs.Problem(
        lambda x, rng, *n: rng.random(*n), space, direction="maximize", vectorized=vectorized
    )


def observed(space, plan, vectorized=False, **keywords):
    """Each solution's observations, taken in the steps of `plan(candidates)`."""

    def steps(sampler, candidates):
        seen = defaultdict(list)
        for chosen, n in plan(candidates):
            for candidate, scores in zip(chosen, sampler.take(chosen, n), strict=True):
                seen[solution_name(sampler.solution(candidate))] += scores.tolist()
        return seen

    return with_sampler(uniforms(space, vectorized), steps, **keywords)


@pytest.mark.parametrize("vectorized", [False, True])
def test_neither_the_order_of_visits_nor_the_space_matters(vectorized):
    at_once = observed(SPACE, lambda everyone: [(everyone, 1100)], vectorized)
    piecemeal = observed(
        ovs.Space({"b": ["sea", "rail", "air"], "a": [0.0, 1.0, 2.0, 2.5]}),
        lambda everyone: [([one], n) for n in (1, 30, 2, 600, 467) for one in everyone[::-1]],
        vectorized,
    )
    assert at_once == {name: piecemeal[name] for name in at_once}
    assert len({value for values in at_once.values() for value in values}) == 6 * 1100


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_later_run_on_the_same_cache_continues_the_streams(vectorized):
    whole = observed(SPACE, lambda everyone: [(everyone, 200)], vectorized)
    cache = ovs.SolutionCache()
    first, second = (
        observed(SPACE, lambda everyone, n=n: [(everyone, n)], vectorized, cache=cache)
        for n in (45, 155)
    )
    assert whole == {name: first[name] + second[name] for name in whole}


@pytest.mark.parametrize("vectorized", [False, True])
def test_crn_gives_all_solutions_the_same_streams(vectorized):
    first, *others = observed(SPACE, lambda each: [(each, 40)], vectorized, crn=True).values()
    assert others == [first] * 5
    assert len(set(first)) == 40


def test_every_part_of_the_key_counts():
    variants = [
        series(),
        series({"a": 2}),
        series({"b": 1}),
        series({"a": True}),
        series({"a": "1"}),
        series(seed=11),
        series(crn=True),
        series(purpose=Purpose.FRESH),
        series(purpose=Purpose.CONFIRM),
        series(purpose=Purpose.FRESH, origin=1),
    ]
    generator = StreamGenerator()
    draws = {
        generator.reset_to(one, replication).random()
        for one in variants
        for replication in range(5)
    }
    assert len(draws) == 5 * len(variants)


def test_a_name_ignores_order_and_numeric_type():
    name = solution_name({"b": 2.0, "a": np.int64(1), "c": np.float64(0.5)})
    assert name == solution_name({"a": 1, "b": 2, "c": 0.5}) == '{"a":1,"b":2,"c":0.5}'


def test_what_one_replication_draws_leaves_no_trace_in_the_next():
    def draws(rng):
        return rng.integers(2**31, dtype=np.uint32), rng.normal(), rng.spawn(1)[0].random()

    used = StreamGenerator()
    draws(used.reset_to(series(), 0))  # leaves half a word in the generator, and a child spawned
    assert draws(used.reset_to(series(), 1)) == draws(StreamGenerator().reset_to(series(), 1))


def test_spawned_children_differ_within_and_between_replications():
    generator, draws = StreamGenerator(), set()
    for replication in range(20):
        rng = generator.reset_to(series(), replication)
        children = rng.spawn(2) + rng.spawn(1)
        draws |= {stream.random() for stream in (rng, *children, *children[0].spawn(1))}
    assert len(draws) == 20 * 5


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda rng: pickle.loads(pickle.dumps(rng))])
def test_a_copy_of_the_stream_goes_on_like_it(duplicate):
    rng = StreamGenerator().reset_to(series(), 3)
    rng.random(), rng.spawn(1)
    twin = duplicate(rng)
    assert (twin.random(), twin.spawn(1)[0].random()) == (rng.random(), rng.spawn(1)[0].random())


def test_the_first_draws_of_neighbouring_streams_are_uniform_and_uncorrelated():
    generator, n = StreamGenerator(), 10_000
    first, second = (
        np.array([generator.reset_to(one, replication).random(3) for replication in range(n)])
        for one in (series({"a": 1}), series({"a": 2}))
    )
    columns = np.column_stack([first, second, np.roll(first[:, 0], 1)])
    assert min(stats.kstest(column, "uniform").pvalue for column in columns.T) > 1e-4
    assert np.abs(np.corrcoef(columns.T) - np.eye(7)).max() < 4 / np.sqrt(n)


def test_integer_seeds_of_one_solution_are_distinct_and_in_range():
    # Random 31-bit numbers would collide about twice among this many.
    kinds = [series(purpose=purpose) for purpose in Purpose]
    seeds = {integer_seed(one, replication) for one in kinds for replication in range(20_000)}
    assert len(seeds) == len(Purpose) * 20_000
    assert 1 <= min(seeds) < max(seeds) <= LARGEST_SEED


def test_seed_of_follows_crn_and_leaves_the_stream_alone():
    rng = StreamGenerator().reset_to(series(), 4)
    assert ovs.seed_of(rng) == ovs.seed_of(rng) == integer_seed(series(), 4)
    assert rng.random() == StreamGenerator().reset_to(series(), 4).random()
    for crn in (False, True):
        assert len({integer_seed(series({"a": a}, crn=crn), 4) for a in (1, 2)}) == 2 - crn
    assert ovs.seed_of(np.random.default_rng(1)) == ovs.seed_of(np.random.default_rng(1))


def test_fresh_visits_never_repeat_a_stream_or_a_seed_however_nested():
    draws, seeds = [], []

    def simulate(x, rng):
        seeds.append(ovs.seed_of(rng))
        draws.append(rng.random())
        return draws[-1]

    def visit(sampler, candidates, depth=3):
        sampler.take(candidates, 3)
        for _ in range(2 if depth else 0):
            with sampler.anew(candidates) as fresh:
                visit(fresh, np.arange(1), depth - 1)
        return sampler.counts(candidates)[0]

    problem = ovs.Problem(simulate, ovs.Space({"a": [1]}), direction="maximize")
    assert with_sampler(problem, visit) == len(set(draws)) == len(set(seeds)) == 3 * 15

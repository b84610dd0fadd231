"""Spaces that cannot be listed, and rules that a random try never meets."""

import math
from itertools import islice, pairwise

import numpy as np
import pytest

from ovs.space.space import Space, domain_of


def shelf(count, most):
    return {f"x{n}": range(most + 1) for n in range(count)}


def total(variables):
    return " + ".join(variables)


def ways(count, most, amount):
    """How many lists of `count` numbers up to `most` add up to `amount`."""
    return sum(
        (-1) ** over
        * math.comb(count, over)
        * math.comb(amount - over * (most + 1) + count - 1, count - 1)
        for over in range(amount // (most + 1) + 1)
    )


WIDE, NARROW = shelf(60, 10_000), shelf(60, 99)
WEIGHTS = 1 + np.arange(60) % 7
LARGE = {
    "no rule": (shelf(100, 9), [], 10**100, lambda v: v.max() <= 9),
    "budget": (WIDE, [f"{total(WIDE)} == 9000"], math.comb(9059, 59), lambda v: v.sum() == 9000),
    "capped": (NARROW, [f"{total(NARROW)} == 300"], ways(60, 99, 300), lambda v: v.sum() == 300),
    "chain": (
        WIDE,
        [f"{a} <= {b}" for a, b in pairwise(WIDE)],
        math.comb(10_060, 60),
        lambda v: (np.diff(v) >= 0).all(),
    ),
    "pairs": (
        NARROW,
        [f"x{n} + x{n + 1} == 20" for n in range(0, 60, 2)],
        21**30,
        lambda v: (v[::2] + v[1::2] == 20).all(),
    ),
    "weighted": (
        WIDE,
        [" + ".join(f"{w} * {x}" for w, x in zip(WEIGHTS, WIDE, strict=True)) + " == 100000"],
        None,
        lambda v: v @ WEIGHTS == 100_000,
    ),
    "function": (
        NARROW,
        [f"{total(NARROW)} == 300", lambda x: x["x0"] % 2 == 1],
        None,
        lambda v: v.sum() == 300 and v[0] % 2 == 1,
    ),
    "ball": (
        shelf(12, 1000),
        [" + ".join(f"(x{n} - 500) ** 2" for n in range(12)) + " <= 10000"],
        None,
        lambda v: ((v - 500) ** 2).sum() <= 10_000,
    ),
}


@pytest.mark.parametrize("name", LARGE)
def test_a_large_space_is_counted_sampled_repaired_and_searched(name):
    variables, rules, size, holds = LARGE[name]
    space, rng = Space(variables, rules), np.random.default_rng(1)
    lattice = domain_of(space)
    assert space.size == size
    drawn = np.array([list(x.values()) for x in space.sample(rng, 50)])
    assert len(np.unique(drawn, axis=0)) == 50
    nudged = drawn + rng.integers(-2, 3, drawn.shape)
    mended = lattice.repair(nudged, rng)
    assert len(mended) >= 45 if size is None else len(mended) == 50
    near = lattice.neighbors(drawn[0], rng, 20)
    assert len(near) == 20
    assert all(map(holds, np.concatenate([drawn, mended, near])))


@pytest.mark.parametrize("name", [name for name, case in LARGE.items() if case[2]])
def test_listing_starts_at_once(name):
    variables, rules, _, holds = LARGE[name]
    first = np.array([list(x.values()) for x in islice(Space(variables, rules), 100)])
    assert len(np.unique(first, axis=0)) == 100
    assert all(map(holds, first))


@pytest.mark.parametrize(("most", "amount"), [(99, 300), (10_000, 600)])
def test_sampling_under_a_tight_rule_has_the_uniform_marginals(most, amount):
    variables, n = shelf(60, most), 20_000
    lattice = domain_of(Space(variables, [f"{total(variables)} == {amount}"]))
    points = lattice.sample(np.random.default_rng(1), n)
    for value in (0, 5, 20):
        chance = ways(59, most, amount - value) / ways(60, most, amount)
        error = (chance * (1 - chance) / n) ** 0.5
        assert (points == value).mean(axis=0) == pytest.approx(chance, abs=4.5 * error)


def test_repair_changes_no_more_than_the_rule_demands():
    variables, rng = shelf(20, 30), np.random.default_rng(1)
    lattice = domain_of(Space(variables, [f"{total(variables)} <= 120"]))
    points = rng.integers(31, size=(500, 20))
    mended = lattice.repair(points, rng)
    assert (np.abs(points - mended).sum(axis=1) == np.maximum(points.sum(axis=1) - 120, 0)).all()


def neighbors(space, x):
    points = domain_of(space).neighbors(domain_of(space).encode(x), np.random.default_rng(1), 1000)
    return {tuple(domain_of(space).decode(point).values()) for point in points}


def test_neighbors_exchange_to_keep_an_equality():
    space = Space({"r": range(1, 21), "b2": range(1, 21), "b3": range(1, 21)}, ["b2 + b3 == 20"])
    expected = {(6, 12, 8), (8, 12, 8), (7, 11, 9), (7, 13, 7)}
    assert neighbors(space, {"r": 7, "b2": 12, "b3": 8}) == expected


def test_neighbors_exchange_at_the_rate_that_the_rule_sets():
    space = Space({"vans": range(50), "trucks": range(50)}, ["3 * vans + 5 * trucks == 80"])
    assert neighbors(space, {"vans": 10, "trucks": 10}) == {(5, 13), (15, 7)}


def test_neighbors_swap_unordered_values_that_must_differ():
    space = Space(dict.fromkeys("abc", ("x", "y", "z")), ["a != b", "b != c", "a != c"])
    expected = {("y", "x", "z"), ("x", "z", "y"), ("z", "y", "x")}
    assert neighbors(space, {"a": "x", "b": "y", "c": "z"}) == expected


@pytest.mark.parametrize(
    "rules",
    [
        ["a + b + c == 9"],
        ["a == b", "b == c"],
        ["2 * a + 3 * b == 5 * c"],
        ["a * b == 12", "c < a"],
    ],
)
def test_steps_to_neighbors_reach_every_solution(rules):
    space = Space(dict.fromkeys("abc", range(8)), rules)
    reached, pending = set(), {tuple(next(iter(space)).values())}
    while pending:
        reached.add(values := pending.pop())
        pending |= neighbors(space, dict(zip("abc", values, strict=True))) - reached
    assert len(reached) == space.size

"""Orders, subsets, and integer variables that must all differ."""

import math
from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.stats import chisquare

from ovs import InputError, Permutation, Space, Subset
from ovs.space.space import domain_of, listing
from ovs.space.text import as_text

ITEMS = ["d", "a", "c", "b"]
ORDERS = list(permutations(ITEMS))
SUBSETS = [chosen for size in range(5) for chosen in combinations(ITEMS, size)]


@pytest.mark.parametrize(
    ("kind", "rule", "expected"),
    [
        (Permutation(ITEMS), [], ORDERS),
        (Permutation(ITEMS), "v[0] == 'a'", [v for v in ORDERS if v[0] == "a"]),
        (Permutation(ITEMS), "v[-1] != 'a'", [v for v in ORDERS if v[-1] != "a"]),
        (
            Permutation(ITEMS),
            "0 < v.index('a') - v.index('b') <= 2",
            [v for v in ORDERS if 0 < v.index("a") - v.index("b") <= 2],
        ),
        (Permutation(ITEMS), lambda x: x["v"] < ("b",), [v for v in ORDERS if v[0] == "a"]),
        (Subset(ITEMS), [], SUBSETS),
        (Subset(ITEMS, size=2), [], list(combinations(ITEMS, 2))),
        (Subset(ITEMS, size=range(3, 9)), [], SUBSETS[-5:]),
        (Subset(ITEMS), "'a' in v and len(v) < 3", [v for v in SUBSETS[:11] if "a" in v]),
        (
            Subset(ITEMS),
            "'a' not in v or 'b' in v",
            [v for v in SUBSETS if "a" not in v or "b" in v],
        ),
        (
            Subset(ITEMS),
            "3 * ('a' in v) + 2 * ('c' in v) <= len(v)",
            [v for v in SUBSETS if 3 * ("a" in v) + 2 * ("c" in v) <= len(v)],
        ),
    ],
)
def test_counted_listed_and_drawn_as_by_brute_force(kind, rule, expected):
    space, rng = Space({"v": kind}, rule), np.random.default_rng(1)
    assert space.size == len(expected)
    assert sorted(x["v"] for x in space) == sorted(expected)
    every = ORDERS if isinstance(kind, Permutation) else SUBSETS
    assert {v for v in every if {"v": v} in space} == set(expected)
    domain = domain_of(space)
    counts = Counter(domain.columns(domain.sample(rng, 40 * len(expected)))["v"])
    assert counts.keys() == set(expected)
    assert chisquare(list(counts.values())).pvalue > 0.001
    mended = domain.repair(domain.from_unit(rng.random((20, 4))), rng)
    assert len(mended) == 20
    assert set(domain.columns(mended)["v"]) <= set(expected)


def test_a_variable_may_be_asked_to_be_in_a_subset():
    space = Space({"sites": Subset(ITEMS, size=2), "hub": ["a", "b", "z"]}, ["hub in sites"])
    assert space.size == 6
    assert all(x["hub"] in x["sites"] for x in space)


def test_values_come_back_as_tuples_of_the_spaces_own_items():
    space = Space({"order": Permutation([2.5, 1, None]), "sites": Subset(range(9))})
    expected = {"order": (None, 2.5, 1), "sites": (3, 7)}
    for order, sites in (([None, 2.5, 1.0], {7, 3}), ("null, 2.5, 1", np.array([7, 3]))):
        assert repr(space.check({"order": order, "sites": sites})) == repr(expected)
    assert space.check({**expected, "sites": ""})["sites"] == ()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.text('ab ,"\n1', max_size=3) | st.integers(20, 30), unique=True, min_size=1))
def test_the_text_form_is_read_back(items):
    for value in (items, items[:1], []):
        assert Space({"v": Subset(items)}).check({"v": as_text(value)}) == {"v": tuple(value)}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Permutation(5), r"Write range\(5\)"),
        (lambda: Permutation([]), "from 1 to 1,000 items"),
        (lambda: Permutation(["a", "a"]), "A Permutation has the same value twice"),
        (lambda: Permutation({"a", "b"}), "a set"),
        (lambda: Subset([(1, 2)]), "Give it a label"),
        (lambda: Subset(ITEMS, size=5), "from 0 to 4"),
        (lambda: Subset(ITEMS, size=-1), "from 0 to 4"),
        (lambda: Subset(ITEMS, size=(1, 3)), r"range\(2, 6\)"),
        (lambda: Space({"v": Permutation(ITEMS)}).check({"v": ["a", "b"]}), r"lacks \['d', 'c'\]"),
        (lambda: Space({"v": Subset(ITEMS)}).check({"v": ["a", "a"]}), "'a' twice"),
        (lambda: Space({"v": Subset(ITEMS)}).check({"v": ["A"]}), "Did you mean 'a'"),
        (lambda: Space({"v": Subset(ITEMS, size=2)}).check({"v": ["a"]}), r"'len\(v\) == 2'"),
        (lambda: Space({"v": Subset(ITEMS)}, "'z' in v"), "no item 'z'"),
        (lambda: Space({"v": Subset(ITEMS)}, "a in v"), "in quotes: 'a'"),
        (lambda: Space({"v": Subset(ITEMS)}, "v > 2"), r"'d' in v or len\(v\)"),
        (lambda: Space({"v": Subset(ITEMS, size=2)}, "len(v) > 2"), "is empty"),
        (lambda: Space({"v": Permutation(ITEMS)}, "v[4] == 'a'"), "0 to 3"),
    ],
)
def test_faults_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_large_orders_and_subsets_are_counted_and_drawn():
    space = Space({"order": Permutation(range(60)), "sites": Subset(range(100), size=10)})
    assert space.size == math.factorial(60) * math.comb(100, 10)
    x = space.sample(np.random.default_rng(1))
    assert sorted(x["order"]) == list(range(60))
    assert len(x["sites"]) == 10
    assert next(iter(space)) in space


def test_many_precedences_are_met():
    rules = [f"jobs.index({n}) < jobs.index({n + 1})" for n in range(10)]
    drawn = Space({"jobs": Permutation(range(16))}, rules).sample(np.random.default_rng(1), 30)
    assert len(drawn) == 30
    assert all([job for job in x["jobs"] if job <= 10] == list(range(11)) for x in drawn)


def test_keys_give_an_order_and_scores_a_subset():
    domain = domain_of(Space({"order": Permutation(ITEMS), "sites": Subset(ITEMS, size=2)}))
    (x,) = domain.solutions(domain.from_unit([7, -3, 0.5, 0.51, 0.1, 0.4, 0.2, 0.3]))
    assert x == {"order": ("a", "c", "b", "d"), "sites": ("a", "b")}


@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize(("count", "values"), [(14, 14), (20, 24)])
def test_integers_that_all_differ(count, values, as_function):
    names = [f"x{n}" for n in range(count)]
    rules = [f"{a} != {b}" for a, b in combinations(names, 2)]
    if as_function:
        rules = [lambda x: len(set(x.values())) == count]
    space, rng = Space(dict.fromkeys(names, range(values)), rules), np.random.default_rng(1)
    assert space.size == (None if as_function else math.perm(values, count))
    first = Counter(x["x0"] for x in space.sample(rng, 20 * values))
    assert chisquare([first[value] for value in range(values)]).pvalue > 0.001
    domain = domain_of(space)
    mended = domain.repair(rng.integers(values, size=(50, count)), rng)
    points = np.concatenate([mended, domain.neighbors(mended[0], rng, 30)])
    assert [len(set(point)) for point in points.tolist()] == [count] * 80


def test_too_few_values_to_differ():
    names = [f"x{n}" for n in range(15)]
    with pytest.raises(InputError, match=r"is empty.*all differ"):
        Space(dict.fromkeys(names, range(14)), [f"{a} != {b}" for a, b in combinations(names, 2)])


def test_a_listing_is_the_iteration_held_compactly():
    space = Space({"a": range(129), "b": ["x", "y"], "v": Subset(ITEMS, size=1)}, ["a != 3"])
    listed, every = listing(space), list(space)
    assert list(listed) == every
    assert (listed[-1], listed[2:4]) == (every[-1], every[2:4])
    assert listed.points.itemsize <= 2

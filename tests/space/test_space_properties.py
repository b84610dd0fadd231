"""Random small spaces against brute force, held in each of the ways that large ones are."""

import operator
from collections import Counter
from contextlib import contextmanager
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st
from scipy.stats import chisquare

from ovs.errors import InputError
from ovs.space import layers, regions
from ovs.space.space import Space, domain_of

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=50)
each_form = pytest.mark.parametrize("form", ["listed", "counted", "uncounted"])

RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
FORMULAS = {
    "{a} * {b} <= 4": lambda a, b: a * b <= 4,
    "abs({a} - {b}) >= 2": lambda a, b: abs(a - b) >= 2,
    "({a} + {b}) % 2 == 0": lambda a, b: (a + b) % 2 == 0,
    "{a} // {b} >= 1": lambda a, b: b != 0 and a // b >= 1,
    "{a} / {b} < 2": lambda a, b: b != 0 and a / b < 2,
    "{a} ** 2 + {b} ** 2 < 20": lambda a, b: a**2 + b**2 < 20,
    "max({a}, 1) > min({b}, 3)": lambda a, b: max(a, 1) > min(b, 3),
    "{a} <= 1 or not {b} <= 2": lambda a, b: a <= 1 or not b <= 2,
    "0 <= {a} <= {b}": lambda a, b: 0 <= a <= b,
    "{a} in [0, 1, 3] or {b} not in (2, 4)": lambda a, b: a in (0, 1, 3) or b not in (2, 4),
    "({a} > 0) + ({b} > 0) == 1": lambda a, b: (a > 0) + (b > 0) == 1,
}

numbers = st.one_of(
    st.builds(
        lambda start, count, step: range(start, start + count * step, step),
        st.integers(-3, 3),
        st.integers(1, 6),
        st.sampled_from([1, 1, 2, -1]),
    ),
    st.lists(st.integers(-5, 12), min_size=1, max_size=5, unique=True),
    st.lists(st.integers(0, 30).map(lambda n: n / 10), min_size=2, max_size=5, unique=True),
    st.just([False, True]),
)


def exact(value):
    return value if isinstance(value, str) else Fraction(value).limit_denominator(100)


@st.composite
def linear_rules(draw, variables):
    names = draw(st.lists(st.sampled_from(list(variables)), min_size=1, unique=True))
    weights = {name: draw(st.sampled_from([1, 1, 1, -1, 2, -3, 0.1])) for name in names}

    def total(x):
        return sum(exact(weight) * exact(x[name]) for name, weight in weights.items())

    bound = total({name: draw(st.sampled_from(variables[name])) for name in names})
    bound += draw(st.sampled_from([0, 0, 0, 1, Fraction(1, 2)]))
    relation = draw(st.sampled_from(list(RELATIONS)))
    terms = " + ".join(f"{weight} * {name}" for name, weight in weights.items())
    return f"{terms} {relation} {float(bound)}", lambda x: RELATIONS[relation](total(x), bound)


@st.composite
def other_rules(draw, names):
    a, b = draw(st.permutations(names))[:2]
    text = draw(st.sampled_from(list(FORMULAS)))

    def holds(x):
        return FORMULAS[text](exact(x[a]), exact(x[b]))

    by_mode = f"mode != 'air' or {a} > 0", lambda x: x["mode"] != "air" or x[a] > 0
    return draw(st.sampled_from([(text.format(a=a, b=b), holds)] * 3 + [(holds, holds), by_mode]))


@st.composite
def cases(draw):
    """Variables, rules, and the solutions that exact arithmetic finds."""
    variables = dict(zip("abcd", draw(st.lists(numbers, min_size=2, max_size=4)), strict=False))
    rules = draw(st.lists(linear_rules(variables) | other_rules(list(variables)), max_size=3))
    variables = variables | {"mode": ["sea", "air", "rail"]}
    box = (dict(zip(variables, values, strict=True)) for values in product(*variables.values()))
    solutions = [x for x in box if all(holds(x) for _, holds in rules)]
    return variables, [rule for rule, _ in rules], solutions


@contextmanager
def held(form):
    with pytest.MonkeyPatch.context() as patch:
        if form != "listed":
            patch.setattr(regions, "_MOST_LISTED", 0)
        if form == "uncounted":
            patch.setattr(layers, "_MOST_EDGES", 0)
        yield


def build(form, case):
    variables, rules, solutions = case
    assume(solutions)
    with held(form):
        space = Space(variables, rules)
    return space, {key(domain_of(space).encode(x)) for x in solutions}


def key(point):
    return tuple(point.tolist())


@each_form
@seeded
@given(case=cases())
def test_size_listing_and_membership(form, case):
    variables, rules, solutions = case
    if not solutions:
        with held(form), pytest.raises(InputError, match="empty"):
            list(Space(variables, rules))
        return
    space, allowed = build(form, case)
    assert space.size == len(allowed) or (space.size is None and form != "listed")
    assert sorted(key(domain_of(space).encode(x)) for x in space) == sorted(allowed)
    around = np.array(list(product(*(range(-1, size + 1) for size in domain_of(space).sizes))))
    assert set(map(key, around[domain_of(space).allows(around)])) == allowed
    for x in Space(variables).sample(np.random.default_rng(1), 10):
        assert (x in space) == (x in solutions)


@each_form
@seeded
@given(case=cases())
def test_sampling_is_uniform(form, case):
    space, allowed = build(form, case)
    rng = np.random.default_rng(1)
    counts = Counter(map(tuple, domain_of(space).sample(rng, 40 * len(allowed)).tolist()))
    assert counts.keys() == allowed
    assert len(allowed) == 1 or chisquare(list(counts.values())).pvalue > 1e-6
    drawn = [key(domain_of(space).encode(x)) for x in space.sample(rng, 7)]
    assert len(set(drawn) & allowed) == len(drawn) == min(7, len(allowed))


@each_form
@seeded
@given(case=cases())
def test_repair_mends_points_and_leaves_solutions_alone(form, case):
    space, allowed = build(form, case)
    lattice, rng = domain_of(space), np.random.default_rng(1)
    points = rng.integers(-2, lattice.sizes + 2, (30, len(lattice.sizes)))
    before = points.copy()
    mended = lattice.repair(points, rng)
    assert (points == before).all()
    assert set(map(key, mended)) <= allowed
    assert len(mended) == len(points) or (space.size is None and len(mended))
    solutions = np.array(sorted(allowed))
    assert (lattice.repair(solutions, rng) == solutions).all()


@each_form
@seeded
@given(case=cases(), step=st.integers(1, 3))
def test_neighbors_are_distinct_solutions_and_include_every_single_step(form, case, step):
    space, allowed = build(form, case)
    lattice, rng = domain_of(space), np.random.default_rng(1)
    (point,) = lattice.sample(rng, 1)
    found = list(map(key, lattice.neighbors(point, rng, 1000, step)))
    assert len(set(found)) == len(found)
    assert set(found) <= allowed - {key(point)}
    assert found or len(allowed) == 1
    for other in allowed:
        (changed,) = np.nonzero(gaps := np.abs(np.array(other) - point))
        if len(changed) == 1 and (gaps.sum() == step or not lattice.ordered[changed[0]]):
            assert other in found
    assert len(lattice.neighbors(point, rng, 2, step)) <= 2

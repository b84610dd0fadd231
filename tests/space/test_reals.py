"""Continuous variables: their values, their rules, and draws and moves under those."""

import pickle

import numpy as np
import pytest
from scipy import stats

from ovs import InputError, Real, Space
from ovs.space.space import check_values, domain_of


def reals(n, low=0, high=1, **options):
    return {f"x{i}": Real(low, high, **options) for i in range(n)}


def total(n):
    return " + ".join(reals(n))


def drawn(space, n=1500):
    domain = domain_of(space)
    return np.array([*domain.columns(domain.sample(np.random.default_rng(1), n)).values()]).T


def follows(values, law):
    return stats.kstest(values, law.cdf).pvalue > 0.001


def test_a_value_is_kept_exactly_and_is_a_float():
    space = Space({"speed": Real(-1, 2), "n": range(3)})
    for given in (1 / 3, 5e-324, -1, 2, np.float64(0.1), -0.0):
        value = space.check({"n": 1, "speed": given})["speed"]
        assert (type(value), repr(value)) == (float, repr(float(given) + 0.0))
    for wrong in (2.0001, True, "1", None, np.nan, 10**400, [1]):
        with pytest.raises(InputError, match=r"It is a number from -1.0 to 2.0"):
            space.check({"n": 1, "speed": wrong})
    assert pickle.loads(pickle.dumps(space)).variables == {"speed": Real(-1, 2), "n": range(3)}


def test_a_continuous_space_cannot_be_listed():
    space = Space({"speed": Real(0.5, 2)})
    assert space.size is None
    assert repr(space) == "<Space of speed in Real(0.5, 2.0); continuous>"
    with pytest.raises(InputError, match=r"'speed' is continuous.* Give candidates"):
        list(space)


@pytest.mark.parametrize(
    ("ends", "log", "message"),
    [
        ((1, 1), False, "below its high"),
        ((0, np.inf), False, "finite"),
        (("0", 1), False, "finite"),
        ((0, 1), True, "above 0"),
        ((1, 2), "yes", "true or false"),
        ((1e12, 1e12 + 1), False, "too narrow"),
    ],
)
def test_bad_ends_are_named(ends, log, message):
    with pytest.raises(InputError, match=message):
        Real(*ends, log=log)


def test_draws_are_uniform_in_their_scale():
    values = drawn(Space({"a": Real(-3, 5), "b": Real(1e-9, 1e3, log=True)}))
    assert follows(values[:, 0], stats.uniform(-3, 8))
    assert follows(values[:, 1], stats.loguniform(1e-9, 1e3))


@pytest.mark.parametrize(
    ("variables", "rules", "law"),
    [
        (reals(30), [f"{total(30)} == 1"], stats.beta(1, 29)),
        (reals(30), [f"{total(30)} == 29"], stats.beta(29, 1)),
        (reals(30), [f"{total(30)} <= 1"], stats.beta(1, 30)),
        (reals(3, 0, 9), ["2 * x0 + 0.7 * x1 + x2 / 3 == 2"], stats.beta(1, 2)),
        (reals(12), [" <= ".join(reals(12))], stats.beta(1, 12)),
        (reals(2, -1, 1), ["x0**2 + x1**2 <= 1"], stats.semicircular()),
        # No shape fits these, so they are walked.
        (reals(6), [f"{total(6)} == 1", "x1 + x2 + x3 == 0.5"], stats.beta(1, 2, scale=0.5)),
        (reals(8), [f"x{i} + 0.1 <= x{i + 1}" for i in range(7)], stats.beta(1, 8, scale=0.3)),
    ],
)
def test_draws_are_uniform_under_rules(variables, rules, law):
    space = Space(variables, rules)
    assert follows(drawn(space, 600)[:, 0], law)
    assert all(x in space for x in space.sample(np.random.default_rng(2), 5))


def test_shares_add_up_and_an_inequality_is_never_passed():
    rng = np.random.default_rng(1)
    for relation in ("==", "<="):
        domain = domain_of(Space(reals(10), [f"{total(10)} {relation} 1"]))
        points = domain.repair(domain.from_unit(rng.random((200, 10))), rng)
        sums = np.array([sum(x.values()) for x in domain.solutions(points)])
        assert len(sums) == 200
        assert np.abs(sums - 1).max() < 1e-12
        assert relation == "==" or sums.max() <= 1


def test_mending_takes_the_shortest_way():
    domain = domain_of(Space(reals(3), [f"{total(3)} == 1"]))
    points = domain.repair(domain.from_unit([[0.9, 0.7, 0.1]]), np.random.default_rng(1))
    assert domain.unit(points)[0] == pytest.approx([0.6, 0.4, 0])


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ("a * b == 0.3", lambda a, b, n: abs(a * b - 0.3) < 1e-12),
        ("a < b < 0.01", lambda a, b, n: a < b < 0.01),
        ("a + n == 2.5", lambda a, b, n: n == 2 and abs(a - 0.5) < 1e-12),
        ("a <= n", lambda a, b, n: a <= n),
        ("n > 1 or a == 0.25", lambda a, b, n: n > 1 or abs(a - 0.25) < 1e-12),
        ("not (0.001 < a <= 1)", lambda a, b, n: a <= 0.001),
        ("a in [0.2, 0.6]", lambda a, b, n: round(a, 12) in (0.2, 0.6)),
        ("abs(a - b) >= 0.99", lambda a, b, n: abs(a - b) >= 0.99),
        ("max(a, b) / (n + 1) <= 0.001", lambda a, b, n: max(a, b) / (n + 1) <= 0.001 + 1e-13),
    ],
)
def test_every_way_to_a_point_meets_the_rule(rule, holds):
    space = Space({"a": Real(0, 1), "b": Real(0, 1), "n": range(4)}, [rule])
    domain, rng = domain_of(space), np.random.default_rng(1)
    points = domain.sample(rng, 40)
    assert (domain.repair(points, rng) == points).all()
    mended = domain.repair(domain.from_unit(rng.random((40, 3))), rng)
    near = domain.neighbors(points[0], rng, 10)
    assert len(mended) >= 36
    assert len(near)
    for x in domain.solutions(np.concatenate([points, mended, near])):
        assert holds(**x)
        assert space.check(x) == x


def test_a_closed_site_is_drawn_as_often_as_an_open_one():
    values = drawn(Space({"open": [0, 1], "stock": Real(0, 100)}, ["stock <= 100 * open"]), 400)
    closed = values[:, 0] == 0
    assert abs(closed.mean() - 0.5) < 4 * 0.5 / 20
    assert np.abs(values[closed, 1]).max() < 1e-9


def test_a_function_is_asked_only_where_the_text_rules_hold():
    def rare(x):
        assert x["x0"] <= x["x1"]
        return x["x1"] < 0.03

    values = drawn(Space(reals(2), [rare, "x0 <= x1"]), 20)
    assert values.max() < 0.03
    assert len(np.unique(values[:, 0])) == 20


def test_broken_and_impossible_rules_are_named():
    space = Space(reals(3), [f"{total(3)} == 1", "x0 < x1"])
    assert {"x0": 0.1, "x1": 0.2, "x2": 0.7} in space
    thirds = dict.fromkeys(space.names, 1 / 3)
    assert check_values(space, thirds) == thirds
    with pytest.raises(InputError, match="breaks the rule 'x0 < x1'"):
        space.check(thirds)
    with pytest.raises(InputError, match="== 1"):
        space.check({"x0": 0.1, "x1": 0.2, "x2": 0.700000001})
    with pytest.raises(InputError, match="is empty"):
        Space(reals(2), ["x0 + x1 > 2"])
    with pytest.raises(InputError, match="seems to be empty"):
        Space(reals(2), ["x0 < x1", "x1 < x0"]).sample(np.random.default_rng(1))


def test_shares_of_the_range_lead_back_to_the_same_point():
    domain = domain_of(Space({"a": Real(0.5, 2), "b": Real(1e-6, 10, log=True), "n": range(9)}))
    points = domain.sample(np.random.default_rng(1), 100)
    assert (domain.from_unit(domain.unit(points)) == points).all()
    odd = domain.encode({"a": 2 / 3, "b": 1 / 7, "n": 1})
    assert (domain.from_unit(domain.unit(odd), like=odd) == odd).all()
    assert domain.solutions(domain.from_unit([[-1, 0, 0], [1, 2, 1]])) == [
        {"a": 0.5, "b": 1e-6, "n": 0},
        {"a": 2.0, "b": 10.0, "n": 8},
    ]

"""The labelled solutions one step from a given one."""

import numpy as np
import pytest

from ovs import Permutation, Real, Space, Subset
from ovs.space.steps import one_step


def steps(variables, rules, *values, **options):
    space = Space(variables, rules)
    found = one_step(space, dict(zip(variables, values, strict=True)), **options)
    assert all(step.solution in space for step in found)
    return [
        (
            s.variable,
            s.move,
            *s.partner,
            *(round(v, 9) if type(v) is float else v for v in s.solution.values()),
        )
        for s in found
    ]


def test_each_kind_alone():
    assert steps({"n": [1, 2, 4, 8]}, [], 4) == [("n", "down", 2), ("n", "up", 8)]
    assert steps({"m": ["a", "b", "c"]}, [], "b") == [("m", "other", "a"), ("m", "other", "c")]
    assert steps({"r": Real(-10, 10)}, [], -3) == [("r", "down", -4), ("r", "up", -2)]
    assert steps({"r": Real(0, 20)}, [], 19.5) == [("r", "down", 18.5), ("r", "up", 20)]
    assert steps({"r": Real(1, 1e4, log=True)}, [], 1, share=0.25) == [("r", "up", 10)]
    assert steps({"o": Permutation([1, 2, 3])}, [], (2, 3, 1)) == [
        ("o", "swap", (3, 2, 1)),
        ("o", "swap", (2, 1, 3)),
    ]
    assert steps({"s": Subset([1, 2])}, [], (1,)) == [("s", "drop", ()), ("s", "add", (1, 2))]
    assert steps({"s": Subset([1, 2, 3], size=2)}, [], (1, 2)) == [
        ("s", "swap", (2, 3)),
        ("s", "swap", (1, 3)),
    ]


def test_a_pair_moves_only_where_one_alone_may_not():
    two = dict.fromkeys("ab", range(9))
    assert len(steps(two, ["a + b <= 8"], 2, 2)) == 4
    assert steps(two, ["a + b <= 8"], 4, 4) == [
        ("a", "down", 3, 4),
        ("a", "up", "b", 5, 3),
        ("b", "down", 4, 3),
        ("b", "up", "a", 3, 5),
    ]
    assert steps(two, ["3 * a + 5 * b == 21"], 2, 3) == [("a", "up", "b", 7, 0)]


def test_shares_move_in_pairs_as_far_as_the_partner_can():
    assert steps(dict.fromkeys("abc", Real(0, 1)), ["a + b + c == 1"], 0.98, 0.02, 0) == [
        ("a", "up", "b", 1, 0, 0),
        ("b", "up", "a", 0.93, 0.07, 0),
        ("c", "up", "a", 0.93, 0.02, 0.05),
        ("c", "up", "b", 0.98, 0, 0.02),
    ]


def test_a_continuous_variable_gives_way_to_a_discrete_one():
    found = steps({"open": [0, 1], "stock": Real(0, 100)}, ["stock <= 100 * open"], 1, 40)
    assert found[0] == ("open", "down", "stock", 0, 0)


@pytest.mark.parametrize("kind", [range(10), Real(0, 9)])
def test_two_equalities_move_three_variables(kind):
    found = steps(dict.fromkeys("abc", kind), ["a + b == 8", "b + c == 8"], 4, 4, 4)
    assert sorted(np.sign(step[-3] - 4) for step in found) == [-1, 1]
    assert all(len(step) == 7 for step in found)


def test_what_does_not_move_keeps_its_exact_value():
    space = Space({"a": Real(0, 1), "b": Real(0, 1), "n": range(3)})
    for step in one_step(space, x := {"a": 1 / 3, "b": 1 / 7, "n": 1}):
        assert [name for name in x if step.solution[name] != x[name]] == [step.variable]
    assert len(one_step(space, x, limit=4)) == 4

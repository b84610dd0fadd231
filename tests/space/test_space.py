"""Variables, solutions and samples, as a user meets them."""

import json
import pickle
import warnings

import numpy as np
import pytest

from ovs.errors import InputError
from ovs.space.space import Space, domain_of

SPACE = Space({"s": range(20, 81), "S": range(40, 101), "mode": ["air", "sea"]}, ["s <= S"])


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({}, "at least one variable"),
        ([range(3)], "needs a dict"),
        ({"": [1]}, "name must be text"),
        ({"a": range(5, 5)}, "stops before"),
        ({"a": []}, "no values"),
        ({"a": 5}, "single value in a list"),
        ({"a": "abc"}, "range or a list"),
        ({"a": {1, 2}}, "are a set"),
        ({"a": [1, 1.0]}, "same value twice"),
        ({"a": [1, float("nan")]}, "finite"),
        ({"a": [(1, 2)]}, "Give it a label"),
        ({"a": range(10**19)}, "larger step"),
        ({"a": iter(int, 1)}, "more than 1,000,000 values"),
        ({f"x{n}": range(2) for n in range(1001)}, "at most 1,000 variables"),
    ],
)
def test_bad_variables_are_named(variables, message):
    with pytest.raises(InputError, match=message):
        Space(variables)


def test_numbers_are_sorted_and_other_values_keep_their_order():
    space = Space({"a": [3, 1.5, 2], "b": range(4, 0, -2), "c": ["z", None, "a"]})
    assert space.variables == {"a": (1.5, 2, 3), "b": range(2, 5, 2), "c": ("z", None, "a")}
    assert domain_of(space).ordered.tolist() == [True, True, False]


def test_numpy_values_become_plain_ones():
    space = Space({"a": np.arange(1), "b": np.float32([0.1]), "c": np.array(["x"])})
    assert json.dumps(list(space)) == '[{"a": 0, "b": 0.1, "c": "x"}]'


def test_check_returns_the_spaces_own_values_in_order():
    x = SPACE.check({"mode": "sea", "S": 53.0, "s": np.int64(20)})
    assert json.dumps(x) == '{"s": 20, "S": 53, "mode": "sea"}'
    assert Space({"a": [0.1, 0.3]}).check({"a": 0.1 + 0.2}) == {"a": 0.3}


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ((20, 53, "air"), "must be a dict"),
        ({"s": 20, "S": 53}, "missing a value for 'mode'"),
        ({"s": 20, "S": 53, "mod": "air"}, "Did you mean 'mode'"),
        ({"s": 20, "S": 53, "mode": "Air"}, "Did you mean 'air'"),
        ({"s": 20, "S": 53, "mode": ["air"]}, "mode cannot be"),
        ({"s": 20.5, "S": 53, "mode": "air"}, r"range\(20, 81\)"),
        ({"s": float("nan"), "S": 53, "mode": "air"}, "s cannot be nan"),
        ({"s": 60, "S": 53, "mode": "air"}, "breaks the rule 's <= S'"),
    ],
)
def test_a_bad_solution_is_explained(x, message):
    assert x not in SPACE
    with pytest.raises(InputError, match=message):
        SPACE.check(x)


def test_true_is_not_one():
    assert {"a": True} not in Space({"a": range(2)})
    assert {"a": 1} not in Space({"a": [False, True]})


def test_a_sample_depends_on_the_generator_alone():
    copy = pickle.loads(pickle.dumps(SPACE))
    first = SPACE.sample(np.random.default_rng(1), 5)
    assert copy.sample(np.random.default_rng(1), 5) == first
    assert SPACE.sample(np.random.default_rng(1), 5) == first
    assert SPACE.sample(np.random.default_rng(1)) in SPACE


@pytest.mark.parametrize("rules", [[], ["a + b <= 9000"], ["a <= b"], [lambda x: x["a"] < 99]])
def test_no_points_in_gives_no_points_out(rules):
    space, rng = Space({"a": range(5000), "b": range(5000)}, rules), np.random.default_rng(1)
    assert space.sample(rng, 0) == []
    none = domain_of(space).sample(rng, 0)
    assert domain_of(space).repair(none, rng).shape == (0, 2)
    assert domain_of(space).allows(none).shape == (0,)
    assert domain_of(space).neighbors(domain_of(space).sample(rng, 1)[0], rng, 0).shape == (0, 2)


def test_bad_samples_are_refused():
    with pytest.raises(InputError, match="default_rng"):
        SPACE.sample(1)
    with pytest.raises(InputError, match="whole number"):
        SPACE.sample(np.random.default_rng(1), -1)
    with pytest.raises(InputError, match="at most 10,000,000"):
        Space({"a": range(10**9)}).sample(np.random.default_rng(1), 10**8)


def test_the_size_is_shown_however_large():
    huge = Space({f"x{n}": range(10) for n in range(100)})
    assert len(SPACE) == 5802
    assert repr(SPACE).endswith("rules 's <= S'; 5,802 solutions>")
    assert repr(huge).endswith("and 92 more; about 10^100 solutions>")
    with pytest.raises(TypeError, match=r"use \.size"):
        len(huge)


def test_a_pair_is_two_values_with_a_warning():
    with pytest.warns(UserWarning, match=r"range\(1, 10\).*ovs.Real\(1, 9\).*\[1, 9\]") as caught:
        assert Space({"staff": (1, 9)}).size == 2
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        space = Space({"a": [1, 9], "b": (0, 1), "c": ("x", "y"), "d": (1, 5, 9)})
        assert Space(space.variables).size == 24

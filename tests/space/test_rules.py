"""Rules: what their text means, that it is never run, and what is refused."""

import pytest
from hypothesis import given, settings, strategies as st

from ovs.errors import InputError
from ovs.space.space import Space

VARIABLES = {"stock": range(5), "b": range(5), "mode": ["air", "sea"], "rush": [False, True]}
TOKENS = (
    "stock b mode rush 'air' None True 0 2 0.5 1e308 + - * / // % ** ( ) [ ] , <= == != > in not \
and or abs( max( . if else lambda :"
)


def listed(variables, rule):
    return [tuple(x.values()) for x in Space(variables, rule)]


@pytest.mark.parametrize(
    "attempt",
    [
        "open({path!r}, 'w') != b",
        "__import__('pathlib').Path({path!r}).touch() or b > 0",
        "b in [open({path!r}, 'w')]",
        "[open({path!r}, 'w') for _ in 'a'] == b",
        "(lambda: open({path!r}, 'w'))() == b",
        "max(b, 1, key=open({path!r}, 'w')) > 0",
        "mode == f\"{{open({path!r}, 'w')}}\"",
        "b > 0; open({path!r}, 'w')",
    ],
)
def test_text_is_never_run(tmp_path, attempt):
    with pytest.raises(InputError, match="cannot be used"):
        Space(VARIABLES, [attempt.format(path=str(tmp_path / "made"))])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("stok <= b", "no variable 'stok'. Did you mean 'stock'"),
        ("mode == air", "Put a value in quotes: 'air'"),
        ("mode == 'aer'", "Did you mean 'air'"),
        ("rush == true", "Write True"),
        ("stock = b", "Write '=='"),
        ("stock + b", "not a comparison"),
        ("", "Write a comparison"),
        ("stock ^ 2 < b", r"write \*\* for a power"),
        ("sqrt(stock) < b", "no function 'sqrt'"),
        ("mode < 3", "not all numbers"),
        ("stock is b", "in place of 'is'"),
        ("stock in b", "needs a list"),
        ("'stock' == 'b'", "names no variable"),
        ("stock.real < b", "do not offer"),
        ("stock < 1e999", "Rescale"),
        (True, "comparison in quotes"),
        ("stock + b > 8", r"empty: no solution meets the rule 'stock \+ b > 8'"),
        (lambda x: x["stok"] > 1, "KeyError: 'stok'"),
        (lambda x: None, "must return True or False"),
        (lambda x: x["stock"] - 9, "must return True or False"),
    ],
)
def test_a_bad_rule_is_named_with_its_mend(rule, message):
    with pytest.raises(InputError, match=message):
        Space(VARIABLES, [rule])


def test_an_empty_space_names_only_the_rules_that_conflict():
    with pytest.raises(InputError, match="the rules 'stock > b', 'b >= 4' together"):
        Space(VARIABLES, ["stock > b", "mode == 'air'", "b >= 4"])


def test_an_equality_that_no_whole_numbers_meet_is_empty_at_any_size():
    with pytest.raises(InputError, match="is empty"):
        Space(dict.fromkeys("abcd", range(10**6)), "2 * a + 2 * b + 4 * c + 2 * d == 1000001")


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (["b + " * 20_000 + "b > 0"], "longer than 50,000"),
        (["b+" * 20_000 + "b > 0"], "too many terms"),
        (["abs(" * 51 + "b" + ")" * 51 + " > 0"], "nested more than 50"),
        (["(" * 5000 + "b" + ")" * 5000 + " > 0"], "nested more than 50"),
        (["-" * 40_000 + "b > 0"], "nested more than 50"),
        (["not " * 10_000 + "rush"], "nested more than 50"),
        (["b > 0"] * 5001, "at most 5,000 rules"),
    ],
    ids=["length", "terms", "calls", "brackets", "signs", "nots", "count"],
)
def test_limits(rules, message):
    with pytest.raises(InputError, match=message) as caught:
        Space(VARIABLES, rules)
    assert len(str(caught.value)) < 400


def test_one_rule_can_add_up_as_many_variables_as_a_space_can_have():
    variables = {f"x{n}": range(2) for n in range(1000)}
    assert Space(variables, " + ".join(variables) + " == 1").size == 1000


def test_huge_powers_are_not_worked_out():
    assert Space({"a": range(5)}, "a < 9 ** 9 ** 9 ** 9").size == 5


def test_floats_are_compared_as_they_were_meant():
    tenths = [n * 0.1 for n in range(11)]
    assert Space({"a": tenths, "b": tenths}, "a + b == 0.3").size == 4
    assert Space({"a": tenths, "b": tenths}, "a + b < 0.3").size == 6
    assert Space({"a": tenths, "b": tenths}, "a * b == 0.06").size == 4
    assert listed({"a": [1e-20, 2e-20, 3e-20]}, "a > 2e-20") == [(3e-20,)]


def test_integers_are_exact_beyond_64_bits():
    big = 10**30
    assert listed({"a": range(big, big + 3)}, f"a > {big + 1}") == [(big + 2,)]
    assert listed({"a": range(big, big + 3)}, f"a * a == {(big + 1) ** 2}") == [(big + 1,)]


def test_dividing_by_zero_meets_neither_a_comparison_nor_its_opposite():
    assert listed({"a": range(3)}, "2 / a > 1") == [(1,)]
    assert listed({"a": range(3)}, "not 2 / a > 1") == [(2,)]
    assert listed({"a": range(3)}, "a == 0 or 2 / a > 1") == [(0,), (1,)]


def test_mixed_values_are_compared_by_equality():
    assert listed({"cap": [None, 5, "auto"]}, "cap != None") == [(5,), ("auto",)]
    assert listed({"cap": [None, 5, "auto"]}, "cap in [5, None]") == [(None,), (5,)]


def test_a_function_is_asked_only_where_the_other_rules_hold():
    rules = [lambda x: x["a"] != 1, lambda x: 6 % (x["a"] * (x["a"] - 1)) == 0, "a > 0"]
    assert listed({"a": range(6)}, rules) == [(2,), (3,)]


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(st.lists(st.sampled_from(TOKENS.split()), max_size=9).map(" ".join) | st.text(max_size=20))
def test_any_text_gives_a_space_or_an_input_error(text):
    for rule in (text, f"stock <= {text}"):
        try:
            space = Space(VARIABLES, rule)
        except InputError as error:
            assert "rule" in str(error)
        else:
            assert 0 < space.size == len(list(space))


def test_any_name_can_be_written_between_backticks():
    variables = {
        "day-staff": range(9),
        "night-staff": range(9),
        "Buffer size": [1, 2],
        "lambda": ["`a`", "b"],
    }
    assert Space(variables, ["`day-staff` >= `night-staff`"]).size == 45 * 4
    assert Space(variables, ["`Buffer size`*2 == 4 and `lambda` == '`a`'"]).size == 81
    for wrong, right in (
        ("day-staff >= night-staff", "`day-staff` >= `night-staff`"),
        ("Buffer size + `day-staff` < 5", "`Buffer size` + `day-staff` < 5"),
        ("lambda == 'b'", "`lambda` == 'b'"),
    ):
        with pytest.raises(InputError) as caught:
            Space(variables, [wrong])
        assert f'Write "{right}"' in str(caught.value)
    with pytest.raises(InputError, match="Did you mean 'day-staff'"):
        Space(variables, ["`day staff` > 1"])

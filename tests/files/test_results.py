"""Layouts and scenario columns."""

import tempfile
from pathlib import Path
from statistics import fmean

import pytest
from hypothesis import given, settings, strategies as st

from ovs.errors import InputError
from ovs.files.options import Request
from ovs.files.results import read_results

FIXTURES = Path(__file__).parents[1] / "fixtures" / "results"


@pytest.mark.parametrize(
    ("pattern", "last"),
    [
        ("long.csv", {"servers": 4}),
        ("netlogo-table.csv", {"servers": 4}),
        ("jaamsim.dat", {"servers": 4}),
        ("wide-semicolon.csv", {"scenario": "4 guichets"}),
        ("arena-*.csv", {"scenario": "arena-4-servers"}),
    ],
)
def test_every_layout_holds_the_same_replications(pattern, last):
    observations = read_results(sorted(FIXTURES.glob(pattern)), Request(["COST"])).observations
    values = [outputs["COST"] for outputs in observations.values()]
    assert [len(costs) for costs in values] == [10, 10, 10]
    assert [fmean(costs) for costs in values] == pytest.approx([13.884, 9.582, 9.482])
    assert dict(list(observations)[-1]) == last


@pytest.mark.parametrize("pattern", ["long.csv", "netlogo-table.csv", "jaamsim.dat", "arena-2*"])
@pytest.mark.parametrize("name", ["cots", "profit"])
def test_a_wrong_objective_does_not_make_a_table_wide(pattern, name):
    with pytest.raises(InputError, match=f"has no (column|statistic) '{name}'.*cost"):
        read_results(list(FIXTURES.glob(pattern)), Request([name]))


@pytest.mark.parametrize(
    "content",
    [
        "n,cost/1,5/1,6/2,7/2,8",
        "n,cost/1,5/2,7/1.0,6/2,8",
        ",n,seed,wait,cost/0,1,11,.1,5/1,1,12,.2,6/2,2,11,.3,7/3,2,12,.4,8",
        "n,remarks,cost/-,,[$]/1,ok,5/1,ok,6/2,ok,7/2,ok,8",
        "Scenario,cost,n,,Replication/1,5,1,,1/1,6,1,,2/1,5.5,1,6.4/2,7,2,,1/2,8,2,,2",
        "cost,[step],n,[run number]/0,0,1,1/5,1,1,1/6,1,1,2/7,1,2,3/8,1,2,4",
        "run,n,cost/1,1,5/2,1,6/3,2,7/4,2,8",
        "n,rep,lost,cost/1,1,0,5/1,2,1,6/2,1,1,7/2,2,0,8",
        "n,rep,cost/1,1,5/1,2,6/1,Mean,5.5/2,1,7/2,2,8/2,Mean,7.5/Total,,26",
    ],
)
def test_counters_outputs_and_summaries_are_no_decisions(read, content):
    assert read(content) == {"n=1": [5, 6], "n=2": [7, 8]}


def test_several_decisions_in_any_letter_case(read):
    assert read("s,S,by,cost/1,3,Air,5/1,3,air,6/2,4,sea,7/2,4,sea,8/2,4,sea,9") == {
        "s=1 S=3 by=Air": [5, 6],
        "s=2 S=4 by=sea": [7, 8, 9],
    }


def test_a_column_that_may_be_an_output_needs_the_flag(read):
    content = "n,lost,cost/1,0,1/1,1,2/1,0,3/2,0,4/2,1,5/2,0,6"
    with pytest.raises(InputError, match=r"n, lost.*--scenario"):
        read(content)
    assert read(content, scenario=["N"]) == {"n=1": [1, 2, 3], "n=2": [4, 5, 6]}


@pytest.mark.parametrize(
    "content",
    [
        "A,B/5,7/6,8/,9",
        "Cost//Replication,A,B/1,5,7/2,6,8/3,,9/Average,5.5,8",
        "Seed:,12/Model:,desk/A,B/5,7/6,8/,9",
        ",A,B/0,5,7/1,6,8/2,,9",
        "plan,Rep 1,Rep 2,Rep 3/A,5,6/B,7,8,9",
    ],
)
def test_wide_tables_with_unequal_counts(read, content):
    assert read(content) == {"scenario=A": [5, 6], "scenario=B": [7, 8, 9]}


def test_arena_statistics_are_found_in_any_column_order(read):
    content = "Rep 1,Rep 2,Type,Statistic Name/1,2,Output,wait/5,6,Output,cost"
    assert read(content, outputs=["cost", "wait"]) == {"scenario=a": [5, 6]}


def test_numbers_as_names_need_the_flag(read):
    with pytest.raises(InputError, match="--layout wide"):
        read("2,3/5,7/6,8")
    assert read("2,3/5,7/6,8", layout="wide") == {"scenario=2": [5, 6], "scenario=3": [7, 8]}


def test_several_files(read):
    apart = {"scenario=a": [5, 6], "scenario=b": [7, 8]}
    assert read("cost/5/6", "cost/7/8") == apart
    assert read("days,rep,cost/9,1,5/9,2,6", "days,rep,cost/9,1,7/9,2,8") == apart
    batches = "n,rep,cost/1,1,5/2,1,7", "cost;rep;N/6;1;1/8;1;2"
    assert read(*batches) == {"n=1": [5, 6], "n=2": [7, 8]}
    assert "adds replications to 2" in read.notes[-1]
    assert read(*batches, scenario=["file", "n"])["file=b N=2"] == [8]


def test_missing_cells_are_left_out_only_on_request(read):
    content = "n,cost/1,5/1,NA/1,6/2,7/2,8"
    with pytest.raises(InputError, match=r"a.csv, line 3: 'NA'.*--skip-missing"):
        read(content)
    assert read(content, skip_missing=True) == {"n=1": [5, 6], "n=2": [7, 8]}
    assert "left out 1" in read.notes[0]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (["n,rep,cost/1,1,5/1,2,6/1,2,6/2,1,7/2,2,8"], "line 4: replication 2 .* line 3"),
        (["n,rep,cost/1,1,5/1,2,6/1,,5.5"], "line 4: the cell under 'rep' is empty"),
        (["n,cost/1,5/,6/1,7/,8"], "line 3: the cell under 'n' is empty"),
        (["n,cost/1,5/2,6/3,7"], "--scenario"),
        (["n,cost"], "no replications"),
        (["A,B/5,NA/6,8/7,9"], "line 2: 'NA'"),
        (["A,B/5,7/,8/6,9"], "line 3: the cell under 'A' is empty"),
        (["A,B/5.1,7.2/6.1,8.2/5.3,7.7/6.4,9.1/5.725,8.05"], "line 6.*means"),
        (["n,cost/1,5/1,6/1,7/2,8"] * 2, "repeats the values"),
        (["n,cost/1,5/1,6", "m,cost/1,5/1,6"], "Only one of"),
        (["rep,wait,price/1,.1,5/2,.2,6", "rep,wait,price/1,.3,7/2,.4,8"], "--layout wide"),
    ],
)
def test_what_could_be_misread_is_refused(read, contents, message):
    with pytest.raises(InputError, match=message):
        read(*contents)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(
    st.lists(
        st.lists(st.integers(-(10**6), 10**6), min_size=2, max_size=6), min_size=3, max_size=6
    ),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t.", "|."]),
    st.randoms(use_true_random=False),
)
def test_shuffled_long_tables_are_read_back(cents, marks, random):
    expected = {(("a", i % 2), ("b", i // 2)): [c / 100 for c in of] for i, of in enumerate(cents)}
    rows = [
        f"{a},{b},{number},{cost:.2f}"
        for ((_, a), (_, b)), costs in expected.items()
        for number, cost in enumerate(costs)
    ]
    random.shuffle(rows)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "results.csv")
        path.write_text("\n".join(["a,b,rep,cost", *rows]).translate(str.maketrans(",.", marks)))
        observations = read_results([path], Request(["cost"])).observations
    assert {scenario: sorted(values["cost"]) for scenario, values in observations.items()} == {
        scenario: sorted(costs) for scenario, costs in expected.items()
    }


@settings(derandomize=True, deadline=None, database=None, max_examples=400)
@given(
    st.lists(
        st.sampled_from(
            [*',,;\t\n\n\n" ', "cost", "rep", "Rep 1", "Scenario", "Mean", "a", "1", "2.5", "1,234"]
        ),
        max_size=25,
    )
)
def test_any_text_gives_replications_or_a_message(pieces):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "results.csv")
        path.write_text("".join(pieces))
        try:
            observations = read_results([path], Request(["cost"])).observations
        except InputError as error:
            assert "results.csv" in str(error)
        else:
            assert observations
            assert all(len(values["cost"]) for values in observations.values())

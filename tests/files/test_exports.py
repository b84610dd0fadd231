"""Made-up results in the layouts that simulation tools export, each with its right answer."""

import re
from pathlib import Path

import openpyxl
import pytest

from ovs.errors import InputError
from ovs.files.options import Request
from ovs.files.results import read_results

FIXTURES = Path(__file__).parents[1] / "fixtures" / "results"


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("file", "objective", "best", "mean", "counts", "note"),
    [
        ("mesa-steps", "weed_cover", {"treatment": "sow"}, 16.98, [5] * 3, "last step"),
        ("mesa-individuals", "winter_loss", {"feeders": 6}, 17.175, [4] * 3, "one value for each"),
        ("count-outputs", "cost", {"vans": 4, "depots": 2}, 360.875, [8] * 6, ""),
        ("netlogo-spreadsheet", "weed-cover", {"treatment": "sow"}, 16.575, [4] * 3, "[final]"),
        ("netlogo-requoted", "weed-cover", {"treatment": "sow"}, 17.775, [4] * 3, "last step"),
        ("netlogo-through-r", "weed.cover", {"treatment": "sow"}, 17.875, [4] * 3, "last step"),
        ("patient-log", "wait", {"nurses": 3}, 8.6708, [4] * 3, "average of the rows"),
    ],
)
def test_a_run_counts_once(file, objective, best, mean, counts, note, named):
    request = Request([objective], scenario=list(best) if named else ())
    results = read_results([FIXTURES / f"{file}.csv"], request)
    found = {scenario: outputs[objective] for scenario, outputs in results.observations.items()}
    leader = min(found, key=lambda scenario: found[scenario].mean())
    assert dict(leader) == best
    assert found[leader].mean() == pytest.approx(mean, abs=5e-5)
    assert [len(values) for values in found.values()] == counts
    assert note in " ".join(results.notes)


@pytest.mark.parametrize(
    ("file", "objective", "options", "message"),
    [
        ("simio-summary.csv", "Average", {}, "'Half Width'.* summaries .* each replication"),
        ("simio-summary.csv", "Average", {"scenario": ["Scenario"]}, "'Half Width'.* summaries"),
        ("simio-summary.csv", "TimeInSystem", {}, "'Half Width'.* summaries"),
        ("omnetpp-vectors.csv", "delay", {}, "time series, a column for each run .* no replic"),
        ("omnetpp-vectors.csv", "delay", {"layout": "wide"}, "time series"),
        ("formulas.xlsx", "cost", {}, r"formulas without stored values \(the first is B2\).*save"),
    ],
)
def test_what_holds_no_replications_is_refused_as_such(file, objective, options, message):
    with pytest.raises(InputError, match=message):
        read_results([FIXTURES / file], Request([objective], **options))


def test_a_netlogo_spreadsheet_also_has_each_runs_mean():
    request = Request(["weed-cover"], per_run="mean")
    found = read_results([FIXTURES / "netlogo-spreadsheet.csv"], request).observations
    assert found[(("treatment", "mow"),)]["weed-cover"].tolist() == [35.567, 35.6, 36.867, 34.05]


@pytest.mark.parametrize(
    "results",
    [
        "[steps],9,9,9,9,9,9,9,9//[initial & final values],wait,cost,wait,cost,wait,cost,wait,cost"
        "/,0,5,0,6,0,7,0,8",
        "[total steps],9,9,9,9,9,9,9,9//[final value]" + ",[step],cost" * 4 + "/,9,5,9,6,9,7,9,8",
    ],
)
def test_a_netlogo_spreadsheet_of_final_values(read, results):
    top = "BehaviorSpace results/m.nlogo/[run number],1,1,2,2,3,3,4,4/n,1,,1,,2,,2,/"
    assert read(top + results) == {"n=1": [5, 6], "n=2": [7, 8]}


def test_a_csv_pasted_into_a_workbooks_first_column(tmp_path):
    book = openpyxl.Workbook()
    for line in (FIXTURES / "long.csv").read_text("utf-8").splitlines():
        book.active.append([line])
    book.save(path := tmp_path / "pasted.xlsx")
    results = read_results([path], Request(["cost"]))
    assert results.observations[(("servers", 4),)]["cost"].mean() == pytest.approx(9.482)
    assert "single cell" in results.notes[0]


def simio_details():
    lines = ["Scenario,Replication,Object Type,Object Name,Data Source,Category,Data Item,"
             "Statistic Type,Value"]  # fmt: skip
    for scenario, base in [("One", 5), ("Two", 7)]:
        for run in (1, 2):
            start = f"{scenario},{run},ModelEntity,Parcel,[Population],FlowTime,TimeInSystem"
            lines += [f"{start},Average,{base + run - 1}", f"{start},Maximum,{40 + run}"]
            lines += [f"{scenario},{run},Sink,Out,InputBuffer,Throughput,NumberEntered,Total,{run}"]
    return "/".join(lines)


def test_simio_details_give_the_statistic_that_is_named(read):
    found = read(simio_details(), outputs=["TimeInSystem.Average", "NumberEntered"])
    assert found == {"Scenario=One": [5, 6], "Scenario=Two": [7, 8]}
    assert read.results.observations[(("Scenario", "Two"),)]["NumberEntered"].tolist() == [1, 2]


@pytest.mark.parametrize("vague", ["Value", "TimeInSystem"])
def test_statistics_are_never_mixed_and_the_one_suggested_works(read, vague):
    with pytest.raises(InputError, match="a row for each statistic") as refusal:
        read(simio_details(), outputs=[vague], scenario=["Scenario"])
    suggested = re.search('"(.+?)"', str(refusal.value))[1]
    assert read(simio_details(), outputs=[suggested])["Scenario=One"] == [5, 6]


def test_omnetpp_records(read):
    lines = ["run,type,module,name,attrname,attrvalue,value,vectime,vecvalue"]
    for at, (buffer, repetition) in enumerate([(8, 0), (8, 1), (16, 0), (16, 1)]):
        run = f"General-{at}-20260203-09:30:00-410{at}"
        lines += [
            f"{run},runattr,,,configname,General,,,",
            f"{run},runattr,,,repetition,{repetition},,,",
            f"{run},runattr,,,seedset,{repetition},,,",
            f"{run},runattr,,,runnumber,{at},,,",
            f"{run},itervar,,,buffer,{buffer},,,",
            f"{run},scalar,Net.sink,delay:mean,,,{5 + at},,",
            f"{run},attr,Net.sink,delay:mean,unit,s,,,",
            f"{run},scalar,Net.sink,drops:count,,,{at},,",
            f"{run},vector,Net.sink,delay:vector,,,,{'0.5 ' * 40_000},{'7 ' * 40_000}",
        ]
    assert read("/".join(lines), outputs=["delay:mean"]) == {
        "buffer=8": [5, 6],
        "buffer=16": [7, 8],
    }
    assert read.results.seeds is not None
    with pytest.raises(InputError, match="vectors, which are time series"):
        read("/".join(line for line in lines if ",scalar," not in line), outputs=["delay"])


@pytest.mark.parametrize(
    "content",
    [
        # OMNeT++'s scalars for spreadsheets, by name and as rows
        "run,n,repetition,Module,cost/G-0,1,0,N.a,5/G-1,1,1,N.a,6/G-2,2,0,N.a,7/G-3,2,1,N.a,8",
        "run,n,repetition,module,name,value/"
        + "/".join(
            f"G-{at},{1 + at // 2},{at % 2},N.a,{name},{value + at}"
            for at in range(4)
            for name, value in [("cost", 5), ("drops", 90)]
        ),
        # AnyLogic, where an iteration is a scenario
        "Iteration,Replication,n,cost/1,1,1,5/2,1,2,7/1,2,1,6/2,2,2,8",
        # Mesa with the last step alone, where runs stop by themselves
        "RunId,iteration,Step,n,cost/0,0,41,1,5/1,0,17,2,7/2,1,17,1,6/3,1,41,2,8",
        # melted by pandas or R
        "n,rep,variable,value/1,1,cost,5/1,2,cost,6/2,1,cost,7/2,2,cost,8/1,1,wait,0/1,2,wait,1",
        # Arena's half-widths within each replication
        "n,Replication,cost,Half Width/1,1,5,.1/1,2,6,.2/2,1,7,.3/2,2,8,.4",
    ],
)
def test_other_tools(read, content):
    assert read(content) == {"n=1": [5, 6], "n=2": [7, 8]}


def test_anylogic_iterations_without_their_parameters(read):
    found = read("iteration,replication,cost/1,1,5/1,2,6/2,1,7/2,2,8")
    assert found == {"iteration=1": [5, 6], "iteration=2": [7, 8]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("n,cost,cost_ci95/1,5,.1/2,6,.2/3,7,.3", "'cost_ci95'.*summaries"),
        (
            "a,b,cost,mean wait,sd wait/1,1,5,3.1,.13/1,2,6,2.7,.25/2,1,7,2.2,.31/2,2,8,1.9,.47",
            "summ",
        ),
        ("Name,Replications Completed,n,cost/A,10,1,5/B,10,2,6", "summaries"),
        ("Statistic,Average,Half Width,Minimum,Maximum/cost,5,.1,4,6/wait,2,.1,1,3", "summaries"),
        ("n,kind,cost/1,mean,5/1,half width,.1/2,mean,6/2,half width,.2", "summaries"),
        ("time,A,B/0,5,7/10,6,8/25,7,9", "time series"),
        ("x,A,B/0.5,5,7/1,6,8/1.5,7,9/2,6,7/2.5,5,9", "time series"),
        ("t,Run 1,Run 2/0,5,7/1,6,8/2,7,9", "time series"),
        ("n,Step,cost/1,0,9/1,1,5/1,2,4/2,0,9/2,1,7/2,2,6", "a time series for each scenario"),
        ("time,cost/0,9/10,5/20,4/30,3", "a time series for each scenario"),
        ("patient_id,n,cost/1,1,5/2,1,6/1,2,7/2,2,8", "the entities of one run"),
    ],
)
def test_summaries_and_time_series_from_any_tool(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_typo_within_a_run_does_not_pool_the_scenarios(tmp_path):
    text = (FIXTURES / "mesa-steps.csv").read_text("utf-8").replace("graze", "graze.", 1)
    (path := tmp_path / "typo.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=r"line 3: 'treatment' is 'graze' here, but 'graze\.'"):
        read_results([path], Request(["weed_cover"]))
    assert len(read_results([path], Request(["weed_cover"], scenario=["file"])).observations) == 1


def test_a_row_of_totals_is_left_out_even_if_it_adds_up_the_run_numbers(tmp_path):
    text = (FIXTURES / "patient-log.csv").read_text("utf-8") + "Total,14638.6,1658.8,357,185\n"
    (path := tmp_path / "total.csv").write_text(text, "utf-8")
    results = read_results([path], Request(["wait"]))
    assert [len(outputs["wait"]) for outputs in results.observations.values()] == [4] * 3
    assert "left out 1 summary row" in " ".join(results.notes)

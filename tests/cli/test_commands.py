"""`ovs optimize`, `select`, `compare` and `report`, with their flags and the files they write."""

import csv
from pathlib import Path

import pytest
from command_line import MODEL, as_json, invoke, refusal, write_study

import ovs
from ovs.cli.recipes import built_in

OWN = """
class Greedy:
    def __init__(self, n=3, delta=None):
        self.n, self.delta = n, delta

    def select(self, sampler, candidates):
        sampler.top_up(candidates, self.n)
        return candidates[sampler.means(candidates).argmax()]

class Sweep:
    def run(self, context):
        yield context.choose(list(context.space))
"""


def read_csv(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_built_in_problem_gives_what_python_gives():
    expected = ovs.optimize(ovs.problems.inventory(), budget=2000, seed=1)
    assert as_json("optimize", "inventory", "--seed", 1) == expected.to_dict()


def test_a_built_in_problem_lends_its_delta_to_a_procedure():
    expected = ovs.select(ovs.problems.slippage(4, delta=0.7), ovs.SSM(delta=0.7), seed=2)
    assert as_json("select", "slippage(k=4, delta=0.7)", "--seed", 2) == expected.to_dict()


@pytest.mark.parametrize("name", ovs.problems.BUILT_IN)
def test_every_built_in_problem_runs_by_its_name(name):
    result = as_json("optimize", name, "--search", "random", "--n0", 5, "--budget", 100)
    assert 0 < result["replications"] <= 100


@pytest.mark.parametrize("name", built_in("select"))
def test_every_procedure_is_found_in_any_letter_case(name):
    result = as_json("select", "slippage(k=3)", "--selection", name.lower(), "--budget", 1000)
    assert result["method"].startswith(f"{name}(")


def test_a_drawn_seed_is_reported_and_repeats_the_run():
    path = write_study(seed=None)
    first = as_json("optimize", path)
    assert invoke("optimize", path, "--seed", first["seed"]).stdout.endswith(
        first["summary"] + "\n"
    )


@pytest.mark.parametrize(
    ("flags", "procedure"),
    [
        ([], ovs.KN(delta=2, alpha=0.1, n0=7)),
        (["--delta", 1, "--n0", 4], ovs.KN(delta=1.0, alpha=0.1, n0=4)),
        (["--selection", "rinott"], ovs.Rinott(delta=0.5, alpha=0.1)),
        (["--selection", "KN++(delta=3)", "--delta", 1], ovs.KNPlusPlus(delta=3, alpha=0.1)),
        (
            ["--selection", "ssm(estimator=paired)"],
            ovs.SSM(delta=0.5, alpha=0.1, estimator="paired"),
        ),
        (
            ["--selection", "AK(second_phase=rinott)"],
            ovs.AK(delta=0.5, alpha=0.1, second_phase=ovs.Rinott),
        ),
    ],
)
def test_flags_override_the_file(flags, procedure):
    path = write_study(selection='{ name = "KN", delta = 2, n0 = 7 }', alpha="0.1")
    assert as_json("select", path, *flags)["method"] == repr(procedure)


def test_flags_turn_keys_off_and_on():
    assert as_json("optimize", write_study(), "--no-confirm")["finalists"] == []
    assert as_json("optimize", write_study(confirm="false"), "--confirm")["finalists"]
    assert as_json("optimize", write_study(), "--seed", 0)["seed"] == 0
    assert "has no n0" in refusal("select", write_study(), "--selection", "naive", "--n0", 4)


def test_a_users_own_procedure_and_search():
    Path("own.py").write_text(OWN)
    path = write_study("away", search=None)
    flags = ["--selection", "own.py:Greedy(n=20)", "--search", "own.py:Sweep", "--no-confirm"]
    result = as_json("optimize", path, *flags)
    assert (result["best"], result["replications"], result["delta"]) == ({"n": 3}, 120, 0.5)


def test_a_fault_in_a_users_procedure_shows_its_line():
    Path("own.py").write_text(OWN.replace("self.n)", "self.m)"))
    message = refusal("select", write_study(), "--selection", "own.py:Greedy")
    assert "own.py, line 7, in select\n    sampler.top_up(candidates, self.m)" in message


def test_a_failing_model_shows_its_line_and_a_traceback_only_on_request():
    path = write_study(model="def simulate(x, rng):\n    return 1 / 0\n")
    message = refusal("select", path)
    assert "solution {'n': 1}, replication 0 (select), seed 1: ZeroDivisionError" in message
    assert "model.py, line 2, in simulate\n    return 1 / 0" in message
    assert "Traceback" not in message
    assert "Traceback" in refusal("select", path, "--debug")


def test_ctrl_c_prints_the_best_so_far():
    model = f"""{MODEL}
calls = iter(range(100))
def tiring(x, rng):
    if next(calls, None) is None:
        raise KeyboardInterrupt
    return simulate(x, rng)
"""
    result = invoke("optimize", write_study(model=model, model_key='"model.py:tiring"'))
    assert result.exit_code == 130
    assert "Best found: n=3" in result.stdout
    assert "stopped by Ctrl-C" in result.stdout


def test_names_stay_text_in_the_terminal_and_in_csv():
    path = write_study(variables='{ n = [3], "[/b]" = ["=1+1", "\\u001b[31m"] }')
    output = invoke("select", path, "--csv", "out.csv").stdout
    assert "\x1b" not in output
    assert r"n=3, [/b]=\x1b[31m" in output.split("\n\n")[0]
    assert "'=1+1" in [row["[/b]"] for row in read_csv("out.csv")]


def test_report_and_csv():
    result = as_json("optimize", write_study(), "--report", "out.html", "--csv", "out.csv")
    assert "n=3" in Path("out.html").read_text("utf-8")
    rows = read_csv("out.csv")
    assert [(int(row["n"]), float(row["mean"])) for row in rows] == [
        (row["solution"]["n"], row["mean"]) for row in result["solutions"]
    ]


@pytest.mark.parametrize(
    "flags",
    [
        ["--report", "missing/out.html"],
        ["--report", "out.docx"],
        ["--csv", "."],
        ["--csv", "study.toml"],
        ["--csv", "s.db", "--store", "s.db"],
        ["--csv", "out", "--report", "out"],
    ],
)
def test_a_bad_destination_is_refused_before_the_run(flags):
    path = write_study(model="def simulate(x, rng): open('ran', 'w')")
    assert flags[1] in refusal("optimize", path, *flags)
    assert not Path("ran").exists()


def test_the_result_is_printed_though_its_file_cannot_be_written():
    Path("out").mkdir()
    path = write_study(model=f"import os; os.rmdir('out'){MODEL}")
    result = invoke("select", path, "--csv", "out/table.csv")
    assert result.exit_code == 1
    assert "Best of 6 candidates: n=3" in result.stdout
    assert "Cannot write" in result.stderr


def test_report_of_a_store():
    result = as_json("select", write_study(store='"study.db"'))
    Path("model.py").unlink()
    assert as_json("report", "study.db")["result"] == result
    assert "n=3" in Path("study.html").read_text("utf-8")
    rows = read_csv("study-observations.csv")
    costs = [float(row["cost"]) for row in rows if row["n"] == "3"]
    assert len(rows) == result["replications"]
    assert sum(costs) / len(costs) == pytest.approx(result["estimate"])
    assert result["summary"] in invoke("report", "study.toml", "--csv", "only.csv").stdout
    assert "is a store" in refusal("report", "study.db", "--csv", "study.db")
    assert "--store study.db" in refusal("optimize", "study.db")


def labels(*args):
    return [row["method"] for row in as_json("compare", *args, "--runs", 2)["methods"]]


def test_compare_gives_what_python_gives():
    methods = [(ovs.RandomSearch(), ovs.SSM(delta=1)), (ovs.RandomSearch(), ovs.Naive(n=5))]
    expected = ovs.compare(ovs.problems.inventory(), methods, budget=200, runs=3, seed=1, delta=1)
    common = ["compare", "inventory", "--budget", 200, "--runs", 3, "--seed", 1, "--delta", 1]
    for flags in (
        ["--method", "random+ssm", "--method", "Random + Naive(n=5)", "--csv", "methods.csv"],
        ["--search", "random", "--method", "SSM", "--method", "Naive(n=5)"],
    ):
        assert as_json(*common, *flags) == expected.to_dict()
    assert [row["method"] for row in read_csv("methods.csv")] == [
        "RandomSearch + SSM",
        "RandomSearch + Naive",
    ]


def test_compare_has_default_methods():
    assert labels("slippage(k=3)") == ["SSM", "KN", "NSGS", "Rinott"]
    assert labels("normal(k=3)") == ["AK", "AKPlus", "CMS", "Restarting"]
    assert labels("inventory", "--budget", 200) == [*built_in("run")]


def test_a_plus_in_a_name_or_a_number_joins_nothing():
    flags = ["--method", "KN++", "--method", "AK+", "--method", "SSM(delta=1e+0)"]
    assert labels("slippage(k=3)", *flags) == ["KNPlusPlus", "AKPlus", "SSM"]
    assert labels("normal(k=3)", "--method", "random(refresh=1)+AK+") == ["RandomSearch + AKPlus"]


def test_methods_in_a_study_file():
    Path("own.py").write_text(OWN)
    methods = '{ mine = "own.py:Greedy", other = { search = "random", confirm = false } }'
    path = write_study(methods=methods, store='"s.db"')
    assert labels(path) == ["mine", "other"]
    assert "Did you mean 'search'?" in refusal("compare", write_study(methods="[{ serch = 1 }]"))


def test_the_table_starts_with_the_choice_though_infeasible_ones_have_better_means():
    first_row = invoke("select", "normal", "--seed", 1).stdout.splitlines()[2]
    assert (
        first_row.split()[0]
        == f"system={as_json('select', 'normal', '--seed', 1)['best']['system']}"
    )

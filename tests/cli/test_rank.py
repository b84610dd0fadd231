"""The `ovs rank` command."""

import json
from pathlib import Path

import pytest
from command_line import invoke

FIXTURES = Path(__file__).parents[1] / "fixtures" / "results"


def run(path, *options):
    return invoke("rank", path, "--delta", "0.5", *options)


def test_json_stands_alone_on_standard_output():
    result = run(FIXTURES / "jaamsim.dat", "--minimize", "cost", "--json")
    ranking = json.loads(result.stdout)
    assert ranking["best"] == {"servers": 4}
    assert ranking["estimate"] == pytest.approx(9.482)
    assert ranking["interval"] == pytest.approx([9.482 - 0.478, 9.482 + 0.478], abs=5e-4)
    assert [row["status"] for row in ranking["solutions"]] == ["leader", "contender", "out"]
    assert "3 summary row" in result.stderr


def test_maximize():
    output = run(FIXTURES / "wide-semicolon.csv", "--maximize", "profit").stdout
    assert "2 guichets leads" in output
    assert "No more replications are needed" in output


def test_names_are_never_markup(tmp_path):
    path = tmp_path / "results.csv"
    path.write_text("plan,[/b]\n[red]a,1\n[red]a,2\n:car:,3\n:car:,4\n")
    table = run(path, "--minimize", "[/b]").stdout.split("\n\n")[0]
    assert all(name in table for name in ["plan=[red]a", "plan=:car:", "[/b]"])


@pytest.mark.parametrize(
    ("constraint", "best"),
    [("wait<=5+-0.2", {"n": 2}), (" WAIT ≥ 5 ± .2", {"n": 1}), ("wait < -1e0 +/- 0.1", None)],
)
def test_constraints(tmp_path, constraint, best):
    path = tmp_path / "results.csv"
    rows = [f"{n};{n},{r};{14 - 6 * n},{r}" for n in (1, 2) for r in range(8)]
    path.write_text("\n".join(["n;cost;wait", *rows]))
    options = ["--minimize", "cost", "--constraint", constraint, "--decimal", "comma"]
    assert json.loads(run(path, *options, "--separator", ";", "--json").stdout)["best"] == best
    assert "infeasible" in run(path, *options).stdout


def test_a_constraint_needs_its_tolerance():
    result = run(FIXTURES / "long.csv", "--minimize", "cost", "--constraint", "wait<=5")
    assert result.exit_code == 1
    assert "tolerance" in result.stderr


@pytest.mark.parametrize("options", [[], ["--minimize", "cost", "--maximize", "cost"]])
def test_exactly_one_direction(options):
    result = run(FIXTURES / "long.csv", *options)
    assert result.exit_code == 2
    assert "exactly one of --minimize" in result.stderr


def test_escape_codes_in_names_are_spelt_out(tmp_path):
    path = tmp_path / "results.csv"
    path.write_text("plan,cost\n\x1b]0;a\x07,1\n\x1b]0;a\x07,2\nb,3\nb,4\n")
    output = run(path, "--minimize", "cost").stdout
    assert "\x1b" not in output
    assert r"plan=\x1b]0;a\x07 leads" in output


def test_a_baseline_a_chance_and_a_page(tmp_path):
    page, table = tmp_path / "page.html", tmp_path / "table.csv"
    options = ["--minimize", "cost", "--baseline", "servers=2", "--report", page, "--csv", table]
    options += ["--constraint", "P(cost <= 20) >= 0.5 +- 0.2", "--json"]
    ranking = json.loads(run(FIXTURES / "long.csv", *options).stdout)
    assert ranking["improvement"]["estimate"] == pytest.approx(13.884 - 9.482)
    assert ranking["solutions"][0]["constraints"][0]["constraint"] == "P(cost <= 20) >= 0.5"
    assert "Changes from the baseline" in page.read_text("utf-8")
    assert "outputs.cost.difference.estimate" in table.read_text("utf-8")
    assert "results that are read" in run(table, "--minimize", "cost", "--csv", table).stderr

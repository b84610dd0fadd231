"""`ovs reproduce`, as a user types it."""

import csv
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from ovs.cli import main
from ovs.experiments.reproduce import find


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(arguments):
    return CliRunner().invoke(main, ["reproduce", *arguments.split(), "--workers", "1"])


def files():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


def test_without_a_name_every_table_and_figure_is_listed():
    names = [line["name"] for line in json.loads(run("--json").stdout)]
    counts = {"ssm-figure": 5, "ak-table": 10, "ak-figure": 2, "cms-table": 2}
    counts |= {"three-stage-table": 4, "three-stage-figure": 4}
    assert set(names) == {f"{kind}-{n + 1}" for kind, last in counts.items() for n in range(last)}
    assert all(name in run("").stdout for name in names)


def test_a_quick_run_shows_each_cell_and_writes_nothing():
    result = run("cms-table-1 --quick")
    assert result.exit_code == 0, result.output
    line = next(line for line in result.stdout.splitlines() if "2,392" in line).split()
    assert line[:4] == ["HAK+", "DM", "OBS", "2,392"]
    assert "quick run" in result.stdout
    assert files() == []


def test_json_csv_page_and_figures_tell_of_the_same_run():
    result = run("cms ak-figure-2 --quick --json --csv a.csv --report a.html --figures out")
    assert result.exit_code == 0, result.output
    assert files() == ["a.csv", "a.html", "out/agreement.png", "out/ak-figure-2.png"]
    data = json.loads(result.stdout)
    cells = [cell for finding in data["findings"] for cell in finding["cells"]]
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert len(rows) == 16
    assert [float(row["ours"]) for row in rows] == pytest.approx([c["ours"] for c in cells])
    page = Path("a.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == 2
    assert data["summary"].splitlines()[0] in page


def test_a_full_run_that_is_cut_short_says_so_and_keeps_its_runs():
    first, second = run("cms-table-2 --minutes 0"), run("cms-table-2 --minutes 0")
    assert "fewer runs in cms-table-2" in first.stdout
    assert files() == ["ovs-reproduce.checkpoint"]
    assert "Going on" in second.stderr
    assert second.stdout == first.stdout  # the CPU seconds too, so nothing ran again


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("ak-tabel-3", "Did you mean 'ak-table-3'?"),
        ("ak-table-11", "no experiment"),
        ("--quick", '"all"'),
        ("all --seed -1", "--seed"),
        ("all --csv missing/a.csv", "does not exist"),
        ("all --csv runs --checkpoint runs", "another file"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, words):
    result = run(arguments)
    assert result.exit_code in (1, 2)
    assert words in result.stderr
    assert files() == []


@pytest.mark.slow
def test_everything_runs_quickly():
    result = run("all --quick --json --report all.html")
    assert result.exit_code == 0, result.output
    findings = json.loads(result.stdout)["findings"]
    assert sum(len(finding["claims"]) for finding in findings) == 9
    assert all(finding["cells"] or finding["plot"] for finding in findings)


def test_experiments_can_be_named_by_their_problem():
    names = [experiment.name for experiment in find(["inventory", "buffer"])]
    assert names == [f"ssm-figure-{number}" for number in (2, 3, 4, 5)]

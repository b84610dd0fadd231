import csv
import json
from html.parser import HTMLParser

import attrs
import matplotlib
import pytest

import ovs

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "error::RuntimeWarning",
    "ignore:.* deprecated(,| -) use ",  # pyparsing, of an older matplotlib
)

HOSTILE = "=<script>$x^$" + " long" * 30
SEARCH = ovs.RandomSearch()


def problem(variables, scale=1.0, load=None):
    def simulate(x, rng):
        size = sum(len(str(v)) % 3 if isinstance(v, str) else float(v or 0) for v in x.values())
        return {HOSTILE: scale * (size + rng.normal()), "_load": rng.normal(load or 0)}

    limits = [] if load is None else [ovs.Constraint("_load", at_most=0, tolerance=0.5)]
    space = ovs.Space(variables)
    return ovs.Problem(simulate, space, direction="minimize", objective=HOSTILE, constraints=limits)


GRID = problem({"a": range(-3, 3), "mean": range(4)})


def searched(subject, **keywords):
    return ovs.optimize(subject, budget=400, search=SEARCH, seed=1, **keywords)


def compared(subject, methods, runs=3):
    return ovs.compare(subject, methods, budget=150, runs=runs, seed=1, switching_cost=2)


CASES = {
    "many variables": lambda: searched(
        problem({"on": [True, None, "$"], "rate": [1e-9, 1e-3], "n": range(10**18)}, load=-1)
    ),
    "tiny values": lambda: ovs.select(
        problem({HOSTILE: [HOSTILE, "日本", "_"], "b": [1, 2]}, 1e-18), ovs.KN(delta=1e-18), seed=1
    ),
    "nothing feasible": lambda: searched(problem({"a": [f"${n}$" for n in range(30)]}, load=5)),
    "one candidate": lambda: ovs.select(problem({"a": [1]}, 0), ovs.Naive(n=1), seed=1),
    "one solution": lambda: searched(problem({"a": [1]})),
    "stopped": lambda: ovs.select(problem({"a": range(5)}), ovs.KN(delta=0.01), budget=60, seed=1),
    "mixed methods": lambda: compared(
        problem({"a": range(5)}, load=-1), {HOSTILE: SEARCH, "_$": ovs.AK(delta=1)}
    ),
    "no feasible pick": lambda: compared(problem({"a": range(3)}, load=5), [SEARCH], runs=1),
}


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("case", CASES)
def test_a_page_is_self_contained_and_tells_the_answer(case, tmp_path):
    result = CASES[case]()
    ovs.write_report(result, tmp_path / "a.json")
    ovs.write_report(json.loads((tmp_path / "a.json").read_text()), tmp_path / "a.html")
    page = Parsed(tmp_path / "a.html")
    assert not page.tags & {"script", "link"}
    assert page.addresses
    assert all(address.startswith("data:image/png") for address in page.addresses)
    assert str(result).splitlines()[0] in page.text
    assert HOSTILE in page.text

    ovs.write_report(result, tmp_path / "a.csv")
    rows = read_csv(tmp_path / "a.csv")
    assert len(rows) == len(getattr(result, "solutions", None) or result.methods)
    assert not any(cell.startswith("=") for row in rows for cell in [*row, *row.values()])


def test_the_suffix_chooses_the_format(tmp_path):
    result, settings = CASES["one candidate"](), matplotlib.rcParams.copy()
    for suffix, start in {"PNG": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
        ovs.write_report(result, tmp_path / f"a.{suffix}")
        assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)
    assert ovs.plot(result)._repr_png_().startswith(b"\x89PNG")
    assert dict.items(matplotlib.rcParams) == dict.items(settings)


def test_the_table_has_the_solutions_as_numbers(tmp_path):
    result = searched(GRID)
    ovs.write_report(result, tmp_path / "a.csv")
    rows = read_csv(tmp_path / "a.csv")
    assert [(int(r["a"]), int(r["solution.mean"]), float(r["mean"])) for r in rows] == [
        (*row["solution"].values(), row["mean"]) for row in result.solutions
    ]
    assert [int(row["a"]) for row in rows if row["is_best"] == "True"] == [result.best["a"]]
    ovs.write_report(result, tmp_path / "a.csv", part="history")
    assert len(read_csv(tmp_path / "a.csv")) == len(result.history)


def test_a_comparison_has_a_table_of_runs(tmp_path):
    result = compared(GRID, [SEARCH, (SEARCH, ovs.Naive(n=2))])
    ovs.write_report(result, tmp_path / "a.csv", part="runs")
    assert [int(r["a"]) for r in read_csv(tmp_path / "a.csv")] == [
        run["best"]["a"] for run in result.runs
    ]


def test_the_pictures_show_the_figures_of_the_result():
    result = searched(GRID, delta=1)
    (dots,) = ovs.plot(result, "replications").axes[0].collections
    assert dots.get_array().sum() == result.replications

    lines = ovs.plot(result, "contenders").axes[0].lines
    intervals = [tuple(line.get_xdata()) for line in lines if len(line.get_xdata()) == 2]
    assert intervals == [row["interval"] for row in result.finalists]

    (checking,) = ovs.plot(result, "progress").axes[0].patches
    assert checking.get_x() == sum(row["replications"] for row in result.solutions)


def test_a_large_selection_makes_a_small_page(tmp_path):
    space = ovs.Space({"a": range(190), "b": range(114)})
    large = ovs.Problem(lambda x, rng: x["a"] + rng.normal(), space, direction="maximize")
    ovs.write_report(ovs.select(large, ovs.Naive(n=2), seed=1), tmp_path / "a.html")
    assert "21,660 solutions" in Parsed(tmp_path / "a.html").text
    assert (tmp_path / "a.html").stat().st_size < 2e6


@pytest.mark.parametrize(
    ("calls", "load", "words"),
    [(0, None, "holds 0"), (25, -3, "best mean so far"), (25, 5, "Nothing looks feasible")],
)
def test_a_run_that_died_has_a_page_too(calls, load, words, tmp_path):
    subject, left = problem({"a": range(5)}, load=load), iter(range(calls))
    dying = attrs.evolve(
        subject, simulate=lambda x, rng: (next(left), subject.simulate(x, rng))[1], version="1"
    )
    with pytest.raises(ovs.ModelError):
        ovs.select(dying, ovs.AK(delta=1), seed=1, store=tmp_path / "a.db")
    saved = ovs.read_store(tmp_path / "a.db")
    for suffix in ("html", "csv", "json"):
        ovs.write_report(saved, tmp_path / f"a.{suffix}")
    assert "has not finished" in Parsed(tmp_path / "a.html").text
    assert words in Parsed(tmp_path / "a.html").text
    assert sum(int(row["replications"]) for row in read_csv(tmp_path / "a.csv")) == calls


def test_a_finished_store_reports_its_result(tmp_path):
    result = ovs.select(GRID, ovs.Naive(n=2), seed=1, store=tmp_path / "a.db")
    ovs.write_report(ovs.read_store(tmp_path / "a.db"), tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text()) == result.to_dict()


@pytest.mark.parametrize(
    ("name", "part", "words"),
    [
        ("a.docx", None, "must say what to write"),
        ("a.png", "contender", "Did you mean 'contenders'"),
        ("a.csv", "runs", "no table 'runs'"),
        ("a.html", "progress", "leave it out"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(name, part, words, tmp_path):
    with pytest.raises(ovs.InputError, match=words):
        ovs.write_report(CASES["one candidate"](), tmp_path / name, part=part)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("other", [None, "study.db", {"best": {"a": 1}}])
def test_only_results_are_reported(other):
    with pytest.raises(ovs.InputError, match="needs the result of optimize"):
        ovs.plot(other)

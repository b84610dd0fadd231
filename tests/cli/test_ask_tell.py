"""`ovs ask` and `ovs tell`, with a spreadsheet between them."""

import csv
import io
import random
from pathlib import Path

import openpyxl
import pytest
from command_line import as_json, invoke, refusal, write_study

MODEL = """
import random, ovs
def simulate(x, rng):
    return {"cost": (x["n"] - 3) ** 2 + random.Random(ovs.seed_of(rng)).random()}
"""
VARIABLES = '{ n = [1, 3], mode = ["-air", "007"], share = [0.3333333333333333], fast = [true] }'


def asked(*flags, **keys):
    """The rows of a first batch, with the cost filled in."""
    keys = {"model_key": None, "store": '"s.db"', "variables": VARIABLES, "n0": "2"} | keys
    result = invoke("ask", write_study(**keys), "--select", *flags)
    return [run(row) for row in csv.DictReader(io.StringIO(result.stdout))]


def run(row):
    return row | {"cost": (int(row["n"]) - 3) ** 2 + random.Random(int(row["seed"])).random()}


def save(rows, path="rows.csv", leave_out=(), **style):
    with open(path, "w", newline="") as file:
        names = [name for name in rows[0] if name not in leave_out]
        writer = csv.DictWriter(file, names, extrasaction="ignore", **style)
        writer.writeheader()
        writer.writerows(rows)
    return path


def stored():
    invoke("report", "s.db", "--csv", "all.csv")
    with open("all.csv") as file:
        return {row["seed"]: row["failure"] or float(row["cost"]) for row in csv.DictReader(file)}


@pytest.mark.parametrize("candidates", [None, "[{ n = 2 }, { n = 3 }, { n = 4 }]"])
def test_the_answer_is_that_of_a_direct_run(candidates):
    keys = {"model": MODEL, "budget": "120", "candidates": candidates}
    direct = as_json("select" if candidates else "optimize", write_study(**keys))
    path = write_study(**keys, model_key=None, store='"s.db"')
    while (batch := as_json("ask", path, "--csv", "rows.csv"))["rows"]:
        with open("rows.csv") as file:
            rows = [run(row) for row in csv.DictReader(file)]
        assert as_json("tell", path, save(rows[::-1]))["recorded"] == len(batch["rows"])
    for key in ("best", "estimate", "solutions", "replications"):
        assert batch["result"][key] == direct[key]
    finished = invoke("ask", path)
    assert finished.stdout == "id,n,seed,cost\n"
    assert "n=3" in finished.stderr


def test_after_a_european_spreadsheet():
    rows = asked()
    respelt = [
        {
            "ID": row["id"],
            "N": row["n"] + ",00",
            "Mode": row["mode"].lstrip("'0"),
            "Share": "0,333333333",
            "Fast": "TRUE",
            "Seed": f"{int(row['seed']):,}".replace(",", "."),
            "Cost": str(row["cost"]).replace(".", ","),
            "my notes": "ok",
        }
        for row in rows
    ]
    assert as_json("tell", "s.db", save(respelt, delimiter=";"))["recorded"] == len(rows)
    assert stored() == {row["seed"]: row["cost"] for row in rows}


def test_a_workbook():
    rows, book = asked(), openpyxl.Workbook()
    for line in [["id", "cost"], *([int(row["id"]), row["cost"]] for row in rows)]:
        book.active.append(line)
    book.save("rows.xlsx")
    invoke("tell", "s.db", "rows.xlsx")
    assert stored() == pytest.approx({row["seed"]: row["cost"] for row in rows})


def test_without_ids_the_seed_and_the_solution_name_a_row():
    rows = asked("--crn")
    assert "fits several" in refusal("tell", "s.db", save(rows, leave_out=["id", "mode"]))
    assert "no column 'id' or 'seed'" in refusal(
        "tell", "s.db", save(rows, leave_out=["id", "seed"])
    )
    assert as_json("tell", "s.db", save(rows, leave_out=["id"]))["recorded"] == len(rows)
    assert as_json("tell", "s.db", save(rows))["repeated"] == len(rows)


def test_rows_may_be_left_for_later_or_have_failed():
    rows = asked()
    rows[0]["cost"], rows[1]["cost"] = "", "Failed: out of memory"
    told = as_json("tell", "study.toml", save(rows))
    assert told == {"recorded": len(rows) - 2, "failed": 1, "repeated": 0, "empty": 1}
    assert stored()[rows[1]["seed"]] == "out of memory"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": "1"}, "line 9: n is '1', but row 8 was asked for with 3"),
        ({"seed": "1.23E+09"}, "line 9: seed is '1.23E+09'"),
        ({"id": "99"}, "no row with the id '99'"),
        ({"cost": "#DIV/0!"}, "'#DIV/0!' under 'cost' is not a finite number"),
    ],
)
def test_one_bad_row_records_nothing(change, message):
    rows = asked()
    rows[7] |= change
    assert message in refusal("tell", "s.db", save(rows))
    assert stored() == {}


def test_ask_never_replaces_results_that_were_not_told():
    path = Path(save(asked()))
    before = path.read_text()
    assert "were not told" in refusal("ask", "study.toml", "--select", "--csv", path)
    assert path.read_text() == before


def test_columns_whose_names_are_taken():
    path = write_study(variables="{ id = [1, 2], cost = [5] }", store='"s.db"', model_key=None)
    header, first, *_ = invoke("ask", path).stdout.splitlines()
    assert header == "id_,id,cost,seed,cost_"
    Path("rows.csv").write_text(f"{header}\n{first}4.5")
    invoke("tell", path, "rows.csv")
    assert as_json("report", path, "--csv", "all.csv")["solutions"][0]["means"] == {"cost": 4.5}


def test_both_need_a_store():
    assert "--store" in refusal("ask", write_study())
    assert "--store" in refusal("tell", "study.toml", "rows.csv")
    assert "s.db" in refusal("tell", "s.db", "rows.csv")

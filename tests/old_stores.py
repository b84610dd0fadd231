"""The studies whose stores lie in fixtures/stores, as their releases wrote them.

`python old_stores.py FOLDER` writes them with the ovs that is installed. Those in format-1 come
from release 1.0.0 (commit 50ef2b8), and those in format-2 from 1.1.0. A folder is never written
again.
"""

import gzip
import json
import sys
import tempfile
from pathlib import Path

from store_models import bowl, bowl_in_blocks, brittle, outside, problem

import ovs

WIDE = ovs.Space({"a": range(-20, 30), "mode": ["air", "sea"]})
LATE = ovs.Constraint("late", at_most=0.75, tolerance=0.05)
KN = ovs.KN(delta=1)
SEARCH = {"budget": 300, "delta": 1}
BLOCKS = {"vectorized": True}

FINISHED = {
    "select": (bowl, {}, {"procedure": KN}),
    "select-crn": (bowl, {}, {"procedure": KN, "crn": True, "batch": 2}),
    "select-vectorized": (bowl_in_blocks, BLOCKS, {"procedure": KN}),
    "select-exclude": (brittle, {}, {"procedure": KN, "on_error": "exclude"}),
    "guided": (bowl, {"space": WIDE}, SEARCH),
    "guided-small-space": (bowl, {}, SEARCH | {"budget": 3000}),
    "guided-crn": (bowl, {"space": WIDE}, SEARCH | {"crn": True, "batch": 2}),
    "guided-constrained": (bowl, {"space": WIDE, "constraints": [LATE]}, SEARCH),
    "guided-vectorized": (bowl_in_blocks, {"space": WIDE} | BLOCKS, SEARCH),
    "guided-retry": (brittle, {"space": WIDE}, SEARCH | {"on_error": "retry"}),
    "guided-exclude": (brittle, {"space": WIDE}, SEARCH | {"on_error": "exclude"}),
    "guided-unconfirmed": (bowl, {"space": WIDE}, SEARCH | {"confirm": False}),
    "random": (bowl, {"space": WIDE}, SEARCH | {"search": ovs.RandomSearch(), "selection": KN}),
    "neighborhood": (bowl, {"space": WIDE}, SEARCH | {"search": ovs.NeighborhoodSearch()}),
}

ASKED = {
    "ask-select": ({"procedure": KN}, lambda told, rows: told > 100),
    "ask-search": (SEARCH, lambda told, rows: told > 120),
    "ask-confirm": (SEARCH, lambda told, rows: rows[0]._series.purpose == 2),
}
"""Each is left with half of a batch told, at the first batch that meets its condition."""

KILLED_AT = 150


def run(study, store, **keywords):
    call = ovs.select if "procedure" in keywords else ovs.optimize
    return call(study, store=store, **{"seed": 1} | keywords)


def outside_problem(name):
    return problem(None) if name == "ask-select" else problem(None, WIDE)


def tell(store, rows):
    ovs.tell(store, {row.id: outside(row.solution, row.seed) for row in rows})


def write(name, store):
    if name in FINISHED:
        model, options, keywords = FINISHED[name]
        run(problem(model, version="1", **options), store, **keywords)
    elif name in ASKED:
        (keywords, is_last), told = ASKED[name], 0
        while True:
            rows = ovs.ask(outside_problem(name), store=store, seed=1, **keywords).rows
            if is_last(told, rows) and len(rows) > 1:
                return tell(store, rows[::2])
            tell(store, rows)
            told += len(rows)
    else:
        calls = iter(range(KILLED_AT))
        try:
            dying = problem(lambda x, rng: (next(calls), bowl(x, rng))[1], WIDE, version="1")
            run(dying, store, **SEARCH)
        except ovs.ModelError:
            return


def main(folder, names):
    counts = {}
    folder.mkdir(exist_ok=True)
    for name in names or [*FINISHED, *ASKED, "killed"]:
        with tempfile.TemporaryDirectory() as scratch:
            write(name, store := Path(scratch, "study.db"))
            (folder / f"{name}.db.gz").write_bytes(gzip.compress(store.read_bytes(), mtime=0))
            saved = ovs.read_store(store)
        total = sum(o.outputs.get("cost", 0) for o in saved.observations())
        counts[name] = [len(saved), len(saved.rows()), round(total, 6)]
    (folder / "contents.json").write_text(json.dumps(counts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])

"""The keys of every kind of result, as paths. `python released_keys.py` prints those of the ovs
that is installed; fixtures/release-1.0/keys.txt has those of release 1.0.0."""

import json
import tempfile
from pathlib import Path

from click.testing import CliRunner

import ovs
from ovs.cli import main

STUDY = """
direction = "minimize"
objective = "cost"
budget = 100
store = "asked.db"
variables = { a = { min = 1, max = 50 } }
"""
LONG = Path(__file__).with_name("fixtures") / "results" / "long.csv"


def paths(value, within):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{within}.{key}"
            yield from paths(item, f"{within}.{key}")
    elif isinstance(value, list):
        yield from (path for item in value for path in paths(item, within))


def results(folder):
    def command(*arguments):
        done = CliRunner().invoke(main, [*map(str, arguments), "--json"])
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    store, study = folder / "study.db", folder / "study.toml"
    study.write_text(STUDY)
    seeded = ["--seed", "1"]
    yield (
        "optimize",
        command("optimize", "constrained-inventory", "--budget", "200", "--store", store, *seeded),
    )
    yield "report", command("report", store)
    yield "select", command("select", "normal(k=5)", *seeded)
    yield "compare", command("compare", "slippage(k=3)", "--runs", "3", *seeded)
    yield (
        "rank",
        command("rank", LONG, "--minimize", "cost", "--delta", "1", "--constraint", "cost<=20+-1"),
    )
    yield "ask", (asked := command("ask", study, *seeded))
    (folder / "rows.csv").write_text(f"id,cost\n{asked['rows'][0]['id']},1\n")
    yield "tell", command("tell", study, folder / "rows.csv")
    failing = ovs.Problem(
        lambda x, rng: 1 / x["a"], ovs.Space({"a": range(3)}), direction="minimize"
    )
    yield "failing", ovs.select(failing, ovs.Naive(n=5), on_error="exclude", seed=1).to_dict()


def keys():
    with tempfile.TemporaryDirectory() as folder:
        return {path for name, facts in results(Path(folder)) for path in paths(facts, name)}


if __name__ == "__main__":
    print(*sorted(keys()), sep="\n")

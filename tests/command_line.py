"""Runs the `ovs` command for tests, and writes the study that most of them use."""

import json
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

from ovs.cli import main

MODEL = """
def simulate(x, rng, noise=1.0):
    return {"cost": (x["n"] - 3) ** 2 + noise * rng.normal(), "wait": 6 - x["n"] + rng.normal()}
"""

STUDY = """\
model = "model.py:simulate"
direction = "minimize"
objective = "cost"
budget = 300
delta = 0.5
seed = 1
search = "neighborhood"
variables = { n = { min = 1, max = 6 } }
"""


def write_study(folder=".", model=MODEL, **keys):
    """STUDY with some keys' TOML text replaced, or left out where it is None."""
    folder = Path(folder)
    folder.mkdir(exist_ok=True)
    lines = dict(line.split(" = ", 1) for line in STUDY.splitlines())
    lines |= {"model" if key == "model_key" else key: text for key, text in keys.items()}
    (folder / "model.py").write_text(model)
    path = folder / "study.toml"
    path.write_text("".join(f"{k} = {v}\n" for k, v in lines.items() if v is not None), "utf-8")
    return path


def invoke(*args):
    return CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)


def as_json(*args):
    result = invoke(*args, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def refusal(*args):
    """The message of a command that must fail."""
    result = invoke(*args)
    assert (result.exit_code, result.stdout) == (1, ""), result.output
    assert "did not expect" not in result.stderr
    return result.stderr


def command(*args):
    return [sys.executable, "-m", "ovs", *map(str, args)]


def in_a_process(*args, **options):
    return subprocess.run(command(*args), capture_output=True, text=True, check=False, **options)

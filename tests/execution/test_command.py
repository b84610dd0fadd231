"""Outside programs, played by small shell scripts."""

import os
import re
import shutil
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import psutil
import pytest

import ovs

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses sh")

SPACE = ovs.Space({"servers": [1, 2]})
RNG = np.random.default_rng(0)


@pytest.fixture
def runs(tmp_path, monkeypatch):
    """The folder in which the runs' folders are made."""
    folder = tmp_path / "runs"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def command(tmp_path, runs):
    def build(script, *args, **options):
        (tmp_path / "study").mkdir(exist_ok=True)
        (tmp_path / "study" / "model.sh").write_text(script)
        return ovs.Command(["sh", "model.sh", *args], folder=tmp_path / "study", **options)

    return build


def select(model, n=3, objective=None, **options):
    problem = ovs.Problem(model, SPACE, direction="minimize", objective=objective)
    return ovs.select(problem, ovs.Naive(n=n), seed=1, **options)


@pytest.mark.parametrize("workers", [1, 2])
def test_the_program_gets_the_seeds_of_a_python_model(command, workers):
    found = select(command("echo $(($1 * $2))", "{servers}", "{seed}"), workers=workers)
    expected = select(lambda x, rng: x["servers"] * ovs.seed_of(rng))
    assert found.to_dict() == expected.to_dict()


def test_arguments_arrive_as_they_are(command, tmp_path):
    log, study = tmp_path / "log", tmp_path / "study"
    args = ["{a b}", "{{x}}", "--r={r:.2f}", "{on}", 7, "in.txt", "--in=in.txt", "{f}", "{n}"]
    model = command(f"printf '%s\\n' \"$@\" > {log}; echo 1", *args, "data", "data/", "out.txt")
    for name in "in.txt", "3":
        (study / name).touch()
    (study / "data").mkdir()
    model({"a b": "$HOME; *", "r": 0.5, "on": True, "f": "in.txt", "n": 3}, RNG)
    given = f"{study}/in.txt"
    assert log.read_text().splitlines() == [
        *("$HOME; *", "{x}", "--r=0.50", "true", "7", given, f"--in={given}", given, "3"),
        *("data", f"{study}/data", "out.txt"),
    ]


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        (r"printf 'starting\n 1.5e3 \r\n\n'", 1500),
        (r"printf '\377 junk\n2'", 2),
        ("""echo '{"old": 1}'; echo '{"cost": 2, "note": "ok"}'""", {"cost": 2, "note": "ok"}),
        (r"""printf 'log\n{\n "cost": 2\n}\n'""", {"cost": 2}),
        ("cat; echo 4", 4),
    ],
)
def test_outputs_on_the_last_line(command, runs, script, expected):
    assert command(script)({}, RNG) == expected
    assert not list(runs.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_outputs_in_a_file_of_the_runs_own(command, encoding):
    model = command('cp "$1" "$2"; echo noise', "ready.json", "out.json", output="out.json")
    (model.folder / "ready.json").write_text('{"cost": 5}\r\n', encoding=encoding)
    (model.folder / "out.json").write_text("left by a run by hand")
    assert model({}, RNG) == {"cost": 5}
    assert (model.folder / "out.json").read_text() == "left by a run by hand"


def test_a_chatty_program_costs_little_memory(command):
    model = command("yes | head -c 30000000; echo 3")
    tracemalloc.start()
    assert model({}, RNG) == 3
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15e6


@pytest.mark.parametrize(
    ("script", "output", "cause"),
    [
        ("echo 1; exit 3", None, "exit code 3"),
        ("kill -9 $$", None, "SIGKILL"),
        ("", None, "wrote nothing"),
        ("echo 1; echo Done", None, "last line is 'Done'"),
        ("echo nan", None, "not a finite number"),
        ("""echo '{"cost": null}'""", None, "None for 'cost'"),
        ("echo 1", "out.json", "nothing to read in 'out.json'"),
    ],
)
def test_a_failure_shows_command_folder_and_errors(command, runs, script, output, cause):
    model = command(f"seq 1000 >&2; echo no licence >&2; {script}", "{servers}", output=output)
    with pytest.raises(ovs.ModelError, match=cause) as raised:
        select(model, objective="cost")
    (kept,) = runs.iterdir()
    message = str(raised.value)
    assert "model.sh 1\n" in message and str(kept) in message
    assert message.endswith("1000\n    no licence") and len(message.splitlines()) < 20


def test_a_timeout_ends_the_program_and_keeps_its_folder(command):
    with pytest.raises(ovs.ModelError, match=r"(?s)timeout.*model\.sh.*stuck") as raised:
        select(command("echo stuck >&2; sleep 600 & echo $! > pid; wait"), timeout=1)
    folder = Path(re.search("folder: (.*)", str(raised.value))[1])
    pid = int((folder / "pid").read_text())
    shutil.rmtree(folder)
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize(
    ("args", "options", "message"),
    [
        ("sh model.sh", {}, "a list"),
        ([], {}, "a list"),
        (["sh", None], {}, "text or numbers"),
        (["sh", "{servers"], {}, "literal braces"),
        (["sh", "{severs}"], {}, "Did you mean 'servers'"),
        (["sh model.sh"], {}, "entry of its own"),
        (["no-such-simulator"], {}, "nor on the PATH"),
        ([__file__], {}, "not executable"),
        (["sh"], {"output": "../shared.json"}, "no two runs share"),
        (["sh"], {"folder": "no/such/folder"}, "existing folder"),
    ],
)
def test_faulty_commands_are_refused_before_any_run(args, options, message):
    with pytest.raises(ovs.InputError, match=message):
        select(ovs.Command(args, **options), on_error="retry")


def test_the_fingerprint_follows_arguments_and_files_but_not_the_folder(command, tmp_path):
    model = command("#!/bin/sh\necho 1", "{seed}")
    (model.folder / "model.sh").chmod(0o755)
    moved = shutil.copytree(model.folder, tmp_path / "moved")
    for args in model.args, ["./model.sh"], ["sh", "--file=model.sh"]:
        here, there = (ovs.Command(args, folder=folder) for folder in (model.folder, moved))
        assert here.fingerprint() == there.fingerprint()
        (moved / "model.sh").write_text("echo 2")
        assert here.fingerprint() != there.fingerprint()
        shutil.copy(model.folder / "model.sh", moved)
    assert ovs.Command(["./model.sh"], folder=moved)({}, RNG) == 1
    assert ovs.Command([*model.args, "-v"], folder=moved).fingerprint() != model.fingerprint()

"""Outside programs, played by small Python scripts."""

import os
import re
import shutil
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from worker_models import PYTHON, SLEEPER, TIMEOUT, gone

import ovs

POSIX = os.name == "posix"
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
        (tmp_path / "study" / "model.py").write_text(f"import os, sys\n{script}", "utf-8")
        return ovs.Command([*PYTHON, "model.py", *args], folder=tmp_path / "study", **options)

    return build


def select(model, n=2, objective=None, track=(), **options):
    problem = ovs.Problem(model, SPACE, direction="minimize", objective=objective, track=track)
    return ovs.select(problem, ovs.Naive(n=n), seed=1, **options)


@pytest.mark.parametrize("workers", [1, 2])
def test_the_program_gets_the_seeds_of_a_python_model(command, workers):
    model = command("print(int(sys.argv[1]) * int(sys.argv[2]))", "{servers}", "{seed}")
    found = select(model, workers=workers)
    expected = select(lambda x, rng: x["servers"] * ovs.seed_of(rng))
    assert found.to_dict() == expected.to_dict()


@pytest.mark.parametrize("name", ["python", "python3"])
def test_a_python_that_is_not_on_the_path_is_the_running_one(name, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = select(ovs.Command([name, "-c", "print(5 - {servers})"], folder=tmp_path))
    assert (result.best, result.estimate) == ({"servers": 2}, 3)


ECHO = "import json; print(json.dumps({'arguments': sys.argv[1:]}))"


def test_arguments_arrive_as_they_are(command):
    args = ["{a b}", "{{x}}", "--r={r:.2f}", "{on}", 7, "in.txt", "--in=in.txt", "{f}", "{n}"]
    model = command(ECHO, *args, "data", "data/", "out.txt")
    for name in "in.txt", "3":
        (model.folder / name).touch()
    (model.folder / "data").mkdir()
    odd = '$HOME; * %PATH% & "März" \\'
    outputs = model({"a b": odd, "r": 0.5, "on": True, "f": "in.txt", "n": 3}, RNG)
    given = str(model.folder / "in.txt")
    assert outputs["arguments"] == [
        *(odd, "{x}", "--r=0.50", "true", "7", given, f"--in={given}", given, "3"),
        *("data", str(model.folder / "data"), "out.txt"),
    ]


def test_reals_permutations_and_subsets_as_text(command):
    x = {"speed": 0.1 + 0.2, "order": ("b", "a", "c"), "sites": (3, 12), "none": ()}
    expected = {
        "{speed}": "0.30000000000000004",
        "{order}": "b,a,c",
        "--order={order:json}": '--order=["b","a","c"]',
        "{sites}": "3,12",
        "{sites:03d}": "003,012",
        "{none}": "",
        "{none:json}": "[]",
    }
    assert command(ECHO, *expected)(x, RNG)["arguments"] == list(expected.values())


def test_a_program_is_given_what_a_python_model_is(command):
    script = """
speed, order, sites = sys.argv[1:]
print(float(speed) + order.split(",").index("a") + sum(map(int, sites.split(","))))
"""
    variables = {"order": ovs.Permutation(["b", "a", "c"]), "sites": ovs.Subset(range(9), size=2)}
    space = ovs.Space({"speed": ovs.Real(0.5, 2)} | variables)
    found, expected = (
        ovs.select(
            ovs.Problem(model, space, direction="minimize"),
            ovs.Naive(n=1),
            candidates=space.sample(np.random.default_rng(1), 3),
            seed=1,
        )
        for model in (
            command(script, "{speed}", "{order}", "{sites}"),
            lambda x, rng: x["speed"] + x["order"].index("a") + sum(x["sites"]),
        )
    )
    assert found.to_dict()["solutions"] == expected.to_dict()["solutions"]


@pytest.mark.parametrize("track", [["wait"], "all"])
def test_a_tracked_output_may_be_null(command, track):
    script = """print('{"cost": 1, "wait": %s}' % ("null", 4)[int(sys.argv[1]) % 2])"""
    found = select(command(script, "{seed}"), n=4, objective="cost", track=track)
    assert not found.failures
    assert found.solutions[0]["outputs"]["wait"]["mean"] == 4


def printing(text):
    return f"os.write(1, {text!r})"


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        (printing(b"starting\n 1.5e3 \r\n\n"), 1500),
        (printing(b"\377 junk\n2"), 2),
        (printing(b'{"old": 1}\n{"cost": 2, "note": "ok"}\n'), {"cost": 2, "note": "ok"}),
        (printing(b'log\n{\n "cost": 2\n}\n'), {"cost": 2}),
        ("print(4 + len(sys.stdin.read()))", 4),
        ("open('kept', 'w').close(); os.chmod('kept', 0o444); print(5)", 5),
    ],
)
def test_outputs_on_the_last_line(command, runs, script, expected):
    assert command(script)({}, RNG) == expected
    assert not list(runs.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_outputs_in_a_file_of_the_runs_own(command, encoding):
    script = "open(sys.argv[2], 'wb').write(open(sys.argv[1], 'rb').read()); print('noise')"
    model = command(script, "ready.json", "out.json", output="out.json")
    (model.folder / "ready.json").write_text('{"cost": 5}\r\n', encoding=encoding)
    (model.folder / "out.json").write_text("left by a run by hand")
    assert model({}, RNG) == {"cost": 5}
    assert (model.folder / "out.json").read_text() == "left by a run by hand"


def test_a_chatty_program_costs_little_memory(command):
    model = command(r"sys.stdout.buffer.write(b'y\n' * 15_000_000 + b'3')")
    tracemalloc.start()
    assert model({}, RNG) == 3
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15e6


@pytest.mark.parametrize(
    ("script", "output", "cause"),
    [
        ("print(1); sys.exit(3)", None, "exit code 3"),
        ("os.kill(os.getpid(), 9)", None, "SIGKILL" if POSIX else "exit code 9"),
        ("", None, "wrote nothing"),
        ("print(1); print('Done')", None, "last line is 'Done'"),
        ("print('nan')", None, "not a finite number"),
        (printing(b'{"cost": null}'), None, "None for 'cost'"),
        ("print(1)", "out.json", "nothing to read in 'out.json'"),
    ],
)
def test_a_failure_shows_command_folder_and_errors(command, runs, script, output, cause):
    complaints = r"print(*range(1001), 'no licence', sep='\n', file=sys.stderr, flush=True)"
    model = command(f"{complaints}\n{script}", "{servers}", output=output)
    with pytest.raises(ovs.ModelError, match=cause) as raised:
        select(model, objective="cost")
    (kept,) = runs.iterdir()
    message = str(raised.value)
    assert re.search(r"model\.py['\"]? 1\n", message) and str(kept) in message
    assert message.endswith("1000\n    no licence") and len(message.splitlines()) < 20


def test_a_timeout_ends_the_program_and_keeps_its_folder(command):
    script = f"""
import pathlib, subprocess
print("stuck", file=sys.stderr, flush=True)
child = subprocess.Popen({SLEEPER})
pathlib.Path("pid").write_text(str(child.pid))
child.wait()
"""
    with pytest.raises(ovs.ModelError, match=r"(?s)timeout.*model\.py.*stuck") as raised:
        select(command(script), timeout=TIMEOUT)
    folder = Path(re.search("folder: (.*)", str(raised.value))[1])
    assert gone(int((folder / "pid").read_text()))
    shutil.rmtree(folder)


@pytest.mark.parametrize(
    ("args", "options", "message"),
    [
        ("sh model.sh", {}, "a list"),
        ([], {}, "a list"),
        (["sh", None], {}, "text or numbers"),
        (["sh", "{servers"], {}, "literal braces"),
        ([*PYTHON, "{severs}"], {}, "Did you mean 'servers'"),
        (["sh model.sh"], {}, "entry of its own"),
        (["no-such-simulator"], {}, "nor on the PATH"),
        ([__file__], {}, "not executable"),
        (["sh"], {"output": "../shared.json"}, "no two runs share"),
        (["sh"], {"output": "/shared.json"}, "no two runs share"),
        (["sh"], {"folder": "no/such/folder"}, "existing folder"),
    ],
)
def test_faulty_commands_are_refused_before_any_run(args, options, message):
    with pytest.raises(ovs.InputError, match=message):
        select(ovs.Command(args, **options), on_error="retry")


def test_the_fingerprint_follows_arguments_and_files_but_not_the_folder(command, tmp_path):
    name, text = ("model.sh", "#!/bin/sh\necho 1") if POSIX else ("model.bat", "@echo 1")
    model = command("print(1)", name, "{seed}")
    (model.folder / name).write_text(text)
    (model.folder / name).chmod(0o755)
    moved = shutil.copytree(model.folder, tmp_path / "moved")
    for args in model.args, [f"./{name}"], [*PYTHON, f"--file={name}"]:
        here, there = (ovs.Command(args, folder=folder) for folder in (model.folder, moved))
        assert here.fingerprint() == there.fingerprint()
        (moved / name).write_text("echo 2")
        assert here.fingerprint() != there.fingerprint()
        shutil.copy(model.folder / name, moved)
    assert ovs.Command([f"./{name}"], folder=moved)({}, RNG) == 1
    assert ovs.Command([*model.args, "-v"], folder=moved).fingerprint() != model.fingerprint()

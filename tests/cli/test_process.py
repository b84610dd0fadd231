"""What only a process of its own shows: imports, file descriptors, signals and terminals."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from command_line import MODEL, as_json, command, in_a_process, invoke, refusal, write_study

import ovs
from ovs.cli import main
from ovs.cli.terminal import compile_notice
from ovs.sampling.jit import jit

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs libc, signals or a pty")


def test_help_loads_nothing_heavy():
    code = """
import sys
from ovs.cli import main
for name in ["-h", *main.commands]:
    main([name, "--help"], standalone_mode=False)
sys.exit(" ".join({"numpy", "scipy", "numba", "rich", "openpyxl"} & set(sys.modules)) or None)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_version():
    assert invoke("--version").stdout == f"ovs, version {ovs.__version__}\n"


@pytest.mark.parametrize("name", main.commands)
def test_every_command_has_json(name):
    assert "--json" in invoke(name, "--help").stdout


@posix_only
@pytest.mark.parametrize("workers", [1, 2])
def test_json_stands_alone_whatever_the_model_prints(workers):
    model = """
import atexit, ctypes, os
print("at import")
atexit.register(print, "at exit")
def simulate(x, rng):
    import beside
    print("from Python")
    ctypes.CDLL(None).puts(b"from C")
    os.write(1, b"from below")
    return beside.simulate(x, rng)
"""
    expected = as_json("select", write_study("quiet"))
    path = write_study("away", model)
    Path("away/beside.py").write_text(MODEL)
    done = in_a_process("select", path, "--json", "--workers", workers)
    assert json.loads(done.stdout)["solutions"] == expected["solutions"]
    assert all(
        text in done.stderr for text in ["at import", "at exit", "from Python", "from below"]
    )
    assert "Compiling" not in done.stderr  # the run above has filled the cache
    assert "replications" not in done.stderr  # no progress bar


def test_a_failure_in_a_worker_shows_its_line():
    path = write_study(model="def simulate(x, rng):\n    return 1 / 0\n")
    assert "model.py, line 2, in simulate" in refusal("select", path, "--workers", 2)


def test_compiling_is_announced_once_and_only_for_our_own_functions(capsys):
    def double(n):
        return 2 * n

    with compile_notice():
        numba.njit(double)(1)
        assert capsys.readouterr().err == ""
        double.__module__ = "ovs.cli"
        numba.njit(double)(1)
        numba.njit(double)(1.0)
    assert capsys.readouterr().err.count("Compiling") == 1


@posix_only
def test_a_terminal_shows_progress_and_ctrl_c_gives_the_best_so_far():
    model = f"""{MODEL}
import time
calls = iter(range(100))
def slowing(x, rng):
    if next(calls, None) is None:
        time.sleep(600)
    return simulate(x, rng)
"""
    path = write_study(model=model, model_key='"model.py:slowing"')
    screen, terminal = os.openpty()
    with subprocess.Popen(
        command("optimize", path, "--json"),
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"100 of 300" not in shown and b"101 of 300" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        result = json.load(process.stdout)
    os.close(screen)
    assert (process.returncode, result["interrupted"], result["best"]) == (130, True, {"n": 3})


def test_code_is_compiled_even_where_no_cache_can_be_kept():
    scope = {}
    exec("def double(n): return 2 * n", scope)  # with no file, numba finds no place for a cache
    assert jit()(scope["double"])(2) == 4

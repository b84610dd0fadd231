import importlib.util
import linecache
import os
import subprocess
import sys
from functools import partial
from itertools import count

import numpy as np
import pytest

import ovs
from ovs.store.fingerprint import Fingerprint, digest

SCRIPT = '''
import functools
import itertools
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import numpy as np

import fingerprinted_helpers as helpers

HERE = Path(__file__).parent
DATA = HERE / "demand.csv"
RATE = 2.5
PRICES = [1, 2, 3]
KINDS = {"small", "large", "huge"}
TABLE = np.arange(5)
CONFIG = {"shift": 8, "budget": 1000, "calls": 0}
UNUSED = 1
LOG, MEMO, TICKS, total = [], {}, itertools.count(), 0


class Mode(Enum):
    FAST = 11


class Base:
    def wait(self):
        return 12


@dataclass
class Server(Base):
    speed: float = 13.0
    made = 0

    @property
    def pace(self):
        return 14 / self.speed


class Shop:
    def __init__(self, size):
        self.size, self.runs = size, 0

    def run(self):
        self.runs += 1
        return self.size

    @functools.cached_property
    def area(self):
        return self.size * 23


SHOP, ANNEX = Shop(15), Shop(24)


@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 16


def make(scale):
    calls = 0
    low, high = (lambda: 17), (lambda: 18)

    def simulate(weight, x, rng, noise=19, *, options={"tax": 25}):
        """The cost."""
        global total
        nonlocal calls
        import fingerprinted_late

        calls += 1
        total += 1
        CONFIG["calls"] += 1
        LOG.append(f"{x} at {next(TICKS):>3}")
        MEMO[len(LOG)] = x
        options = dict(options)
        options.update(x)
        cost = RATE * scale * weight + sum(p for p in PRICES) + len(KINDS) + TABLE.sum()
        cost += CONFIG["shift"] + Mode.FAST.value + Server().wait() + Server().pace + SHOP.run()
        cost += factorial(3) + high() + helpers.delay() + len(DATA.name) + fingerprinted_late.FEE
        return cost + ANNEX.area + options["tax"] + noise * rng.random()

    return simulate


model = functools.partial(make(20), 21)
'''
FILES = {
    "script": SCRIPT,
    "fingerprinted_helpers": "LAG = 22\ndef delay(): return LAG\ndef other(): return 26\n",
    "fingerprinted_late": "FEE = 27\n",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports the script from a new folder, with one piece of text replaced."""
    folders = (tmp_path / str(number) for number in count())

    def forget():
        for name in FILES:
            sys.modules.pop(name, None)

    def load(old="", new=""):
        assert not old or "".join(FILES.values()).count(old) == 1
        folder = next(folders)
        folder.mkdir()
        for name, text in FILES.items():
            (folder / f"{name}.py").write_text(text.replace(old, new))
        forget()
        monkeypatch.syspath_prepend(folder)
        return importlib.import_module("script")

    yield load
    forget()


def parts(model):
    return Fingerprint(model).parts


@pytest.mark.parametrize(
    ("old", "new", "where"),
    [
        ("cost + ANNEX", "cost - ANNEX", "model"),
        ("RATE = 2.5", "RATE = 2.6", "model > RATE"),
        ("[1, 2, 3]", "[1, 2, 4]", "model > PRICES"),
        ('"huge"', '"vast"', "model > KINDS"),
        ("arange(5)", "arange(1, 6)", "model > TABLE"),
        ('"shift": 8', '"shift": 9', "model > CONFIG.shift"),
        ("demand.csv", "supply.csv", "model > DATA"),
        ('HERE / "demand.csv"', 'HERE / "2024" / "demand.csv"', "model > DATA"),
        ("= 11", "= 0", "model > Mode.FAST"),
        ("return 12", "return 0", "model > Server > Base.wait"),
        ("13.0", "1.0", "model > Server.speed"),
        ("14 /", "1 /", "model > Server.pace"),
        ("Shop(15)", "Shop(0)", "model > SHOP.run > self.size"),
        ("else 16", "else 0", "model > factorial"),
        ("lambda: 18", "lambda: 0", "model > high"),
        ("noise=19", "noise=0", "model > noise"),
        ("make(20)", "make(0)", "model > scale"),
        (", 21)", ", 0)", "model > weight"),
        ("LAG = 22", "LAG = 0", "model > helpers.delay > LAG"),
        ("* 23", "* 0", "model > ANNEX > class.area"),
        ("Shop(24)", "Shop(0)", "model > ANNEX.size"),
        ('"tax": 25', '"tax": 0', "model > options.tax"),
        ("FEE = 27", "FEE = 0", "model > fingerprinted_late.FEE"),
    ],
)
def test_a_change_is_seen_and_named(old, new, where, load):
    before, after = parts(load().model), parts(load(old, new).model)
    assert before[where] != after[where]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("import itertools", "# A remark.\n\n\nimport itertools"),
        ('"""The cost."""', "'''Another docstring.'''  # and a remark"),
        ("cost = RATE * scale * weight", "cost: float = (RATE\n * scale) * weight"),
        ("weight, x, rng,", "weight: float, x: dict, rng,"),
        ("UNUSED = 1", "UNUSED = 2"),
        ('"budget": 1000', '"budget": 2000'),
        ("lambda: 17", "lambda: 0"),
        ("return 26", "return 0"),
    ],
)
def test_what_does_not_touch_the_results_is_not_seen(old, new, load):
    assert parts(load().model) == parts(load(old, new).model)


def test_running_the_model_does_not_change_it(load):
    model = load().model
    before = parts(model)
    for a in range(3):
        model({"a": a}, np.random.default_rng(1))
    assert parts(model) == before


def test_the_fingerprint_is_that_of_format_1_in_any_process(load):
    """Stores keep it, so it must be the same in every version of Python and of ovs."""
    script = load()
    assert digest(sorted(parts(script.model).items())) == "539cbb0e9c7cfb18"
    code = (
        "from script import model; from ovs.store.fingerprint import *;"
        "print(digest(sorted(Fingerprint(model).parts.items())))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=script.HERE, env=os.environ | {"PYTHONHASHSEED": "7"}
    )
    assert printed.strip() == b"539cbb0e9c7cfb18"


def test_a_file_that_was_edited_after_its_import_does_not_speak_for_the_model(load):
    edited = parts(load("cost + ANNEX", "cost - ANNEX").model)
    script = load()
    running = Fingerprint(script.model)
    (script.HERE / "script.py").write_text(SCRIPT.replace("cost + ANNEX", "cost - ANNEX"))
    linecache.clearcache()
    assert running.take() == running.parts
    assert parts(script.model)["model"] != edited["model"]


def test_code_without_source_is_told_apart():
    def typed(text):
        scope = {"__name__": "__main__"}
        exec(f"def model(x, rng):\n    return RATE {text}", scope)
        return parts(scope["model"])

    assert typed("+ 1\nRATE = 1") == typed("+ (1)  # remark\nRATE = 1")
    assert typed("+ 2\nRATE = 1") != typed("+ 1\nRATE = 1") != typed("+ 1\nRATE = 2")


def test_a_model_can_give_its_own_fingerprint():
    class Program:
        def __init__(self, release, scratch):
            self.release, self.scratch = release, scratch

        def __call__(self, x, rng):
            return self.scratch

        def fingerprint(self):
            return self.release

    for use in (lambda p: p, lambda p: p.__call__, lambda p: lambda x, rng: p(x, rng)):
        first, same, other = (parts(use(Program(*given))) for given in ("1a", "1b", "2a"))
        assert first == same != other


def test_libraries_count_by_name_and_their_data_by_value():
    from numba import njit
    from scipy import stats

    def model(tool, x, rng):
        return tool

    tools = [np.mean, np.median, np.sin, np.cos, min, max, stats.norm(1), stats.norm(2)]
    tools += [stats.expon(1), njit(lambda v: v + 1), njit(lambda v: v + 2)]
    tools += [np.vectorize(lambda v: v + 3), np.vectorize(lambda v: v + 4)]
    found = [parts(partial(model, tool)) for tool in tools]
    assert len({digest(each) for each in found}) == len(tools)
    assert list(found[0]) == ["model > tool", "model"]


def test_a_wrapper_sees_the_problem_that_it_wraps():
    def wrap(inner):
        return parts(lambda x, rng: inner.simulate(x, rng, 1)["time"][0])

    first, same, other = (wrap(ovs.problems.mm1(customers=n)) for n in (10, 10, 20))
    assert first == same != other


def test_values_under_keys_that_are_objects():
    class Station:
        pass

    def with_rates(*rates):
        table = {Station(): rate for rate in rates}
        return parts(lambda x, rng: table)

    assert with_rates(1, 3) == with_rates(1, 3) != with_rates(2, 3)


def test_data_that_contain_themselves_or_nest_deeply():
    loop, deep = [1], []
    loop += [loop, loop]
    for _ in range(5000):
        deep = [deep]
    before = parts(lambda x, rng: (loop, deep))
    loop[0] = 2
    assert parts(lambda x, rng: (loop, deep))["model > loop"] != before["model > loop"]

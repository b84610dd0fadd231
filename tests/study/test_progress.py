import sys
from types import SimpleNamespace

import pytest
import surfaces

import ovs
from ovs.study import progress


@pytest.fixture
def statuses(monkeypatch):
    """A model, and the status at each of its calls."""
    watches, seen, start = [], [], progress.Watch.__init__
    monkeypatch.setattr(progress.Watch, "__init__", lambda *a: watches.append(a[0]) or start(*a))
    return surfaces.Counted(lambda x, calls: seen.append(watches[0].status())).problem, seen


def test_the_phase_the_best_so_far_and_the_time_left(statuses, monkeypatch):
    problem, seen = statuses
    monkeypatch.setattr(progress, "_FEWEST_SECONDS_TO_FORECAST", 0)
    ovs.optimize(problem, budget=100, seed=1, progress=True)
    assert [*dict.fromkeys(s.words.split(":")[0] for s in seen)] == ["searching", "confirming"]
    assert "of 100 replications, about 0:00:" in seen[-1].words
    assert seen[-1].best.startswith("best so far: a=")
    assert seen[0].share < 0.1 < 0.8 < seen[-1].share


def test_a_selection_shows_its_leader(statuses):
    problem, seen = statuses
    candidates = [{"a": a, "b": 6} for a in (0, 13, 15)]
    ovs.select(problem, ovs.KN(delta=0.1), candidates=candidates, seed=1, progress=True)
    assert seen[-1].best == "best so far: a=13, b=6"


def test_a_notebook_gets_one_display_that_is_cleared(monkeypatch):
    shown = []

    def display(content, **_):
        shown.append(content["text/html"])
        return SimpleNamespace(update=display)

    shell = SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    ovs.evaluate(surfaces.bowl(), {"a": 1, "b": 1}, progress=True)
    assert "<progress" in shown[0]
    assert shown[-1] == ""

"""The pages of a decision, of scenarios and of a trade-off."""

import re

import pytest

import ovs

EVIL = "<script>$x^$</script>"
TODAY = {EVIL: 8, "route": "<i>a"}


def simulate(x, rng):
    return {"cost": 10 * x[EVIL] + rng.normal(), "<b>wait": rng.exponential(10 / x[EVIL])}


@pytest.fixture(scope="module")
def results():
    limit = ovs.Constraint("<b>wait", at_most=8, probability=0.8, tolerance=0.1)
    space = ovs.Space({EVIL: range(1, 9), "route": ["<i>a", "b"]})
    problem = ovs.Problem(
        simulate, space, direction="minimize", objective="cost", constraints=[limit]
    )
    return [
        ovs.optimize(problem, budget=300, delta=5, baseline=TODAY, seed=1),
        ovs.pareto(problem, against={"<b>wait": "minimize"}, budget=200, seed=1),
        ovs.evaluate(problem, {EVIL: TODAY, "b": TODAY | {EVIL: 3}}, baseline=EVIL, seed=1),
    ]


def test_a_study_opens_on_the_decision_and_users_text_stays_text(results, tmp_path):
    ovs.write_report(results, tmp_path / "study.html")
    page = (tmp_path / "study.html").read_text("utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("What changes", "What to expect", "Constraints", "How sure this is", "What matters"),
        *(
            "The trade-off: cost against &lt;b&gt;wait",
            "Scenarios",
            "How single runs spread",
            "Method",
        ),
    ]
    assert not re.search("<(script|i|b)>", page)
    assert page.index("Best found:") < page.index("better than the baseline") < page.index("<h2>")


def test_each_result_has_its_tables_and_pictures(results, tmp_path):
    columns = {"sensitivity": "cost", "front": "unbeaten", "scenarios": "outputs.cost.p95"}
    for result, (part, column) in zip(results, columns.items(), strict=True):
        ovs.write_report(result.to_dict(), tmp_path / "table.csv", part=part)
        assert column in (tmp_path / "table.csv").read_text("utf-8").splitlines()[0].split(",")
    for result, part in zip(results, ["spread", "front", "differences"], strict=True):
        assert ovs.plot(result, part).axes

import re

import pytest
import surfaces

import ovs
from ovs.study.wording import figure


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"budget": 5}, "too small for a first stage"),
        ({"budget": 25, "search": ovs.RandomSearch(candidates=5)}, "too small for a first stage"),
        ({"budget": 0}, "budget must be a whole number"),
        ({"budget": 100.5}, "budget must be a whole number"),
        ({"delta": 0}, "delta must be greater than 0"),
        ({"alpha": 0.95}, "chance of a wrong answer"),
        ({"search": ovs.RandomSearch}, "must be an instance"),
        ({"search": "random"}, "method run"),
        ({"selection": ovs.RandomSearch()}, "method select"),
        ({"start": {"a": 1}}, "missing a value for 'b'"),
        ({"start": {"a": 1, "b": 99}}, "99"),
        ({"seed": -1}, "seed must be"),
        ({"on_error": "ignore"}, "retry"),
    ],
)
def test_bad_input_is_named_before_anything_is_simulated(keywords, message):
    model = surfaces.Counted()
    with pytest.raises(ovs.InputError, match=message):
        ovs.optimize(model.problem, **{"budget": 100, **keywords})
    assert not model.calls


@pytest.mark.parametrize("budget", [20, 21, 22, 25, 26, 31, 40])
@pytest.mark.parametrize("problem", [surfaces.bowl(), surfaces.staffing()])
def test_the_smallest_budgets_give_an_honest_answer(problem, budget):
    result = ovs.optimize(problem, budget=budget, delta=0.01, seed=1)
    assert result.replications <= budget
    assert (result.best or result.nearest_miss) in problem.space
    assert result.to_dict()["summary"] == str(result)


def test_an_unconstrained_procedure_is_refused_with_the_ones_to_use():
    with pytest.raises(ovs.InputError, match="Use Envelope, AK, AKPlus, CMS"):
        ovs.optimize(surfaces.staffing(), budget=500, selection=ovs.SSM(delta=1))


def test_a_search_that_never_spends_ends():
    class Idle:
        def run(self, context):
            while True:
                yield context.start

    start = {"a": 1, "b": 2}
    result = ovs.optimize(surfaces.bowl(), budget=10**6, search=Idle(), start=start, confirm=False)
    assert (result.best, result.replications) == (start, 2)


def test_a_search_must_yield_solutions_of_the_space():
    class Returns:
        def run(self, context):
            return context.start

    class Strays:
        def run(self, context):
            yield context.choose([{"a": 1, "b": -1}])

    with pytest.raises(ovs.InputError, match="must yield"):
        ovs.optimize(surfaces.bowl(), budget=100, search=Returns())
    with pytest.raises(ovs.InputError, match="-1"):
        ovs.optimize(surfaces.bowl(), budget=100, search=Strays())


def test_random_search_refreshes_what_it_revisits():
    problem = surfaces.noisy(lambda x: 100.0 * x["a"], {"a": range(2)})
    search = ovs.RandomSearch(candidates=5, refresh=3)
    result = ovs.optimize(problem, budget=80, delta=1, search=search, confirm=False, seed=1)
    assert [row["replications"] for row in result.solutions] == [40, 40]


@pytest.mark.parametrize(
    ("value", "precision", "text"),
    [
        (111.126, 0.53, "111.13"),
        (1e9 + 0.26, 0.2, "1,000,000,000.26"),
        (52_345.6, 250, "52,346"),
        (1.2341e-18, 2e-20, "1.234e-18"),
        (1_234_567.0, 0, "1,234,567"),
        (0.5, 0, "0.5"),
    ],
)
def test_figures_show_what_is_known(value, precision, text):
    assert figure(value, precision) == text


@pytest.mark.parametrize("workers", [1, 2])
def test_an_unnamed_objective_is_shown_by_the_models_own_name(workers, tmp_path):
    problem = ovs.Problem(
        lambda x, rng: {"profit": rng.normal(x["a"]), "wait": 1.0},
        ovs.Space({"a": range(5)}),
        direction="maximize",
        track=["wait"],
    )
    for _ in range(2):  # the second time from the store
        options = {"seed": 1, "workers": workers, "store": tmp_path / "study.db"}
        result = ovs.optimize(problem, budget=40, baseline={"a": 0}, **options)
        table = ovs.evaluate(problem, problem.space, baseline=0, **options)
        assert "Its mean profit is" in str(result)
        assert "value" not in str(result) + str(table)
    assert result.to_dict()["objective"] == "value"
    assert table.difference(4, "profit") == table.difference(4)
    ovs.write_report([result, table], tmp_path / "page.html")
    assert "value" not in re.sub("base64[^>]*", "", (tmp_path / "page.html").read_text("utf-8"))

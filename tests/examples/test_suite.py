"""The benchmark suite: twins equal their originals, optima are right, and scoring is fair."""

import importlib
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ovs import Real, Space, problems

EXAMPLES = Path(__file__).parents[2] / "examples"

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(EXAMPLES / "benchmarks")
    suite, models, peers = map(importlib.import_module, ("suite", "suite_models", "peers"))
SUITE = suite.SUITE


def replay(values):
    """A stand-in for a random draw, which returns `values` in turn."""
    remaining = iter(values)
    return lambda *_: next(remaining)


def solutions(name, n):
    """Random solutions and the best known one, each with a generator."""
    case, rng = SUITE[name], np.random.default_rng(1)
    best = [case.best_known()] if case.estimated else []
    return [(x, np.array(list(x.values())), rng) for x in case.problem.space.sample(rng, n) + best]


def original(name):
    """SimOpt's own problem, and a function that runs it once on the inputs that it was given."""
    pytest.importorskip("simopt")
    source = importlib.import_module("simopt.directory").problem_directory[name]()

    def run(values):
        source.model.factors.update(source.vector_to_factor_dict(tuple(values.tolist())))
        result = source.replicate(tuple(values.tolist()))
        return [
            output.value() for output in result.objectives + (result.stochastic_constraints or [])
        ]

    return source.model, run


def test_the_call_centre_twin_gives_the_same_cost_for_the_same_calls():
    pytest.importorskip("simpy")
    simulate = runpy.run_path(str(EXAMPLES / "call_centre.py"))["simulate"]
    for x, agents, rng in solutions("call-centre", 40):
        calls = models.draw_calls(rng, 1)
        arrivals, kinds, minutes = (inputs[calls[0] <= 60] for inputs in calls)
        order = np.argsort(kinds, kind="stable")
        same = SimpleNamespace(
            poisson=replay(np.bincount(kinds, minlength=3)),
            random=replay(arrivals[order] / 60),
            exponential=replay(minutes[order]),
        )
        assert simulate(x, same)["cost"] == pytest.approx(
            models.run_calls(agents, *calls)["cost"][0]
        )


def test_the_dual_sourcing_twin_gives_the_same_cost_for_the_same_demands():
    model, run = original("DUALSOURCING-1")
    for _, levels, rng in solutions("DUALSOURCING-1", 20):
        (demands,) = models.draw_demands(rng, 1)
        model.demand_model.random = replay(demands[0].tolist())
        assert run(levels) == pytest.approx(models.run_orders(levels, demands)["objective"])


def test_the_contamination_twin_gives_the_same_outputs_for_the_same_rates():
    model, run = original("CONTAM-1")
    for _, prevent, rng in solutions("CONTAM-1", 32) * 5:
        initial, growth, restoration = models.draw_rates(rng, 1)
        model.contam_model.random = replay(growth[:, 0])
        model.restore_model.random = replay([*initial, *restoration[:, 0]])
        outputs = models.run_chain(prevent, initial, growth, restoration)
        assert run(prevent) == pytest.approx(np.concatenate(list(outputs.values())))


def test_the_hotel_twin_gives_the_same_revenue_for_the_same_requests():
    model, run = original("HOTEL-1")
    rates = model.factors["lambda"]
    assert rates == pytest.approx(models.REQUESTS_A_WEEK / 168)
    assert model.factors["time_limit"] == models.CLOSING_HOUR.tolist()
    draws = 10 * round(168 * sum(rates))  # SimOpt draws this many gaps for each product
    for _, limits, rng in solutions("HOTEL-1", 10):
        (requests,) = models.draw_requests(rng, 1)
        gaps = np.full((len(rates), draws), 1e6)
        for product, row in enumerate(gaps):
            hours = np.flatnonzero(requests[0] == product) / 10  # only their order matters
            row[: len(hours)] = np.diff(hours, prepend=0)
        model.arrival_model.random = replay(gaps.ravel().tolist())
        assert run(limits) == models.run_bookings(limits, requests)["objective"].tolist()


@pytest.mark.parametrize(
    ("name", "n"),
    [("call-centre", 500), ("DUALSOURCING-1", 100), ("CONTAM-1", 1000), ("HOTEL-1", 30)],
)
def test_a_twin_draws_inputs_that_give_its_originals_means(name, n):
    if name == "call-centre":
        pytest.importorskip("simpy")
        source = runpy.run_path(str(EXAMPLES / "call_centre.py"))["problem"]
    else:
        pytest.importorskip("simopt")
        source = problems.simopt(name)
    twin = SUITE[name].problem
    assert (twin.space.variables, twin.direction) == (source.space.variables, source.direction)
    assert twin.constraints == source.constraints
    x, _, rng = solutions(name, 1)[-1]
    rows = [source.simulate(x, rng) for _ in range(n)]
    for output, sample in twin.simulate(x, rng, 20 * n).items():
        error = sample.std() * (1.05 / n) ** 0.5
        assert np.mean([row[output] for row in rows]) == pytest.approx(sample.mean(), abs=4 * error)


@pytest.mark.parametrize("name", ["multimodal", "capacity", "unordered"])
def test_a_synthetic_model_has_its_exact_means(name):
    problem = SUITE[name].problem
    for x, _, rng in solutions(name, 3):
        sample = problem.simulate(x, rng, 20_000)
        error = sample.std() / len(sample) ** 0.5
        assert sample.mean() == pytest.approx(problem.true_value(x), abs=4 * error)


def test_the_shelfs_optimum_is_that_of_dynamic_programming():
    best = np.zeros(models.SHELF + 1)  # by the room that the products so far may take
    for name in models.STOCKS:
        empty = dict.fromkeys(models.STOCKS, 0)
        profits = [models.shelf_profit(empty | {name: units}) for units in models.STOCKS[name]]
        best = [
            max(best[room - units] + profit for units, profit in enumerate(profits[: room + 1]))
            for room in range(len(best))
        ]
    assert SUITE["capacity"].reference == pytest.approx(best[-1])


def test_breaking_a_constraint_earns_nothing_and_pays_a_penalty():
    case = SUITE["constrained-inventory"]
    cheap = {"s": 20, "S": 53}
    score = case.score(cheap)
    excess = case.problem.true_means(cheap)["backlog"] - 0.05
    assert score.unacceptable
    assert score.value < case.reference
    assert score.gap == pytest.approx(case.delta * excess / 0.005)
    assert SUITE["inventory"].score(cheap).gap == 0


@pytest.mark.parametrize("name", SUITE)
def test_every_point_of_the_peers_box_is_a_solution(name):
    case = SUITE[name]
    sides = {n: Real(*v) if isinstance(v, tuple) else v for n, v in peers.box(case).items()}
    for point in Space(sides).sample(np.random.default_rng(1), 200):
        assert peers.solution_at(case, point) in case.problem.space


def test_the_peers_can_reach_every_buffer_solution_and_do_not_start_at_the_best():
    case = SUITE["buffer"]
    box = peers.box(case)
    reached = {tuple(peers.solution_at(case, p).values()) for p in Space(box)}
    assert len(reached) == case.problem.space.size
    centre = {name: values[len(values) // 2] for name, values in box.items()}
    assert case.score(peers.solution_at(case, centre)).gap > 1


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, case in SUITE.items() if case.estimated])
def test_no_step_and_no_peers_answer_beats_the_best_known_solution(name):
    case = SUITE[name]
    best = case.best_known()
    steps = (best | change for change in suite.steps_from(case, best))
    values = [case.problem.true_value(x) for x in steps if x in case.problem.space]
    values += [
        float(row["value"]) for row in peers.rows() if row["problem"] == name and row["value"]
    ]
    assert min(case.sign * (value - case.reference) for value in values) >= 0

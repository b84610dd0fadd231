"""The SimOpt adapter on each of SimOpt's problems. Most tests need simoptlib."""

import pickle
import sys

import numpy as np
import pytest

import ovs
from ovs.errors import InputError
from ovs.problems import simopt
from ovs.space.space import domain_of

DISCRETE = [
    "AMUSEMENTPARK-1",
    "CONTAM-1",
    "DUALSOURCING-1",
    "EXAMPLE-2",
    "HOTEL-1",
    "RMITD-1",
    "TABLEALLOCATION-1",
]
CONTINUOUS = [
    *("AMBULANCE-1", "CHESS-1", "CNTNEWS-1", "CONTAM-2", "DYNAMNEWS-1", "EXAMPLE-1", "FACSIZE-1"),
    *("FACSIZE-2", "FIXEDSAN-1", "IRONORE-1", "IRONORECONT-1", "MM1-1", "NETWORK-1"),
    *("PARAMESTI-1", "SAN-1", "SAN-2", "SSCONT-1"),
]


@pytest.fixture
def directory():
    return pytest.importorskip("simopt.directory").problem_directory


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "simopt.directory", None)
    with pytest.raises(InputError, match=r"pip install .*\[simopt\]"):
        simopt("HOTEL-1")


def test_every_problem_is_covered(directory):
    names = [name for name, kind in directory.items() if kind.variable_type.name == "DISCRETE"]
    assert sorted(names) == DISCRETE
    assert set(directory) - {*DISCRETE, *CONTINUOUS} == {"ERM-EXAMPLE-1"}  # its data is not shipped


@pytest.mark.parametrize("name", DISCRETE + CONTINUOUS)
def test_the_space_has_simopts_constraints(directory, name):
    source, space = directory[name](), simopt(name).space
    rng = np.random.default_rng(1)
    assert tuple(simopt(name).start.values()) == tuple(source.factors["initial_solution"])
    for x in space.sample(rng, 50) + ovs.Space(space.variables).sample(rng, 50):
        assert (x in space) == source.check_deterministic_constraints(tuple(x.values()))


@pytest.mark.usefixtures("directory")
@pytest.mark.parametrize("name", [*DISCRETE, "SAN-2", "NETWORK-1"])
def test_outputs_depend_on_the_solution_and_the_stream_alone(name):
    problem = simopt(name)
    x, other = problem.space.sample(np.random.default_rng(1), 2)
    runs = [problem.simulate(x, np.random.default_rng(seed)) for seed in range(6)]
    assert tuple(runs[0]) == problem.outputs
    assert any(run != runs[0] for run in runs)
    problem.simulate(other, np.random.default_rng(9))
    for copy in (problem, pickle.loads(pickle.dumps(problem))):
        assert copy.simulate(x, np.random.default_rng(0)) == runs[0]


@pytest.mark.usefixtures("directory")
@pytest.mark.parametrize("name", DISCRETE + CONTINUOUS)
def test_the_corners_of_the_space_can_be_simulated(name):
    problem, rng = simopt(name), np.random.default_rng(1)
    domain = domain_of(problem.space)
    corners = domain.repair(domain.from_unit([[0] * domain.width, [1] * domain.width]), rng)
    assert len(corners) == 2
    for corner in domain.solutions(corners):
        assert np.isfinite(list(problem.simulate(corner, rng).values())).all()


@pytest.mark.usefixtures("directory")
def test_a_chance_constraint_is_on_zeros_and_ones():
    problem = simopt("FACSIZE-1")
    assert [str(constraint) for constraint in problem.constraints] == ["constraint1 <= 0.05"]
    for capacity, stockout in ((50.0, 1), (600.0, 0)):
        x = dict.fromkeys(problem.space.names, capacity)
        outputs = problem.simulate(x, np.random.default_rng(1))
        assert outputs == {"objective": 3 * capacity, "constraint1": stockout}
    assert simopt("FACSIZE-1", bounds=[(0, 250.5)] * 3).start is None


@pytest.mark.slow
@pytest.mark.usefixtures("directory")
@pytest.mark.parametrize("name", DISCRETE)
def test_each_problem_can_be_optimized(name):
    problem = simopt(name)
    result = ovs.optimize(problem, budget=100, seed=1)
    assert result.best in problem.space
    assert result.replications <= 100


@pytest.mark.usefixtures("directory")
def test_options_reach_the_problem():
    x, rng = dict.fromkeys(("x1", "x2", "x3", "x4", "x5"), 1), np.random.default_rng(1)
    dear = simopt("CONTAM-1", factors={"prev_cost": [3] * 5}, tolerance=0.01)
    assert dear.simulate(x, rng)["objective"] == 15
    assert [constraint.tolerance for constraint in dear.constraints] == [0.01] * 5
    assert dear.version != simopt("CONTAM-1").version
    assert simopt("DUALSOURCING-1", bounds=[(40, 60), (70, 90)]).space.size == 21 * 21
    smaller = simopt("TABLEALLOCATION-1", model_factors={"n_hours": 1.0})
    assert smaller.version != simopt("TABLEALLOCATION-1").version


@pytest.mark.usefixtures("directory")
@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("hotel-1", {}, "Did you mean 'HOTEL-1'"),
        ("CNTNEWS-1", {"bounds": [(0, np.inf)]}, "finite numbers"),
        ("ERM-EXAMPLE-1", {}, "cannot read the data"),
        ("DUALSOURCING-1", {"bounds": [(0, 9)]}, "2 pairs"),
        ("DUALSOURCING-1", {"bounds": [(0, 9), (9, 0)]}, "2 pairs"),
        ("DUALSOURCING-1", {"bounds": [(0, 9), (0, 9.5)]}, "whole numbers"),
        ("DUALSOURCING-1", {"bounds": [(0, 9), (-1, 9)]}, "at least 0"),
        ("DUALSOURCING-1", {"model_factors": {"ndays": 9}}, "Did you mean 'n_days'"),
        ("DUALSOURCING-1", {"model_factors": {"n_days": -1}}, "refuses"),
        ("CONTAM-1", {"tolerance": 0}, "tolerance"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        simopt(name, **options)

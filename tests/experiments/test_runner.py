"""Parts, checkpoints, and how figures and claims are judged."""

import statistics

import pytest
from attrs import evolve, frozen

from ovs import StoreError
from ovs.experiments import agreement
from ovs.experiments.cells import Cell, call
from ovs.experiments.experiment import Claim, Entry, Mean, Quantity
from ovs.experiments.published.constrained import PCS, REP, normal
from ovs.experiments.runner import Checkpoint, Sample, run_cells

seeds = []


@frozen(kw_only=True)
class Noting(Cell):
    part_size, kept = 4, 6

    def measure(self, seed):
        seeds.append(seed)
        return {"value": seed % 101}


A = Noting(problem=call("a"), procedure=call("p"), runs=10, quick_runs=2)
B = evolve(A, problem=call("b"))


@pytest.fixture(autouse=True)
def forget_seeds():
    seeds.clear()


def figures(samples):
    return {cell: (sample.runs, sample.sums, sample.singles) for cell, sample in samples.items()}


def test_parts_add_up_to_the_mean_and_error_of_all_runs():
    sample = run_cells({A: 10}, seed=1)[A]
    values = [seed % 101 for seed in seeds]
    assert sample.runs == len(set(seeds)) == 10
    assert sample.mean("value") == pytest.approx(statistics.mean(values))
    assert sample.error("value") == pytest.approx(statistics.stdev(values) / 10**0.5)
    assert [run["value"] for run in sample.singles] == values[:6]


def test_cells_and_seeds_have_their_own_runs_but_equal_cells_share_them():
    run_cells({A: 8, evolve(A, runs=16): 16, B: 8}, seed=1)
    run_cells({A: 8}, seed=2)
    assert len(seeds) == len(set(seeds)) == 16 + 8 + 8


def test_figures_do_not_depend_on_the_workers():
    wanted = {normal("AK", "DM", 5): 260, normal("AK", "MIM", 5): 20}
    assert figures(run_cells(wanted, seed=3, workers=2)) == figures(run_cells(wanted, seed=3))


def test_an_interrupted_run_goes_on_from_a_torn_checkpoint(tmp_path):
    wanted, path = {A: 10, B: 10}, tmp_path / "runs"
    whole = figures(run_cells(wanted, seed=1))

    def interrupt(done, total):
        assert total == 6
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_cells(wanted, seed=1, checkpoint=Checkpoint(path), progress=interrupt)
    path.write_bytes(path.read_bytes()[:-9])
    for expected in 20 - 2 * 4, 0:
        seeds.clear()
        assert figures(run_cells(wanted, seed=1, checkpoint=Checkpoint(path))) == whole
        assert len(seeds) == expected


def test_out_of_time_every_cell_still_has_its_first_part():
    samples = run_cells({A: 100, B: 100}, seed=1, seconds=0)
    assert figures(samples) == figures(run_cells({A: 4, B: 4}, seed=1))


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(StoreError, match="not a checkpoint"):
        Checkpoint(notes)
    assert notes.read_text() == "mine"
    with pytest.raises(StoreError, match="Cannot write"):
        Checkpoint(tmp_path / "missing" / "runs")


def sample_of(measure, mean, deviation, runs):
    squares = runs * mean**2 + (runs - 1) * deviation**2
    return Sample(runs, 0.0, {measure: [runs * mean, squares]}, [])


@pytest.mark.parametrize(
    ("quantity", "published", "ours", "deviation", "runs", "expected"),
    [
        (REP, 1000, 1029, 100, 10_000, "agrees"),
        (REP, 1000, 1031, 100, 10_000, "differs"),
        (REP, 1000, 1031, 100, 30, "within error"),
        (PCS, 0.98, 0.965, 0.18, 10_000, "agrees"),
        (PCS, 0.98, 0.964, 0.18, 10_000, "differs"),
        (PCS, 0.9, 1.0, 0.0, 10, "within error"),
        (PCS, 0.9, 1.0, 0.0, 1000, "differs"),
        (Quantity("gap", "gap", 2), 1.0, 1.0, 0.5, 100, "within error"),
        (Quantity("gap", "gap", 2), None, 1.0, 0.5, 100, None),
    ],
)
def test_agreement(quantity, published, ours, deviation, runs, expected):
    samples = {A: sample_of(quantity.measure, ours, deviation, runs)}
    entry = Entry("row", "column", quantity, A, published)
    assert agreement.compare_entry(entry, samples)["agreement"] == expected


@pytest.mark.parametrize(
    ("mean", "times", "expected"),
    [(1.0, 1, "holds"), (1.9, 1, "not settled"), (3.0, 1, "fails"), (1.0, 3, "fails")],
)
def test_a_claim_is_reported_as_it_came_out(mean, times, expected):
    samples = {A: sample_of("gap", mean, 1, 100), B: sample_of("gap", 2, 1, 100)}
    claim = Claim("A is better.", [(Mean("A", A, "gap", times), Mean("B", B, "gap"))])
    assert agreement.check_claim(claim, samples)["outcome"] == expected

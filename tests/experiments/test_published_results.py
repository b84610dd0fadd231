"""Some cells of every published table, at few macroreplications, against the printed figures."""

import pytest
from attrs import evolve

from ovs.experiments.agreement import AGREES, DIFFERS
from ovs.experiments.cells import Search, Selection
from ovs.experiments.reproduce import EXPERIMENTS, find, reproduce


def disagreements(experiment, entries, **changes):
    entries = [evolve(entry, source=evolve(entry.source, **changes)) for entry in entries]
    (finding,) = reproduce([evolve(experiment, entries=entries, claims=(), plot=None)]).findings
    assert finding.cells
    assert all(cell["agreement"] for cell in finding.cells)
    return [cell for cell in finding.cells if cell["agreement"] == DIFFERS]


def lines(name):
    return reproduce(find([name]), quick=True).findings[0]


@pytest.mark.parametrize("experiment", find(["ak-table", "cms-table"]), ids=lambda e: e.name)
def test_some_cells_of_each_table_are_within_sampling_error(experiment):
    small = [cell for cell in experiment.cells if dict(cell.problem.keywords)["k"] <= 25]
    if experiment.name in ("ak-table-9", "ak-table-10"):  # where AK+ depends on who wins a tie
        small = [cell for cell in small if cell.procedure.name == "AK" or cell.backwards]
    if experiment.name == "ak-table-2":  # docs/reproductions.md lists these counts as too low
        small = [c for c in small if dict(c.problem.keywords).get("correlation", 0) > -0.6]
    spread = {small[(len(small) - 1) * third // 3] for third in range(4)}
    entries = [entry for entry in experiment.entries if entry.source in spread]
    assert disagreements(experiment, entries, runs=100) == []


def test_ak_plus_has_the_printed_pcs_on_tied_outputs_only_if_ties_go_to_the_best():
    experiment = EXPERIMENTS["ak-table-10"]
    entries = [e for e in experiment.entries if "25: AK+" in e.row and e.column == "batch = 1"]
    assert [cell["row"] for cell in disagreements(experiment, entries, runs=200)] == ["k = 25: AK+"]


@pytest.mark.parametrize(
    ("name", "searches", "most"),
    [
        ("ssm-figure-2", 40, 2000),
        ("ssm-figure-4", 15, 2000),
        pytest.param("ssm-figure-2", 100, 50_000, marks=pytest.mark.slow),
        pytest.param("ssm-figure-4", 60, 10_000, marks=pytest.mark.slow),
    ],
)
def test_random_search_agrees_with_a_separate_implementation(name, searches, most):
    efforts = tuple(effort for effort in (500, 2000, 10_000, 50_000) if effort <= most)
    measures = {f"gap at {effort}" for effort in efforts}
    experiment = EXPERIMENTS[name]
    entries = [e for e in experiment.entries if e.published and e.quantity.measure in measures]
    assert {entry.column for entry in entries} == {"SSM", "NA", "TT"}
    assert disagreements(experiment, entries, runs=searches, efforts=efforts) == []


@pytest.mark.parametrize("name", ["three-stage-table-2", "three-stage-table-4"])
def test_three_stage_with_common_streams_is_within_sampling_error(name):
    bound, correct, cost, *_ = EXPERIMENTS[name].entries
    assert bound.source() == pytest.approx(bound.published + 0.005, abs=0.005)
    # The subset's best is then always chosen, and on average it is design 1001 * 50 / 51. The
    # printed costs are higher, which the docs record.
    cost = evolve(cost, published=1 / (3 + 1.001 * 50 / 51) - 0.25)
    assert disagreements(EXPERIMENTS[name], [correct, cost], runs=40) == []


@pytest.mark.parametrize("name", ["three-stage-table-1", "three-stage-table-3"])
def test_the_chosen_designs_have_the_printed_true_means(name):
    finding = lines(name)
    assert {cell["agreement"] for cell in finding.cells} == {AGREES}
    assert len(finding.listing.rows) == 10
    for design, true_mean, *_, true_cost in finding.listing.rows:
        assert float(true_mean) == pytest.approx(1 / (3 + int(design) / 1000), abs=1e-5)
        assert float(true_cost) == pytest.approx(float(true_mean) - 0.25, abs=2e-5)


def test_ssm_stops_at_the_first_stage_outside_the_drawn_triangle():
    path, upper, _ = lines("ssm-figure-1").plot.curves
    (intercept, _), (_, tip) = upper.y, upper.x
    inside = [abs(total) <= intercept * (1 - r / tip) for r, total in enumerate(path.y)]
    assert all(inside[10:-1])
    assert not inside[-1]


def test_ak_plus_is_allowed_the_largest_error_and_half_must_survive_to_break_even():
    beta, *others = lines("ak-figure-1").plot.curves
    for other in others:
        assert all(b > o for b, o in zip(beta.y[1:], other.y[1:], strict=True))
    assert beta.y[0] == pytest.approx(0.0249214)  # at k = 2, just under alpha / 2
    assert lines("ak-figure-2").plot.curves[0].y[-1] == pytest.approx(0.5, abs=0.01)


def test_a_cell_that_two_tables_share_has_one_printed_value():
    """This is what shows the exchanged cells of Tables 7 and 8."""
    printed = {}
    for experiment in find(["ak-table"]):
        for entry in experiment.entries:
            printed.setdefault((entry.source, entry.quantity), []).append(entry.published)
    assert sum(len(figures) > 1 for figures in printed.values()) == 2 * 20
    assert all(len(set(figures)) == 1 for figures in printed.values())


def test_the_numbers_of_runs_are_the_papers():
    runs = {
        name: {cell.runs for cell in experiment.cells if isinstance(cell, Selection | Search)}
        for name, experiment in EXPERIMENTS.items()
    }
    assert runs["ak-table-1"] == {20_000}
    assert {n for e in find(["ak-table", "cms"])[1:] for n in runs[e.name]} == {10_000}
    assert (runs["ssm-figure-3"], runs["ssm-figure-5"]) == ({1000}, {50})

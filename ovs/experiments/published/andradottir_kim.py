"""Andradóttir and Kim (2010): Tables 1 to 10, Figures 1 and 2.

They contain the two tables of Andradóttir, Goldsman and Kim (2005).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from ovs.experiments.cells import Selection, call
from ovs.experiments.experiment import Curve, Entry, Experiment, Plot, Samples
from ovs.experiments.published import andradottir_kim_tables as printed
from ovs.experiments.published.constrained import ALPHA, PCS, REP, normal, selection

Row = Sequence[tuple[int, float]]

_SYSTEMS = range(2, 501)
_EXCHANGED = {"DEC, INC": "INC, DEC", "INC, DEC": "DEC, INC"}
_ERRATUM = (
    'The paper exchanges the b = 13 cells of the rows "DEC, INC" and "INC, DEC", as its Tables 3 '
    "to 6 show. They are put back here."
)
_TIES = (
    "With 0/1 outputs near 1, first stages tie exactly. The paper names no rule, and ovs breaks "
    "ties by the seed. The last row repeats k = 25 with the systems listed backwards and ties "
    "given to the first, which favours the best."
)


def _both(row: str, column: str, cell: Selection, figures: tuple[int, float]) -> Iterator[Entry]:
    for quantity, figure in zip((REP, PCS), figures, strict=True):
        yield Entry(row, column, quantity, cell, figure, cell.runs)


def _by_acceptable() -> Iterator[Entry]:
    for procedure, row in printed.TABLE_1.items():
        for a, figures in zip(printed.ACCEPTABLE, row, strict=True):
            cell = normal(procedure, "DM", desirable=13 - a, acceptable=a, runs=20_000)
            yield from _both(procedure, f"b = {13 - a}, a = {a}", cell, figures)


def _by_correlation() -> Iterator[Entry]:
    for procedure, row in printed.TABLE_2.items():
        for rho, figures in zip(printed.CORRELATIONS, row, strict=True):
            cell = normal(procedure, "DM", variances="INC, INC", correlation=rho)
            yield from _both(procedure, f"rho = {rho:g}", cell, figures)


def _by_systems(procedure: str, means: str, table: Mapping[int, Row]) -> Iterator[Entry]:
    for k, row in table.items():
        for variances, figures in zip(printed.VARIANCES, row, strict=True):
            yield from _both(f"k = {k}", variances, normal(procedure, means, k, variances), figures)


def _by_desirable(means: str, table: Mapping[str, Mapping[str, Row]]) -> Iterator[Entry]:
    for variances, rows in table.items():
        for procedure in rows:
            for place, b in enumerate(printed.DESIRABLE):
                printed_in = _EXCHANGED.get(variances, variances) if b == 13 else variances
                figures = table[printed_in][procedure][place]
                cell = normal(procedure, means, variances=variances, desirable=b)
                yield from _both(f"{variances}: {procedure}", f"b = {b}", cell, figures)


def _bernoulli(
    table: Mapping[int, Mapping[str, Sequence[float]]],
    delta: float,
    columns: Mapping[str, tuple[float, int]],
) -> Iterator[Entry]:
    rows = [(k, procedure, False) for k in table for procedure in table[k]]
    for k, procedure, backwards in [*rows, (25, "AK+", True)]:
        row = f"k = {k}: {procedure}" + ", backwards" * backwards
        for (column, (q, batch)), figure in zip(columns.items(), table[k][procedure], strict=True):
            problem = call("bernoulli", k=k, q=q, delta=delta, tolerance=delta)
            cell = selection(procedure, problem, delta, batch=batch, backwards=backwards)
            yield Entry(row, column, PCS, cell, figure)


def _betas() -> list[float]:
    from ovs.selection.constants import simultaneous_beta

    return [simultaneous_beta(k, ALPHA) for k in _SYSTEMS]


def _error_probabilities(_: Samples) -> Plot:
    checks = [1 - (1 - ALPHA / 2) ** (1 / k) for k in _SYSTEMS]
    comparisons = [ALPHA / (2 * (k - 1)) for k in _SYSTEMS]
    curves = [
        Curve("beta, of AK+", _SYSTEMS, _betas()),
        Curve("1 - (1 - alpha/2)^(1/k), of F", _SYSTEMS, checks),
        Curve("alpha / (2(k - 1)), of C", _SYSTEMS, comparisons),
    ]
    return Plot("systems, k", "error allowed in one decision", curves, y_scale="log")


def _break_even(_: Samples) -> Plot:
    shares = [(1 + ALPHA / (2 * beta)) / k for k, beta in zip(_SYSTEMS, _betas(), strict=True)]
    return Plot("systems, k", "m' / k", [Curve("m' / k", _SYSTEMS, shares)])


_experiment = partial(Experiment, paper="Andradóttir and Kim (2010)")


def _table(number: int, title: str, entries: Iterator[Entry], note: str = "") -> Experiment:
    return _experiment(name=f"ak-table-{number}", title=title, entries=list(entries), note=note)


EXPERIMENTS = [
    _table(1, "Acceptable systems, difficult means", _by_acceptable()),
    _table(2, "Correlation, difficult means", _by_correlation()),
    _table(3, "AK, difficult means", _by_systems("AK", "DM", printed.TABLE_3)),
    _table(4, "AK+, difficult means", _by_systems("AK+", "DM", printed.TABLE_4)),
    _table(5, "AK, increasing means", _by_systems("AK", "MIM", printed.TABLE_5)),
    _table(6, "AK+, increasing means", _by_systems("AK+", "MIM", printed.TABLE_6)),
    _table(7, "Desirable systems, difficult means", _by_desirable("DM", printed.TABLE_7), _ERRATUM),
    _table(
        8, "Desirable systems, increasing means", _by_desirable("MIM", printed.TABLE_8), _ERRATUM
    ),
    _table(
        9,
        "Bernoulli outputs",
        _bernoulli(printed.TABLE_9, 0.05, {f"q = {q}": (q, 1) for q in printed.LIMITS}),
        _TIES,
    ),
    _table(
        10,
        "Bernoulli outputs in batches, q = 0.95",
        _bernoulli(printed.TABLE_10, 0.01, {f"batch = {b}": (0.95, b) for b in printed.BATCHES}),
        _TIES,
    ),
    _experiment(
        name="ak-figure-1",
        title="The error allowed in one decision, alpha = 0.05",
        note="A larger allowance gives a smaller triangle, and so an earlier decision.",
        plot=_error_probabilities,
    ),
    _experiment(
        name="ak-figure-2",
        title="The share of survivors at which AK and AK+ screen alike",
        note="With fewer than m' feasible systems, AK compares them more tightly than AK+.",
        plot=_break_even,
    ),
]

"""Healey, Andradóttir and Kim (2010): Tables 1 and 2."""

from __future__ import annotations

from attrs import evolve

from ovs.experiments.experiment import Entry, Experiment
from ovs.experiments.published.constrained import PCS, REP, normal

_COLUMNS = (
    evolve(REP, name="OBS"),
    PCS,
    evolve(REP, name="SWI", measure="switches"),
    evolve(REP, name="TOT", measure="total cost"),
)
_TABLES = {
    "DM": {"HAK+": (2392, 0.980, 2107, 4499), "CMS": (3472, 0.993, 30, 3502)},
    "MIM": {"HAK+": (1270, 0.999, 985, 2255), "CMS": (1833, 1.000, 29, 1862)},
}


def _table(number: int, means: str, title: str) -> Experiment:
    return Experiment(
        name=f"cms-table-{number}",
        paper="Healey, Andradóttir and Kim (2010)",
        title=f"Observations and switches under three constraints, {title}",
        entries=[
            Entry(procedure, means, quantity, normal(procedure, means, 15, constraints=3), figure)
            for procedure, row in _TABLES[means].items()
            for quantity, figure in zip(_COLUMNS, row, strict=True)
        ],
    )


EXPERIMENTS = [_table(1, "DM", "difficult means"), _table(2, "MIM", "increasing means")]

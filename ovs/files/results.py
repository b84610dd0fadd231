"""Gathers the replications in one or more result files, or in a data frame, by scenario."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ovs.errors import InputError
from ovs.files.frame import is_table
from ovs.files.grid import fold
from ovs.files.layouts import recognize
from ovs.files.long import Long, batches, find_decisions, refuse_lone_runs
from ovs.files.options import Reading, Request
from ovs.files.scenarios import FILE, Batch, Gathered, Scenario
from ovs.files.sources import Source, read_grid, within_memory
from ovs.files.wide import Named

Keys = dict[Scenario, np.ndarray]


class Results(NamedTuple):
    """Scenario -> output -> values, and what the user should know about how they were read.

    `seeds` and `numbers` hold a key for each replication, where every file has such a column.
    """

    observations: dict[Scenario, dict[str, np.ndarray]]
    notes: list[str]
    seeds: Keys | None
    numbers: Keys | None


def read_results(
    sources: Sequence[Source], request: Request, reading: Reading | None = None
) -> Results:
    """A scenario is a tuple of (column, value) pairs."""
    with within_memory():
        return _read(sources, request, reading or Reading())


def _read(sources: Sequence[Source], request: Request, reading: Reading) -> Results:
    grids = (read_grid(source, reading) for source in sources)
    layouts = [recognize(grid, request, alone=len(sources) == 1) for grid in grids]
    longs = [layout for layout in layouts if isinstance(layout, Long)]
    notes: list[str] = []
    decisions = list(request.scenario)
    if longs and not decisions:
        decisions = find_decisions(longs, request, notes)
    if len(longs) < len(layouts) and decisions not in ([], [FILE]):
        other = next(layout for layout in layouts if isinstance(layout, Named))
        raise InputError(
            f"{other.table.path} has no row for each replication, so its scenarios cannot be told "
            f"by the columns {', '.join(decisions)}. Leave out --scenario, and give files of one "
            "layout."
        )
    gathered = Gathered()
    for layout, name in zip(layouts, _file_names(sources), strict=True):
        if isinstance(layout, Long):
            gathered.add(layout.table.path, batches(layout, decisions, name, request))
        else:
            gathered.add(layout.table.path, _by_name(layout, name, by_file=bool(decisions)))
    found = {scenario: [batch for _, batch in of] for scenario, of in gathered.batches.items()}
    if not found:
        raise InputError(f"{layouts[0].table.path} has no replications with a number.")
    observations = {
        scenario: {
            name: _joined([batch.outputs[at] for batch in of])
            for at, name in enumerate(request.outputs)
        }
        for scenario, of in found.items()
    }
    if not request.per_run:
        refuse_lone_runs(longs, [len(of[request.outputs[0]]) for of in observations.values()])
    notes = [note for layout in layouts for note in layout.table.notes] + notes + gathered.notes
    return Results(observations, notes, _keys(found, "seeds"), _keys(found, "numbers"))


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _keys(found: dict[Scenario, list[Batch]], kind: str) -> Keys | None:
    keys = {scenario: [getattr(batch, kind) for batch in of] for scenario, of in found.items()}
    if any(part is None for parts in keys.values() for part in parts):
        return None
    return {scenario: _joined(parts) for scenario, parts in keys.items()}


def _file_names(sources: Sequence[Source]) -> list[str]:
    """The shortest form that tells the files apart."""
    if any(map(is_table, sources)):
        return [f"table {number}" for number in range(1, len(sources) + 1)]
    real = [os.path.realpath(path) for path in sources]
    if len(set(real)) < len(real):
        twice = next(path for path, at in zip(sources, real, strict=True) if real.count(at) > 1)
        raise InputError(f"{twice} is given twice, which would count its replications twice.")
    stems = [Path(path).stem for path in sources]
    return stems if len({*map(fold, stems)}) == len(stems) else [str(path) for path in sources]


def _by_name(layout: Named, file: str, *, by_file: bool) -> Iterator[Batch]:
    for name, outputs in layout.scenarios:
        prefix = ((FILE, file),) if by_file and name else ()
        yield Batch(
            (*prefix, ("scenario", name or file)), outputs, None, np.arange(len(outputs[0]))
        )

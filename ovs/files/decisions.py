"""Which columns of long tables, with a row for each run, are the decisions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ovs.errors import InputError
from ovs.files import groups as g, names
from ovs.files.columns import Columns, flags_for
from ovs.files.numbers import is_number

_FEWEST_TO_TRUST = 4
"""Scenarios of equal sizes show a plan from this many replications on."""


def decision_columns(
    columns: Columns,
    varying: Sequence[str],
    numbered_by: Sequence[str],
    needed: Sequence[str],
    objective: np.ndarray,
) -> list[str]:
    """Choose among the `varying` columns; refuse where the data leave it open.

    `needed` are those already known to tell apart runs with the same number.
    """
    labels = list(filter(names.is_label, varying))
    repeating = [n for n in varying if n in labels or n in needed or columns.repeats(n)]
    barred = [n for n in repeating if n not in needed and (names.is_clock(n) or names.is_id(n))]
    repeating = [name for name in repeating if name not in barred]
    one_file = len(columns.tables) == 1
    files = np.repeat(
        np.arange(len(columns.tables), dtype=np.min_scalar_type(-len(columns.tables))),
        columns.sizes,
    )
    if max(columns.sizes) == 1 and repeating:  # a file for each run
        files = columns.together

    def refuse(reason: str, likely: Sequence[str]) -> InputError:
        by_file = "" if one_file else ", or give --scenario file if each file is one scenario"
        return InputError(
            f"{columns.tables[0].path}: cannot tell which of the columns {', '.join(varying)} "
            f"make a scenario: {reason}. Name each decision column, as in "
            f"{flags_for(likely)}{by_file}."
        )

    needed = list(needed) or _by_numbers(columns, repeating, numbered_by, files) or labels
    if not needed and repeating:
        likely = columns.likely(repeating, files)
        if (one_file and len(repeating) == 1) or g.is_planned(columns.joint(repeating, files)):
            needed = repeating
        elif _is_whole_plan(columns, likely, repeating, files):
            needed = likely
        elif one_file or not _numbers_restart_by_file(columns, numbered_by, files):
            raise refuse("some may be outputs that take only a few values", likely)
    if not needed and one_file:
        if iteration := _iteration(columns, numbered_by):
            return iteration
        if barred and (likely := [n for n in barred if g.is_planned(columns[n])]):
            raise refuse(f"{likely[0]!r} is named as a clock or an id is", likely)
        if varying and not numbered_by:
            raise refuse("in none of them do most values repeat", columns.likely(varying))
        return []

    scenarios = columns.joint(needed, files)
    chosen = [name for name in repeating if not g.varies_within(scenarios, columns[name])]
    for name in (*repeating, *barred):
        if g.varies_within(scenarios, columns[name]):
            split = g.joint(scenarios, columns[name])
            if g.is_planned(split) and not _is_numbered_once(columns, numbered_by, scenarios):
                raise refuse(f"{name!r} could be a decision or not", [*chosen, name])
    if g.size(scenarios) < columns.count and not g.varies_within(scenarios, objective):
        chosen = _under_a_fixed_seed(columns, chosen, files, scenarios)
    named = [n for n in chosen if n not in labels or not is_number(columns.text(n, 0))]
    told_apart = columns.distinct(named) == g.size(scenarios)
    return named if told_apart else chosen  # a scenario's serial number adds nothing to its values


def _restarting(numbered_by: Sequence[str]) -> list[str]:
    """First those most likely to count the replications of one scenario."""
    return sorted(numbered_by, key=lambda n: (not names.is_repetition(n), names.is_seed(n)))


def _by_numbers(
    columns: Columns, repeating: Sequence[str], numbered_by: Sequence[str], files: g.Groups
) -> list[str]:
    """The fewest columns that tell apart the runs with the same replication number or seed."""
    for name in _restarting(numbered_by):
        numbers = g.joint(files, columns[name])
        if g.size(numbers) < columns.count == columns.distinct(repeating, numbers):
            needed = columns.fewest(repeating, numbers)
            if g.repeats(columns.joint(needed, files)) or not columns.varies(name):
                return needed
    return []


def _is_numbered_once(columns: Columns, numbered_by: Sequence[str], scenarios: g.Groups) -> bool:
    """Whether numbers that restart in each scenario occur there once, and are many enough to show
    that nothing else was varied."""
    return any(
        columns.distinct([name], scenarios) == columns.count
        and g.size(columns[name]) == np.bincount(scenarios).max() < columns.count
        for name in numbered_by
    )


def _numbers_restart_by_file(columns: Columns, numbered_by: Sequence[str], files: g.Groups) -> bool:
    return _is_numbered_once(columns, numbered_by, files)


def _is_whole_plan(
    columns: Columns, likely: Sequence[str], repeating: Sequence[str], files: g.Groups
) -> bool:
    """Whether `likely` make scenarios of one size, which any further column would splinter."""
    scenarios = columns.joint(likely, files)
    if not g.is_planned(scenarios) or np.bincount(scenarios).min() < _FEWEST_TO_TRUST:
        return False
    splits = (np.bincount(g.joint(scenarios, columns[name])) for name in repeating)
    return all(len(sizes) == g.size(scenarios) or sizes.min() == 1 for sizes in splits)


def _iteration(columns: Columns, numbered_by: Sequence[str]) -> list[str]:
    """In AnyLogic an iteration is a scenario, and has replications."""
    repeated = any(names.is_repetition(name) and columns.varies(name) for name in numbered_by)
    iterations = filter(names.is_iteration, numbered_by if repeated else ())
    return [name for name in iterations if columns.varies(name) and g.repeats(columns[name])][:1]


def _under_a_fixed_seed(
    columns: Columns, chosen: list[str], files: g.Groups, scenarios: g.Groups
) -> list[str]:
    """Every output is then constant within a scenario, so only what is needed is kept."""
    labels = list(filter(names.is_label, chosen))
    values = [name for name in chosen if name not in labels and columns.looks_set(name)]
    if columns.distinct(values) == g.size(scenarios):
        needed = columns.fewest(values)
    else:
        needed = columns.fewest(chosen, files)
    return [name for name in chosen if name in needed or name in labels]

"""Means, totals and confidence limits are no replications: such rows are left out, and such
tables refused."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ovs.errors import InputError
from ovs.files import groups as g, names
from ovs.files.columns import Columns
from ovs.files.numbers import is_number
from ovs.files.table import Table

_SUMMARY = re.compile(
    r"(mean|average|avg|median|(grand )?total|sum|count|min(imum)?|max(imum)?|variance|sd"
    r"|st(d|andard)?[ ._]*(dev(iation)?|err(or)?)?|half[ _-]?width|moyenne|mittelwert|summe|media"
    r"|(9\d ?% )?(ci|confidence( interval)?)( (low(er)?|high|upper))?"
    r"|(low(er)?|high|upper) 9\d ?%( range)?)[.:]?",
    re.IGNORECASE,
)
_EXPORT = (
    "Export the result of each replication instead (in Simio, Export Details; in Arena, the "
    "values by replication)."
)


def _is_summary(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(cell))


def drop_summaries(table: Table, replication: int | None) -> None:
    """Leave out rows of means and totals: labelled ones, and JaamSim's with their half-widths."""
    rows = table.rows
    if not len(rows):
        return
    dropped, numbered = np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    if replication is not None:
        dropped, numbered = rows.find(replication, _is_summary), rows.filled(replication)
    passed = numbered.copy()
    if replication and is_number(rows[0].cell(0)):
        # A spreadsheet's row of totals adds up the run numbers too, to one that no other row has.
        labelled = numbered & rows.find(0, _is_summary)
        if labelled.sum() == 1:
            numbers = g.grouped(g.keys_of(rows, replication))
            dropped |= labelled & (np.bincount(numbers)[numbers] == 1)
    for column in range(max(len(page.pieces) for page in rows.pages)):
        if passed.all():
            break
        first = ~passed & rows.filled(column)  # the rows whose first cell stands here
        passed |= first
        if (found := first & rows.find(column, _is_summary)).any():
            labels = g.grouped(g.keys_of(rows, column))
            among_numbers = (first & ~found).any() and is_number(
                rows[(first & ~found).argmax()].cell(column)
            )
            dropped |= found & (among_numbers | (np.bincount(labels)[labels] == 1))
    if replication is not None and table.has("scenario"):
        for at in np.flatnonzero(~numbered):
            dropped[at] |= any(c and not table.header.cell(i) for i, c in enumerate(rows[at].cells))
    described = {"count", "std", "50%"} <= {row.cells[0] for row in itertools.islice(rows, 8)}
    if dropped.all() or described:
        raise InputError(
            f"{table.path} holds only summaries, such as {rows[0].filled[0]!r}. {_EXPORT}"
        )
    if dropped.any():
        table.rows = rows.keep(~dropped)
        table.notes.append(
            f"{table.path}: left out {dropped.sum()} summary row(s), the first on line "
            f"{rows.lines[dropped.argmax()]}."
        )


def refuse_summary_columns(table: Table) -> None:
    """Refuse a table with half-widths or the like, unless its rows are numbered runs."""
    margins = list(filter(names.is_margin, table.names))
    means = list(filter(names.is_mean, table.names))
    spreads = list(filter(names.is_spread, table.names)) if means else []
    if not (margins or spreads) or not len(table.rows):
        return
    columns = Columns([table])
    for name in filter(names.is_counter, table.names):
        is_count = names.words(name).endswith("s") or names.words(name).startswith(("n ", "no "))
        if not is_count and not names.is_id(name) and (columns.varies(name) or not margins):
            return
    if not margins:  # a run's own mean and spread, if rows with the same settings follow it
        settings = [n for n in table.names if n not in means + spreads and columns.repeats(n)]
        counts = [
            n for n in table.names if names.words(n) in ("n", "count") or names.is_replication(n)
        ]
        if not counts and any(map(columns.varies, settings)) and g.repeats(columns.joint(settings)):
            return
        if not any(map(columns.varies, settings)) and not any(
            columns.looks_set(n)
            for n in table.names
            if n not in means + spreads and columns.varies(n)
        ):
            return
    raise InputError(
        f"{table.path} has the column {(margins or spreads)[0]!r}, so its rows are summaries over "
        f"replications, which cannot be ranked. {_EXPORT} If each row is one replication after "
        "all, give --per-run each."
    )


def refuse_summary_levels(columns: Columns, decisions: Sequence[str]) -> None:
    """Refuse a would-be decision whose values are such as "mean" and "half width"."""
    for name in decisions:
        if g.size(columns[name]) < 20:
            levels = [columns.text(name, row) for row in g.first_rows(columns[name]).tolist()]
            found = [cell for cell in levels if names.is_margin(cell) or names.is_spread(cell)]
            if found and any(map(names.is_mean, levels)):
                raise InputError(
                    f"{columns.tables[0].path} has {found[0]!r} under {name!r}, so its rows are "
                    f"summaries over replications, which cannot be ranked. {_EXPORT}"
                )


def refuse_row_of_means(table: Table, outputs: dict[int, np.ndarray]) -> None:
    """Notice a last row that has no label but holds the mean of every column above it."""
    for *_, values in outputs.items():
        above, last = values[:-1][~np.isnan(values[:-1])], values[-1]
        with np.errstate(all="ignore"):
            if (
                len(above) < 4
                or last in above
                or not abs(last - above.mean()) <= np.ptp(above) / 300
            ):
                return
    if len(outputs) > 1:
        raise InputError(
            f"{table.where(table.rows[-1])} seems to hold the columns' means. Delete it, or if it "
            "is a replication, move it up."
        )

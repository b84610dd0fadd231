"""Tables with a row for each statistic of each run, as Simio's details and OMNeT++'s scalars are.

The statistics that are asked for become columns, which makes the table a long one.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from attrs import evolve

from ovs.errors import InputError, suggest
from ovs.files import groups as g, names
from ovs.files.columns import Columns
from ovs.files.grid import Grid, fold, shorten
from ovs.files.headers import has_number
from ovs.files.numbers import is_number
from ovs.files.options import Request
from ovs.files.rows import Row, Rows
from ovs.files.table import Table

_PARTS = ("object type", "object name", "data source", "category", "data item", "statistic type")
_RECORDS = {"run", "type", "module", "name", "attrname", "attrvalue"}
_VECTORS = {"vecvalue", "rowtype"}
_MOST_STATISTICS = 100_000


def read_stacked(grid: Grid, request: Request) -> tuple[Table, list[str] | None] | None:
    """The long table, and its decisions where the format marks them, if the file is stacked."""
    for header in grid.top:
        if header is not grid.header and has_number(header):
            continue
        known = set(map(names.words, header.filled))
        values = list(filter(names.is_value, header.filled))
        if {"module", "name"} <= known and known & _VECTORS and not values:
            raise _only_vectors(grid)
        parts = [name for name in header.filled if _is_part(name, known)]
        others = [n for n in request.outputs if fold(n) in map(fold, header.filled)]
        if len(values) == 1 and parts and all(map(names.is_value, others)):
            table = Table(grid, header)
            table.check_widths()
            if known >= _RECORDS:
                table, marked = _from_records(table, values[0])
                return _spread(table, ["module", "name"], values[0], request), marked
            if len(table.rows) and not is_number(table.rows[0].cell(table.column(parts[-1]))):
                return _spread(table, parts, values[0], request), None
    return None


def _is_part(name: str, header: set[str]) -> bool:
    """Whether the column helps to say which statistic a row holds."""
    word = names.words(name)
    if "data item" in header:
        return word in _PARTS
    if word in ("module", "name"):
        return {"module", "name"} <= header
    return names.is_statistic(name) and not names.is_value(name)


def _only_vectors(grid: Grid) -> InputError:
    return InputError(
        f"{grid.path} holds OMNeT++ vectors, which are time series and no replications. Record "
        "and export scalars, such as a vector's mean, with several repetitions of each scenario."
    )


def _from_records(table: Table, value: str) -> tuple[Table, list[str]]:
    """OMNeT++'s CSV-R, in which rows of their own give each run's iteration variables."""
    positions = [table.column(n) for n in ("run", "type", "attrname", "attrvalue")]
    kind = positions[1]
    settings: dict[str, dict[str, str]] = {}
    variables: dict[str, None] = {}
    for row in table.rows.keep(table.rows.find(kind, ("itervar", "runattr").__contains__)):
        run, of, name, text = map(row.cell, positions)
        if of == "itervar" or name in ("configname", "repetition", "seedset"):
            settings.setdefault(run, {})[name] = text
            variables[name] = None
    scalars = table.rows.keep(table.rows.find(kind, "scalar".__eq__))
    if not len(scalars):
        raise _only_vectors(table.grid)
    kept = [table.column(name) for name in ("run", "module", "name", value)]
    rows = Rows.of(
        (
            row.line,
            [
                *map(row.cell, kept),
                *(settings.get(row.cell(kept[0]), {}).get(n, "-") for n in variables),
            ],
        )
        for row in scalars
    )
    header = Row(table.header.line, ("run", "module", "name", value, *variables))
    marked = [name for name in variables if not names.is_counter(name)]
    return _derived(table, header, rows), marked


def _derived(table: Table, header: Row, rows: Rows) -> Table:
    derived = Table(evolve(table.grid, rows=rows, header=header, formulas={}), header)
    derived.notes = table.notes
    return derived


def _spread(table: Table, parts: Sequence[str], value: str, request: Request) -> Table:
    table.check_formulas(range(len(table.header.cells)))
    statistics = g.in_order(Columns([table]).joint(parts))
    positions = [table.column(name) for name in parts]
    shown = [table.column(name) for name in parts if names.words(name) != "object type"]
    firsts = g.first_rows(statistics)[:_MOST_STATISTICS]
    titles = [".".join(filter(None, map(table.rows[at].cell, shown))) for at in firsts.tolist()]
    chosen = [_choose(table, titles, name, value) for name in request.outputs]
    column = table.column(value)
    dropped = {*positions, column}
    rest = [c for c, name in enumerate(table.header.cells) if name and c not in dropped]
    rest = [c for c in rest if names.words(table.header.cells[c]) not in ("unit", "units")]

    def keyed(statistic: int) -> dict[tuple[object, ...], Row]:
        found: dict[tuple[object, ...], Row] = {}
        seen: dict[tuple[str, ...], int] = {}
        for row in table.rows.keep(statistics == statistic):
            key = tuple(map(row.cell, rest))
            seen[key] = seen.get(key, 0) + 1
            found[key, seen[key]] = row
        return found

    by_output = [keyed(statistic) for statistic in chosen]
    rows = Rows.of(
        (
            row.line,
            [
                *map(row.cell, rest),
                *(of[key].cell(column) if key in of else "" for of in by_output),
            ],
        )
        for key, row in by_output[0].items()
    )
    header = Row(table.header.line, (*map(table.header.cell, rest), *request.outputs))
    for name, statistic in zip(request.outputs, chosen, strict=True):
        if fold(name) != fold(titles[statistic]):
            table.notes.append(f"{table.path}: took {titles[statistic]!r} for {name!r}.")
    return _derived(table, header, rows)


def _choose(table: Table, titles: list[str], wanted: str, value: str) -> int:
    """The one statistic whose title has the dotted parts of `wanted`, in their order."""

    def pieces(title: str) -> list[str]:
        return re.split(r"\s*\.\s*", fold(title))

    def fits(title: str) -> bool:
        remaining = iter(pieces(title))
        return all(piece in remaining for piece in pieces(wanted))

    found = [at for at, title in enumerate(titles) if fold(title) == fold(wanted)]
    found = found or [at for at, title in enumerate(titles) if fits(title)]
    if fold(wanted) == fold(value) and not found:
        found = list(range(len(titles)))
    if not found:
        known = suggest(wanted, map(shorten, titles))
        raise InputError(f"{table.path} has no statistic {wanted!r}. {known}")
    if len(found) > 1:
        listed = ", ".join(f'"{shorten(titles[at])}"' for at in found[:20])
        raise InputError(
            f"{table.path} has a row for each statistic, and {wanted!r} fits {len(found):,} of "
            f"them. Name one in its place: {listed}{', ...' * (len(found) > 20)}."
        )
    return found[0]

"""Reads earlier runs from a store, a file, a data frame or a list of dicts. Nothing is written."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ovs.errors import InputError, suggest
from ovs.model.constraint import column_of
from ovs.model.problem import UNNAMED, Problem
from ovs.sampling.streams import solution_name
from ovs.search.earlier import Earlier
from ovs.space.text import word, words
from ovs.study.frames import is_frame

_SQLITE = b"SQLite format 3\0"
_WEIGHT = "replications"
_NO_RESULT = ("", "nan", "na", "n/a", "null", "none")


class Runs(NamedTuple):
    """Line i of `values` is the mean of `weights[i]` replications of `solutions[owners[i]]`. It has
    a column for each of `outputs`, with NaN where there is no value."""

    solutions: list[dict[str, Any]]
    owners: np.ndarray
    outputs: list[str]
    values: np.ndarray
    weights: np.ndarray


def is_store(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source).expanduser()
    try:
        with path.open("rb") as file:
            return file.read(len(_SQLITE)) == _SQLITE
    except OSError as error:
        raise InputError(f"warm_start cannot read {path}: {error.strerror}.") from None


def read_runs(problem: Problem, source: Any) -> Runs:
    if is_store(source):
        return from_store(problem, source)
    if isinstance(source, str | os.PathLike):
        return _from_file(problem, source)
    if is_frame(source):
        named = [name for name in source.index.names if name in problem.space.names]
        cells = (source.reset_index() if named else source).astype(object)
        return _from_rows(problem, cells.where(cells.notna(), None).to_dict("records"))
    rows = list(source) if isinstance(source, Iterable) else [source]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError(
            "warm_start must be the path of a store or a table, a data frame, or a list of dicts "
            f"with the variables and the outputs; got a {type(source).__name__}."
        )
    return _from_rows(problem, [_flat(row, problem.outputs[0]) for row in rows])


def summarized(problem: Problem, runs: Runs) -> Earlier:
    """The runs that have the objective, by solution."""
    places: dict[str, int] = {}
    firsts = [places.setdefault(solution_name(x), i) for i, x in enumerate(runs.solutions)]
    columns = dict(zip(runs.outputs, runs.values.T, strict=True))
    for constraint in problem.constraints:
        if constraint.label not in columns and constraint.name in columns:
            values = columns[constraint.name]
            single = (runs.weights == 1) & ~np.isnan(values)  # a mean shows no chance
            columns[constraint.label] = np.where(single, column_of(constraint, values), np.nan)
    kept = np.isfinite(columns[problem.outputs[0]])
    distinct, owners = np.unique(np.array(firsts, int)[runs.owners[kept]], return_inverse=True)
    weights, means = runs.weights[kept], {}
    for name in (name for name in problem.columns if name in columns):
        known = np.isfinite(values := columns[name][kept])
        counts = np.bincount(owners, weights * known)
        totals = np.bincount(owners, weights * np.where(known, values, 0))
        means[name] = totals / np.where(counts > 0, counts, np.nan)
    solutions = tuple(runs.solutions[i] for i in distinct.tolist())
    return Earlier(solutions, np.bincount(owners, weights).astype(np.int64), means)


def from_store(problem: Problem, path: Any, entries: int | None = None) -> Runs:
    """The observations of every seed and purpose, in all of a store's entries or the first."""
    from ovs.store.contents import Store

    with Store.opened(path, write=False) as store:
        stored = store.load(entries)
    outputs, wanted = list(store.study["outputs"]), problem.outputs[0]
    if wanted not in outputs:
        if UNNAMED not in (wanted, outputs[0]):
            raise InputError(
                f"The store {store.path} of warm_start has no output {wanted!r}. "
                f"{suggest(wanted, outputs)}"
            )
        outputs[0] = wanted
    stretches = np.array([(number, len(values)) for number, _, values in stored], int)
    owners = np.repeat(*stretches.reshape(-1, 2).T)
    solutions = [series.solution for series in store.series()]
    return Runs(solutions, owners, outputs, stored.values, np.ones(len(owners)))


def _flat(row: Mapping[Any, Any], objective: str) -> Mapping[Any, Any]:
    """A row of a result's `solutions` as a row of a table."""
    if not (isinstance(row.get("solution"), Mapping) and "mean" in row):
        return row
    others = {name: figures["mean"] for name, figures in row.get("outputs", {}).items()}
    return {**row["solution"], objective: row["mean"], **others, _WEIGHT: row.get(_WEIGHT, 1)}


def _from_file(problem: Problem, path: Any) -> Runs:
    from ovs.files.numbers import is_number
    from ovs.files.table import read_records

    records = read_records(
        Path(path).expanduser(), [problem.objective] if problem.objective else []
    )
    if not records:
        return _from_rows(problem, [])
    table, variables = records[0].table, problem.space.variables
    wanted = [name for name in (*variables, *problem.columns, _WEIGHT) if table.has(name)]
    if not table.has(problem.outputs[0]):
        taken = {name.casefold() for name in wanted}
        wanted += [name for name in table.names if name.casefold() not in taken]

    def cell(record: Any, name: str) -> Any:
        text, values = record.text(name), variables.get(name)
        spelt = isinstance(values, tuple) and text in values
        if spelt or hasattr(values, "items") or not is_number(text):
            return text
        return record.number(name)

    rows = [{name: cell(record, name) for name in wanted} for record in records]
    return _from_rows(problem, rows, [record.where for record in records])


def _from_rows(
    problem: Problem, rows: Sequence[Mapping[Any, Any]], places: list[str] | None = None
) -> Runs:
    names = list(dict.fromkeys(name for row in rows for name in row))
    variables, objective = problem.space.variables, problem.outputs[0]
    sources = {name: name for name in problem.columns if name in names or not rows}
    if objective not in sources:
        others = [name for name in names if name not in (*variables, *problem.columns, _WEIGHT)]
        if problem.objective or len(others) != 1:
            raise InputError(
                f"The runs of warm_start have no column {objective!r} for the objective. "
                f"{suggest(objective, map(str, names))}"
            )
        sources[objective] = others[0]
    weighted = _WEIGHT not in (*variables, *problem.columns)
    solutions, values, weights = [], [], []
    for index, row in enumerate(rows):
        where = places[index] if places else f"Row {index + 1} of warm_start"
        solutions.append({n: _value(variables[n], row[n], where) for n in variables if n in row})
        values.append([_result(row.get(name), name, where) for name in sources.values()])
        weight = _result(row.get(_WEIGHT), _WEIGHT, where) if weighted else 1
        weights.append(max(1, round(weight)) if math.isfinite(weight) else 1)
    table = np.array(values, float).reshape(len(rows), len(sources))
    return Runs(solutions, np.arange(len(rows)), list(sources), table, np.array(weights, float))


def _result(cell: Any, name: str, where: str) -> float:
    text = cell.casefold() if isinstance(cell, str) else None
    if cell is None or text in _NO_RESULT or (text or "").startswith("failed"):
        return math.nan
    if text in ("true", "false"):
        return float(text == "true")
    if not isinstance(cell, Real | np.bool_):
        raise InputError(f"{where}: {cell!r} under {name!r} is not a number.")
    return float(cell)


def _value(values: Any, cell: Any, where: str) -> Any:
    """A variable's own value for a cell, which a table may have turned into text."""
    cell = cell.tolist() if isinstance(cell, np.generic | np.ndarray) else cell
    if hasattr(values, "items"):  # an order or a subset
        if isinstance(cell, str) or cell is None:
            items = {word(item): item for item in values.items}
            return tuple(items.get(text, text) for text in words(cell or ""))
        return tuple(cell) if isinstance(cell, Iterable) else (cell,)
    if isinstance(cell, str) and isinstance(values, tuple) and cell not in values:
        spellings = {str(value).casefold(): value for value in values} | {"": None}
        return spellings.get(cell.casefold(), cell)
    if not isinstance(cell, str | Real | None):
        raise InputError(f"{where}: {cell!r} is no value of a variable.")
    if isinstance(values, range) and isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return cell

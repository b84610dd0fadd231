"""A result's tables, flattened to one value a cell."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ovs.report.facts import kind_of, scenarios_of
from ovs.sampling.streams import solution_name
from ovs.study.evaluate_result import flat_rows
from ovs.study.pareto_result import flat_front
from ovs.study.wording import Facts, describe

_SOLUTIONS = ("solution", "best")


def tables(facts: Facts) -> dict[str, Sequence[Facts]]:
    """The tables that have rows, by name. The first is the main one, and is always there."""
    if (kind := kind_of(facts)) == "compare":
        methods = facts["methods"]
        main = {"methods": [{k: v for k, v in row.items() if k != "curve"} for row in methods]}
        others = {name: facts[name] for name in ("runs", "differences")}
        others["progress"] = [
            {"method": row["method"], **point} for row in methods for point in row["curve"]
        ]
    elif kind in ("evaluate", "rank"):
        rows = scenarios_of(facts)
        named = zip(rows, flat_rows(rows, facts["baseline"] is not None), strict=True)
        main = {"scenarios": [{"name": row["name"], **flat} for row, flat in named]}
        others = {}
    elif kind == "pareto":
        main = {"front": flat_front(facts["front"])}
        others = {"finalists": flat_front(facts["finalists"])}
    else:
        best = facts["best"] and solution_name(facts["best"])

        def marked(rows: Sequence[Facts]) -> list[dict[str, Any]]:
            return [{**row, "is_best": solution_name(row["solution"]) == best} for row in rows]

        main = {"solutions": marked(facts["solutions"])}
        others = {"finalists": marked(facts.get("finalists", ())), "history": facts.get("history")}
        others["sensitivity"] = [
            {"variable": of["variable"], **step, "to": describe(step["to"])}
            for of in facts.get("sensitivity", ())
            for step in of["steps"]
        ]
    return {**main, **{name: rows for name, rows in others.items() if rows}}


def flatten(rows: Sequence[Facts]) -> tuple[list[str], list[list[Any]]]:
    """A header and lines. A variable's column has its bare name, unless another column has it."""
    cells = [dict(_cells(row, ())) for row in rows]
    # The fullest row first, so that a run without an answer does not move the variables last.
    paths = list(dict.fromkeys(p for row in [max(cells, key=len, default={}), *cells] for p in row))
    taken = {".".join(path) for path in paths}
    header = [
        path[1] if path[0] in _SOLUTIONS and path[1] not in taken else ".".join(path)
        for path in paths
    ]
    return header, [[row.get(path) for path in paths] for row in cells]


def _cells(row: Facts, within: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in row.items():
        if not within and key in _SOLUTIONS:
            yield from (((key, name), level) for name, level in (value or {}).items())
        elif isinstance(value, Mapping):
            yield from _cells(value, (*within, key))
        elif key == "interval":
            low, high = value or (None, None)
            yield from (((*within, "low"), low), ((*within, "high"), high))
        else:
            yield (*within, key), value

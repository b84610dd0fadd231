"""The pictures of one `optimize` or `select`: progress, contenders and constraints."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import FigureBase

from ovs.report.effort_plot import effort_panel
from ovs.report.facts import confirmation, estimate_of, focus, measured_again, violation
from ovs.report.panels import Panel, draw_intervals, height_of_rows, legend_below
from ovs.report.style import BLUE, GREY, RED, literal, new_axes, number_ticks, shorten
from ovs.sampling.streams import solution_name
from ovs.study.summaries import as_constraint
from ovs.study.wording import Facts, describe, in_order
from ovs.words import percent

_MOST_CONTENDERS = 12
_MOST_CONSTRAINTS = 8
_LONGEST_LABEL = 32
_LONGEST_WORD = 14

_STAR: dict[str, Any] = {"color": BLUE, "marker": "*", "markersize": 13}
_CROSS: dict[str, Any] = {"color": RED, "marker": "X", "markersize": 7, "label": "looks infeasible"}
_DOT = {"color": GREY, "marker": "o", "markersize": 6}


def panels(facts: Facts) -> dict[str, Panel]:
    """Those that this result has the data for, by name."""
    rows = contenders(facts)
    if not rows:
        return {}
    found = {
        "progress": _search_progress(facts) if facts.get("history") else _narrowing(facts),
        "contenders": _contenders(facts, rows),
        "constraints": _constraints(facts, rows) if facts["constraints"] else None,
        "replications": effort_panel(facts),
    }
    return {name: panel for name, panel in found.items() if panel is not None}


def contenders(facts: Facts) -> list[Facts]:
    """The finalists, or else the few most promising solutions; the report's focus comes first."""
    if facts.get("finalists"):
        return facts["finalists"][:_MOST_CONTENDERS]
    first, still_in = focus(facts)[0], set(map(solution_name, facts.get("contenders", ())))

    def promise(row: Facts) -> tuple[bool, bool, float]:
        name = solution_name(row["solution"])
        return name != first, name not in still_in, violation(facts, row)

    rows = [row for row in in_order(facts, facts["solutions"]) if row["mean"] is not None]
    return sorted(rows, key=promise)[:_MOST_CONTENDERS]


def _objective_label(facts: Facts) -> str:
    better = "lower" if facts["direction"] == "minimize" else "higher"
    return f"mean {literal(facts['objective'], 24)} ({better} is better)"


def _search_progress(facts: Facts) -> Panel:
    known = {solution_name(row["solution"]): row for row in facts["solutions"]}
    end, fresh = facts["replications"], sum(confirmation(facts))
    history = [entry for entry in facts["history"] if not fresh or entry["replications"] < end]
    history = [entry for entry in history if solution_name(entry["best"]) in known]
    rows = [known[solution_name(entry["best"])] for entry in history]
    spent = np.array([entry["replications"] for entry in history])
    means = np.array([row["mean"] for row in rows], float)
    infeasible = np.array([violation(facts, row) > 0 for row in rows])

    def draw(figure: FigureBase) -> None:
        (axes,) = new_axes(figure)
        corners = [*spent, *np.maximum(spent[-1:], end - fresh)], [*means, *means[-1:]]
        axes.step(*corners, where="post", color=BLUE, label="best so far")
        if infeasible.any():
            axes.plot(spent[infeasible], means[infeasible], linestyle="none", **_CROSS)
        if fresh:
            axes.axvspan(end - fresh, end, color=GREY, alpha=0.15, lw=0, label="checking finalists")
        if facts["estimate"] is not None:
            axes.plot([end, end], facts["interval"] or [np.nan] * 2, color="black", linewidth=2)
            star: dict[str, Any] = _STAR | {
                "color": "black",
                "linestyle": "none",
                "label": "the answer",
            }
            axes.plot(end, facts["estimate"], **star)
        axes.set(xlim=(0, end * 1.03), xlabel="replications used", ylabel=_objective_label(facts))
        number_ticks(axes.xaxis, whole=True)
        number_ticks(axes.yaxis)
        legend_below(figure, axes, 4)

    return Panel(
        "Progress of the search",
        "The mean of whichever solution was leading, from all the replications that the search "
        "gave it, which may be just one. These means are noisy and tend to flatter. A line that is "
        "still improving at the right suggests that a larger budget would find more.",
        3.7,
        draw,
    )


def _narrowing(facts: Facts) -> Panel | None:
    counts, times = np.unique(
        [row["replications"] for row in facts["solutions"]], return_counts=True
    )
    if len(counts) < 2:
        return None
    reached = times[::-1].cumsum()[::-1]

    def draw(figure: FigureBase) -> None:
        (axes,) = new_axes(figure)
        axes.stairs(reached, [0, *counts], color=BLUE, fill=True, alpha=0.15)
        axes.stairs(reached, [0, *counts], color=BLUE, linewidth=1.5)
        axes.set(xlim=(0, None), xlabel="replications of one solution")
        axes.set_ylabel("solutions that got this many")
        number_ticks(axes.xaxis, whole=True)
        if reached[0] > 200:
            axes.set(yscale="log", ylim=(0.7, None))
            axes.yaxis.set_major_formatter("{x:,.0f}")
        else:
            number_ticks(axes.yaxis, whole=True)

    return Panel(
        "How the field narrowed",
        "Each step down is where sampling ended for some solutions. Clear cases need few "
        "replications, and close ones need many.",
        2.9,
        draw,
    )


def _labels(rows: Sequence[Facts], role: str) -> list[str]:
    """Numbered as in the page's table. Long ones keep only what sets the rows apart."""
    solutions = [row["solution"] for row in rows]
    changes = [{k: v for k, v in x.items() if v != solutions[0][k]} for x in solutions]
    varying = {name for change in changes for name in change}

    def brief(x: Facts) -> str:
        pairs = (f"{shorten(k, _LONGEST_WORD)}={shorten(v, _LONGEST_WORD)}" for k, v in x.items())
        return ", ".join(pairs)

    choices = [
        [describe(x) for x in solutions],
        [brief({k: v for k, v in x.items() if k in varying}) or role for x in solutions],
        [f"as (1), but {brief(change)}" if change else role for change in changes],
    ]
    if len(varying) == 1 and isinstance(solutions[0][name := min(varying)], str):
        choices = [[str(x[name]) for x in solutions]]
    texts = next((c for c in choices if max(map(len, c)) <= _LONGEST_LABEL), choices[-1])
    return [f"{literal(text, _LONGEST_LABEL)}  ({n})" for n, text in enumerate(texts, 1)]


def _looks(facts: Facts, rows: Sequence[Facts]) -> list[dict[str, Any]]:
    first, role = focus(facts)
    return [
        _STAR | {"label": role, "color": RED if facts["best"] is None else BLUE}
        if solution_name(row["solution"]) == first
        else _CROSS
        if row["verdict"] == "infeasible"
        or (row["verdict"] != "feasible" and violation(facts, row))
        else _DOT
        for row in rows
    ]


def _contenders(facts: Facts, rows: list[Facts]) -> Panel:
    paired = "difference" in rows[0]

    def draw(figure: FigureBase) -> None:
        (axes,) = new_axes(figure)
        marks = [{"mean": r["difference"]["estimate"], "interval": None} for r in rows * paired]
        draw_intervals(axes, _labels(rows, focus(facts)[1]), marks or rows, _looks(facts, rows))
        axes.set_xlabel(f"{'difference in ' * paired}{_objective_label(facts)}")
        legend_below(figure, axes)

    finalists = facts.get("finalists")
    shown, every = len(rows), len(finalists or facts["solutions"])
    some = f"{shown} of the {every:,}. " * (shown < every)
    source = (
        "They come from fresh replications, which had no part in picking the finalists."
        if finalists
        else "The same replications ranked them, so the top ones may look a little too good."
    )
    if measured_again(facts):
        source += (
            " The choice was then measured once more, since a winner tends to have been lucky: "
            "trust the figures at the top of the page."
        )
    marks = (
        "a solution's difference from the choice, on the replications that both had"
        if paired
        else f"an estimated mean, and its line the {percent(1 - facts['alpha'])} interval: the "
        "shorter the line, the surer the estimate"
    )
    return Panel(
        "The finalists" if finalists else "The contenders",
        f"{some}Each mark is {marks}. {source}",
        height_of_rows(shown) + 0.3,
        draw,
    )


def _constraints(facts: Facts, rows: Sequence[Facts]) -> Panel:
    constraints = facts["constraints"][:_MOST_CONSTRAINTS]
    some = f"The first {len(constraints)}. " * (len(constraints) < len(facts["constraints"]))
    return Panel(
        "The constraints",
        f"{some}The dashed line is the limit, and the red side breaks it. Within the grey band, "
        "the tolerance, a solution may be called either feasible or infeasible.",
        height_of_rows(len(rows)) * len(constraints),
        partial(_draw_constraints, facts, rows, constraints),
    )


def _draw_constraints(
    facts: Facts, rows: Sequence[Facts], constraints: Sequence[Facts], figure: FigureBase
) -> None:
    labels, looks = _labels(rows, focus(facts)[1]), _looks(facts, rows)
    for axes, constraint in zip(
        new_axes(figure, len(constraints)), map(as_constraint, constraints), strict=True
    ):
        name, tolerance, limit = constraint.label, constraint.tolerance, constraint.limit
        side = "at_least" if constraint.sign < 0 else "at_most"
        draw_intervals(axes, labels, [estimate_of(facts, row, name) for row in rows], looks)
        axes.axvline(limit, color="black", linestyle="--", linewidth=1)
        axes.axvspan(limit - tolerance, limit + tolerance, color=GREY, alpha=0.2, lw=0)
        low, high = axes.get_xlim()
        wrong = (limit + tolerance, high) if side == "at_most" else (low, limit - tolerance)
        axes.axvspan(*wrong, color=RED, alpha=0.08, lw=0)
        must = f"must be {side.replace('_', ' ')} {limit:g}"
        axes.set(xlim=(low, high), xlabel=f"mean {literal(name, 22)} ({must})")

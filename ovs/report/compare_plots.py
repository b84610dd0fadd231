"""The pictures of a comparison: the quality of the picks, progress, cost and differences."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from ovs.experiments.comparison import wording
from ovs.report.panels import Panel, draw_intervals, height_of_rows, label_rows, legend_below
from ovs.report.style import BLUE, GREY, ORANGE, literal, new_axes, number_ticks, series
from ovs.study.wording import Facts
from ovs.words import percent

_MOST_PAIRS = 15


def panels(facts: Facts) -> dict[str, Panel]:
    """Those that this comparison has the data for, by name."""
    share = wording.measures(facts, "correct", "good")
    found = {
        "quality": _quality(facts, [*wording.measures(facts, "opportunity_cost"), *share[-1:]]),
        "progress": _progress(facts, [*wording.measures(facts, "opportunity_cost"), *share[:1]]),
        "cost": _cost(facts),
        "differences": _differences(facts),
    }
    return {name: panel for name, panel in found.items() if panel is not None}


def _axis_label(facts: Facts, measure: str) -> str:
    if measure == "opportunity_cost":
        return f"mean gap to {wording.target(facts)}\n(lower is better)"
    link = "with a " * (measure == "good") + "with the " * (facts["basis"] == "nothing feasible")
    return f"runs {link}{wording.title(facts, measure)}\n(higher is better)"


def _names(facts: Facts, most: int = 30) -> list[str]:
    return [literal(row["method"], most) for row in facts["methods"]]


def _quality(facts: Facts, measures: Sequence[str]) -> Panel | None:
    methods = facts["methods"]

    def draw(figure: FigureBase) -> None:
        looks = [series(index) | {"markersize": 7} for index in range(len(methods))]
        grid = new_axes(figure, 1, len(measures), sharey=True)
        for axes, measure in zip(grid, measures, strict=True):
            draw_intervals(axes, _names(facts, 26), [row[measure] for row in methods], looks)
            axes.set_xlabel(_axis_label(facts, measure))
            if measure in wording.SHARES:
                lowest = min(row[measure]["interval"][0] for row in methods)
                left = 0 if lowest < 0.5 else np.floor(lowest * 10) / 10
                axes.set_xlim(left - 0.04 * (1 - left), 1 + 0.04 * (1 - left))
                axes.set_xticks([left, (left + 1) / 2, 1])
                axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            else:
                right = axes.get_xlim()[1]
                axes.set_xlim(-0.04 * right, right)

    caption = (
        f"Each mark is a method's average over its runs, and its line the "
        f"{percent(1 - facts['alpha'])} interval. More runs make the lines shorter."
    )
    height = height_of_rows(len(methods)) + 0.3
    return Panel("How good the picks were", caption, height, draw) if measures else None


def _progress(facts: Facts, measures: Sequence[str]) -> Panel | None:
    if not measures or not any(row["curve"] for row in facts["methods"]):
        return None
    names = _names(facts, 36)
    runs = wording.runs_each(facts)

    def draw(figure: FigureBase) -> None:
        grid = new_axes(figure, len(measures), sharex=True)
        for axes, measure in zip(grid, measures, strict=True):
            drawn = [
                _draw_curve(axes, row, measure, runs, series(index) | {"label": names[index]})
                for index, row in enumerate(facts["methods"])
            ]
            axes.set_ylabel(_axis_label(facts, measure))
            _scale(axes, measure, np.concatenate(drawn))
        grid[-1].set(xlim=(0, None), xlabel="replications used")
        number_ticks(grid[-1].xaxis, whole=True)
        legend_below(figure, grid[0], 2)

    caption = (
        "How good each method's best solution so far was, on average over the runs; the shading "
        f"is the {percent(1 - facts['alpha'])} interval."
    )
    if any(point["scored_runs"] < runs for row in facts["methods"] for point in row["curve"]):
        caption += " The gap is that of the runs with a feasible pick, once they are half of all."
    if not all(row["curve"] for row in facts["methods"]):
        caption += " A selection procedure has one mark, at its average effort."
    return Panel(
        "Progress against effort",
        caption,
        0.6 + 2.4 * len(measures) + 0.12 * len(names),
        draw,
    )


def _draw_curve(axes: Axes, row: Facts, measure: str, runs: int, look: Facts) -> np.ndarray:
    """Returns the means that were drawn."""
    points = row["curve"] or [{**row, "replications": row["replications"]["mean"]}]
    if measure == "opportunity_cost":
        points = [point for point in points if 2 * point["scored_runs"] >= runs]
    spent = [point["replications"] for point in points]
    means = np.array([point[measure]["mean"] for point in points], float)
    ends = np.array([point[measure]["interval"] or [np.nan] * 2 for point in points]).reshape(-1, 2)
    if row["curve"]:
        axes.plot(spent, means, **look)
        axes.fill_between(spent, *ends.T, color=look["color"], alpha=0.12, linewidth=0)
    else:
        axes.plot(spent, means, **{**look, "markersize": 8, "linestyle": "none"})
        axes.vlines(spent, *ends.T, color=look["color"])
    return means


def _scale(axes: Axes, measure: str, means: np.ndarray) -> None:
    if measure in wording.SHARES:
        top = min(1.0, axes.get_ylim()[1])
        axes.set_ylim(-0.03 * top, 1.03 * top)
        number_ticks(axes.yaxis, most=5)
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    elif len(means) and 0 < 20 * means.min() < means.max():
        axes.set(yscale="log", ylim=(means.min() / 2, means.max() * 2))
        axes.yaxis.set_major_locator(
            LogLocator(subs=(1, 3) if means.max() < 1e3 * means.min() else (1,))
        )
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        top = axes.get_ylim()[1]
        axes.set_ylim(-0.03 * top, top)
        number_ticks(axes.yaxis, most=5)


def _cost(facts: Facts) -> Panel:
    methods, price = facts["methods"], facts["switching_cost"]

    def draw(figure: FigureBase) -> None:
        axes, beside = new_axes(figure, 1, 2, sharey=True, width_ratios=[3, 2])
        rows = range(len(methods))
        replications = [row["replications"]["mean"] for row in methods]
        axes.barh(rows, replications, 0.6, color=BLUE, label="replications")
        if price:
            switching = [price * row["switches"]["mean"] for row in methods]
            axes.barh(rows, switching, 0.6, replications, color=ORANGE, label="switching")
            legend_below(figure, axes)
        beside.barh(rows, [row["switches"]["mean"] for row in methods], 0.6, color=ORANGE)
        for side, measure in ((axes, "total_cost"), (beside, "switches")):
            for place, row in enumerate(methods):
                if interval := row[measure]["interval"]:
                    side.plot(interval, [place, place], color="black", linewidth=1.5)
            label_rows(side, _names(facts, 26))
            number_ticks(side.xaxis, whole=True)
        axes.set_xlabel("total cost, in replications" if price else "replications")
        beside.set_xlabel("switches")

    caption = (
        f"The average of one run, with its {percent(1 - facts['alpha'])} interval in black. "
        "A switch is a change from simulating one solution to simulating another."
    )
    return Panel("What they cost", caption, height_of_rows(len(methods)) + 0.3 * bool(price), draw)


def _differences(facts: Facts) -> Panel | None:
    pairs = facts["differences"]
    if len(pairs) > _MOST_PAIRS or all(pair["opportunity_cost"]["mean"] is None for pair in pairs):
        return None
    return Panel(
        "Differences, run by run",
        "Each method met the same seeds, so they can be compared run by run. Where a line stays "
        "clear of zero, the difference is unlikely to be chance.",
        1.1 + 0.45 * len(pairs),
        partial(_draw_differences, pairs),
    )


def _draw_differences(pairs: Sequence[Facts], figure: FigureBase) -> None:
    (axes,) = new_axes(figure)
    estimates = [pair["opportunity_cost"] for pair in pairs]
    labels = [
        f"{literal(pair['first'], 30)}\nagainst {literal(pair['second'], 30)}" for pair in pairs
    ]
    looks = [
        {"color": BLUE, "marker": "o"}
        if estimate["clear"]
        else {"color": GREY, "marker": "o", "mfc": "white"}
        for estimate in estimates
    ]
    draw_intervals(axes, labels, estimates, looks)
    axes.axvline(0, color="black", linewidth=1)
    reach = max(map(abs, axes.get_xlim()))
    axes.set(
        xlim=(-reach, reach),
        xlabel="difference in mean gap\n← first is better     second is better →",
    )

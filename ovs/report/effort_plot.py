"""Where the replications went: a map for two variables, and otherwise a profile of each."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import FigureBase
from matplotlib.ticker import LogLocator, NullLocator

from ovs.report.facts import confirmation, focus, measured_again
from ovs.report.panels import Panel, height_of_rows, label_rows, legend_below
from ovs.report.style import BLUE, GREY, RED, literal, new_axes, number_ticks
from ovs.sampling.streams import solution_name
from ovs.study.wording import Facts

_MOST_VARIABLES = 12
_MOST_LEVELS = 16
_MOST_LEVELS_IF_SMALL = 7
_SHADES = LinearSegmentedColormap.from_list("effort", ["#B5D9EE", BLUE, "#08203A"])


class _Variable(NamedTuple):
    """Each solution's place along an axis: its value or, if unordered, its index in `levels`."""

    name: str
    places: np.ndarray
    levels: list[str] | None


class _Effort(NamedTuple):
    """The replications of each solution. The one at `first` is the report's focus, its `role`."""

    counts: np.ndarray
    first: int | None
    role: str
    colour: str


def effort_panel(facts: Facts) -> Panel | None:
    solutions: dict[str, dict[str, Any]] = {}
    counts: Counter[str] = Counter()
    for row in [*facts["solutions"], *facts.get("finalists", ())]:
        if row["replications"]:
            name = solution_name(row["solution"])
            solutions[name] = row["solution"]
            counts[name] += row["replications"]
    if len(solutions) < 2:
        return None
    first, role = focus(facts)
    if first and measured_again(facts):
        counts[first] += confirmation(facts)[1]
    place = list(solutions).index(first) if first in solutions else None
    colour = RED if facts["best"] is None else BLUE
    effort = _Effort(np.array(list(counts.values())), place, role, colour)
    listed = list(solutions.values())
    every = [_variable(name, [x[name] for x in listed]) for name in listed[0]]
    varying = [variable for variable in every if np.ptp(variable.places)] or every[:1]

    title = "Where the replications went"
    if len(varying) == 2 and all(len(v.levels or ()) <= _MOST_LEVELS for v in varying):
        caption = (
            f"Each dot is one of the {len(listed):,} solutions that were simulated; larger and "
            "darker ones got more replications."
        )
        return Panel(title, caption, 4.6, partial(_draw_map, varying, effort))
    shown = varying[:_MOST_VARIABLES]
    if len(shown) == 1:
        levels = shown[0].levels
        height = height_of_rows(min(len(levels), _MOST_LEVELS)) + 0.3 if levels else 3.2
        caption = "The replications of each solution."
    else:
        height = 0.5 + 1.9 * math.ceil(len(shown) / _columns(shown))
        some = f" The first {len(shown)} of {len(varying)} are shown." * (len(shown) < len(varying))
        caption = (
            f"For each variable, the replications spent at each of its values, summed over the "
            f"{len(listed):,} solutions that were simulated.{some}"
        )
    return Panel(title, caption, height, partial(_draw_profiles, shown, effort))


def _variable(name: str, values: Sequence[Any]) -> _Variable:
    if all(type(value) in (int, float) for value in values):
        return _Variable(name, np.array(values, float), None)
    keys = [repr(value) for value in values]  # True and 1 are equal, but two values
    levels = dict(sorted(zip(keys, map(str, values), strict=True)))
    index = {key: place for place, key in enumerate(levels)}
    return _Variable(name, np.array([index[key] for key in keys]), list(levels.values()))


def _columns(variables: Sequence[_Variable]) -> int:
    roomy = len(variables) in (2, 4) or any(variable.levels for variable in variables)
    return min(len(variables), 2 if roomy else 3)


def _scale(axes: Axes, side: str, variable: _Variable) -> None:
    """Name the axis `side`, "x" or "y", and give it ticks that suit the variable."""
    axis, values = getattr(axes, f"{side}axis"), np.unique(variable.places)
    lower_median = values[(len(values) - 1) // 2]
    axis.set_label_text(literal(variable.name, 24))
    if variable.levels:
        labels = [literal(level, 18) for level in variable.levels]
        slanted = side == "x" and len(labels) * max(map(len, labels)) > 40
        axis.set_ticks(values, labels, **({"rotation": 35, "ha": "right"} if slanted else {}))
        axes.set(**{f"{side}lim": (-0.5, len(labels) - 0.5)})
    elif values[0] > 0 and values[-1] > 100 * values[0] and lower_median < values[-1] / 20:
        axes.set(**{f"{side}scale": "log"})
    else:
        number_ticks(axis, whole=bool((values == values.round()).all()))


def _draw_map(variables: Sequence[_Variable], effort: _Effort, figure: FigureBase) -> None:
    (axes,) = new_axes(figure)
    across, up = sorted(variables, key=lambda variable: variable.levels is not None)
    counts, order = effort.counts, np.argsort(effort.counts, kind="stable")
    weights = (counts - counts.min()) / max(1, np.ptp(counts))
    # Dots shrink where there are so many, or so many large ones, that they would merge.
    smallest, growth = np.clip(30_000 / len(counts), 2, 22), min(130, 4000 / max(1, weights.sum()))
    even = not weights.any()
    colours = {"color": GREY} if even else {"c": counts[order], "norm": LogNorm(), "cmap": _SHADES}
    dots = axes.scatter(
        across.places[order],
        up.places[order],
        s=smallest + growth * weights[order],
        linewidths=0,
        rasterized=len(counts) > 2000,
        **colours,
    )
    if not even:
        bar = figure.colorbar(dots, ax=axes, label="replications", format="{x:,.0f}", aspect=30)
        bar.ax.yaxis.set_minor_locator(NullLocator())
        if counts.max() > 10 * counts.min():
            bar.set_ticks(LogLocator(subs=(1, 3)))
        else:
            number_ticks(bar.ax.yaxis, whole=True)
    if effort.first is not None:
        point = across.places[effort.first], up.places[effort.first]
        axes.plot(*point, "o", markersize=19, mfc="none", mec="white", mew=4)
        axes.plot(*point, "o", markersize=19, mfc="none", mec=RED, mew=2, label=effort.role)
    axes.margins(0.06)
    _scale(axes, "x", across)
    _scale(axes, "y", up)
    legend_below(figure, axes)


def _draw_profiles(variables: Sequence[_Variable], effort: _Effort, figure: FigureBase) -> None:
    columns = _columns(variables)
    grid = new_axes(figure, math.ceil(len(variables) / columns), columns)
    for axes in grid[len(variables) :]:
        axes.remove()
    for place, (axes, variable) in enumerate(zip(grid, variables, strict=False)):
        values, which = np.unique(variable.places, return_inverse=True)
        totals = np.bincount(which, effort.counts)
        marked = None if effort.first is None else int(which[effort.first])
        if variable.levels:
            most = _MOST_LEVELS if len(variables) == 1 else _MOST_LEVELS_IF_SMALL
            _draw_levels(axes, variable, totals, marked, effort, most)
            continue
        width = float(np.clip(250 / columns / _slots(values), 1, 14))
        axes.vlines(values, 0, totals, color=GREY, lw=width, rasterized=len(values) > 2000)
        if marked is not None:
            top, thick = totals[marked], max(width, 2)
            axes.vlines(values[marked], 0, top, effort.colour, lw=thick, label=effort.role)
            axes.plot(values[marked], top, "*", color=effort.colour, ms=11 * (width < 4))
        axes.margins(0.08)
        axes.set(ylim=(0, None), ylabel="replications" * (place % columns == 0))
        axes.grid(visible=False, axis="x")
        _scale(axes, "x", variable)
        number_ticks(axes.yaxis, whole=True, most=4)
    legend_below(figure, grid[0])


def _slots(values: np.ndarray) -> float:
    """How many bars would fit along the axis at the closest spacing."""
    return 1 + np.ptp(values) / np.diff(values).min() if len(values) > 1 else 1


def _draw_levels(
    axes: Axes,
    variable: _Variable,
    totals: np.ndarray,
    marked: int | None,
    effort: _Effort,
    most: int,
) -> None:
    """Bars from the most replications down; beyond `most` rows, the rest share one."""
    order = sorted(range(len(totals)), key=lambda level: (level != marked, -totals[level]))
    kept, rest = (order, []) if len(order) <= most else (order[: most - 1], order[most - 1 :])
    longest = 32 if most == _MOST_LEVELS else 14
    labels = [literal((variable.levels or [])[level], longest) for level in kept]
    axes.barh(range(len(kept)), totals[kept], 0.6, color=GREY)
    if marked is not None:
        axes.barh(0, totals[marked], 0.6, color=effort.colour, label=effort.role)
    if rest:
        axes.barh(len(kept), totals[rest].mean(), 0.6, color=GREY, alpha=0.4)
        labels.append(f"{len(rest):,} more (average)")
    label_rows(axes, labels)
    axes.set_xlabel(f"replications by {literal(variable.name, longest)}")
    number_ticks(axes.xaxis, whole=True)

"""A panel: one picture of a result, which can stand alone on a page or with others in a figure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from ovs.report.style import new_figure, number_ticks
from ovs.study.wording import Facts

_TITLE_HEIGHT = 0.45


class Panel(NamedTuple):
    """`caption` says how to read it, and `height` is in inches."""

    title: str
    caption: str
    height: float
    draw: Callable[[FigureBase], None]

    def figure(self) -> Figure:
        figure = new_figure(self.height)
        self.draw(figure)
        return figure


def stack(panels: Sequence[Panel]) -> Figure:
    """One figure of the panels below each other, each with its title."""
    heights = [panel.height + _TITLE_HEIGHT for panel in panels]
    figure = new_figure(sum(heights))
    parts = figure.subfigures(len(panels), 1, squeeze=False, height_ratios=heights)
    for panel, part in zip(panels, parts.flat, strict=True):
        part.suptitle(panel.title, x=0.01, ha="left", fontweight="bold")
        panel.draw(part)
    return figure


def height_of_rows(count: int) -> float:
    return 0.9 + 0.28 * count


def label_rows(axes: Axes, labels: Sequence[str]) -> None:
    """Name the rows 0, 1, 2, ... from the top down. The labels must be `literal`."""
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(visible=False, axis="y")


def draw_intervals(
    axes: Axes, labels: Sequence[str], estimates: Sequence[Facts], looks: Sequence[Facts]
) -> None:
    """A row for each estimate: a marker at its "mean", on a line along its "interval"."""
    for row, (estimate, look) in enumerate(zip(estimates, looks, strict=True)):
        if estimate["interval"]:
            axes.plot(estimate["interval"], [row, row], color=look["color"], linewidth=2)
        if estimate["mean"] is not None:
            axes.plot(estimate["mean"], row, **{**look, "linestyle": "none"})
    label_rows(axes, labels)
    number_ticks(axes.xaxis)


def legend_below(figure: FigureBase, axes: Axes, columns: int = 3) -> None:
    """Each label of `axes` once, where it covers no data."""
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
        )

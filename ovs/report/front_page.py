"""The page and the picture of a trade-off, from `pareto`."""

from __future__ import annotations

from functools import partial
from itertools import combinations

from matplotlib.figure import FigureBase

from ovs.report.page import Page
from ovs.report.panels import Panel, legend_below
from ovs.report.style import BLUE, GREY, literal, new_axes, number_ticks
from ovs.study.pareto_result import front_table, spread_over
from ovs.study.summaries import is_about_effort
from ovs.study.table_result import figures_of
from ovs.study.wording import Facts
from ovs.words import percent

_MOST_NUMBERED = 12


def title(facts: Facts) -> str:
    objective, *others = facts["directions"]
    return f"The trade-off: {objective} against {' and '.join(others)}"


def add_findings(page: Page, facts: Facts) -> None:
    lines = facts["summary"].split("\n\n")[-1].split("\n")
    page.sentences(line for line in lines if not is_about_effort(line))
    if not facts["front"]:
        return
    panel = panels(facts)["front"]
    page.figure(panel.figure(), panel.caption)
    _table(page, facts, spread_over(facts["front"], _MOST_NUMBERED))
    if len(facts["front"]) > _MOST_NUMBERED:
        with page.folded(f"All {len(facts['front'])} solutions on the front"):
            _table(page, facts, facts["front"])


def _table(page: Page, facts: Facts, rows: list[Facts]) -> None:
    header, *lines = front_table(facts, rows)
    numbers = [facts["front"].index(row) + 1 for row in rows]
    page.table(["", *header], [[n, *line] for n, line in zip(numbers, lines, strict=True)])


def panels(facts: Facts) -> dict[str, Panel]:
    if not facts["front"]:
        return {}
    pairs = list(combinations(facts["directions"], 2))
    caption = (
        f"Each mark is a solution, numbered as in the table, with its "
        f"{percent(1 - facts['alpha'])} intervals. A filled one is shown not to be beaten on all "
        "these outputs by another finalist."
    )
    return {
        "front": Panel(title(facts), caption, 0.8 + 3.3 * len(pairs), partial(_draw, facts, pairs))
    }


def _draw(facts: Facts, pairs: list[tuple[str, str]], figure: FigureBase) -> None:
    front, grid = facts["front"], new_axes(figure, len(pairs))
    numbered = spread_over(front, _MOST_NUMBERED)
    for axes, (up, across) in zip(grid, pairs, strict=True):
        for number, row in enumerate(front, 1):
            figures = figures_of(row, facts["objective"])
            x, y = figures[across], figures[up]
            if None in (x["mean"], y["mean"]):
                continue
            if x["interval"]:
                axes.plot(x["interval"], [y["mean"]] * 2, color=GREY, alpha=0.5, linewidth=1)
            if y["interval"]:
                axes.plot([x["mean"]] * 2, y["interval"], color=GREY, alpha=0.5, linewidth=1)
            point, sure = (x["mean"], y["mean"]), row["unbeaten"]
            label = "unbeaten" if sure else "perhaps unbeaten"
            axes.plot(*point, "o", color=BLUE, mfc=BLUE if sure else "white", label=label, zorder=3)
            if row in numbered:
                axes.annotate(str(number), point, (5, 4), textcoords="offset points", fontsize=9)
        for axis, name in ((axes.xaxis, across), (axes.yaxis, up)):
            better = "lower" if facts["directions"][name] == "minimize" else "higher"
            axis.set_label_text(f"mean {literal(name, 20)} ({better} is better)")
            number_ticks(axis)
    legend_below(figure, grid[0])

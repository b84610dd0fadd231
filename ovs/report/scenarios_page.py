"""The page and the pictures of given scenarios, from `evaluate` or `rank`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from matplotlib.figure import FigureBase

from ovs.report.decision_plots import spread_panel
from ovs.report.facts import scenarios_of
from ovs.report.page import Page
from ovs.report.panels import Panel, draw_intervals, height_of_rows
from ovs.report.style import BLUE, GREY, literal, new_axes
from ovs.study.difference import shown_sign
from ovs.study.summaries import is_about_effort
from ovs.study.wording import Facts, as_change, value_text, with_range
from ovs.words import percent

_MOST_DRAWN, _MOST_OUTPUTS, _MOST_ROWS = 12, 6, 200


def title(facts: Facts) -> str:
    return f"Scenarios ranked by {facts['objective']}" if facts["kind"] == "rank" else "Scenarios"


def add_findings(page: Page, facts: Facts) -> None:
    rows, baseline = scenarios_of(facts)[:_MOST_ROWS], facts["baseline"]
    lines = facts["summary"].split("\n\n")[-1].split("\n")
    if facts["kind"] == "rank":
        page.paragraph(lines.pop(0), "answer")
    page.sentences(line for line in lines if not is_about_effort(line))
    marked = [at for at, row in enumerate(rows) if row["name"] == baseline]
    if facts["kind"] == "evaluate":
        page.heading("The decisions")
        values = [[row["name"], *map(value_text, row["solution"].values())] for row in rows]
        page.table(["scenario", *rows[0]["solution"]], values, marked)
    page.heading("The means")
    for name in rows[0]["outputs"]:
        header = ["scenario", name, *[f"change from {baseline}"] * (baseline is not None), "runs"]
        page.table(header, [_line(row, row["outputs"][name], baseline) for row in rows], marked)
    page.paragraph(f"In brackets, the {percent(1 - facts['alpha'])} interval.", "aside")
    for panel in panels(facts).values():
        page.panel(panel)


def _line(row: Facts, of: Facts, baseline: str | None) -> list[str]:
    change = [as_change(of["difference"])] * (baseline is not None)
    return [row["name"], with_range(of["mean"], of["interval"]), *change, f"{of['count']:,}"]


def panels(facts: Facts) -> dict[str, Panel]:
    every, baseline = scenarios_of(facts), facts["baseline"]
    rows, level = every[:_MOST_DRAWN], percent(1 - facts["alpha"])
    some = f"The first {len(rows)} of {len(every):,} scenarios. " * (len(rows) < len(every))
    names, found = list(rows[0]["outputs"])[:_MOST_OUTPUTS], {}
    if others := [row for row in rows if baseline not in (None, row["name"])]:
        paired = " Both sides had the same random numbers." * facts["crn"]
        found["differences"] = Panel(
            "Changes from the baseline",
            f"{some}A blue line does not cross zero, so that change is shown; a grey one may be "
            f"chance. One output's lines all hold at once with {level} confidence.{paired}",
            height_of_rows(len(others)) * len(names),
            partial(_draw, others, names, baseline),
        )
    found["means"] = Panel(
        "The means and their intervals",
        f"{some}Each mark is an estimated mean, and its line the {level} interval.",
        height_of_rows(len(rows)) * len(names),
        partial(_draw, rows, names, None),
    )
    spread = spread_panel({row["name"]: row["outputs"] for row in rows}, baseline)
    return found | ({"spread": spread} if spread else {})


def _draw(
    rows: Sequence[Facts], names: Sequence[str], baseline: str | None, figure: FigureBase
) -> None:
    """The differences from a baseline, or without one the means."""
    for axes, name in zip(new_axes(figure, len(names)), names, strict=True):
        marks, label = [row["outputs"][name] for row in rows], f"mean {literal(name, 24)}"
        if baseline is not None:
            marks = [of["difference"] | {"mean": of["difference"]["estimate"]} for of in marks]
            label = f"change in {label}"
            axes.axvline(0, color="black", linewidth=1)
        shown = [baseline is None or shown_sign(mark["interval"]) for mark in marks]
        looks = [{"color": BLUE if clear else GREY, "marker": "o"} for clear in shown]
        draw_intervals(axes, [literal(row["name"], 28) for row in rows], marks, looks)
        axes.set_xlabel(label)

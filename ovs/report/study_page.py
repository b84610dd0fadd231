"""The page of one `optimize` or `select`."""

from __future__ import annotations

from collections.abc import Sequence

from ovs.report.facts import focus
from ovs.report.page import Page
from ovs.report.study_plots import contenders, panels
from ovs.sampling.streams import solution_name
from ovs.study import wording
from ovs.study.wording import Facts
from ovs.words import counted

_MOST_ROWS = 200


def page(facts: Facts) -> Page:
    page = Page(f"{facts['direction'].capitalize()} mean {facts['objective']}")
    answer, *lines = facts["summary"].split("\n")
    page.paragraph(answer, "answer")
    for line in lines:
        page.paragraph(line, "warning" * line.startswith("Warning: "))

    for name, panel in panels(facts).items():
        page.heading(panel.title)
        page.figure(panel.figure(), panel.caption)
        if name == "contenders":
            _solutions(page, facts, contenders(facts))

    page.heading("Details")
    page.table(["setting", "value"], _settings(facts))
    if rows := facts["solutions"]:
        some = f"The {_MOST_ROWS} best means of " if len(rows) > _MOST_ROWS else "All "
        with page.folded(f"{some}{counted(len(rows), 'solution')}"):
            if facts.get("finalists"):
                page.paragraph(
                    "The search's replications, without the finalists' fresh ones.", "aside"
                )
            _solutions(page, facts, rows[:_MOST_ROWS])
    if failures := facts.get("failures"):
        with page.folded(f"Failed replications ({len(failures):,})"):
            page.table(
                ["solution", "replication", "seed", "cause"],
                [
                    [
                        wording.describe(one["solution"]),
                        one["replication"],
                        one["seed"],
                        one["cause"],
                    ]
                    for one in failures[:_MOST_ROWS]
                ],
            )
    return page


def _solutions(page: Page, facts: Facts, rows: Sequence[Facts]) -> None:
    header, *lines = wording.table(facts, rows)
    first = focus(facts)[0]
    marked = [i for i, row in enumerate(rows) if solution_name(row["solution"]) == first]
    page.table(["", *header], [[n, *line] for n, line in enumerate(lines, 1)], marked)


def _settings(facts: Facts) -> list[tuple[str, str]]:
    delta, switches = facts.get("delta"), facts.get("switches")
    settings = {
        "method": facts["method"],
        "smallest difference that matters (delta)": delta and f"{delta:g}",
        "replications": f"{facts['replications']:,}",
        "switches between solutions": switches and f"{switches:,}",
        "seed": str(facts["seed"]),
    }
    return [(name, value) for name, value in settings.items() if value]

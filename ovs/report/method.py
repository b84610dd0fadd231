"""The last part of a page: how the result was reached."""

from __future__ import annotations

from collections.abc import Sequence

from ovs.report.facts import focus, kind_of
from ovs.report.page import Page
from ovs.report.study_plots import contenders, panels
from ovs.sampling.streams import solution_name
from ovs.study import wording
from ovs.study.summaries import is_about_effort
from ovs.study.wording import Facts
from ovs.words import counted

_MOST_ROWS = 200


def add_method(page: Page, facts: Facts) -> None:
    page.sentences(filter(is_about_effort, facts["summary"].split("\n")))
    page.table(["setting", "is"], _settings(facts))
    is_study = kind_of(facts) == "study"
    for name, panel in panels(facts).items() if is_study else ():
        page.panel(panel)
        if name == "contenders":
            _solutions(page, facts, contenders(facts))
    if is_study and (rows := wording.in_order(facts, facts["solutions"])):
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


def _solutions(page: Page, facts: Facts, rows: Sequence[Facts]) -> None:
    header, *lines = wording.table(facts, rows)
    first = focus(facts)[0]
    marked = [i for i, row in enumerate(rows) if solution_name(row["solution"]) == first]
    page.table(["", *header], [[n, *line] for n, line in enumerate(lines, 1)], marked)


def _settings(facts: Facts) -> list[tuple[str, str]]:
    delta, switches = facts.get("delta"), facts.get("switches")
    settings = {
        "method": facts.get("method"),
        "common random numbers": facts.get("crn") and "yes",
        "smallest difference that matters (delta)": delta and f"{delta:g}",
        "replications": f"{facts['replications']:,}",
        "switches between solutions": switches and f"{switches:,}",
        "seed": str(facts.get("seed", "")),
    }
    return [(name, value) for name, value in settings.items() if value]

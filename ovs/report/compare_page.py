"""The page of a comparison."""

from __future__ import annotations

from ovs.experiments.comparison import wording
from ovs.report.compare_plots import panels
from ovs.report.page import Page
from ovs.study.wording import Facts, describe, figure
from ovs.words import percent

_MOST_RUNS = 300


def page(facts: Facts) -> Page:
    page = Page(f"Methods to {facts['direction']} mean {facts['objective']}")
    for line in wording.findings(facts):
        page.paragraph(line, "answer")
    page.paragraph(wording.opening(facts))
    if facts["constraints"]:
        page.paragraph(f"The means must satisfy {', '.join(facts['constraints'])}.")
    for line in wording.warnings(facts):
        page.paragraph(f"Warning: {line}", "warning")
    _methods(page, facts, "value", "opportunity_cost")
    _methods(page, facts, "correct", "good", "no_answer", "unacceptable")
    for line in wording.notes(facts):
        page.paragraph(line, "aside")

    pictures = panels(facts)
    for name, panel in pictures.items():
        page.panel(panel)
        if name == "cost":
            _methods(page, facts, *wording.COSTS)
    if facts["differences"]:
        if "differences" not in pictures:
            page.heading("Differences, run by run")
        _differences(page, facts)
    page.heading("Details")
    _runs(page, facts)
    return page


def _methods(page: Page, facts: Facts, *measures: str) -> None:
    header, *lines = wording.table(facts, *measures)
    if len(header) > 1:
        page.table(header, lines)


def _differences(page: Page, facts: Facts) -> None:
    for wanted in (("opportunity_cost", "correct", "good"), wording.COSTS):
        if shown := wording.measures(facts, *wanted):
            page.table(
                ["first against second", *(wording.title(facts, measure) for measure in shown)],
                [
                    [
                        f"{pair['first']} against {pair['second']}",
                        *(wording.cell(m, pair[m]) + " *" * pair[m]["clear"] for m in shown),
                    ]
                    for pair in facts["differences"]
                ],
            )
    page.paragraph(
        "The first method's figure less the second's; * marks a clear difference. A column's "
        f"intervals hold all at once with {percent(1 - facts['alpha'])} confidence. Gaps are "
        "compared in the runs where both methods gave a feasible pick.",
        "aside",
    )


def _runs(page: Page, facts: Facts) -> None:
    each = min(wording.runs_each(facts), max(1, _MOST_RUNS // len(facts["methods"])))
    runs = [run for run in facts["runs"] if run["run"] < each]
    every = len(runs) == len(facts["runs"])
    with page.folded("Every run" if every else f"The first {each} runs of each method"):
        page.table(
            ["method", "run", "seed", "pick", "gap", "replications", "switches"],
            [
                [
                    *(run[key] for key in ("method", "run", "seed")),
                    describe(run["best"] or {}),
                    _gap(run),
                    *(f"{run[key]:,}" for key in ("replications", "switches")),
                ]
                for run in runs
            ],
        )


def _gap(run: Facts) -> str:
    gap = run["opportunity_cost"]
    return run["status"] if gap is None else figure(gap, gap / 10)

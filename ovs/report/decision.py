"""The part of an optimization's page that is for the person who decides."""

from __future__ import annotations

from ovs.report import decision_plots
from ovs.report.page import Page
from ovs.study import summaries
from ovs.study.difference import shown_sign
from ovs.study.wording import Facts, as_change, describe, figure, value_text, with_range
from ovs.words import percent

_MOST_VARIABLES = 40
_SOURCES = {"measured": "measured", "model": "model's estimate", "search": "search's data"}


def add_decision(page: Page, facts: Facts) -> None:
    """A result of release 1.0 has only its words."""
    first, *lines = facts["summary"].split("\n")
    page.paragraph(first, "answer")
    if not facts.get("outputs") or facts["best"] is None:
        page.sentences(line for line in lines if not summaries.is_about_effort(line))
        return
    gain = facts["improvement"]
    if gain:
        page.paragraph(summaries.improvement_in_words(facts)[0], "answer")
    page.sentences(line for line in lines if line.startswith("Warning: "))
    _variables(page, facts)
    _outputs(page, facts)
    if facts["constraints"]:
        page.heading("Constraints")
        _constraints(page, facts)
    page.heading("How sure this is")
    said = summaries.said_by_the_figures(facts)
    page.sentences(x for x in lines if x not in said and not summaries.is_about_effort(x))
    pictures = decision_plots.panels(facts)
    if "sensitivity" in pictures:
        page.panel(pictures["sensitivity"])
        _sensitivity(page, facts)


def add_spread(page: Page, facts: Facts) -> None:
    if panel := decision_plots.panels(facts).get("spread"):
        page.panel(panel)


def _variables(page: Page, facts: Facts) -> None:
    today, best = (facts["improvement"] or {}).get("baseline"), facts["best"]
    if today is None:
        return
    page.heading("What changes")
    rows = [[name, value_text(today[name]), value_text(value)] for name, value in best.items()]
    changed = [at for at, (_, then, now) in enumerate(rows) if then != now]
    page.table(["decision", "baseline", "recommended"], rows, changed)


def _outputs(page: Page, facts: Facts) -> None:
    gain = facts["improvement"] if (facts["improvement"] or {}).get("changes") else None
    page.heading("What to expect")
    rows = []
    for name, now in facts["outputs"].items():
        row = [name, with_range(now["mean"], now["interval"])]
        if gain:
            then, change = gain["outputs"][name], gain["changes"][name]
            unclear = "" if shown_sign(change["interval"]) or not change["estimate"] else " ?"
            row[1:] = (
                with_range(then["mean"], then["interval"]),
                row[1],
                as_change(change) + unclear,
            )
        rows.append(row)
    page.table(
        ["mean", *(["baseline", "recommended", "change"] if gain else ["recommended"])], rows, [0]
    )
    doubt = " A change marked ? may be chance." * any(row[-1].endswith("?") for row in rows)
    page.paragraph(f"In brackets, the {percent(1 - facts['alpha'])} interval.{doubt}", "aside")


def _constraints(page: Page, facts: Facts) -> None:
    today, rows = (facts["improvement"] or {}).get("outputs"), []
    for limit in map(summaries.as_constraint, facts["constraints"]):
        sides = [today, facts["outputs"]] if today else [facts["outputs"]]
        figures = [with_range(of[limit.label]["mean"], of[limit.label]["interval"]) for of in sides]
        rows.append([str(limit), figure(limit.tolerance), *figures])
    page.table(["limit", "tolerance", *["baseline"] * bool(today), "recommended"], rows)
    shown = "is" if facts["shown_feasible"] else "is not yet"
    page.paragraph(f"The recommendation {shown} shown to meet every limit within its tolerance.")


def _sensitivity(page: Page, facts: Facts) -> None:
    rows, delta = [], facts["delta"]
    for of in facts["sensitivity"][:_MOST_VARIABLES]:
        for step in decision_plots.cheapest_steps(of):
            remark = "breaks a constraint" * step["breaks_constraint"]
            cost = as_change({"estimate": step["cost"], "interval": step["interval"]})
            if not step["interval"] or step["interval"][0] == step["interval"][1]:
                cost = (
                    f"{step['cost']:+,.3g}" if abs(step["cost"]) < 100 else f"{step['cost']:+,.0f}"
                )
            rows.append([describe(step["to"]), cost, _SOURCES[step["source"]], remark])
    width = 4 if any(row[3] for row in rows) else 3
    header = ["one step to", f"{facts['objective']} is worse by", "source", ""]
    page.table(header[:width], [row[:width] for row in rows])
    ranges = [
        [
            of["variable"],
            value_text(of["value"]),
            " to ".join(dict.fromkeys(map(value_text, of["range"]))),
            _SOURCES[of["range_source"]],
        ]
        for of in facts["sensitivity"][:_MOST_VARIABLES]
        if of["range"]
    ]
    if ranges:
        page.paragraph(
            f"How far one decision may move, with the others held, at a cost of at most "
            f"{figure(delta)}{' and within the limits' * bool(facts['constraints'])}:"
        )
        page.table(["decision", "recommended", "range", "source"], ranges)

"""Puts one result, or several of one study, on a page: the findings first and the method last."""

from __future__ import annotations

from collections.abc import Sequence

from ovs.errors import InputError
from ovs.report import (
    compare_page,
    compare_plots,
    decision,
    decision_plots,
    front_page,
    method,
    scenarios_page,
    study_plots,
)
from ovs.report.facts import kind_of
from ovs.report.page import Page
from ovs.report.panels import Panel
from ovs.study.wording import Facts

_PARTS = {"evaluate": scenarios_page, "rank": scenarios_page, "pareto": front_page}


def panels(facts: Facts) -> dict[str, Panel]:
    """Those that this result has the data for, by name."""
    if (kind := kind_of(facts)) == "study":
        return decision_plots.panels(facts) | study_plots.panels(facts)
    return _PARTS.get(kind, compare_plots).panels(facts)


def page(results: Sequence[Facts]) -> Page:
    if "compare" in map(kind_of, results):
        if len(results) > 1:
            raise InputError("The result of compare takes a page of its own.")
        return compare_page.page(results[0])
    page = Page(_title(results[0]))
    for place, facts in enumerate(results):
        if place:
            page.heading(_title(facts))
        with page.nested(place > 0):
            if part := _PARTS.get(kind_of(facts)):
                part.add_findings(page, facts)
            else:
                decision.add_decision(page, facts)
    for facts in results:
        if kind_of(facts) == "study":
            decision.add_spread(page, facts)
    page.heading("Method")
    with page.nested(True):
        for facts in results:
            if len(results) > 1:
                page.heading(_title(facts))
            method.add_method(page, facts)
    return page


def _title(facts: Facts) -> str:
    if part := _PARTS.get(kind_of(facts)):
        return str(part.title(facts))
    best = "lowest" if facts["direction"] == "minimize" else "highest"
    return f"The decision with the {best} mean {facts['objective']}"

"""The figures and the HTML page of `ovs reproduce`."""

from __future__ import annotations

from collections import Counter

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ovs.experiments import agreement
from ovs.experiments.experiment import Plot
from ovs.experiments.published.constrained import PCS, REP
from ovs.experiments.reproduce import Finding, Reproduction
from ovs.report import style
from ovs.report.page import Page
from ovs.report.panels import legend_below

_AGREEMENT = "agreement"
_MOST_MARKERS = 30
_DOTS = {
    agreement.AGREES: style.BLUE,
    agreement.WITHIN_ERROR: style.GREY,
    agreement.DIFFERS: style.RED,
}


def figures(reproduction: Reproduction) -> dict[str, Figure]:
    """Each experiment's figure by its name, and the tables' agreement at a glance."""
    drawn = {f.name: _draw(f.plot, f.title) for f in reproduction.findings if f.plot}
    tables = [f for f in reproduction.findings if any(c["quantity"] == PCS.name for c in f.cells)]
    return drawn | ({_AGREEMENT: _draw_agreement(tables)} if tables else {})


def _draw(plot: Plot, title: str) -> Figure:
    figure = style.new_figure()
    (axes,) = style.new_axes(figure)
    for index, curve in enumerate(plot.curves):
        look = style.series(index)
        if curve.errors is None or len(curve.x) > _MOST_MARKERS:
            look["marker"] = ""
        axes.plot(curve.x, curve.y, label=curve.label, **look)
        if curve.errors is not None:
            means, reach = np.array(curve.y), 2 * np.array(curve.errors)
            # A band that reached zero would stretch a logarithmic axis without end.
            low = np.maximum(means - reach, means / 4 * (plot.y_scale == "log"))
            axes.fill_between(curve.x, low, means + reach, color=look["color"], alpha=0.15, lw=0)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label, xscale=plot.x_scale, yscale=plot.y_scale)
    for axis in axes.xaxis, axes.yaxis:
        if axis.get_scale() == "log":
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda v, _: f"{v:,f}".rstrip("0").rstrip(".")))
            axis.set_minor_formatter(NullFormatter())
        else:
            style.number_ticks(axis)
    axes.set_title(title, loc="left", fontsize="medium")
    if len(plot.curves) > 1:
        legend_below(figure, axes, len(plot.curves))
    return figure


def _draw_agreement(tables: list[Finding]) -> Figure:
    """A dot for each cell, table by table, and a band for the tolerance."""
    figure = style.new_figure(height=1.3 + 0.3 * len(tables))
    counts, chances = style.new_axes(figure, columns=2, sharey=True)
    for place, table in enumerate(tables):
        for axes, counted in (counts, True), (chances, False):
            cells = [c for c in table.cells if (c["quantity"] != PCS.name) == counted]
            ours, printed = (np.array([c[key] for c in cells]) for key in ("ours", "published"))
            axes.scatter(
                100 * (ours / printed - 1) if counted else ours - printed,
                place + np.linspace(-0.3, 0.3, len(cells)),
                c=[_DOTS[cell["agreement"]] for cell in cells],
                s=9,
                linewidths=0,
            )
    for axes, tolerance in (counts, 100 * REP.relative), (chances, PCS.absolute):
        axes.axvspan(-tolerance, tolerance, color=style.GREY, alpha=0.15, linewidth=0, zorder=0)
        style.number_ticks(axes.xaxis, most=5)
    counts.set_xlabel("counts: ours over published, %")
    chances.set_xlabel("PCS: ours less published")
    counts.set_yticks(range(len(tables)), [table.name for table in tables])
    counts.set_ylim(len(tables) - 0.5, -0.5)
    return figure


def page(reproduction: Reproduction) -> Page:
    """The summary, and then paper by paper each figure, claim and table."""
    built, drawn = Page("The published experiments, reproduced"), figures(reproduction)
    headline, *rest = str(reproduction).splitlines()
    built.paragraph(headline, "answer")
    for line in rest:
        built.paragraph(line)
    built.paragraph(agreement.LEGEND, "aside")
    if _AGREEMENT in drawn:
        built.figure(
            drawn[_AGREEMENT],
            "A dot for each value: blue agrees, grey is within sampling error, red differs.",
        )
    paper = None
    for finding in reproduction.findings:
        if finding.paper != paper:
            built.heading(paper := finding.paper)
        built.heading(f"{finding.name}: {finding.title}", 3)
        if finding.note:
            built.paragraph(finding.note, "aside")
        if finding.plot:
            banded = any(curve.errors for curve in finding.plot.curves)
            caption = f"{finding.title}." + " Bands span two standard errors each way." * banded
            built.figure(drawn[finding.name], caption)
        _add_results(built, finding)
    return built


def _add_results(built: Page, finding: Finding) -> None:
    for claim, verdict in zip(finding.claims, finding.verdicts(), strict=True):
        built.paragraph(verdict, "warning" * (claim["outcome"] == agreement.FAILS))
    if finding.cells:
        header, *rows = finding.table()
        outcomes = [cell["agreement"] for cell in finding.cells]
        outcome_counts = "".join(f"; {name}: {n}" for name, n in Counter(outcomes).items() if name)
        with built.folded(f"{len(rows)} values{outcome_counts}"):
            built.table(header, rows, [i for i, o in enumerate(outcomes) if o == agreement.DIFFERS])
    if finding.listing:
        built.table(finding.listing.header, finding.listing.rows)

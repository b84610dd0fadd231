"""Pictures of what was decided: what a step costs, and how single runs spread."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import FigureBase

from ovs.report.panels import Panel, draw_intervals, height_of_rows, label_rows, legend_below
from ovs.report.style import BLUE, GREY, RED, literal, new_axes, number_ticks
from ovs.study.wording import Facts, describe

_MOST_STEPS, _MOST_OF_A_VARIABLE, _MOST_OUTPUTS = 16, 4, 6
_BOX, _ENDS = ("5", "25", "50", "75", "95"), ("0", "50", "100")


def panels(facts: Facts) -> dict[str, Panel]:
    if not facts.get("outputs") or facts["best"] is None:
        return {}
    today = (facts["improvement"] or {}).get("outputs")
    sides = ({"baseline": today} if today else {}) | {"recommended": facts["outputs"]}
    found = {"sensitivity": _sensitivity(facts), "spread": spread_panel(sides, "recommended")}
    return {name: panel for name, panel in found.items() if panel}


def cheapest_steps(variable: Facts) -> list[Facts]:
    """Of a row of `sensitivity`, in their own order."""
    known = [step for step in variable["steps"] if step["cost"] is not None]
    kept = sorted(known, key=lambda step: step["cost"])[:_MOST_OF_A_VARIABLE]
    return [step for step in known if step in kept]


def _sensitivity(facts: Facts) -> Panel | None:
    groups = [steps for of in facts["sensitivity"] if (steps := cheapest_steps(of))]
    groups.sort(key=lambda steps: -max(abs(step["cost"]) for step in steps))
    steps = [step for group in groups for step in group][:_MOST_STEPS]
    if not steps:
        return None

    def look(step: Facts) -> dict[str, Any]:
        if step["breaks_constraint"]:
            return {"color": RED, "marker": "X", "markersize": 7, "label": "breaks a constraint"}
        if step["source"] == "measured":
            return {"color": BLUE, "marker": "o", "label": "measured"}
        return {"color": GREY, "marker": "o", "fillstyle": "none", "label": "estimated"}

    def draw(figure: FigureBase) -> None:
        (axes,) = new_axes(figure)
        axes.axvline(0, color="black", linewidth=1)
        costs = [{"mean": step["cost"], "interval": step["interval"]} for step in steps]
        labels = [literal(describe(step["to"]), 30) for step in steps]
        draw_intervals(axes, labels, costs, [*map(look, steps)])
        axes.set_xlabel(f"how much worse mean {literal(facts['objective'], 20)} gets")
        legend_below(figure, axes)

    return Panel(
        "What matters",
        "What one step away from the recommendation costs, with the decisions that matter most "
        "first. A step to the left of zero seems better. An estimate comes from the search, and "
        "was not checked on fresh replications.",
        height_of_rows(len(steps)) + 0.3,
        draw,
    )


def spread_panel(sides: Mapping[str, Facts], marked: str | None) -> Panel | None:
    """`sides` has each solution's outputs by its name. An output with two values has no spread
    to show that its mean does not."""

    def has_spread(name: str) -> bool:
        levels = [{of[name]["percentiles"][at] for at in _ENDS} for of in sides.values()]
        return any(len(own) > 1 and not own <= {0, 0.5, 1} for own in levels)

    names = list(filter(has_spread, next(iter(sides.values()))))[:_MOST_OUTPUTS]
    if not names:
        return None

    def draw(figure: FigureBase) -> None:
        for axes, name in zip(new_axes(figure, len(names)), names, strict=True):
            for row, (side, outputs) in enumerate(sides.items()):
                of, colour = outputs[name], BLUE if side == marked else GREY
                if of["percentiles"]["50"] is None:
                    continue
                low, first, middle, third, high = (of["percentiles"][at] for at in _BOX)
                axes.plot([low, high], [row, row], color=colour, linewidth=1.5)
                axes.barh(row, third - first, 0.5, first, color=colour, alpha=0.45)
                axes.plot([middle] * 2, [row - 0.25, row + 0.25], color=colour, linewidth=2.5)
                axes.plot(of["mean"], row, "D", color="black", markersize=4)
            axes.use_sticky_edges = False
            label_rows(axes, [literal(side, 28) for side in sides])
            number_ticks(axes.xaxis)
            axes.set_xlabel(f"{literal(name, 30)} in one run")

    return Panel(
        "How single runs spread",
        "One run is one day, or whatever the model simulates at a time. The box holds the middle "
        "half of the runs, and the line nine in ten. A bar marks the median, a diamond the mean.",
        (height_of_rows(len(sides)) - 0.1) * len(names),
        draw,
    )

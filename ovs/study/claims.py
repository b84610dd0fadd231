"""What a result claims, in sentences that each name the solutions they speak of."""

from __future__ import annotations

import math

from ovs.study.wording import Facts, figure, rounded_up
from ovs.words import counted, percent


def of_selection(facts: Facts, k: int) -> list[str]:
    lines, bound = [], facts["gap_bound"] if facts["best"] else None
    if facts["stopped"]:
        stop = "the time limit" if facts["time_limit"] else "the budget"
        so = ", so no guarantee holds" * (bound is None)
        stop = "Ctrl-C" if facts["interrupted"] else stop
        lines.append(f"It was stopped by {stop} before the procedure ended{so}.")
    if bound is not None:
        lines.append(f"With {_none_better(facts, _none_of(facts, counted(k, 'candidate')))}.")
    elif facts["guarantee"]:
        lines.append(facts["guarantee"])
    elif not facts["stopped"]:
        withheld = any("is withheld" in warning for warning in facts["warnings"])
        lines.append("No guarantee holds." if withheld else "This procedure states no guarantee.")
    return lines + _unseen(facts) * (bound is not None or bool(facts["guarantee"]))


def of_optimization(facts: Facts, tried: int, size: int | None) -> list[str]:
    lines = []
    if facts["best"] is not None and facts["finalists"]:
        lines += _confirmed(facts, size) if facts["confirmed"] else _unconfirmed(facts, size)
        lines += _unseen(facts) * (facts["gap_bound"] is not None)
    return lines + _narrower(facts) + _reach(facts, tried, size)


def _rivals(facts: Facts, size: int | None) -> tuple[str, str]:
    """The scope: to follow "confirmed", and as those of whom none is better."""
    if facts["scope"] == "space":
        return f"over all {size:,} solutions", _none_of(facts, counted(size or 0, "solution"))
    if facts["scope"] == "neighbors":
        feasible = "feasible " * bool(facts["constraints"])
        return "against its neighbors only", f"no {feasible}solution one step away"
    finalists = counted(facts["compared"], "finalist")
    return f"among {finalists} only", _none_of(facts, finalists)


def _none_of(facts: Facts, group: str) -> str:
    return f"{'no feasible one' if facts['constraints'] else 'none'} of the {group}"


def _none_better(facts: Facts, who: str) -> str:
    bound = facts["gap_bound"]
    by = f" by more than {bound_text(bound, facts['delta'])}" if bound else ""
    return f"{percent(1 - facts['alpha'])} confidence, {who} is better{by}"


def bound_text(bound: float, delta: float | None) -> str:
    """Rounded up, so that it stays true, but not past a delta that it meets."""
    rounded = rounded_up(bound)
    return figure(delta) if delta and bound <= delta < rounded else figure(rounded, rounded)


def _confirmed(facts: Facts, size: int | None) -> list[str]:
    met = ", and the constraints are met within tolerance" * bool(facts["constraints"])
    if size == 1:
        return [f"Confirmed: it is the only solution{met}."]
    scope, which = _rivals(facts, size)
    if facts["scope"] != "neighbors":
        which = "no feasible one" if facts["constraints"] else "none of them"
    delta = f"(delta is {figure(facts['delta'])})"
    return [f"Confirmed {scope}: with {_none_better(facts, which)} {delta}{met}."]


def _unconfirmed(facts: Facts, size: int | None) -> list[str]:
    """The bound that was reached, why that does not confirm, and what would."""
    bound, delta, lines = facts["gap_bound"], facts["delta"], []
    if bound is not None and size != 1:
        lines.append(f"With {_none_better(facts, _rivals(facts, size)[1])}.")
    doubts = ["the constraints are not yet shown to be met within tolerance"]
    doubts *= not facts["shown_feasible"]
    if delta and bound is None:
        doubts.append("there were too few replications to compare finalists")
    elif delta and bound > delta:
        doubts.append(f"that bound is more than delta = {figure(delta)}")
    if not doubts:
        return lines
    more, budget = facts["more_replications"], facts["budget_needed"]
    cure = f"A budget of about {rounded_up(budget):,.0f} should settle it."
    if more:
        cure = (
            f"About {rounded_up(more):,.0f} more replications should settle it; a budget of "
            f"{rounded_up(budget):,.0f} has room for them."
        )
    return [*lines, f"Not confirmed: {', and '.join(doubts)}. {cure}"]


def _unseen(facts: Facts) -> list[str]:
    if not (chance := facts["unseen_chance"]):
        return []
    runs = math.floor(1 / chance)
    if runs < 2:
        return ["So few runs may have missed even a common outcome."]
    shown = round(runs, 2 - len(str(runs)))
    return [f"For this answer, an outcome rarer than 1 in {shown:,} may have been missed."]


def _narrower(facts: Facts) -> list[str]:
    """That the scope is not the one that was asked for."""
    wanted, scope = facts.get("wanted"), facts["scope"]
    if wanted == "space" and scope != "space" and facts["space_needs"]:
        return [
            "The budget was too small to confirm over the whole space: that would take about "
            f"{rounded_up(facts['space_needs']):,.0f} replications."
        ]
    if wanted == "neighbors" and scope not in ("neighbors", "space") and facts["best"]:
        return ["The budget was too small to compare this answer with all its neighbors."]
    return []


def _reach(facts: Facts, tried: int, size: int | None) -> list[str]:
    """What is known of the solutions outside the scope."""
    if facts["scope"] == "space" or size == 1:
        if facts["best"] is None and size != 1:
            return [f"All {size:,} solutions were tried, and none seems to meet the constraints."]
        return ["That leaves out any solution that was excluded."] * facts.get("excluded", False)
    if facts["guarantee"]:
        but = ", but for any solution that was excluded," * bool(facts["failures"])
        return [f"The whole space{but} was compared. {facts['guarantee']}"]
    missed = "a feasible one" if facts["best"] is None else "a better one"
    if tried == size:
        return [f"The search tried all {tried:,} solutions, but does not rule out {missed}."]
    shown = size and size < 10**12
    some = f"{tried:,} of {size:,} solutions" if shown else counted(tried, "solution")
    return [f"The search tried {some}; it cannot rule out {missed} elsewhere."]

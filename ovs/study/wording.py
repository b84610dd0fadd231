"""Results in plain sentences. `facts` is a result's fields by name."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ovs.study.planning import MOST_SHARE
from ovs.words import counted, percent

Facts = Mapping[str, Any]

_MOST_NAMED = 5


def describe(solution: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in solution.items())


def figure(value: float, precision: float = 0.0) -> str:
    """A number down to the second digit of `precision`, or to six digits without one."""
    if precision <= 0:
        return (
            f"{value:,.{max(6, len(str(int(abs(value)))))}g}"
            if abs(value) < 1e15
            else f"{value:.6g}"
        )
    place = math.floor(math.log10(precision)) - 1
    if -9 <= place <= 9:
        return f"{value:,.{max(0, -place)}f}"
    return (
        f"{value:.{min(17, max(2, math.floor(math.log10(abs(value) or precision)) - place + 1))}g}"
    )


def mean_and_range(mean: float | None, interval: Sequence[float] | None) -> tuple[str, str]:
    if mean is None:
        return "", ""
    if interval is None or interval[0] == interval[1]:
        return figure(mean), ""
    low, high = interval
    shown = [figure(value, (high - low) / 2) for value in (mean, low, high)]
    return shown[0], f"{shown[1]} to {shown[2]}"


def table(facts: Facts, rows: Sequence[Facts]) -> list[list[str]]:
    """A header and lines of text for rows of `solutions` or `finalists`."""
    others = list(rows[0]["outputs"]) if rows else []
    verdict = ["verdict"] if any(row["verdict"] for row in rows) else []
    level = f"{percent(1 - facts['alpha'])} interval"
    return [["solution", "replications", facts["objective"], level, *others, *verdict]] + [
        [
            describe(row["solution"]),
            f"{row['replications']:,}",
            *mean_and_range(row["mean"], row["interval"]),
            *(mean_and_range(**row["outputs"][name])[0] for name in others),
            *(row[key] for key in verdict),
        ]
        for row in rows
    ]


def of_selection(facts: Facts, k: int) -> str:
    stop = "Ctrl-C" if facts["interrupted"] else "the budget"
    contenders, feasible = facts["contenders"], facts["feasible"]
    if facts["best"] is None:
        shown = "was shown feasible before the stop" if facts["stopped"] else "is feasible"
        lines = _no_answer(facts, f"None of the {counted(k, 'candidate')} {shown}.")
    else:
        lead = "Leading" if facts["stopped"] else "Best"
        lines = [f"{lead} of {counted(k, 'candidate')}: {describe(facts['best'])}"]
        lines += _estimates(facts)
        if k > 1 and facts["estimate"] is not None:
            lines.append("The same data chose it, so these figures may flatter it a little.")
    if feasible:
        lines.append(f"Shown feasible ({len(feasible):,}): {listing(map(describe, feasible))}.")
    if facts["stopped"]:
        lines.append(
            f"It was stopped by {stop} before the procedure ended, so no guarantee holds. "
            f"Still in contention ({len(contenders):,}): {listing(map(describe, contenders))}."
        )
    elif facts["guarantee"]:
        lines.append(f"{facts['guarantee']} This assumes roughly normal outputs.")
    else:
        lines.append("This procedure states no guarantee.")
    return "\n".join(lines + _closing(facts))


def of_optimization(facts: Facts, tried: int, size: int | None) -> str:
    """Besides the result's fields, `facts` says whether confirmation `overruled` its first choice
    and whether it `left_budget` unspent."""
    if facts["best"] is None:
        lines = _no_answer(facts, "No feasible solution was found.")
    else:
        lines = [f"Best found: {describe(facts['best'])}", *_estimates(facts)]
    if facts["interrupted"]:
        lines.append("It was stopped by Ctrl-C; this is the best so far.")
    if facts["overruled"]:
        lines.append("The first choice broke a limit on fresh replications; this is the next best.")
    if facts["best"] is not None:
        if facts["overruled"] or not facts["finalists"]:
            lines.append("These figures come from data that chose it, so they may flatter it.")
        lines += _assurance(facts, size) + _verdict(facts) if facts["finalists"] else []
    return "\n".join(lines + _reach(facts, tried, size) + _closing(facts))


def _reach(facts: Facts, tried: int, size: int | None) -> list[str]:
    """What is known of the solutions that are no finalists."""
    if facts["guarantee"]:
        but = ", but for any solution that was excluded," * bool(facts["failures"])
        return [f"The whole space{but} was compared. {facts['guarantee']}"]
    compared = len(facts["finalists"]) * (facts["gap_bound"] is not None)
    if size in (1, compared):
        return []
    missed = "a feasible one" if facts["best"] is None else "a better one"
    if tried == size:
        return [f"The search tried all {tried:,} solutions, but does not rule out {missed}."]
    shown = size and size < 10**12
    some = f"{tried:,} of {size:,} solutions" if shown else counted(tried, "solution")
    return [f"The search tried {some}; it cannot rule out {missed}."]


def _assurance(facts: Facts, size: int | None) -> list[str]:
    """The gap bound."""
    bound, m = facts["gap_bound"], len(facts["finalists"])
    if bound is None or m == 1:
        return []
    rival = "feasible " * bool(facts["constraints"]) + ("solution" if m == size else "finalist")
    by = f" by more than {_bound(bound, facts['delta'])}" if bound else ""
    return [
        f"Fresh replications of {m} finalists show, with {percent(1 - facts['alpha'])} "
        f"confidence, that no {rival} is better{by}."
    ]


def _bound(bound: float, delta: float | None) -> str:
    """Rounded up, so that it stays true, but not past a delta that it meets."""
    rounded = _rounded_up(bound)
    return figure(delta) if delta and bound <= delta < rounded else figure(rounded, rounded)


def _verdict(facts: Facts) -> list[str]:
    """Whether the result is confirmed, and if not, why not and what would do."""
    bound, delta, finalists = facts["gap_bound"], facts["delta"], facts["finalists"]
    if facts["confirmed"]:
        met = ", and the constraints are met within tolerance" * bool(facts["constraints"])
        within = f"Confirmed: that is within delta = {figure(delta)}{met}."
        return [within if finalists[1:] else "Confirmed."]
    unmet = "the constraints are not yet shown to be met within tolerance"
    in_doubt = facts["constraints"] and (
        facts["overruled"] or finalists[0]["verdict"] != "feasible"
    )
    if not delta:
        return [f"{unmet.capitalize()}."] if in_doubt else []
    doubts = ["there were too few replications to compare finalists"] * (bound is None)
    doubts += [f"that is more than delta = {figure(delta)}"] * (bound is not None and bound > delta)
    doubts += [unmet] * bool(in_doubt)
    more = facts["more_replications"]
    needed = more + sum(row["replications"] for row in finalists)
    budget = max(needed / MOST_SHARE, facts["replications"] + more)
    how = (
        "the search ended by itself, so run select on them rather than raise the budget"
        if facts["left_budget"]
        else f"a budget of {_rounded_up(budget):,.0f} has room for them"
    )
    return [
        f"Not confirmed: {', and '.join(doubts)}. About {_rounded_up(more):,.0f} more replications "
        f"of the finalists should settle it; {how}."
    ]


def _no_answer(facts: Facts, opening: str) -> list[str]:
    if facts["nearest_miss"] is None:
        return [opening]
    return [f"{opening} The nearest miss: {describe(facts['nearest_miss'])}", *_estimates(facts)]


def _estimates(facts: Facts) -> list[str]:
    def sentence(name: str, of: Facts, limits: list[str] | None) -> list[str]:
        limit = f"; it must be {' and '.join(limits)}" if limits else ""
        mean, spread = mean_and_range(of["estimate"], of["interval"])
        spread = f" ({percent(1 - facts['alpha'])} interval: {spread})" if spread else ""
        return [f"Its mean {name} is {mean}{spread}{limit}."] if mean else []

    # An output has one sentence, also if it has two limits or is the objective.
    figures = {facts["objective"]: facts} if facts["estimate"] is not None else {}
    limits: dict[str, list[str]] = {}
    for constraint in facts["constraints"]:
        side = "at_most" if constraint["at_least"] is None else "at_least"
        figures[constraint["name"]] = constraint
        limits.setdefault(constraint["name"], []).append(
            f"{side.replace('_', ' ')} {figure(constraint[side])} "
            f"(tolerance {figure(constraint['tolerance'])})"
        )
    return [line for name, of in figures.items() for line in sentence(name, of, limits.get(name))]


def _closing(facts: Facts) -> list[str]:
    asides = [f"{facts['reused']:,} read from the store"] * bool(facts["reused"])
    asides += [f"{facts['unused']:,} more were simulated ahead"] * bool(facts["unused"])
    aside = f" ({'; '.join(asides)})" if asides else ""
    lines = [
        f"Used {counted(facts['replications'], 'replication')}{aside}, with seed {facts['seed']}."
    ]
    if (cost := facts["opportunity_cost"]) is not None:
        truth = f"{cost:.3g} worse than the optimum" if cost else "no worse than the optimum"
        lines.append(f"By this problem's exact means, the choice is {truth}.")
    return lines + [f"Warning: {warning}" for warning in facts["warnings"]]


def listing(items: Iterable[str]) -> str:
    names = list(items)
    more = len(names) - _MOST_NAMED
    return "; ".join([*names[:_MOST_NAMED], *[f"and {more:,} more"] * (more > 0)])


def _rounded_up(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit - 1e-9) * unit

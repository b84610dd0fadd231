"""Results in plain sentences. `facts` is a result's fields by name."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ovs.model.words import counted, percent
from ovs.study.planning import MOST_SHARE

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
        lines.append(f"Shown feasible ({len(feasible):,}): {_listing(feasible)}.")
    if facts["stopped"]:
        lines.append(
            f"It was stopped by {stop} before the procedure ended, so no guarantee holds. "
            f"Still in contention ({len(contenders):,}): {_listing(contenders)}."
        )
    elif facts["guarantee"]:
        lines.append(f"{facts['guarantee']} This assumes roughly normal outputs.")
    else:
        lines.append("This procedure states no guarantee.")
    return "\n".join(lines + _closing(facts))


def of_optimization(facts: Facts, tried: int, size: int | None, unbiased: bool) -> str:
    if facts["best"] is None:
        lines = _no_answer(facts, "No feasible solution was found.")
    else:
        lines = [f"Best found: {describe(facts['best'])}", *_estimates(facts)]
    if facts["interrupted"]:
        lines.append("It was stopped by Ctrl-C; this is the best so far.")
    if facts["best"] is not None:
        lines += _assurance(facts, size) if facts["finalists"] else []
        if not unbiased:
            lines.append("These figures come from data that chose it, so they may flatter it.")
    if facts["guarantee"]:
        lines.append(f"The whole space was compared. {facts['guarantee']}")
    elif len(facts["finalists"]) != size:
        of = f" of {size:,}" if size and size < 10**12 else ""
        lines.append(
            f"The search tried {tried:,}{of} solution{'s' * (tried != 1 or bool(of))}; "
            "it cannot rule out a better one."
        )
    return "\n".join(lines + _closing(facts))


def _assurance(facts: Facts, size: int | None) -> list[str]:
    """What confirmation showed."""
    bound, delta, others = facts["gap_bound"], facts["delta"], len(facts["finalists"]) - 1
    lines = []
    if bound is not None and others:
        feasible = "feasible " * bool(facts["constraints"])
        rival = "solution" if others + 1 == size else "finalist"
        by = f" by more than {figure(bound, bound)}" if bound else ""
        lines.append(
            f"Fresh replications of {others + 1} finalists show, with "
            f"{percent(1 - facts['alpha'])} confidence, that no {feasible}{rival} is better{by}."
        )
    if facts["confirmed"]:
        met = ", and the constraints are met within tolerance" * bool(facts["constraints"])
        lines.append(
            f"Confirmed: that is within delta = {delta:g}{met}." if others else "Confirmed."
        )
    elif delta:
        doubts = ["there were too few replications to compare finalists"] * (bound is None)
        doubts += [f"that is more than delta = {delta:g}"] * (bound is not None and bound > delta)
        doubts = doubts or ["the constraints are not yet shown to be met within tolerance"]
        more = facts["more_replications"]
        needed = more + sum(row["replications"] for row in facts["finalists"])
        budget = max(needed / MOST_SHARE, facts["replications"] + more)
        lines.append(
            f"Not confirmed: {doubts[0]}. About {_roughly(more)} more replications of the "
            f"finalists would settle it; a budget of {_roughly(budget)} has room for them."
        )
    return lines


def _no_answer(facts: Facts, opening: str) -> list[str]:
    if facts["nearest_miss"] is None:
        return [opening]
    return [f"{opening} The nearest miss: {describe(facts['nearest_miss'])}", *_estimates(facts)]


def _estimates(facts: Facts) -> list[str]:
    def sentence(name: str, of: Facts, limit: str = "") -> list[str]:
        mean, spread = mean_and_range(of["estimate"], of["interval"])
        spread = f" ({percent(1 - facts['alpha'])} interval: {spread})" if spread else ""
        return [f"Its mean {name} is {mean}{spread}{limit}."] if mean else []

    lines = sentence(facts["objective"], facts)
    for constraint in facts["constraints"]:
        side = "at_most" if constraint["at_least"] is None else "at_least"
        limit = f"; it must be {side.replace('_', ' ')} {constraint[side]:g}"
        lines += sentence(constraint["name"], constraint, limit)
    return lines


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


def _listing(solutions: Sequence[Mapping[str, Any]]) -> str:
    return listing(map(describe, solutions))


def _roughly(n: float) -> str:
    """Rounded up to two digits."""
    unit = 10 ** max(0, math.floor(math.log10(n)) - 1)
    return f"{math.ceil(n / unit) * unit:,}"

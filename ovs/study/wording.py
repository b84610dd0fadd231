"""Solutions, figures and tables as text. `facts` is a result's fields by name."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ovs.space.text import as_text
from ovs.words import counted, percent

Facts = Mapping[str, Any]

_MOST_NAMED = 5
_BY_OUTPUT = ("outputs", "changes", "directions", "precision")


def describe(solution: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value_text(value)}" for name, value in solution.items())


def value_text(value: Any) -> str:
    """A variable's value. Only a long decimal is rounded."""
    if isinstance(value, tuple | list):
        return f"({as_text(value)})"
    return f"{value:.6g}" if isinstance(value, float) and len(repr(value)) > 9 else str(value)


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
        return f"{value:z,.{max(0, -place)}f}"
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


def with_range(mean: float | None, interval: Sequence[float] | None) -> str:
    """Such as "4.1 (3.8 to 4.4)"."""
    shown, spread = mean_and_range(mean, interval)
    return f"{shown} ({spread})" if spread else shown


def as_change(difference: Facts | None) -> str:
    """Such as "+4.1 (3.8 to 4.4)"."""
    estimate, interval = (difference or {}).get("estimate"), (difference or {}).get("interval")
    return "+" * ((estimate or 0) > 0) + with_range(estimate, interval)


def effort_in_words(facts: Facts) -> str:
    asides = [f"{facts['reused']:,} read from the store"] * bool(facts["reused"])
    asides += [f"{facts['unused']:,} more simulated but not used"] * bool(facts["unused"])
    asides += [f"{facts['rechecked']} run again to check the model"] * bool(facts["rechecked"])
    aside = f" ({'; '.join(asides)})" if asides else ""
    return (
        f"Used {counted(facts['replications'], 'replication')}{aside}, with seed {facts['seed']}."
    )


def with_own_name(facts: Facts) -> Facts:
    """A result's facts, with the objective under the model's own name if it was left unnamed."""
    key, name = facts["objective"], facts.get("objective_name", facts["objective"])

    def renamed(value: Any, by_output: bool = False) -> Any:
        if isinstance(value, list):
            return [renamed(item) for item in value]
        if not isinstance(value, Mapping):
            return value
        return {
            name if by_output and inner == key else inner: renamed(item, inner in _BY_OUTPUT)
            for inner, item in value.items()
        }

    return facts if name == key else renamed(facts) | {"objective": name}


def in_order(facts: Facts, rows: Sequence[Facts]) -> list[Facts]:
    """Rows of `solutions`, by their differences on shared replications where they have those."""
    if not rows or "difference" not in rows[0]:
        return list(rows)
    sign = 1 if facts["direction"] == "minimize" else -1
    return sorted(
        rows, key=lambda r: (not r["replications"], sign * (r["difference"]["estimate"] or 0))
    )


def table(facts: Facts, rows: Sequence[Facts]) -> list[list[str]]:
    """A header and lines of text for rows of `solutions` or `finalists`. Rows with differences on
    shared replications show those, since their means cannot be compared."""
    paired = bool(rows) and "difference" in rows[0]
    others = list(rows[0]["outputs"]) if rows and not paired else []
    verdict = ["verdict"] if any(row["verdict"] for row in rows) else []
    header = [facts["objective"], f"{percent(1 - facts['alpha'])} interval"]
    if paired:
        header = [f"{facts['objective']} minus the choice's", "on shared runs"]

    def figures(row: Facts) -> tuple[str, str]:
        if not paired:
            return mean_and_range(row["mean"], row["interval"])
        apart, shared = row["difference"].values()
        return figure(apart, abs(apart) / 10) if shared else "", f"{shared:,}"

    return [["solution", "replications", *header, *others, *verdict]] + [
        [
            describe(row["solution"]),
            f"{row['replications']:,}",
            *figures(row),
            *(_mean_of(row["outputs"][name]) for name in others),
            *(row[key] for key in verdict),
        ]
        for row in rows
    ]


def _mean_of(figures: Facts) -> str:
    return mean_and_range(figures["mean"], figures["interval"])[0]


def listing(items: Iterable[str], total: int = 0) -> str:
    """The first few, and how many more there are among them or in a larger `total`."""
    names = list(items)
    more = max(total, len(names)) - _MOST_NAMED
    return "; ".join([*names[:_MOST_NAMED], *[f"and {more:,} more"] * (more > 0)])


def rounded_up(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit - 1e-9) * unit

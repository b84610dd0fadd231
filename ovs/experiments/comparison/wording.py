"""A comparison in plain sentences and tables of text. `facts` is the result's fields by name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ovs.study.wording import Facts, describe, figure, mean_and_range
from ovs.words import counted, percent

SHARES = ("correct", "good", "no_answer", "unacceptable", "stopped")
QUALITY = ("opportunity_cost", "correct", "good", "no_answer", "unacceptable")
COSTS = ("replications", "switches", "total_cost")

_WORTH_SAYING = 0.02
"""Searches all but spend their budget; a smaller saving than this share of it is left unsaid."""


def runs_each(facts: Facts) -> int:
    return len(facts["runs"]) // len(facts["methods"])


def target(facts: Facts) -> str:
    return "the best pick seen" if facts["basis"] == "best pick" else "the optimum"


def title(facts: Facts, measure: str) -> str:
    """A measure's name, for the head of a column or the side of a figure."""
    at = {"optimum": "at the optimum", "best pick": "at the best pick"}
    return {
        "value": f"mean {facts['objective']}",
        "opportunity_cost": "gap",
        "correct": at.get(facts["basis"], "right answer"),
        "good": f"gap under {facts['delta'] or 0:g}",
        "stopped": "out of budget",
    }.get(measure, measure.replace("_", " "))


def measures(facts: Facts, *wanted: str) -> list[str]:
    """Those of `wanted` that say something about this comparison."""

    def telling(measure: str) -> bool:
        means = [row[measure]["mean"] for row in facts["methods"]]
        if measure in ("no_answer", "unacceptable", "stopped"):
            return any(means)
        if measure == "good" and facts["basis"] == "nothing feasible":
            return False
        if measure == "total_cost":
            return bool(facts["switching_cost"])
        return any(mean is not None for mean in means)

    return [measure for measure in wanted if telling(measure)]


def cell(measure: str, estimate: Facts) -> str:
    """A mean with its interval in brackets."""
    mean, interval = estimate["mean"], estimate["interval"]
    if mean is None:
        return ""
    if measure in SHARES:
        digits = 1 if interval[1] - interval[0] < 0.1 else 0
        shown, low, high = (f"{100 * value:z.{digits}f}" for value in (mean, *interval))
        return f"{shown}% ({low} to {high})"
    if measure in COSTS and interval and abs(mean) >= 100 and interval[1] - interval[0] < 20:
        shown, low, high = (f"{value:z,.0f}" for value in (mean, *interval))
        return shown if low == high else f"{shown} ({low} to {high})"
    shown, spread = mean_and_range(mean, interval)
    return f"{shown} ({spread})" if spread else shown


def table(facts: Facts, *wanted: str) -> list[list[str]]:
    """A header, and a line for each method."""
    shown = measures(facts, *wanted)
    return [["method", *(title(facts, measure) for measure in shown)]] + [
        [row["method"], *(cell(measure, row[measure]) for measure in shown)]
        for row in facts["methods"]
    ]


def tables(facts: Facts) -> list[list[list[str]]]:
    """How good the picks were, and what they cost."""
    return [table(facts, *QUALITY), table(facts, *COSTS)]


def opening(facts: Facts) -> str:
    methods, runs, budget = len(facts["methods"]), runs_each(facts), facts["budget"]
    of = f"each of {methods} methods" if methods > 1 else "one method"
    limit = f"with at most {budget:,} replications a run" if budget else "each run to its end"
    return f"{counted(runs, 'run')} of {of}, {limit}."


def findings(facts: Facts) -> list[str]:
    """Who leads in quality and in cost, and whether the runs show it clearly."""
    methods, runs = facts["methods"], runs_each(facts)
    if len(methods) < 2:
        return []
    if facts["basis"] == "nothing feasible":
        lines = _ranking(facts, "correct", -1, "was right most often")
    elif all(row["scored_runs"] == runs for row in methods):
        lines = _ranking(facts, "opportunity_cost", 1, f"came closest to {target(facts)}")
    elif facts["reference"] is None:
        lines = ["No run of any method gave a feasible pick."]
    else:
        # A mean gap leaves out the runs that failed, and would flatter the method that failed most.
        measure = "good" if facts["delta"] else "correct"
        near = f"less than {facts['delta']:g} from" if facts["delta"] else "as good as"
        lines = _ranking(
            facts, measure, -1, f"most often gave a feasible pick {near} {target(facts)}"
        )
        if all(row["scored_runs"] for row in methods) and any(
            pair["opportunity_cost"]["clear"] for pair in facts["differences"]
        ):
            lines += _ranking(
                facts, "opportunity_cost", 1, "came closest when its pick was feasible"
            )
    costs = [row["total_cost"]["mean"] for row in methods]
    if min(costs) < max(costs) * (1 - _WORTH_SAYING):
        least = (
            "had the least total cost"
            if facts["switching_cost"]
            else "took the fewest replications"
        )
        lines += _ranking(facts, "total_cost", 1, least)
    return lines


def _ranking(facts: Facts, measure: str, sign: int, feat: str) -> list[str]:
    """`sign` is 1 where less is better."""
    rows = sorted(facts["methods"], key=lambda row: sign * row[measure]["mean"])
    leader, *others = (row["method"] for row in rows)
    wins = {
        (pair["first"], pair["second"])[:: 1 if sign * pair[measure]["mean"] < 0 else -1]
        for pair in facts["differences"]
        if pair[measure]["clear"]
    }
    beaten = [other for other in others if (leader, other) in wins]
    level = [other for other in others if other not in beaten]
    if not beaten:
        return [f"These runs do not show clearly which method {feat}."]
    but = f" but not of {_joined(level, 'or')}" if level else ""
    return [f"{leader} {feat}, clearly ahead of {_joined(beaten)}{but}."]


def _joined(labels: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(labels[:-1]), labels[-1]]))


def notes(facts: Facts) -> list[str]:
    """How to read the figures, and what they cost."""
    reference, objective = facts["reference"], facts["objective"]
    lines = [f"In brackets: {percent(1 - facts['alpha'])} intervals."]
    if facts["basis"] == "optimum":
        lines.append(
            f"The gap (opportunity cost) is how much worse a pick's exact mean {objective} is than "
            f"the optimum, {figure(reference)}."
        )
    elif facts["basis"] == "nothing feasible":
        lines.append(
            "No solution meets the constraints by their tolerances, so the right answer is none, "
            "or one within tolerance."
        )
    elif reference is not None:
        lines.append(
            "The optimum is not known, so the gap (opportunity cost) is relative to the best pick "
            f"seen in any run: {describe(facts['best_pick'])}, with mean {objective} "
            f"{figure(reference)}."
        )
    if facts["score_replications"] and facts["scoring_total"]:
        judged = "What is feasible and what is best" if facts["constraints"] else "What is best"
        lines.append(
            f"Each pick was scored on {facts['score_replications']:,} fresh replications. "
            f"{judged} is thus an estimate, which the percentages' intervals do not allow for."
        )
    if reference is not None and measures(facts, "no_answer", "unacceptable"):
        lines.append(
            "Runs with no answer or an unacceptable one count as misses in the percentages, and "
            "are left out of the mean gap."
        )
    if facts["switching_cost"]:
        lines.append(f"Total cost counts a switch as {facts['switching_cost']:g} replications.")
    scoring = f", and {facts['scoring_total']:,} more to score" * bool(facts["scoring_total"])
    return [
        *lines,
        f"Used {facts['replications']:,} replications{scoring}, with seed {facts['seed']}.",
    ]


def warnings(facts: Facts) -> list[str]:
    runs = runs_each(facts)
    lines = ["It was stopped by Ctrl-C; these are the runs that every method had finished."]
    lines *= facts["interrupted"]
    if failed := sum(run["status"] == "failed" for run in facts["runs"]):
        lines.append(
            f"The model kept failing at {failed:,} runs' picks, which count as unacceptable."
        )
    for row in facts["methods"]:
        if stopped := round(row["stopped"]["mean"] * runs):
            lines.append(
                f"The budget stopped {row['method']} in {stopped:,} of {runs:,} runs; its leader "
                "at that point was scored."
            )
        if row["warned_runs"]:
            lines.append(
                f"{row['method']} warned in {row['warned_runs']:,} of {runs:,} runs, first with: "
                f"{row['first_warning']}"
            )
    return lines


def closing(facts: Facts) -> list[str]:
    return [*notes(facts), *(f"Warning: {line}" for line in warnings(facts))]


def summary(facts: Facts) -> str:
    answer = "\n".join([opening(facts), *findings(facts)])
    return "\n\n".join([answer, *map(_aligned, tables(facts)), "\n".join(closing(facts))])


def _aligned(lines: list[list[Any]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("   ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

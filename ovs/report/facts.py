"""What a report is made from: a result's `to_dict()`, or the like for a run that gave none."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ovs.errors import InputError
from ovs.inference.means import interval_about, t_margin
from ovs.model.constraint import keywords_of
from ovs.sampling.streams import solution_name
from ovs.store.saved import Saved, Summary
from ovs.study.estimates import number
from ovs.study.summaries import as_constraint
from ovs.study.wording import Facts, describe

_ALPHA = 0.05
_UNKNOWN = {"mean": None, "interval": None}
_COMMON = {"summary", "direction", "objective", "alpha", "replications"}
_KEYS = {
    "study": {"seed", "constraints", "best", "solutions", "method", "nearest_miss", "warnings"},
    "compare": {"seed", "constraints", "methods", "differences", "runs", "basis"},
    "evaluate": {"scenarios", "baseline", "crn"},
    "rank": {"solutions", "baseline", "crn"},
    "pareto": {"front", "finalists", "directions"},
}


def facts_of(result: Any) -> Facts:
    if isinstance(result, Saved):
        return result.result if result.finished and result.result else _unfinished(result)
    facts = result.to_dict() if hasattr(result, "to_dict") else result
    if isinstance(facts, Mapping) and facts.keys() >= _COMMON | _KEYS.get(kind_of(facts), {None}):
        return facts
    raise InputError(
        "A report needs the result of optimize, select, evaluate, pareto, rank or compare, its "
        f"whole to_dict(), or what ovs.read_store returns; got a {type(result).__name__}."
    )


def kind_of(facts: Facts) -> str:
    """A "study" is of `optimize` or `select`; any other kind is the name of its call."""
    return str(facts.get("kind", "compare" if "methods" in facts else "study"))


def scenarios_of(facts: Facts) -> list[Facts]:
    return facts["scenarios" if kind_of(facts) == "evaluate" else "solutions"]


def focus(facts: Facts) -> tuple[str | None, str]:
    """The name of the solution that a study's report is about, and what to call it."""
    if facts["best"] is not None:
        return solution_name(facts["best"]), "leading" if facts.get("stopped") else "chosen"
    miss = facts["nearest_miss"]
    return miss and solution_name(miss), "nearest miss"


def confirmation(facts: Facts) -> tuple[int, int]:
    """The replications that compared the finalists, and the later ones that measured the answer."""
    if not facts.get("finalists"):
        return 0, 0
    comparing = sum(row["replications"] for row in facts["finalists"])
    searching = sum(row["replications"] for row in facts["solutions"]) + len(facts["failures"])
    return comparing, max(0, facts["replications"] - searching - comparing)


def measured_again(facts: Facts) -> bool:
    """Whether the answer's estimate rests on other replications than its row among finalists."""
    finalists = facts.get("finalists")
    return bool(finalists and facts["estimate"] not in (None, finalists[0]["mean"]))


def estimate_of(facts: Facts, row: Facts, output: str) -> Facts:
    """The "mean" and "interval" of an output, in a row of solutions or finalists."""
    return row if output == facts["objective"] else row["outputs"].get(output, _UNKNOWN)


def violation(facts: Facts, row: Facts) -> float:
    """By how many tolerances a row's means break a constraint at most; 0 if they break none."""
    worst = 0.0
    for constraint in map(as_constraint, facts["constraints"]):
        if (mean := estimate_of(facts, row, constraint.label)["mean"]) is not None:
            worst = max(worst, constraint.excess(mean) / constraint.tolerance)
    return worst


def _unfinished(saved: Saved) -> Facts:
    summaries = saved.summaries()
    rows = [_row(summary, saved.outputs) for summary in summaries]
    facts: dict[str, Any] = {
        "direction": saved.direction,
        "objective": saved.outputs[0],
        "constraints": [keywords_of(constraint) for constraint in saved.constraints],
        "alpha": _ALPHA,
        "seed": saved.seed,
        "replications": sum(summary.replications for summary in summaries),
        "solutions": rows,
        "method": None,
        "stopped": True,
        "nearest_miss": None,
        "warnings": [],
    }
    seen = [row for row in rows if row["replications"]]
    facts["best"] = next((row["solution"] for row in seen if not violation(facts, row)), None)
    lines = ["This run has not finished, so it has no answer yet."]
    if facts["best"]:
        among = " of those that look feasible" * bool(saved.constraints)
        lines.append(
            f"The best mean so far{among} is that of {describe(facts['best'])}. It may be luck, "
            "and no guarantee holds."
        )
    elif seen:
        facts["nearest_miss"] = min(seen, key=lambda row: violation(facts, row))["solution"]
        lines.append(f"Nothing looks feasible. The nearest miss: {describe(facts['nearest_miss'])}")
    lines.append(
        f"The store holds {facts['replications']:,} replication(s) of {len(seen):,} solution(s), "
        f"with seed {saved.seed}. Run the study again with the same store to go on."
    )
    if failures := sum(summary.failures for summary in summaries):
        facts["warnings"].append(f"{failures:,} replication(s) failed.")
        lines.append(f"Warning: {facts['warnings'][0]}")
    return {"summary": "\n".join(lines), **facts}


def _row(summary: Summary, outputs: tuple[str, ...]) -> dict[str, Any]:
    n = summary.replications

    def estimate(output: str) -> dict[str, Any]:
        mean = summary.means[output]
        interval = interval_about(mean, t_margin(_ALPHA / 2, summary.variances[output], n))
        return {"mean": number(mean), "interval": interval and list(interval)}

    return {
        "solution": summary.solution,
        "replications": n,
        **estimate(outputs[0]),
        "variance": number(summary.variances[outputs[0]]),
        "outputs": {output: estimate(output) for output in outputs[1:]},
        "verdict": None,
    }

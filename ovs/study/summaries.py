"""The results of `select` and `optimize` in plain sentences."""

from __future__ import annotations

from ovs.model.constraint import Constraint
from ovs.study import claims
from ovs.study.difference import shown_sign
from ovs.study.wording import Facts, describe, effort_in_words, figure, listing, mean_and_range
from ovs.words import counted, percent

ABOUT_FINALISTS = (
    "The finalists, on the replications that compared them (the answer's figures use others):"
)


def as_constraint(figures: Facts) -> Constraint:
    """From an entry of a result's `constraints`."""
    keys = ("at_most", "at_least", "tolerance", "probability")
    return Constraint(figures["name"], **{key: figures[key] for key in keys if key in figures})


def is_about_effort(line: str) -> bool:
    """Whether a line of a summary says how the run went, rather than what it found."""
    return line.startswith(("Used ", "To repeat ", "By this problem's exact means", "Note: "))


def said_by_the_figures(facts: Facts) -> list[str]:
    """The lines of a summary that a page shows in its tables, or at its top."""
    gain = improvement_in_words(facts) if facts["improvement"] else []
    return [*_estimates(facts), *gain, *(f"Warning: {warning}" for warning in facts["warnings"])]


def of_selection(facts: Facts, k: int) -> str:
    contenders, feasible = facts["contenders"], facts["feasible"]
    if facts["best"] is None:
        shown = "was shown feasible before the stop" if facts["stopped"] else "is feasible"
        lines = _no_answer(facts, f"None of the {counted(k, 'candidate')} {shown}.")
    else:
        lead = "Leading" if facts["stopped"] else "Best"
        lines = [f"{_doubt(facts)}{lead} of {counted(k, 'candidate')}: {describe(facts['best'])}"]
        lines += _estimates(facts)
        if k > 1 and facts["estimate"] is not None:
            lines.append("The same data chose it, so these figures may flatter it a little.")
    if feasible:
        shown = listing(map(describe, feasible[:6]), len(feasible))
        lines.append(f"Shown feasible ({len(feasible):,}): {shown}.")
    lines += claims.of_selection(facts, k)
    if facts["stopped"]:
        shown = listing(map(describe, contenders[:6]), len(contenders))
        lines.append(f"Still in contention ({len(contenders):,}): {shown}.")
    return "\n".join(lines + _closing(facts))


def of_optimization(facts: Facts, tried: int, size: int | None) -> str:
    """Besides the result's fields, `facts` has the notes that its claims need."""
    if facts["best"] is None:
        lines = _no_answer(facts, "No feasible solution was found.")
    else:
        lines = [f"{_doubt(facts)}Best found: {describe(facts['best'])}", *_estimates(facts)]
    if facts["interrupted"]:
        lines.append("It was stopped by Ctrl-C; this is the best so far.")
    if facts.get("overruled"):
        lines.append("The first choice broke a limit on fresh replications; this is the next best.")
    if facts["best"] is not None and not facts["fresh_estimates"]:
        lines.append("These figures come from data that chose it, so they may flatter it.")
    if facts["improvement"]:
        lines += improvement_in_words(facts)
    lines += claims.of_optimization(facts, tried, size) + facts["about_the_past"]
    return "\n".join(lines + _closing(facts))


def _doubt(facts: Facts) -> str:
    return "" if facts["shown_feasible"] else "Not shown to meet the constraints. "


def improvement_in_words(facts: Facts) -> list[str]:
    gain, objective = facts["improvement"], facts["objective"]
    baseline = f"the baseline ({describe(gain['baseline'])})"
    if gain["baseline"] == facts["best"]:
        return ["That is the baseline itself: nothing was shown to be better than it."]
    if gain["estimate"] is None:
        return [f"There are no fresh replications to compare it with {baseline}."]
    sign, amount = shown_sign(gain["interval"]), _with_interval(facts, gain)
    if sign > 0:
        lines = [f"It is better than {baseline} by {amount}."]
    elif sign < 0:
        low, high = gain["interval"]
        loss = _with_interval(facts, {"estimate": -gain["estimate"], "interval": (-high, -low)})
        lines = [
            f"Its {objective} is worse by {loss} than that of {baseline}, which may break a rule "
            "or a constraint."
        ]
    else:
        lines = [f"Nothing was shown to be better than {baseline}: this gains {amount}."]
    return lines + [
        f"  {name} goes from {mean_and_range(then['mean'], then['interval'])[0]} to "
        f"{mean_and_range(now['mean'], now['interval'])[0]}, a change of "
        f"{_with_interval(facts, change)}."
        for name, change in gain["changes"].items()
        if change["estimate"] is not None
        for then, now in [(gain["outputs"][name], facts["outputs"][name])]
        if name != objective
    ]


def _with_interval(facts: Facts, of: Facts) -> str:
    mean, spread = mean_and_range(of["estimate"], of["interval"])
    return f"{mean} ({percent(1 - facts['alpha'])} interval: {spread})" if spread else mean


def _no_answer(facts: Facts, opening: str) -> list[str]:
    if facts["nearest_miss"] is None:
        return [opening]
    return [f"{opening} The nearest miss: {describe(facts['nearest_miss'])}", *_estimates(facts)]


def _estimates(facts: Facts) -> list[str]:
    """An output has one sentence, also if it has two limits or is the objective."""
    figures = {f"Its mean {facts['objective']}": facts} if facts["estimate"] is not None else {}
    limits: dict[str, list[str]] = {}
    for constraint in facts["constraints"]:
        side = "at_most" if constraint["at_least"] is None else "at_least"
        name, limit = constraint["name"], f"{side.replace('_', ' ')} {figure(constraint[side])}"
        subject = f"Its mean {name}"
        if constraint["probability"] is not None:
            subject = f"The chance that {name} is {limit}"
            limit = f"at least {figure(constraint['probability'])}"
        figures[subject] = constraint
        tolerance = figure(constraint["tolerance"])
        limits.setdefault(subject, []).append(f"{limit} (tolerance {tolerance})")
    return [
        f"{subject} is {_with_interval(facts, of)}"
        + (f"; it must be {' and '.join(limits[subject])}." if subject in limits else ".")
        for subject, of in figures.items()
        if of["estimate"] is not None
    ]


def _closing(facts: Facts) -> list[str]:
    lines = [effort_in_words(facts)]
    if facts["time_limit"] and facts["budget"]:
        how = "repeat the run" if facts["repeatable"] else "repeat it up to where the clock cut in"
        lines.append(f"To {how}, give that seed and budget={facts['budget']} for the time limit.")
    if (cost := facts["opportunity_cost"]) is not None:
        truth = f"{cost:.3g} worse than the optimum" if cost else "no worse than the optimum"
        lines.append(f"By this problem's exact means, the choice is {truth}.")
    return lines + [f"Warning: {warning}" for warning in facts["warnings"]]

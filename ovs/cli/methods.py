"""The methods of `ovs compare`, from a study file or from --method."""

from __future__ import annotations

import re
from typing import Any

from ovs.cli.recipes import Recipe, built_in, make
from ovs.cli.study import Study
from ovs.cli.study_file import check_keys
from ovs.cli.study_problem import as_list
from ovs.errors import InputError

_RUNS = 20
_SEARCHES = ["GuidedSearch", "NeighborhoodSearch", "RandomSearch"]
_PROCEDURES = ["SSM", "KN", "NSGS", "Rinott"]
_CONSTRAINED_PROCEDURES = ["AK", "AKPlus", "CMS", "Restarting"]
_KEYS = ("search", "selection", "procedure", "delta", "alpha", "confirm", "start", "crn", "batch")

# The plus between a search and a procedure, not that of AK+, KN++ or 1e+3.
_PAIR = re.compile(r"([^(+]+(?:\(.*?\))?)\s*\+\s*([^+(\s].*)")


def to_compare(study: Study) -> dict[str, Any]:
    """The keywords of `compare`."""
    given = study.given("methods").get("methods", _usual(study))
    methods: Any
    if isinstance(given, dict):
        methods = {label: _method(study, one) for label, one in given.items()}
    else:
        methods = [_method(study, one) for one in as_list(given)]
    keywords = {"methods": methods, "runs": _RUNS} | study.shared()
    keywords.pop("store", None)  # that of a single run
    keywords |= study.given("runs", "delta", "alpha", "switching_cost", "score_replications")
    if all(
        "procedure" in one for one in (methods.values() if isinstance(given, dict) else methods)
    ):
        return keywords | study.given("candidates", "budget")
    study.note_unused_candidates()
    return keywords | study.given("confirm", "start") | {"budget": study.budget()}


def _usual(study: Study) -> list[str]:
    problem = study.problem
    if "candidates" in study or "search" in study or problem.space.names == ("system",):
        return _CONSTRAINED_PROCEDURES if problem.constraints else _PROCEDURES
    return _SEARCHES


def _method(study: Study, given: Any) -> dict[str, Any]:
    """A method as the keywords of `optimize`, or of `select` if they name a procedure."""
    folder = study.folder_of("methods")
    if isinstance(given, str) and (pair := _PAIR.fullmatch(given)):
        given = {"search": pair[1], "selection": pair[2]}
    elif not isinstance(given, dict) or "name" in given:
        recipe = Recipe.read("A method", given, folder)
        found = recipe.find(built_in("run") | built_in("select"))
        if not hasattr(found, "select") and not hasattr(found, "run"):
            raise InputError(f"{recipe.name} must be a class with a method select or run.")
        searched = "search" in study and "candidates" not in study
        role = "search" if hasattr(found, "run") else "selection" if searched else "procedure"
        given = {role: given}
    check_keys(given, _KEYS, "A method has the unknown key")

    method = dict(given)
    own = {key: given[key] for key in ("delta", "alpha") if key in given}
    if "search" in given:
        method["search"] = make(Recipe.read("search", given["search"], folder), "run", {}, {})
    for key in given.keys() & {"selection", "procedure"}:
        method[key] = study.procedure(Recipe.read(key, given[key], folder), own)
    if "procedure" in method:
        return {key: value for key, value in method.items() if key not in own}
    return study.parts(without=method) | method

"""The note that describes a store's latest run."""

from __future__ import annotations

import math
from typing import Any

from ovs.model.constraint import Constraint, keywords_of
from ovs.model.problem import Problem, TrackAll
from ovs.space.space import Space


def describe(problem: Problem, seed: int, crn: bool) -> dict[str, Any]:
    """What a report and `tell` must know of a run, without its problem."""
    variables = problem.space.variables
    return {
        "seed": seed,
        "crn": crn,
        "variables": list(variables),
        "reals": [name for name, values in variables.items() if hasattr(values, "low")],
        "direction": problem.direction,
        "objective": problem.objective,
        "outputs": list(problem.outputs),
        "tracks_all": isinstance(problem.track, TrackAll),
        "constraints": [keywords_of(constraint) for constraint in problem.constraints],
        "bounds": {
            name: [end if math.isfinite(end) else None for end in ends]
            for name, ends in problem.bounds.items()
        },
        "finished": False,
    }


def problem_of(study: dict[str, Any]) -> Problem:
    """A stand-in for a described run's problem, which reads outputs as that did."""
    return Problem(
        None,
        Space({"stand-in": [0]}),
        direction=study["direction"],
        objective=study["objective"],
        constraints=[Constraint(**given) for given in study["constraints"]],
        track=study["outputs"],
        bounds=study.get("bounds"),
    )

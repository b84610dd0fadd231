"""The discrete problems of the SimOpt library, as ovs problems. Needs the `simopt` extra."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ovs import checks
from ovs.errors import InputError
from ovs.model.problem import Constraint, Problem
from ovs.space.space import Space

_OBJECTIVE = "objective"
_LARGEST_SEED = 2**32 - 22853  # MRG32k3a's smaller modulus

_DEFAULT_BOUNDS = {
    "DUALSOURCING-1": [(0, 100), (0, 200)],
    "RMITD-1": [(0, 200)] * 3,
}
"""For the problems that SimOpt leaves open above, at their default factors."""


def simopt(
    name: str,
    *,
    bounds: Sequence[tuple[int, int]] | None = None,
    tolerance: float = 0.02,
    factors: Mapping[str, Any] | None = None,
    model_factors: Mapping[str, Any] | None = None,
) -> Problem:
    """Wrap the discrete SimOpt problem `name`, such as "HOTEL-1".

    The variables are "x1", "x2", ... in SimOpt's order, and the objective is "objective". `bounds`
    gives a (lowest, highest) pair a variable, in place of SimOpt's own or, where it has none, of
    wide defaults. Deterministic constraints become rules. Stochastic ones become the outputs
    "constraint1", "constraint2", ..., whose means must be at most 0 to within `tolerance`.
    `factors` and `model_factors` set SimOpt's factors of the problem and of its model.
    """
    checks.positive("tolerance", tolerance)
    source = _load(name, dict(factors or {}), dict(model_factors or {}))
    variables = _variables(source, bounds)
    constrained = [f"constraint{n + 1}" for n in range(source.n_stochastic_constraints)]
    return Problem(
        partial(_simulate, source, list(variables), constrained),
        Space(variables, rules=_rules(source, list(variables))),
        direction="maximize" if source.minmax[0] > 0 else "minimize",
        objective=_OBJECTIVE,
        constraints=[Constraint(output, at_most=0, tolerance=tolerance) for output in constrained],
        version=f"simopt {name} {source.factors} {source.model.factors}",
    )


def _load(name: str, factors: dict[str, Any], model_factors: dict[str, Any]) -> Any:
    try:
        from simopt.directory import problem_directory
    except ImportError as error:
        raise InputError(
            "SimOpt's problems need the simoptlib package. "
            'Install it from the ovs checkout with: pip install ".[simopt]"'
        ) from error
    discrete = [n for n, kind in problem_directory.items() if kind.variable_type.name == "DISCRETE"]
    checks.one_of(*sorted(discrete))("The name of a discrete SimOpt problem", name)
    kind = problem_directory[name]
    for given, owner in ((factors, kind), (model_factors, kind.model_class)):
        for factor in given:  # SimOpt ignores a factor that it does not know
            checks.one_of(*owner.specifications)(f"A factor of {owner.class_name_abbr}", factor)
    try:
        return kind(fixed_factors=factors, model_fixed_factors=model_factors)
    except ValueError as error:
        raise InputError(f"SimOpt refuses these factors for {name}: {error}") from error


def _variables(source: Any, bounds: Sequence[tuple[int, int]] | None) -> dict[str, range]:
    own = list(zip(source.lower_bounds, source.upper_bounds, strict=True))
    if bounds is None:
        bounds = _DEFAULT_BOUNDS.get(source.name, own)
        if source.name == "TABLEALLOCATION-1":
            model = source.model.factors
            bounds = [(0, model["capacity"] // seats) for seats in model["table_cap"]]
    mend = f"{source.name} needs bounds: {len(own)} pairs (lowest, highest) of whole numbers"
    try:
        ranges = [range(low, high + 1) for low, high in bounds]
    except (TypeError, ValueError):
        ranges = []
    if len(ranges) != len(own) or not all(ranges):
        raise InputError(f"{mend}; got {bounds!r}.")
    for values, (low, high) in zip(ranges, own, strict=True):
        if values[0] < low or values[-1] > high:
            within = f"at least {low}" if math.isinf(high) else f"from {low} to {high}"
            raise InputError(f"{mend}, {within}; got ({values[0]}, {values[-1]}).")
    return {f"x{n + 1}": values for n, values in enumerate(ranges)}


def _rules(source: Any, names: list[str]) -> list[str]:
    """SimOpt's deterministic constraints as text, so that even a tight one can be sampled."""
    model = source.model.factors
    if source.name == "AMUSEMENTPARK-1":
        return [f"{' + '.join(names)} <= {model['park_capacity']}"]
    if source.name == "TABLEALLOCATION-1":
        terms = (f"{seats} * {name}" for seats, name in zip(model["table_cap"], names, strict=True))
        return [f"{' + '.join(terms)} <= {model['capacity']}"]
    if source.name == "RMITD-1":
        return [f"{earlier} >= {later}" for earlier, later in pairwise(names)]
    return []


def _simulate(
    source: Any,
    names: list[str],
    constrained: list[str],
    x: dict[str, Any],
    rng: np.random.Generator,
) -> dict[str, float]:
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    solution = Solution(tuple(x[name] for name in names), source)
    seeds = rng.integers(1, _LARGEST_SEED, (source.model.n_rngs, 6)).tolist()
    solution.attach_rngs([MRG32k3a(tuple(seed)) for seed in seeds], copy=False)
    source.simulate(solution)
    values = [solution.objectives[0, 0], *(solution.stoch_constraints[0] if constrained else ())]
    return dict(zip((_OBJECTIVE, *constrained), map(float, values), strict=True))

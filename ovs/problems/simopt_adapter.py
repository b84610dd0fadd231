"""The problems of the SimOpt library, as ovs problems. Needs the `simopt` extra."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from attrs import field, frozen

from ovs import checks
from ovs.errors import InputError
from ovs.model.problem import Constraint, Problem
from ovs.space.space import Space
from ovs.space.variables import Real

_OBJECTIVE = "objective"
_LARGEST_SEED = 2**32 - 22853  # MRG32k3a's smaller modulus

_LOG_RATIO = 1000
"""A continuous variable whose ends are this many times apart is drawn and stepped by ratios."""

_DEFAULT_BOUNDS: dict[str, list[tuple[float, float]]] = {
    "CHESS-1": [(1, 2400)],
    "CNTNEWS-1": [(0, 2)],
    "DUALSOURCING-1": [(0, 100), (0, 200)],
    "DYNAMNEWS-1": [(0, 20)],
    "EXAMPLE-1": [(-5, 5)],
    "FACSIZE-1": [(0, 600)],
    "FIXEDSAN-1": [(0.01, 100)],
    "IRONORE-1": [(0, 200), (0, 10_000), (0, 200), (0, 200)],
    "IRONORECONT-1": [(0, 200)],
    "MM1-1": [(0.1, 10)],
    "RMITD-1": [(0, 200)],
    "SAN-1": [(0.01, 100)],
    "SSCONT-1": [(0, 2000)],
}
"""For the problems that SimOpt leaves open, at their default factors. One pair serves all."""

_CHANCES = {"CONTAM-2": "error_prob", "FACSIZE-1": "epsilon"}
"""The problems whose constraints limit chances, and the factor that holds the limits."""


@frozen(eq=False, slots=False)
class SimOptProblem(Problem):
    """`start` is SimOpt's initial solution, or None if the bounds leave it out."""

    start: dict[str, Any] | None = field(default=None, kw_only=True)


def simopt(
    name: str,
    *,
    bounds: Sequence[tuple[float, float]] | None = None,
    tolerance: float = 0.02,
    factors: Mapping[str, Any] | None = None,
    model_factors: Mapping[str, Any] | None = None,
) -> SimOptProblem:
    """Wrap the SimOpt problem `name`, such as "HOTEL-1" or "SAN-1".

    The variables are "x1", "x2", ... in SimOpt's order, and the objective is "objective". `bounds`
    gives a (lowest, highest) pair a variable, in place of SimOpt's own or, where it has none, of
    wide defaults. Deterministic constraints become rules. Stochastic ones become the outputs
    "constraint1", "constraint2", ..., whose means must be at most 0 to within `tolerance`. In
    FACSIZE-1 and CONTAM-2 they are 0 or 1, and the limit is the chance that SimOpt allows.
    `factors` and `model_factors` set SimOpt's factors of the problem and of its model. The
    problem's `start` is SimOpt's initial solution, for `optimize(start=...)`.
    """
    checks.positive("tolerance", tolerance)
    source = _load(name, dict(factors or {}), dict(model_factors or {}))
    variables = _variables(source, bounds)
    constrained = [f"constraint{n + 1}" for n in range(source.n_stochastic_constraints)]
    space = Space(variables, rules=_rules(source, list(variables)))
    start = dict(zip(variables, source.factors["initial_solution"], strict=False))
    limits = _chances(source) or [0] * len(constrained)
    return SimOptProblem(
        partial(
            _simulate_chances if name in _CHANCES else _simulate,
            source,
            list(variables),
            constrained,
        ),
        space,
        direction="maximize" if source.minmax[0] > 0 else "minimize",
        objective=_OBJECTIVE,
        constraints=[
            Constraint(output, at_most=limit, tolerance=tolerance)
            for output, limit in zip(constrained, limits, strict=True)
        ],
        start=space.check(start) if start in space else None,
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
    checks.one_of(*sorted(problem_directory))("The name of a SimOpt problem", name)
    kind = problem_directory[name]
    for given, owner in ((factors, kind), (model_factors, kind.model_class)):
        for factor in given:  # SimOpt ignores a factor that it does not know
            checks.one_of(*owner.specifications)(f"A factor of {owner.class_name_abbr}", factor)
    try:
        return kind(fixed_factors=factors, model_fixed_factors=model_factors)
    except ValueError as error:
        raise InputError(f"SimOpt refuses these factors for {name}: {error}") from error
    except OSError as error:
        raise InputError(f"SimOpt cannot read the data of {name}: {error}") from error


def _variables(source: Any, bounds: Any) -> dict[str, range | Real]:
    own = list(zip(source.lower_bounds, source.upper_bounds, strict=True))
    whole = source.variable_type.name == "DISCRETE"
    bounds = _default_bounds(source) or own if bounds is None else bounds
    numbers = "whole numbers" if whole else "finite numbers"
    mend = f"{source.name} needs bounds: {len(own)} pairs (lowest, highest) of {numbers}"
    try:
        pairs = [(low, high) for low, high in bounds]
        kinds = [range(low, high + 1) if whole else _real(low, high) for low, high in pairs]
    except (TypeError, ValueError):
        kinds = []
    if len(kinds) != len(own) or not all(kinds):
        raise InputError(f"{mend}; got {bounds!r}.")
    for pair, (low, high) in zip(pairs, own, strict=True):
        if pair[0] < low or pair[1] > high:
            within = f"at least {low}" if math.isinf(high) else f"from {low} to {high}"
            raise InputError(f"{mend}, {within}; got {pair}.")
    return {f"x{n + 1}": kind for n, kind in enumerate(kinds)}


def _real(low: float, high: float) -> Real:
    return Real(low, high, log=bool(0 < _LOG_RATIO * low <= high))


def _default_bounds(source: Any) -> list[tuple[float, float]]:
    model, own = source.model.factors, source.factors
    if source.name == "TABLEALLOCATION-1":
        return [(0, model["capacity"] // seats) for seats in model["table_cap"]]
    if source.name == "FACSIZE-2":
        return [(0, own["installation_budget"] / cost) for cost in own["installation_costs"]]
    bounds = _DEFAULT_BOUNDS.get(source.name, [])
    return bounds * source.dim if len(bounds) == 1 else bounds


def _chances(source: Any) -> list[float]:
    factor = _CHANCES.get(source.name)
    return np.ravel(source.factors[factor]).tolist() if factor else []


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
    if source.name == "NETWORK-1":
        return [f"{' + '.join(names)} == 1"]
    if source.name == "FACSIZE-2":
        costs = source.factors["installation_costs"]
        terms = (f"{cost} * {name}" for cost, name in zip(costs, names, strict=True))
        return [f"{' + '.join(terms)} <= {source.factors['installation_budget']}"]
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


def _simulate_chances(
    source: Any,
    names: list[str],
    constrained: list[str],
    x: dict[str, Any],
    rng: np.random.Generator,
) -> dict[str, float]:
    """SimOpt gives an event's 0 or 1 less the chance allowed. As 0 or 1 it earns exact bounds."""
    outputs = _simulate(source, names, constrained, x, rng)
    return outputs | {name: float(outputs[name] > 0) for name in constrained}

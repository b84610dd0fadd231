"""Advice for a model that failed because it was not written to be called as `simulate(x, rng)`."""

from __future__ import annotations

import inspect
from functools import partial
from inspect import Parameter

from ovs.model.outputs import report_names
from ovs.model.problem import Problem

_GENERATORS = ("rng", "generator", "gen", "random_generator")
_SEEDS = ("seed", "random_seed", "random_state", "random_number_set", "rng_seed")
_SOLUTIONS = ("x", "solution", "params", "parameters", "config", "scenario", "decision")
_LENGTHS = ("n", "size")


def signature_advice(problem: Problem, error: BaseException) -> str:
    """A line with the wrapper for this very signature, or nothing if the signature is right."""
    model, variables = problem.simulate, problem.space.names
    if isinstance(model, partial) and model.func is report_names:
        model = model.args[0]
    try:
        signature = inspect.signature(model)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return ""
    given = ("x", "rng", "n")[: 2 + problem.vectorized]
    try:
        receivers = list(signature.bind(*given).arguments)
    except TypeError:
        receivers = None
    else:
        if not _is_misread(receivers or [], variables, error):
            return ""

    parameters = list(signature.parameters.values())
    required = [p for p in parameters if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    if len(required) == 3 and required[1].name in _GENERATORS and required[2].name in _LENGTHS:
        return "\nA model that returns n replications at once needs Problem(..., vectorized=True)."
    by_variable = any(p.name in variables and p.name != "x" for p in parameters)
    listed = (_argument(p, place, problem, by_variable) for place, p in enumerate(parameters))
    name = getattr(model, "__name__", "model")
    call = f"{name if name.isidentifier() else 'model'}({', '.join(filter(None, listed))})"
    return (
        f"\nThe model is called as simulate({', '.join(given)}), where x is a dict of the "
        "variables and rng a numpy Generator. Wrap yours:\n"
        f"    ovs.Problem(lambda {', '.join(given)}: {call}, ...)"
    )


def _is_misread(receivers: list[str], variables: tuple[str, ...], error: BaseException) -> bool:
    """Whether parameters that took the solution and the generator were meant for other things."""
    if len(receivers) < 2:
        return False
    first, second = receivers[:2]
    if first in _GENERATORS or second in variables or (first in variables and first != "x"):
        return isinstance(error, TypeError | AttributeError | ValueError)
    return (
        second in _SEEDS
        and isinstance(error, TypeError | ValueError)
        and ("Generator" in str(error) or "seed" in str(error).lower())
    )


def _argument(parameter: Parameter, place: int, problem: Problem, by_variable: bool) -> str:
    name, variables = parameter.name, problem.space.names
    if parameter.kind is parameter.VAR_KEYWORD:
        return "" if by_variable or place else "**x"
    if parameter.kind is parameter.VAR_POSITIONAL:
        return ""
    if name in variables and by_variable:
        value = f'x["{name}"]'
    elif name in _GENERATORS:
        value = "rng"
    elif name in _SEEDS:
        value = "ovs.seed_of(rng)"
    elif name in _LENGTHS and problem.vectorized:
        value = "n"
    elif not by_variable and (name in _SOLUTIONS or place == 0):
        value = "x"
    elif parameter.default is parameter.empty:
        value = "..."
    else:
        return ""
    return value if parameter.kind is parameter.POSITIONAL_ONLY else f"{name}={value}"

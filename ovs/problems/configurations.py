"""The papers' test configurations: k systems with chosen means, of which the largest is best.

Each has the one variable "system", from 1 to k. Under constraints the objective is "primary",
and the constrained outputs are "secondary", "secondary2", "secondary3" and so on.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from attrs import frozen

from ovs import checks
from ovs.errors import InputError
from ovs.model.problem import Constraint, Problem
from ovs.space.space import Space

_STEP = 1 / math.sqrt(20)  # the papers' delta and epsilon: the standard error of a first stage
_PRIMARY, _SECONDARY = "primary", "secondary"

Variances = str | float | Iterable[float]


def slippage(k: int = 10, *, delta: float = _STEP, variances: Variances = 1.0) -> Problem:
    """Normal systems of mean 0, but for system `k`, which is better by `delta`.

    `variances` is one number, one number a system, or a pattern as in `normal`.
    """
    checks.whole(1)("k", k)
    checks.positive("delta", delta)
    model = _Slippage((0.0,) * (k - 1) + (delta,), _deviations("variances", variances, k, delta))
    return _problem(model, k, optimum=delta)


def normal(
    k: int = 25,
    *,
    means: str = "DM",
    desirable: int | None = None,
    acceptable: int = 0,
    objective_variance: Variances = "constant",
    constraint_variance: Variances = "constant",
    correlation: float = 0.0,
    constraints: int = 1,
    delta: float = _STEP,
    tolerance: float = _STEP,
) -> Problem:
    """Normal systems whose secondary means must be at most 0 (Andradóttir and Kim 2010, 6.1).

    The first `desirable` systems (the paper's b; by default just over half) are desirable, and
    the last of them is the one to find. The next `acceptable` (a) lie on the limit. The rest are
    unacceptable, and have better objectives. `means` is "DM", difficult means, or "MIM",
    monotonically increasing means.

    System i has variance 1 ("constant"), 1 + (i - 1) * step ("increasing") or its inverse
    ("decreasing"); the step is `delta` for the objective and `tolerance` for a constraint. Each
    secondary output has `correlation` with the primary one. With several `constraints`, an
    unacceptable system breaks only the first (Healey, Andradóttir and Kim 2010, 4.1).
    """
    checks.whole(1)("k", k)
    desirable = k // 2 + 1 if desirable is None else desirable
    checks.one_of("DM", "MIM")("means", means)
    checks.whole(1)("desirable", desirable)
    checks.whole(0)("acceptable", acceptable)
    checks.whole(1)("constraints", constraints)
    checks.positive("delta", delta)
    checks.positive("tolerance", tolerance)
    checks.finite("correlation", correlation)
    if abs(correlation) > 1:
        raise InputError(f"correlation must lie between -1 and 1, got {correlation!r}.")
    if desirable + acceptable > k:
        raise InputError(
            f"{desirable} desirable and {acceptable} acceptable systems do not fit among k = {k}. "
            "Lower desirable or acceptable, or raise k."
        )
    names = (_SECONDARY, *(f"{_SECONDARY}{n}" for n in range(2, constraints + 1)))
    objective_deviations = _deviations("objective_variance", objective_variance, k, delta)
    constraint_deviations = _deviations("constraint_variance", constraint_variance, k, tolerance)
    systems = []
    for index in range(k):
        primary, secondary = _steps(means, index + 1, desirable, acceptable)
        levels = (secondary, *(-abs(secondary),) * (constraints - 1))
        spread = constraint_deviations[index]
        others = [(n, level * tolerance, spread) for n, level in zip(names, levels, strict=True)]
        systems.append(((_PRIMARY, primary * delta, objective_deviations[index]), *others))
    return _problem(
        _Normal(tuple(systems), correlation),
        k,
        objective=_PRIMARY,
        constraints=[Constraint(name, at_most=0.0, tolerance=tolerance) for name in names],
    )


def bernoulli(k: int = 25, q: float = 0.5, delta: float = 0.05, tolerance: float = 0.05) -> Problem:
    """Difficult means with independent 0/1 outputs (Andradóttir and Kim 2010, 6.3).

    The secondary mean must be at most `q`. The first (k + 1) // 2 systems are desirable, and the
    last of them, whose primary mean is `q`, is the one to find.
    """
    checks.whole(1)("k", k)
    checks.fraction("q", q)
    checks.positive("delta", delta)
    checks.positive("tolerance", tolerance)
    if delta > q or tolerance > q or q + tolerance > 1 + 1e-12:
        raise InputError(
            "q - delta, q - tolerance and q + tolerance are probabilities and must lie between 0 "
            f"and 1; got q = {q!r}, delta = {delta!r} and tolerance = {tolerance!r}."
        )
    best = (k + 1) // 2
    chances = (
        *[(q - delta, q - tolerance)] * (best - 1),
        (q, q - tolerance),
        *((min(1.0, q + index * delta), q + tolerance) for index in range(best, k)),
    )
    limit = Constraint(_SECONDARY, at_most=q, tolerance=tolerance)
    return _problem(_Bernoulli(chances), k, objective=_PRIMARY, constraints=[limit])


def _problem(model: _Slippage | _Normal | _Bernoulli, k: int, **options: Any) -> Problem:
    return Problem(
        model.simulate,
        Space({"system": range(1, k + 1)}),
        direction="maximize",
        vectorized=True,
        version=repr(model),
        exact=model.exact,
        **options,
    )


def _steps(means: str, system: int, desirable: int, acceptable: int) -> tuple[int, int]:
    """A system's primary mean in deltas, and its secondary mean in tolerances."""
    difficult = means == "DM"
    if system <= desirable:
        return (int(system == desirable), -1) if difficult else (system - 1, system - desirable - 1)
    if system <= desirable + acceptable:
        return (0 if difficult else desirable - 2), 0
    return system - 1, (1 if difficult else system - desirable)


def _deviations(name: str, variances: Any, k: int, step: float) -> tuple[float, ...]:
    if isinstance(variances, str):
        powers = {"constant": 0.0, "increasing": 0.5, "decreasing": -0.5}
        checks.one_of(*powers)(name, variances)
        return tuple((1 + index * step) ** powers[variances] for index in range(k))
    listed = list(variances) if isinstance(variances, Iterable) else [variances] * k
    if len(listed) != k or not all(
        isinstance(v, Real) and 0 <= float(v) < math.inf for v in listed
    ):
        raise InputError(
            f"{name} must be a number of at least 0, or {k} of them, one a system; "
            f"got {variances!r}."
        )
    return tuple(map(math.sqrt, listed))


@frozen
class _Slippage:
    means: tuple[float, ...]
    deviations: tuple[float, ...]

    def simulate(self, x: dict[str, Any], rng: np.random.Generator, n: int) -> np.ndarray:
        index = x["system"] - 1
        return rng.normal(self.means[index], self.deviations[index], n)

    def exact(self, x: dict[str, Any]) -> float:
        return self.means[x["system"] - 1]


@frozen
class _Normal:
    systems: tuple[tuple[tuple[str, float, float], ...], ...]
    """Per system and output, the primary first: name, mean and standard deviation."""
    correlation: float

    def simulate(self, x: dict[str, Any], rng: np.random.Generator, n: int) -> dict[str, Any]:
        outputs = self.systems[x["system"] - 1]
        if not self.correlation:
            return {name: rng.normal(mean, deviation, n) for name, mean, deviation in outputs}
        shared = rng.standard_normal(n)
        own = math.sqrt(1 - self.correlation**2)
        name, mean, deviation = outputs[0]
        drawn = {name: mean + deviation * shared}
        for name, mean, deviation in outputs[1:]:
            drawn[name] = (
                rng.normal(mean, deviation * own, n) + deviation * self.correlation * shared
            )
        return drawn

    def exact(self, x: dict[str, Any]) -> dict[str, float]:
        return {name: mean for name, mean, _ in self.systems[x["system"] - 1]}


@frozen
class _Bernoulli:
    chances: tuple[tuple[float, float], ...]

    def simulate(self, x: dict[str, Any], rng: np.random.Generator, n: int) -> dict[str, Any]:
        primary, secondary = self.chances[x["system"] - 1]
        return {_PRIMARY: rng.random(n) < primary, _SECONDARY: rng.random(n) < secondary}

    def exact(self, x: dict[str, Any]) -> dict[str, float]:
        return dict(zip((_PRIMARY, _SECONDARY), self.chances[x["system"] - 1], strict=True))

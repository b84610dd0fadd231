"""A problem: a model, a space, what to optimize and what must hold on average."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

from attrs import field, frozen

from ovs import checks
from ovs.checks import validator
from ovs.errors import InputError
from ovs.space.space import Space

UNNAMED = "value"
"""The objective's name when the problem gives none."""

_MOST_TO_SCAN = 100_000


def score_sign(direction: str) -> int:
    """The factor that turns an objective into a score, of which more is better."""
    return 1 if direction == "maximize" else -1


def status_of(violation: float) -> str:
    """What a solution is called whose largest excess is that many tolerances."""
    edge = 1 - 1e-9  # a mean at exactly q - epsilon may have been rounded
    if violation <= -edge:
        return "desirable"
    return "unacceptable" if violation >= edge else "acceptable"


def _output_name(name: str, value: Any) -> None:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be the name of one of the model's outputs, got {value!r}.")


@frozen
class Constraint:
    """A limit on the mean of the output `name`: the papers' q, with `tolerance` as epsilon.

    A solution is *desirable* when its mean is on the right side of the limit by at least the
    tolerance, *unacceptable* when it is that far on the wrong side, and *acceptable* between.
    """

    name: str = field(validator=validator(_output_name))
    at_most: float | None = field(
        default=None, kw_only=True, validator=validator(checks.optional(checks.finite))
    )
    at_least: float | None = field(
        default=None, kw_only=True, validator=validator(checks.optional(checks.finite))
    )
    tolerance: float = field(kw_only=True, validator=validator(checks.positive))

    def __attrs_post_init__(self) -> None:
        if (self.at_most is None) == (self.at_least is None):
            raise InputError(
                f"The constraint on {self.name!r} needs exactly one of at_most and at_least. "
                "For a band, give two constraints."
            )

    @property
    def limit(self) -> float:
        return next(bound for bound in (self.at_most, self.at_least) if bound is not None)

    def excess(self, mean: Any) -> Any:
        """How far `mean` lies on the wrong side of the limit; negative on the right side."""
        return self.limit - mean if self.at_most is None else mean - self.limit

    def __str__(self) -> str:
        return f"{self.name} {'>=' if self.at_most is None else '<='} {self.limit:g}"


def _constraints(given: Any) -> tuple[Constraint, ...]:
    items = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    for item in items:
        if not isinstance(item, Constraint):
            raise InputError(
                f"constraints must be a list of ovs.Constraint, got {item!r}. "
                "A condition on the variables alone belongs in the space's rules."
            )
    return items


def _names(given: str | Iterable[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


@frozen(eq=False, slots=False)
class Problem:
    """A noisy model over a space, and the direction in which to optimize its mean output.

    `simulate(x, rng)` returns a number, or a dict of named outputs. With `vectorized=True` it is
    called as `simulate(x, rng, n)` and returns arrays of length n. `track` names further outputs
    to record. `version` tells a store which model this is, in place of its code. `simulate` is None
    for a model that runs elsewhere, through `ask` and `tell`.

    Where the truth is known, `exact(x)` returns the exact means in the form that `simulate`
    returns outputs, and `optimum` is the best desirable solution's exact objective (found by
    listing the space if left out). They serve to score methods; no method reads them.
    """

    simulate: Callable[..., Any] | None
    space: Space
    direction: str = field(kw_only=True, validator=validator(checks.one_of("minimize", "maximize")))
    objective: str | None = field(
        default=None, kw_only=True, validator=validator(checks.optional(_output_name))
    )
    constraints: tuple[Constraint, ...] = field(default=(), kw_only=True, converter=_constraints)
    vectorized: bool = field(default=False, kw_only=True, validator=validator(checks.flag))
    track: tuple[str, ...] = field(default=(), kw_only=True, converter=_names)
    version: str | None = field(default=None, kw_only=True)
    exact: Callable[[dict[str, Any]], Any] | None = field(default=None, kw_only=True)
    optimum: float | None = field(
        default=None, kw_only=True, validator=validator(checks.optional(checks.finite))
    )

    def __attrs_post_init__(self) -> None:
        if self.simulate is not None and not callable(self.simulate):
            raise InputError(f"simulate must be a function of (x, rng), got {self.simulate!r}.")
        if not isinstance(self.space, Space):
            raise InputError(
                f"space must be an ovs.Space, got a {type(self.space).__name__}. "
                'Write ovs.Space({"name": values, ...}).'
            )
        for name in self.track:
            _output_name("Each entry of track", name)

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        """The outputs that are recorded, the objective first."""
        constrained = (constraint.name for constraint in self.constraints)
        return tuple(dict.fromkeys((self.objective or UNNAMED, *constrained, *self.track)))

    def true_means(self, x: Mapping[str, Any]) -> dict[str, float]:
        """The exact mean of each output at `x`."""
        if self.exact is None:
            raise InputError("This problem does not know its exact means; give Problem(exact=...).")
        means = self.exact(self.space.check(x))
        if not isinstance(means, Mapping):
            return {self.outputs[0]: float(means)}
        named = {name: float(mean) for name, mean in means.items()}
        others = [name for name in named if name not in self.outputs]
        if self.objective is None and UNNAMED not in named and len(others) == 1:
            named[UNNAMED] = named.pop(others[0])
        return named

    def true_value(self, x: Mapping[str, Any]) -> float:
        """The exact mean of the objective at `x`."""
        return self.true_means(x)[self.outputs[0]]

    def true_status(self, x: Mapping[str, Any]) -> str:
        """Whether `x` is "desirable", "acceptable" or "unacceptable", by its exact means."""
        means = self.true_means(x)
        worst = max((c.excess(means[c.name]) / c.tolerance for c in self.constraints), default=-1)
        return status_of(worst)

    @property
    def _knows_optimum(self) -> bool:
        """If so, a `true_optimum` of None means that no solution is desirable."""
        listable = self.space.size is not None and self.space.size <= _MOST_TO_SCAN
        return self.optimum is not None or (self.exact is not None and listable)

    @cached_property
    def true_optimum(self) -> float | None:
        """The best desirable solution's exact objective, or None where it is not known."""
        if self.optimum is not None or not self._knows_optimum:
            return self.optimum
        values = (self.true_value(x) for x in self.space if self.true_status(x) == "desirable")
        return (max if self.direction == "maximize" else min)(values, default=None)

    def opportunity_cost(self, x: Mapping[str, Any]) -> float | None:
        """How much worse `x` truly is than the optimum: never negative, None where not known."""
        if self.exact is None or self.true_optimum is None:
            return None
        return max(0.0, score_sign(self.direction) * (self.true_optimum - self.true_value(x)))

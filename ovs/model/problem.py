"""A problem: a model, a space, what to optimize and what must hold on average."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from numbers import Real
from typing import Any

from attrs import evolve, field, frozen

from ovs import checks
from ovs.checks import validator
from ovs.errors import InputError, suggest
from ovs.model.constraint import Constraint as Constraint, output_name
from ovs.space.space import Space

UNNAMED = "value"
"""The objective's name when the problem gives none."""

_MOST_TO_SCAN = 100_000

Bounds = Mapping[str, tuple[float, float]]


def score_sign(direction: str) -> int:
    """The factor that turns an objective into a score, of which more is better."""
    return 1 if direction == "maximize" else -1


def status_of(violation: float) -> str:
    """What a solution is called whose largest excess is that many tolerances."""
    edge = 1 - 1e-9  # a mean at exactly q - epsilon may have been rounded
    if violation <= -edge:
        return "desirable"
    return "unacceptable" if violation >= edge else "acceptable"


def check_constraints(given: Any) -> tuple[Constraint, ...]:
    items = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    for item in items:
        if not isinstance(item, Constraint):
            raise InputError(
                f"constraints must be a list of ovs.Constraint, got {item!r}. "
                "A condition on the variables alone belongs in the space's rules."
            )
    return items


class TrackAll(tuple[str, ...]):
    """`track="all"`: the outputs that were named besides, and the others once they are `found`."""

    found: tuple[str, ...] | None = None

    def __repr__(self) -> str:
        return "'all'"


def _names(given: str | Iterable[str]) -> tuple[str, ...]:
    if isinstance(given, str):
        return TrackAll() if given == "all" else (given,)
    if not isinstance(given, Iterable):
        raise InputError(f'track must be a list of output names, or "all"; got {given!r}.')
    return given if isinstance(given, TrackAll) else tuple(given)


def check_bounds(given: Any) -> Bounds:
    if not isinstance(given, Mapping | None):
        raise InputError(
            'bounds must be a dict from outputs to their ranges, such as {"share_late": (0, 1)}; '
            f"got {given!r}."
        )
    return {name: _range(name, ends) for name, ends in (given or {}).items()}


def _range(name: str, ends: Any) -> tuple[float, float]:
    output_name("Each key of bounds", name)
    if isinstance(ends, tuple | list) and len(ends) == 2:
        low = -math.inf if ends[0] is None else ends[0]
        high = math.inf if ends[1] is None else ends[1]
        if isinstance(low, Real) and isinstance(high, Real) and float(low) < float(high):
            return float(low), float(high)
    raise InputError(
        f"The bounds of {name!r} must be (low, high) with low < high, and None for an open end; "
        f"got {ends!r}."
    )


@frozen(eq=False, slots=False)
class Problem:
    """A noisy model over a space, and the direction in which to optimize its mean output.

    `simulate(x, rng)` returns a number, or a dict of named outputs. With `vectorized=True` it is
    called as `simulate(x, rng, n)` and returns arrays of length n. `track` names further outputs
    to record, or is "all"; these may be NaN where they do not exist. `bounds` maps outputs to the
    (low, high) that no replication passes, which earns claims that need no normality. `version`
    tells a store which model this is, in place of its code. `simulate` is None for a model that
    runs elsewhere, through `ask` and `tell`.

    Where the truth is known, `exact(x)` returns the exact means in the form that `simulate`
    returns outputs, and `optimum` is the best desirable solution's exact objective (found by
    listing the space if left out). They serve to score methods; no method reads them.
    """

    simulate: Callable[..., Any] | None
    space: Space
    direction: str = field(kw_only=True, validator=validator(checks.one_of("minimize", "maximize")))
    objective: str | None = field(
        default=None, kw_only=True, validator=validator(checks.optional(output_name))
    )
    constraints: tuple[Constraint, ...] = field(
        default=(), kw_only=True, converter=check_constraints
    )
    vectorized: bool = field(default=False, kw_only=True, validator=validator(checks.flag))
    track: tuple[str, ...] = field(default=(), kw_only=True, converter=_names)
    bounds: Bounds = field(default=None, kw_only=True, converter=check_bounds)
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
            output_name("Each entry of track", name)
        for name in self.bounds:
            if name in self.space.names and name not in self._named:
                raise InputError(
                    f"bounds are for outputs, and {name!r} is a variable. "
                    "Its range belongs in the space."
                )
            if name not in self._named:
                raise InputError(
                    f"bounds names {name!r}, which is not recorded. Name it as the objective or "
                    f"in track. {suggest(name, self._named)}"
                )

    @cached_property
    def _required(self) -> tuple[str, ...]:
        """The outputs that every replication must have."""
        constrained = (constraint.name for constraint in self.constraints)
        return tuple(dict.fromkeys((self.objective or UNNAMED, *constrained)))

    @cached_property
    def _named(self) -> tuple[str, ...]:
        bounded = self.bounds if isinstance(self.track, TrackAll) else ()
        return tuple(dict.fromkeys((*self._required, *self.track, *bounded)))

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        """The model's outputs that are recorded, the objective first."""
        return tuple(dict.fromkeys((*self._named, *(getattr(self.track, "found", None) or ()))))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """What means are taken of: the outputs, and each constraint's `label`."""
        labels = (constraint.label for constraint in self.constraints)
        # What track="all" finds comes last, so that finding it moves no other column.
        return tuple(dict.fromkeys((*self._named, *labels, *self.outputs)))

    def true_means(self, x: Mapping[str, Any]) -> dict[str, float]:
        """The exact mean of each output at `x`."""
        if self.exact is None:
            raise InputError("This problem does not know its exact means; give Problem(exact=...).")
        means = self.exact(self.space.check(x))
        if not isinstance(means, Mapping):
            return {self.outputs[0]: float(means)}
        named = {name: float(mean) for name, mean in means.items()}
        others = [name for name in named if name not in self.columns]
        if self.objective is None and UNNAMED not in named and len(others) == 1:
            named[UNNAMED] = named.pop(others[0])
        return named

    def true_value(self, x: Mapping[str, Any]) -> float:
        """The exact mean of the objective at `x`."""
        return self.true_means(x)[self.outputs[0]]

    def true_status(self, x: Mapping[str, Any]) -> str:
        """Whether `x` is "desirable", "acceptable" or "unacceptable", by its exact means."""
        means = self.true_means(x)
        for constraint in self.constraints:
            if constraint.label not in means:
                raise InputError(f"exact must return the mean of {constraint.label!r} too.")
        worst = max((c.excess(means[c.label]) / c.tolerance for c in self.constraints), default=-1)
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


def tracking(problem: Problem, names: Iterable[str]) -> Problem:
    """The problem, with these outputs recorded too."""
    new = [name for name in names if name not in problem.outputs]
    return evolve(problem, track=type(problem.track)((*problem.track, *new))) if new else problem


def with_found(problem: Problem, names: Iterable[str]) -> Problem:
    """A problem with `track="all"`, once its model is known to return these outputs."""
    track = TrackAll(problem.track)
    track.found = tuple(names)
    return evolve(problem, track=track)

"""A stochastic constraint: a limit on an output's mean, or on the chance that it passes a value."""

from __future__ import annotations

from typing import Any

from attrs import field, frozen

from ovs import checks
from ovs.checks import validator
from ovs.errors import InputError


def output_name(name: str, value: Any) -> None:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be the name of one of the model's outputs, got {value!r}.")


def _probability(name: str, value: Any) -> None:
    checks.finite(name, value)
    if not 0 < value < 1:
        raise InputError(
            f"{name} is the share of replications that must meet the limit, and must lie between "
            f"0 and 1, such as 0.95; got {value!r}."
        )


@frozen(repr=False)
class Constraint:
    """A limit on the mean of the output `name`: the papers' q, with `tolerance` as epsilon.

    With `probability=p`, a single replication must meet the limit with chance p or more, and
    `tolerance` is on that chance. That is a limit of p on the mean of a 0/1 column.

    A solution is *desirable* when its mean is on the right side of the limit by at least the
    tolerance, *unacceptable* when it is that far on the wrong side, and *acceptable* between.
    """

    name: str = field(validator=validator(output_name))
    at_most: float | None = field(
        default=None, kw_only=True, validator=validator(checks.optional(checks.finite))
    )
    at_least: float | None = field(
        default=None, kw_only=True, validator=validator(checks.optional(checks.finite))
    )
    tolerance: float = field(kw_only=True, validator=validator(checks.positive))
    probability: float | None = field(
        default=None, kw_only=True, validator=validator(checks.optional(_probability))
    )

    def __attrs_post_init__(self) -> None:
        if (self.at_most is None) == (self.at_least is None):
            raise InputError(
                f"The constraint on {self.name!r} needs exactly one of at_most and at_least. "
                "For a band, give two constraints."
            )
        if self.probability is not None and self.probability + self.tolerance > 1 + 1e-12:
            raise InputError(
                f"With probability={self.probability:g}, the tolerance of the constraint on "
                f"{self.name!r} is on that chance, and can be at most {1 - self.probability:g}; "
                f"got {self.tolerance:g}."
            )

    @property
    def label(self) -> str:
        """The name of the column whose mean is limited: "wait", or "P(wait <= 5)"."""
        if self.probability is None:
            return self.name
        side, value = (">=", self.at_least) if self.at_most is None else ("<=", self.at_most)
        return f"P({self.name} {side} {value:.15g})"

    @property
    def limit(self) -> float:
        """The limit on that column's mean."""
        return next(x for x in (self.probability, self.at_most, self.at_least) if x is not None)

    @property
    def sign(self) -> int:
        """1 if the mean must stay below `limit`, and -1 if above."""
        return -1 if self.at_most is None or self.probability is not None else 1

    def excess(self, mean: Any) -> Any:
        """How far `mean` lies on the wrong side of the limit; negative on the right side."""
        return self.limit - mean if self.sign < 0 else mean - self.limit

    def __str__(self) -> str:
        return f"{self.label} {'>=' if self.sign < 0 else '<='} {self.limit:g}"

    def __repr__(self) -> str:
        given = ", ".join(f"{key}={value!r}" for key, value in keywords_of(self).items())
        return f"Constraint({given})"


def keywords_of(constraint: Constraint) -> dict[str, Any]:
    """The arguments that make this constraint, as JSON can hold them."""
    numbers = ("at_most", "at_least", "probability", "tolerance")
    given = {key: getattr(constraint, key) for key in numbers}
    return {"name": constraint.name} | {k: float(v) for k, v in given.items() if v is not None}


def column_of(constraint: Constraint, values: Any) -> Any:
    """The constraint's column, from an array of single replications of its output."""
    if constraint.probability is None:
        return values
    if constraint.at_most is None:
        return 1.0 * (values >= constraint.at_least)
    return 1.0 * (values <= constraint.at_most)

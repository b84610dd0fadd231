"""The space of decisions: variables, their values, and the rules that a solution must meet."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, overload

import numpy as np

from ovs import checks
from ovs.errors import InputError
from ovs.space.discrete import Indices, Variable
from ovs.space.domain import Domain
from ovs.space.lattice import distinct
from ovs.space.layout import Layout
from ovs.space.rules import GivenRule, describe, read_rules
from ovs.space.variables import Permutation, Real, Subset, read_variables
from ovs.words import counted

MOST_TO_SAMPLE = 10_000_000

_FRUITLESS_ROUNDS = 5
_BLOCK = 1024

Values = range | tuple[Any, ...] | Real | Permutation | Subset


class Space:
    """The solutions to choose among. A solution is a plain dict from variable names to values.

    >>> space = Space({"s": range(20, 81), "S": range(40, 101)}, rules=["s <= S"])
    >>> space.size
    2901

    A variable is a `range`, a list of numbers (ordered, so they are sorted), a list of other
    values: text, True, False and None (unordered), a `Real`, a `Permutation` or a `Subset`.

    A rule is a comparison as text, which is parsed and never run as code. It may use `+ - * / //
    % **`, `abs`, `min`, `max`, chained comparisons, `and`, `or`, `not`, and `in` with a list.
    It may ask `"a" in sites` and `len(sites)` of a subset, and `order.index("a")` and `order[0] ==
    "a"` of an order. A name with a space or a hyphen goes between backticks.
    True and false count as 1 and 0. Integers are exact, floats are compared up to rounding, and
    a comparison that divides by zero is not met. A rule may also be a function of the solution
    that returns True or False; it is asked only about solutions that meet the text rules and the
    functions before it. Prefer text, which can be counted and sampled however tight it is.

    A space cannot be changed. If it has no solution, that is an `InputError`: at once where it
    can be proven cheaply, and otherwise when the space is first sampled or listed.
    """

    def __init__(
        self,
        variables: Mapping[str, Iterable[Any] | Real | Permutation | Subset],
        rules: Iterable[GivenRule] | GivenRule = (),
    ) -> None:
        self._variables = read_variables(variables)
        self._rules = read_rules(rules)
        _ = self._domain  # bad rules and empty spaces are reported here

    @cached_property
    def _domain(self) -> Domain:
        return Domain(Layout(self._variables), self._rules)

    @cached_property
    def _values(self) -> Mapping[str, Values]:
        given = self._variables.items()
        return MappingProxyType({n: v.values if isinstance(v, Variable) else v for n, v in given})

    def __getstate__(self) -> dict[str, Any]:
        # The domain can be large, and most workers never need it.
        return {"_variables": self._variables, "_rules": self._rules}

    @property
    def variables(self) -> Mapping[str, Values]:
        """Each variable's values, numbers in ascending order, or its `Real`, `Permutation` or
        `Subset`."""
        return self._values

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._values)

    @property
    def rules(self) -> tuple[GivenRule, ...]:
        """The rules as they were given."""
        return self._rules

    @property
    def size(self) -> int | None:
        """The exact number of solutions, or None when they cannot be counted cheaply or at all."""
        return self._domain.size

    def check(self, x: Mapping[str, Any]) -> dict[str, Any]:
        """Return `x` in variable order with the space's own values, or say what is wrong."""
        point = self._domain.encode(x)
        solution = self._domain.decode(point)
        broken = self._domain.broken_rule(point)
        if broken is not None:
            raise InputError(f"The solution {solution} breaks the rule {broken}.")
        return solution

    @overload
    def sample(self, rng: np.random.Generator, n: None = None) -> dict[str, Any]: ...

    @overload
    def sample(self, rng: np.random.Generator, n: int) -> list[dict[str, Any]]: ...

    def sample(self, rng: np.random.Generator, n: int | None = None) -> Any:
        """Draw one solution, or a list of n distinct ones (fewer if the space has fewer).

        Draws are uniform, except where `size` is None and the rules also reject nearly every
        random try. Where a rule ties discrete variables to continuous ones, the discrete are drawn
        first. Draws depend only on `rng` and the space.
        """
        if not isinstance(rng, np.random.Generator):
            raise InputError(
                f"rng must be a numpy Generator, such as numpy.random.default_rng(1); got {rng!r}."
            )
        if n is None:
            return self._domain.decode(self._domain.draw(rng, 1)[0])
        checks.whole(0)("n", n)
        if min(n, self.size or n) > MOST_TO_SAMPLE:
            raise InputError(
                f"A sample can have at most {MOST_TO_SAMPLE:,} solutions, got n={n:,}. "
                "Iterate over the space instead."
            )
        return self._domain.solutions(self._distinct_points(rng, int(n)))

    def _distinct_points(self, rng: np.random.Generator, n: int) -> Indices:
        domain = self._domain
        if self.size is not None and self.size <= 2 * n:
            return rng.permutation(np.concatenate(list(domain.blocks())))[:n]
        points = distinct(domain.draw(rng, n))
        fruitless = 0
        while len(points) < n and (self.size is not None or fruitless < _FRUITLESS_ROUNDS):
            more = distinct(np.concatenate([points, domain.draw(rng, n + 16)]))
            fruitless = fruitless + 1 if len(more) == len(points) else 0
            points = more
        return points[:n]

    def __contains__(self, x: Any) -> bool:
        try:
            point = self._domain.encode(x)
        except InputError:
            return False
        return self._domain.broken_rule(point) is None

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Every solution once, lazily, in a fixed order."""
        return _solutions(self._domain, self._domain.blocks())

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        # A TypeError, because list(space) asks for the length and carries on only after that.
        if self.size is None or self.size > sys.maxsize:
            raise TypeError(f"len() cannot tell this space's size ({self._count()}); use .size.")
        return self.size

    def _count(self) -> str:
        if self._domain.continuous:
            return "continuous"
        if self.size is None:
            return "solutions not counted"
        if self.size >= 10**15:
            return f"about 10^{math.log10(self.size):.0f} solutions"
        return counted(self.size, "solution")

    def __repr__(self) -> str:
        variables = [f"{name} in {values}" for name, values in self._variables.items()][:8]
        rules = [describe(rule, number) for number, rule in enumerate(self._rules[:8], 1)]
        for shown, given in ((variables, self._variables), (rules, self._rules)):
            if len(given) > len(shown):
                shown.append(f"and {len(given) - len(shown)} more")
        ruled = f"; rules {', '.join(rules)}" if rules else ""
        return f"<Space of {', '.join(variables)}{ruled}; {self._count()}>"


def _solutions(domain: Domain, blocks: Iterable[Indices]) -> Iterator[dict[str, Any]]:
    for block in blocks:
        for start in range(0, len(block), _BLOCK):
            yield from domain.solutions(block[start : start + _BLOCK].astype(np.int64, copy=False))


def domain_of(space: Space) -> Domain:
    """The space as arrays of points, which is how the built-in searches work with it."""
    return space._domain


def check_values(space: Space, x: Mapping[str, Any]) -> dict[str, Any]:
    """`Space.check` for a solution that may break the rules."""
    return space._domain.decode(space._domain.encode(x))


class Listing(Sequence[dict[str, Any]]):
    """All solutions in the order of iteration, held as `points` of the smallest integer type."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        kind = np.min_scalar_type(-int(domain.sizes.max()))
        self.points = np.concatenate([block.astype(kind) for block in domain.blocks()])

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: Any) -> Any:
        """A solution, or a list of them for a slice or an array of indices."""
        points = self.points[index].astype(np.int64)
        return self._domain.decode(points) if points.ndim == 1 else self._domain.solutions(points)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return _solutions(self._domain, [self.points])


def listing(space: Space) -> Listing:
    return Listing(space._domain)

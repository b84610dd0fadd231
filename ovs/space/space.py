"""The space of decisions: variables, their values, and the rules that a solution must meet."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, overload

import numpy as np

from ovs import checks
from ovs.errors import InputError
from ovs.space.lattice import Lattice, distinct
from ovs.space.rules import GivenRule, compile_rules, describe, read_rules
from ovs.space.variables import Indices, read_variables
from ovs.words import counted

MOST_TO_SAMPLE = 10_000_000

_FRUITLESS_ROUNDS = 5


class Space:
    """The solutions to choose among. A solution is a plain dict from variable names to values.

    >>> space = Space({"s": range(20, 81), "S": range(40, 101)}, rules=["s <= S"])
    >>> space.size
    2901

    A variable is a `range`, a list of numbers (ordered, so they are sorted), or a list of other
    values: text, True, False and None (unordered).

    A rule is a comparison as text, which is parsed and never run as code. It may use `+ - * / //
    % **`, `abs`, `min`, `max`, chained comparisons, `and`, `or`, `not`, and `in` with a list.
    True and false count as 1 and 0. Integers are exact, floats are compared up to rounding, and
    a comparison that divides by zero is not met. A rule may also be a function of the solution
    that returns True or False; it is asked only about solutions that meet the text rules and the
    functions before it. Prefer text, which can be counted and sampled however tight it is.

    A space cannot be changed. If it has no solution, that is an `InputError`: at once where it
    can be proven cheaply, and otherwise when the space is first sampled or listed.
    """

    def __init__(
        self, variables: Mapping[str, Iterable[Any]], rules: Iterable[GivenRule] | GivenRule = ()
    ) -> None:
        self._variables = read_variables(variables)
        self._rules = read_rules(rules)
        _ = self._lattice  # bad rules and empty spaces are reported here

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self._variables, compile_rules(self._rules, self._variables))

    @cached_property
    def _values(self) -> Mapping[str, range | tuple[Any, ...]]:
        return MappingProxyType({variable.name: variable.values for variable in self._variables})

    def __getstate__(self) -> dict[str, Any]:
        # The lattice can be large, and most workers never need it.
        return {"_variables": self._variables, "_rules": self._rules}

    @property
    def variables(self) -> Mapping[str, range | tuple[Any, ...]]:
        """Each variable's values, numbers in ascending order."""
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
        """The exact number of solutions, or None when they cannot be counted cheaply."""
        return self._lattice.size

    def check(self, x: Mapping[str, Any]) -> dict[str, Any]:
        """Return `x` in variable order with the space's own values, or say what is wrong."""
        point = self._lattice.encode(x)
        solution = self._lattice.decode(point)
        broken = self._lattice.broken_rule(point)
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
        random try. They depend only on `rng` and the space.
        """
        if not isinstance(rng, np.random.Generator):
            raise InputError(
                f"rng must be a numpy Generator, such as numpy.random.default_rng(1); got {rng!r}."
            )
        if n is None:
            return self._lattice.decode(self._lattice.sample(rng, 1)[0])
        checks.whole(0)("n", n)
        if min(n, self.size or n) > MOST_TO_SAMPLE:
            raise InputError(
                f"A sample can have at most {MOST_TO_SAMPLE:,} solutions, got n={n:,}. "
                "Iterate over the space instead."
            )
        return [self._lattice.decode(point) for point in self._distinct_points(rng, int(n))]

    def _distinct_points(self, rng: np.random.Generator, n: int) -> Indices:
        lattice = self._lattice
        if self.size is not None and self.size <= 2 * n:
            return rng.permutation(np.concatenate(list(lattice.blocks())))[:n]
        points = distinct(lattice.sample(rng, n))
        fruitless = 0
        while len(points) < n and (self.size is not None or fruitless < _FRUITLESS_ROUNDS):
            more = distinct(np.concatenate([points, lattice.sample(rng, n + 16)]))
            fruitless = fruitless + 1 if len(more) == len(points) else 0
            points = more
        return points[:n]

    def __contains__(self, x: Any) -> bool:
        try:
            point = self._lattice.encode(x)
        except InputError:
            return False
        return self._lattice.broken_rule(point) is None

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Every solution once, lazily, in a fixed order."""
        return (self._lattice.decode(point) for block in self._lattice.blocks() for point in block)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        # A TypeError, because list(space) asks for the length and carries on only after that.
        if self.size is None or self.size > sys.maxsize:
            raise TypeError(f"len() cannot tell this space's size ({self._count()}); use .size.")
        return self.size

    def _count(self) -> str:
        if self.size is None:
            return "solutions not counted"
        if self.size >= 10**15:
            return f"about 10^{math.log10(self.size):.0f} solutions"
        return counted(self.size, "solution")

    def __repr__(self) -> str:
        variables = [f"{variable.name} in {variable}" for variable in self._variables[:8]]
        rules = [describe(rule, number) for number, rule in enumerate(self._rules[:8], 1)]
        for shown, given in ((variables, self._variables), (rules, self._rules)):
            if len(given) > len(shown):
                shown.append(f"and {len(given) - len(shown)} more")
        ruled = f"; rules {', '.join(rules)}" if rules else ""
        return f"<Space of {', '.join(variables)}{ruled}; {self._count()}>"


def lattice_of(space: Space) -> Lattice:
    """The space as arrays of indices, which is how the built-in searches work with it."""
    return space._lattice

"""A second lattice for integer variables that all differ, where a user's rules say that pair by
pair or in a function. Its points are solutions too, and it draws and moves them directly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ovs.errors import InputError
from ovs.space.different import Different, disjoint
from ovs.space.lattice import Lattice
from ovs.space.layout import Layout
from ovs.space.rules import Predicate, Rule, with_cliques

_PROBES = 200


def arranged(layout: Layout, rules: Sequence[Rule]) -> Lattice | None:
    """The lattice with its all-different rules spelt as such, or None if it has no more."""
    joined = with_cliques(rules, layout, below=1.0)
    written = [rule for rule in joined if not isinstance(rule, Predicate)]
    functions = [rule for rule in joined if isinstance(rule, Predicate)]
    try:
        implied = _implied(layout, written, functions) if functions else []
        if len(joined) == len(rules) and not implied:
            return None
        return Lattice(layout.columns, [*written, *implied, *functions])
    except InputError:  # for the true lattice to report
        return None


def _implied(layout: Layout, written: list[Any], functions: list[Predicate]) -> list[Different]:
    """The sets of like variables in which, as far as trials show, the functions refuse a tie."""
    alike: dict[Any, list[int]] = defaultdict(list)
    taken = {c for rule in written if isinstance(rule, Different) for c in rule.columns.tolist()}
    for column, variable in enumerate(layout.columns):
        if column not in taken:
            alike[variable.values].append(column)
    guesses = disjoint(
        Different(functions[0].label, np.array(columns), len(values))
        for values, columns in alike.items()
        if 2 < len(columns) <= len(values)
    )
    if not guesses:
        return []
    rng = np.random.default_rng(0)
    wider = Lattice(layout.columns, written)

    def allowed(points: np.ndarray) -> np.ndarray:
        points = points[wider.allows(points)]
        for function in functions:
            points = points[function.holds(points)]
        return points

    points = allowed(Lattice(layout.columns, [*written, *guesses]).sample(rng, _PROBES))
    implied = []
    for guess in guesses if len(points) else ():
        tied = points[rng.integers(len(points), size=_PROBES)]
        one, other = guess.columns[rng.random((len(guess.columns), _PROBES)).argsort(axis=0)[:2]]
        tied[np.arange(_PROBES), one] = tied[np.arange(_PROBES), other]
        if not len(allowed(tied)):
            implied.append(guess)
    return implied

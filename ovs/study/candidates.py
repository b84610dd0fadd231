"""The candidates of a selection: listed, checked and named."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any
from weakref import WeakKeyDictionary

from ovs.errors import InputError
from ovs.sampling.streams import solution_name
from ovs.selection.procedure import Procedure
from ovs.space.space import Space

MOST_CANDIDATES = 1_000_000
_MOST_TO_REMEMBER = 10_000

Named = list[tuple[dict[str, Any], str]]

_listings: WeakKeyDictionary[Space, Named] = WeakKeyDictionary()


def check_candidates(candidates: Any) -> None:
    if isinstance(candidates, Mapping | str) or not isinstance(candidates, Iterable | None):
        raise InputError(f"candidates must be a list of solutions (dicts), got {candidates!r}.")


def named_candidates(
    space: Space, candidates: Iterable[Mapping[str, Any]] | None, procedure: Procedure
) -> Named:
    check_candidates(candidates)
    if candidates is None:
        check_count(space.size or 0, procedure)
    named = _listings.get(space) if candidates is None else None
    if named is None:
        solutions = iter(space) if candidates is None else map(space.check, candidates)
        named = with_names(islice(solutions, MOST_CANDIDATES + 1))
        if candidates is None and len(named) <= _MOST_TO_REMEMBER:
            _listings[space] = named
    if not named:
        raise InputError("candidates is empty. Give at least one, or leave it out for all.")
    check_count(len(named), procedure)
    return named


def with_names(solutions: Iterable[dict[str, Any]]) -> Named:
    """Each solution once, with its name."""
    return [(x, name) for name, x in {solution_name(x): x for x in solutions}.items()]


def check_count(k: int, procedure: Procedure) -> None:
    if k > MOST_CANDIDATES:
        raise InputError(
            f"One selection takes at most {MOST_CANDIDATES:,} candidates, and there are more. "
            "Search with optimize, give candidates, or let ThreeStage draw a subset."
        )
    if hasattr(procedure, "_check_size"):
        procedure._check_size(k)

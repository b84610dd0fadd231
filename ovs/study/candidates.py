"""The candidates of a selection: listed and checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from ovs.errors import InputError
from ovs.sampling.streams import solution_name
from ovs.selection.procedure import Procedure
from ovs.space.space import Space, listing
from ovs.study.frames import is_frame, solutions_of

MOST_CANDIDATES = 2_000_000


def check_candidates(candidates: Any) -> None:
    if isinstance(candidates, Mapping | str) or not isinstance(candidates, Iterable | None):
        raise InputError(f"candidates must be a list of solutions (dicts), got {candidates!r}.")


def listed_candidates(
    space: Space, candidates: Any, procedure: Procedure
) -> Sequence[dict[str, Any]]:
    """Each candidate once: from a list or a data frame, or else the whole space."""
    check_candidates(candidates)
    if candidates is None and space.size is not None:
        check_count(space.size, procedure)
        return listing(space)
    if is_frame(candidates):
        candidates = solutions_of(candidates, space.names)
    given = iter(space) if candidates is None else map(space.check, candidates)
    solutions = distinct(islice(given, MOST_CANDIDATES + 1))
    if not solutions:
        raise InputError("candidates is empty. Give at least one, or leave it out for all.")
    check_count(len(solutions), procedure)
    return solutions


def distinct(solutions: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    return list({solution_name(x): x for x in solutions}.values())


def check_count(k: int, procedure: Procedure) -> None:
    if k > MOST_CANDIDATES:
        raise InputError(
            f"One selection takes at most {MOST_CANDIDATES:,} candidates, and there are more. "
            "Search with optimize, give candidates, or let ThreeStage draw a subset."
        )
    if hasattr(procedure, "_check_size"):
        procedure._check_size(k)

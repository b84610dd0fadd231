"""The errors that ovs raises on purpose. The command line prints them without a traceback."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from typing import Any


class OvsError(Exception):
    """Base of every error that names a cause which the user can mend."""


class InputError(OvsError, ValueError):
    """An argument, a study file or a file of results cannot be used."""


class StoreError(OvsError):
    """A store cannot be opened or written, or belongs to another model."""


class ModelError(OvsError, RuntimeError):
    """A replication failed. `solution`, `replication` and `seed` (the study's) say which."""

    def __init__(
        self,
        message: str,
        solution: Mapping[str, Any] | None = None,
        replication: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(message)
        self.solution = solution
        self.replication = replication
        self.seed = seed


def suggest(name: object, known: Iterable[str]) -> str:
    """Return the sentence that follows a complaint about an unknown name."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    listing = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    if close:
        return f"Did you mean {folded[close[0]]!r}? Known: {listing}."
    return f"Known: {listing or 'none'}."

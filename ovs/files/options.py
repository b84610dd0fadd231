"""What settles how a file is read. Light to import, so that `--help` stays quick."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
"""By name, in the order in which they are tried."""

DECIMALS = {"point": ".", "comma": ","}
LAYOUTS = ("long", "wide")
PER_RUN = ("last", "mean", "sum", "min", "max", "each")


class Reading(NamedTuple):
    """What the user has settled about a file. None leaves it to be detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class Request(NamedTuple):
    """The outputs to find, the objective first, and what the user has settled about the rows."""

    outputs: Sequence[str]
    layout: str | None = None
    scenario: Sequence[str] = ()
    replication: Sequence[str] = ()
    per_run: str | None = None
    skip_missing: bool = False

"""What settles how a file is read. Light to import, so that `--help` stays quick."""

from __future__ import annotations

from typing import NamedTuple

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
"""By name, in the order in which they are tried."""

LAYOUTS = ("long", "wide")


class Reading(NamedTuple):
    """What the user has settled about a file. None leaves it to be detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None

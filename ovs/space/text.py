"""The text form of an order or a subset, for table cells and command lines."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any


def as_text(items: Iterable[Any]) -> str:
    """The items joined by commas, as one line of CSV: `a,b,c`. No items give no text."""
    return ",".join(map(_cell, items))


def word(item: Any) -> str:
    """Text as it is, and any other item as JSON writes it."""
    return item if isinstance(item, str) else json.dumps(item)


def _cell(item: Any) -> str:
    text = word(item)
    if text and text == text.strip() and not set(text) & set(',"\r\n'):
        return text
    return '"' + text.replace('"', '""') + '"'


def words(text: str) -> list[str]:
    """The items' words in what `as_text` wrote. Spaces after a comma are dropped."""
    with suppress(csv.Error):
        return next(csv.reader([text.strip()], skipinitialspace=True))
    return [text]

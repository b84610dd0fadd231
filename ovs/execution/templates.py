"""The fields in a command's arguments, and the text that a value has there."""

from __future__ import annotations

import json
import string
from collections.abc import Mapping
from typing import Any

from ovs.errors import InputError
from ovs.space.text import as_text

BRACES = "Write {{ and }} for literal braces."
_parse = string.Formatter().parse


def escaped(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def as_argument(value: Any, style: str | None = None) -> str:
    """`style` is "json" or a format, which applies to each item of a permutation or a subset."""
    if style == "json":
        return json.dumps(value, separators=(",", ":"))
    if isinstance(value, tuple):
        return as_text(format(item, style) if style else item for item in value)
    if style:
        return format(value, style)
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)


def fields(template: str) -> list[str]:
    try:
        return [name for _, name, _, _ in _parse(template) if name is not None]
    except ValueError as error:
        raise InputError(f"The argument {template!r} is faulty: {error}. {BRACES}") from None


def filled(template: str, values: Mapping[str, Any]) -> str:
    text = ""
    for literal, name, style, _ in _parse(template):
        text += literal
        if name is not None:
            try:
                text += as_argument(values[name], style)
            except (TypeError, ValueError) as error:
                raise InputError(f"{template!r} cannot show {values[name]!r}: {error}.") from None
    return text

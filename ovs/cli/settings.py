"""Settings that a flag spells as text: solutions, pairs of names and values, and durations."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ovs import checks
from ovs.errors import InputError
from ovs.space.space import Space
from ovs.space.text import word
from ovs.space.variables import Permutation, Subset

_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_PART = (
    r"(\d+\.?\d*|\.\d+)\s*(s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?)\s*"
)


def seconds(name: str, given: Any) -> float:
    """A number of seconds, or text such as "8h", "90 min" or "1h30m"."""
    value = number_in(given)
    if isinstance(value, str) and re.fullmatch(f"({_PART})+", text := value.strip().lower()):
        value = sum(float(amount) * _UNITS[unit[0]] for amount, unit in re.findall(_PART, text))
    if not isinstance(value, int | float):
        raise InputError(
            f'{name} must be a number of seconds, or a duration such as "45m", "8h" or "1h30m"; '
            f"got {str(given)!r}."
        )
    checks.positive(name, value)
    return float(value)


def number_in(given: Any) -> Any:
    """The number that a text spells; anything else as it is."""
    for kind in (int, float) if isinstance(given, str) else ():
        with suppress(ValueError):
            return kind(given)
    return given


def pairs(flag: str, texts: Iterable[str], example: str, bare: str | None = None) -> dict[str, Any]:
    """The uses of a flag NAME=VALUE. A value alone belongs to the name `bare`, if there is one."""
    found: dict[str, Any] = {}
    for text in texts:
        name, equals, value = text.rpartition("=")
        if not (name := name.strip() if equals else bare or ""):
            raise InputError(f"Write {flag} as in {flag} {example}; got {text!r}.")
        if name in found:
            raise InputError(f"{flag} is given twice for {name!r}. Keep one.")
        found[name] = number_in(value.strip())
    return found


def named_solution(space: Space, text: str) -> tuple[str, dict[str, Any]]:
    """The name and the values in "plan B: nurses=4". The name may be left out."""
    named = re.fullmatch(r"(?s)([^={]+):(.*[={].*)", text)
    if named and text.partition("=")[0].strip() not in space.names:
        return named[1].strip(), solution_in(space, named[2])
    return "", solution_in(space, text)


def solution_in(space: Space, text: str) -> dict[str, Any]:
    """The values in "nurses=4, order=a,b,c", or in a JSON object. They are not yet checked."""
    if text.lstrip().startswith("{"):
        with suppress(ValueError, RecursionError):
            return json.loads(text)
    names = "|".join(map(re.escape, sorted(space.names, key=len, reverse=True)))
    before, *parts = re.split(rf"(?:^|\s*[,;]|\s)\s*({names}|\w+)\s*=", text.strip())
    if before or not parts:
        example = ",".join(f"{name}=..." for name in space.names[:3])
        raise InputError(f'Write a solution as "{example}"; got {text!r}.')
    if twice := [name for at, name in enumerate(parts[::2]) if name in parts[: 2 * at : 2]]:
        raise InputError(f"{text!r} gives {twice[0]!r} twice. Keep one.")
    cells = zip(parts[::2], parts[1::2], strict=True)
    return {name: _value(space.variables.get(name), cell.strip()) for name, cell in cells}


def _value(values: Any, text: str) -> Any:
    if isinstance(values, Permutation | Subset):
        return text
    listed = values if isinstance(values, tuple) else ()
    if text in listed:
        return text
    for value in listed:
        if isinstance(value, bool | None) and text.lower() in (word(value), str(value).lower()):
            return value
    return number_in(text)

"""Checks of single arguments, as functions and as attrs validators."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

from ovs.errors import InputError, suggest

_LARGEST = sys.float_info.max  # a whole number may be larger than any float
_LONGEST_FILE_NAME = 255

Check = Callable[[str, Any], None]


def finite(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not -_LARGEST <= value <= _LARGEST:  # type: ignore[operator]
        raise InputError(f"{name} must be a finite number, got {value!r}.")


def positive(name: str, value: Any) -> None:
    finite(name, value)
    if value <= 0:
        hint = " Give the smallest difference that matters to you." if name == "delta" else ""
        raise InputError(f"{name} must be greater than 0, got {value!r}.{hint}")


def fraction(name: str, value: Any) -> None:
    finite(name, value)
    if not 0 < value < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.05; got {value!r}.")


def error_rate(name: str, value: Any) -> None:
    finite(name, value)
    if not 0 < value < 0.5:
        raise InputError(
            f"{name} is the chance of a wrong answer and must lie between 0 and 0.5, "
            f"such as 0.05 for 95% confidence; got {value!r}."
        )


def flag(name: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, got {value!r}.")


def whole(least: int) -> Check:
    def check(name: str, value: Any) -> None:
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
            raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}.")

    return check


def one_of(*choices: str) -> Check:
    def check(name: str, value: Any) -> None:
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{name} cannot be {value!r}. {suggest(value, choices)}")

    return check


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def validator(check: Check) -> Callable[[Any, Any, Any], None]:
    """Adapt a check to `attrs.field(validator=...)`."""
    return lambda _, attribute, value: check(attribute.name, value)


def file_name_fault(path: str | os.PathLike[str]) -> str | None:
    """Why no file can have this name. Windows itself only says that the file was not found."""
    name = os.path.basename(path)
    if len(name) > _LONGEST_FILE_NAME:
        return "its name is too long"
    if os.name == "nt" and (marks := sorted(set(name) & set('<>:"|?*'))):
        return f"Windows allows no {' or '.join(marks)} in a file's name"
    return None

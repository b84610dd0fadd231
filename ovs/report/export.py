"""Files that appear whole or not at all, and tables that are safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import re
import secrets
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ovs.checks import file_name_fault
from ovs.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")

# With their full-width twins, which some spreadsheets also take to start a formula.
_SIGNS = "-=+@\uff1d\uff0b\uff0d\uff20"
# Where a cell may begin: a spreadsheet that splits at semicolons or tabs ignores our quotes.
_BEFORE_FORMULA = re.compile(rf'^(?=[\t\r\n])|(?:^|(?<=[;\t\r\n]))(?=[\s"]*[{_SIGNS}])')


def check_writable(path: PathLike) -> Path:
    """Refuse a path that cannot be written. Call it before the work that would be lost."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, got {path!r}.")
    if fault := file_name_fault(path):
        raise _unwritable(path, fault)
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if os.path.isdir(target):
        raise _unwritable(path, "it is a folder")
    if not os.path.isdir(target.parent):
        raise _unwritable(path, f"the folder {target.parent} does not exist")
    if os.path.exists(target) and not (target.is_file() and os.access(target, os.W_OK)):
        raise _unwritable(path, "it is read-only, or not an ordinary file")
    if not os.access(target.parent, os.W_OK):
        raise _unwritable(path, f"the folder {target.parent} is read-only")
    return target


def _unwritable(path: PathLike, why: object) -> InputError:
    return InputError(f"Cannot write {os.fspath(path)}: {why}. Give another path.")


def write_file(path: PathLike, content: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves what was there."""
    target = check_writable(path)
    draft = target.with_name(f".ovs-{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise _unwritable(path, error.strerror or error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Numbers stay numbers, None is empty, and text that could start a formula gets a leading '."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerows([_cell(value) for value in row] for row in [header, *rows])
    return buffer.getvalue()


def _cell(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, int | float):
        return value
    return _BEFORE_FORMULA.sub("'", str(value))


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = csv_text(header, rows)
    # Excel reads UTF-8 only after a byte-order mark, which plain files are better without.
    write_file(path, text if text.isascii() else "\ufeff" + text)


def write_json(path: PathLike, data: Any) -> None:
    write_file(path, json.dumps(data, indent=2, allow_nan=False) + "\n")


def write_figure(path: PathLike, figure: Figure) -> None:
    """The suffix, one of `FIGURE_SUFFIXES`, chooses the format."""
    from ovs.report.style import render

    write_file(path, render(figure, Path(path).suffix.lower().lstrip(".")))

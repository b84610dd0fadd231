"""Numbers as people write them: decimal commas, grouped digits, currency signs and percent."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable


class Exact(str):
    """A cell that a workbook holds as a number, to which no decimal convention applies."""

    __slots__ = ()


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    marks = f"[{group} '\u2019]"
    grouped = rf"[1-9]\d{{0,2}}(?:{marks}\d{{3}})+|[1-9]\d?(?:{marks}\d\d)+{marks}\d{{3}}"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("", "", ", '\u2019"),
    ",": str.maketrans(",", ".", ". '\u2019"),
}
_SIGNS = str.maketrans("\u2212\u2013\uff0d\uff0e\uff0c", "---.,")  # typeset and full-width forms
_PLAIN_BYTES = b"0123456789.,+-eE\n"
_TELLING = re.compile(r"^(?!-?[1-9]\d{0,2}[.,]\d{3}$)[^.,\n]*[.,].*", re.MULTILINE)
"""Lines with a mark, but for those like 1.234, which have two readings."""
_LONGEST = 400
_CURRENCY = re.compile(" ?[$€£¥₹] ?")


def parse(cell: str, decimal: str) -> float | None:
    """The finite number that `cell` spells with this decimal mark, if it spells one."""
    if isinstance(cell, Exact):
        decimal = "."
    if len(cell) > _LONGEST:
        return None
    divisor = 1
    if not _PATTERNS[decimal].fullmatch(cell):
        cell = _CURRENCY.sub("", cell, count=1).translate(_SIGNS)
        if cell.startswith("(") and cell.endswith(")"):  # an accountant's minus
            cell = "-" + cell[1:-1]
        if cell.endswith("%"):
            cell, divisor = cell[:-1].rstrip(), 100
        if not _PATTERNS[decimal].fullmatch(cell):
            return None
    value = float(cell.translate(_PLAIN[decimal])) / divisor
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either convention."""
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_plain(text: str) -> bool:
    """Whether these lines hold nothing but digits, marks, signs and exponents."""
    return text.isascii() and not text.encode().translate(None, _PLAIN_BYTES)


def shown_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without. A text has a cell on each line."""
    marks: set[str] = set()
    for text in texts:
        present = {mark for mark in ".," if mark in text}
        for cell in dict.fromkeys(_TELLING.findall(text)) if present - marks else ():
            possible = [mark for mark in ".," if parse(cell, mark) is not None]
            if len(possible) == 1:
                marks.update(possible)
                if present <= marks:
                    break
    return marks

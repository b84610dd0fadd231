"""From the text of a CSV or TSV file to rows.

Regular blocks of a large file go through NumPy's parser, and all others through Python's `csv`.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator

import numpy as np

from ovs.errors import InputError
from ovs.files.numbers import is_number
from ovs.files.options import SEPARATORS
from ovs.files.pieces import from_words, tidy
from ovs.files.rows import Page, Rows
from ovs.files.text import FilePath

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"\n]*"')
_SAMPLE = 200
_FIRST_BLOCK, _BLOCK = 50_000, 500_000
_CELL_BYTES = (16, 32, 128)
_MOST_COLUMNS = 500


def read_delimited(text: str, path: FilePath, separator: str | None) -> tuple[Rows, str]:
    """The rows, and the separator that was given, declared or detected."""
    if declared := _DECLARED.match(text):
        separator = separator or declared[1]
        text = text[declared.end() - 1 :]
    separator = separator or _detect_separator(text)
    if separator in '"\n\r':
        raise InputError(f"{path}: {separator!r} cannot separate cells. Give --separator.")
    if separator == " ":
        text = re.sub(r"(?m)^ +", "", text)
    limit = csv.field_size_limit(2**31 - 1)
    try:
        return Rows.joined(list(_Parser(text, separator, path).parts())), separator
    finally:
        csv.field_size_limit(limit)


class _Parser:
    """Reads on from the character `at`, which starts the line numbered `line`."""

    def __init__(self, text: str, separator: str, path: FilePath) -> None:
        self.text, self.separator, self.path = text, separator, path
        self.at, self.line = 0, 1
        self.cell_bytes = list(_CELL_BYTES)

    def parts(self) -> Iterator[Rows]:
        while self.at < len(self.text):
            least = self.at + (_BLOCK if self.at else _FIRST_BLOCK)
            end = self.text.find("\n", least) + 1 or len(self.text)
            page = self._regular(self.text[self.at : end]) if self.at else None
            if page:
                yield Rows([page], np.arange(self.line, self.line + page.size, dtype=np.int32))
                self.at, self.line = end, self.line + page.size
            else:
                yield Rows.of(self._rows(end), raw=True)

    def _regular(self, block: str) -> Page | None:
        """The page of a block with a row on each line, all of one length and with short cells."""
        if self.separator == " " or not self.separator.isascii() or ' "' in block:
            return None
        lines = block.encode(errors="replace").decode("latin-1").rstrip("\n").split("\n")
        if block.endswith("\n\n") or not lines[0] or lines[0].count(self.separator) > _MOST_COLUMNS:
            return None
        while self.cell_bytes:
            try:  # the last line once more, which a quotation that is still open would swallow
                cells = np.loadtxt(
                    [*lines, lines[-1]],
                    f"S{self.cell_bytes[0]}",
                    None,
                    self.separator,
                    ndmin=2,
                    quotechar='"',
                )
            except ValueError:
                return None
            if len(cells) != len(lines) + 1:
                return None
            if not cells.view(np.uint8)[:, cells.itemsize - 1 :: cells.itemsize].any():
                words = cells[:-1].view(np.uint64).reshape(len(lines), cells.shape[1], -1)
                return Page(len(lines), [from_words(words[:, c]) for c in range(cells.shape[1])])
            del self.cell_bytes[0]  # a cell was cut short
        return None

    def _rows(self, end: int) -> Iterator[tuple[int, list[str]]]:
        """Up to `end`, and beyond it while a quoted cell goes on."""
        block, first = self.text[self.at : end], self.line
        last = block.count("\n") + (not block.endswith("\n"))
        self.at = end

        def lines() -> Iterator[str]:
            yield from io.StringIO(block)
            while self.at < len(self.text):
                start, self.at = self.at, self.text.find("\n", self.at) + 1 or len(self.text)
                yield self.text[start : self.at]
            raise InputError(f"{self.path}, line {self.line}: a quotation mark is never closed.")

        reader = csv.reader(lines(), delimiter=self.separator, skipinitialspace=True)
        while reader.line_num < last:
            yield self.line, next(reader)
            self.line = first + reader.line_num


def _detect_separator(text: str) -> str:
    """The first separator that sets numbers apart on about as many lines as any other does."""
    sample = text[:_BLOCK].replace(",\t", ",").replace(";\t", ";").split("\n")[:_SAMPLE]
    lines = [_QUOTED.sub(lambda m: "0" if is_number(m[0][1:-1]) else "x", s) for s in sample]

    def score(separator: str) -> int:
        split = (line.split(separator) for line in lines if separator in line)
        return sum(any(is_number(tidy(cell)) for cell in cells) for cells in split)

    scores = {mark: score(mark) for mark in SEPARATORS.values() if mark != " "}
    if all(is_number(tidy(line)) for line in lines if "," in line) and not is_number(lines[0]):
        scores[","] = 0  # no header has a comma: one column with decimal commas
    if most := max(scores.values()):
        return next(mark for mark, count in scores.items() if 2 * count > most)
    if sum(is_number(tidy(line)) for line in lines) > score(" ") / 2:
        return "\t" if any("," in line for line in lines) else ","
    if 2 * score(" ") > sum(map(bool, lines)) or (score(" ") and '"' not in "".join(sample)):
        return " "
    return max(scores, key="".join(lines).count)

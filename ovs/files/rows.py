"""Rows of trimmed cells, kept compactly: in pages, and within a page column by column."""

from __future__ import annotations

import bisect
import itertools
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ovs.files.numbers import is_plain
from ovs.files.pieces import Piece, by_level, cells_of, filled, joined, kept

_PAGE_ROWS, _PAGE_CELLS = 1000, 500_000


class Row(NamedTuple):
    """A row that holds something, without the empty cells at its end."""

    line: int
    cells: tuple[str, ...]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Page(NamedTuple):
    size: int
    pieces: list[Piece]

    def piece(self, column: int) -> Piece:
        return self.pieces[column] if column < len(self.pieces) else "\n" * (self.size - 1)

    def keep(self, mask: np.ndarray) -> Page:
        return Page(int(mask.sum()), [kept(piece, mask) for piece in self.pieces])


class Rows:
    """A sequence of `Row`, which also gives whole columns. `lines` are the rows' numbers."""

    def __init__(self, pages: list[Page], lines: np.ndarray) -> None:
        self.pages, self.lines = pages, lines
        self._starts = [0, *itertools.accumulate(page.size for page in pages)]
        self._open: tuple[int, list[Sequence[str]]] = -1, []

    @classmethod
    def of(cls, numbered: Iterable[tuple[int, Sequence[str]]], *, raw: bool = False) -> Rows:
        """From line numbers and cells, less empty rows. `raw` cells are text yet to be tidied."""
        pages, lines = [], array("i")
        batch: list[Sequence[str]] = []
        narrow = width = _PAGE_CELLS // _PAGE_ROWS
        for line, cells in numbered:
            if len(cells) > width:
                width = len(cells)
            if batch and len(batch) * width >= _PAGE_CELLS:
                pages.append(_page(batch, raw))
                batch, width = [], max(narrow, len(cells))
            batch.append(cells)
            lines.append(line)
        return cls.joined([cls([*pages, _page(batch, raw)] if batch else pages, np.array(lines))])

    @classmethod
    def joined(cls, parts: Sequence[Rows]) -> Rows:
        """End to end, less empty rows."""
        lines = np.concatenate([np.empty(0, np.int32), *(part.lines for part in parts)])
        rows = cls([page for part in parts for page in part.pages], lines)
        return rows.keep(np.concatenate([np.empty(0, bool), *map(_filled_rows, rows.pages)]))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, at: Any) -> Row:
        at = range(len(self))[at]
        page = bisect.bisect(self._starts, at) - 1
        if self._open[0] != page:
            self._open = page, [cells_of(piece) for piece in self.pages[page].pieces]
        within = at - self._starts[page]
        return _row(int(self.lines[at]), [cells[within] for cells in self._open[1]])

    def __iter__(self) -> Iterator[Row]:
        for start, page in zip(self._starts, self.pages, strict=False):
            lines = self.lines[start : start + page.size].tolist()
            yield from map(_row, lines, zip(*map(cells_of, page.pieces), strict=True))

    def first_wider(self, width: int) -> Row | None:
        for start, page in zip(self._starts, self.pages, strict=False):
            if (beyond := _filled_rows(Page(page.size, page.pieces[width:]))).any():
                return self[start + beyond.argmax()]
        return None

    def pieces(self, column: int) -> Iterator[Piece]:
        return (page.piece(column) for page in self.pages)

    def cells(self, column: int) -> Iterator[str]:
        return itertools.chain.from_iterable(map(cells_of, self.pieces(column)))

    def map(self, column: int, convert: Callable[[Piece], Any], dtype: type) -> np.ndarray:
        """An array over the rows, which `convert` fills a piece at a time."""
        result: np.ndarray = np.empty(len(self), dtype)
        for start, page in zip(self._starts, self.pages, strict=False):
            result[start : start + page.size] = convert(page.piece(column))
        return result

    def filled(self, column: int) -> np.ndarray:
        return self.map(column, filled, bool)

    def find(self, column: int, wanted: Callable[[str], Any]) -> np.ndarray:
        """Which rows hold a word that is `wanted`. Plain numbers may be passed over."""

        def found(piece: Piece) -> Any:
            if isinstance(piece, np.ndarray) or (isinstance(piece, str) and is_plain(piece)):
                return False
            cells = cells_of(piece)
            words = set(filter(wanted, set(cells)))
            return [cell in words for cell in cells] if words else False

        return self.map(column, lambda piece: by_level(found, piece), bool)

    def first(self, count: int) -> Rows:
        """The pages that hold so many rows."""
        pages = bisect.bisect_left(self._starts, min(count, len(self)))
        return Rows(self.pages[:pages], self.lines[: self._starts[pages]])

    def keep(self, mask: np.ndarray) -> Rows:
        if mask.all():
            return self
        pages = []
        for start, page in zip(self._starts, self.pages, strict=False):
            part = mask[start : start + page.size]
            if part.any():
                pages.append(page if part.all() else page.keep(part))
        return Rows(pages, self.lines[mask])

    def without(self, rows: Any) -> Rows:
        mask = np.ones(len(self), bool)
        mask[rows] = False
        return self.keep(mask)


def _row(line: int, cells: Sequence[str]) -> Row:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return Row(line, tuple(cells[:end]))


def _page(rows: list[Sequence[str]], raw: bool) -> Page:
    columns = itertools.zip_longest(*rows, fillvalue="")
    pieces: list[Piece] = [joined(cells) if raw else cells for cells in columns]
    while pieces and not np.any(filled(pieces[-1])):
        pieces.pop()
    return Page(len(rows), pieces)


def _filled_rows(page: Page) -> np.ndarray:
    found = np.zeros(page.size, bool)
    for piece in page.pieces:
        found |= filled(piece)
        if found.all():
            break
    return found

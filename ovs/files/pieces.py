"""The part of a column that a page of rows holds, in whichever form is most compact.

Text is one string with a line for each cell, or `Coded` where few values repeat. Cells that a
workbook or a data frame holds as numbers stay apart from text, in a tuple or an array.
"""

from __future__ import annotations

import itertools
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from ovs.files.numbers import Exact, is_plain

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_PADDING = ("  ", " \n", "\n ", "\t", "\r", "\v", "\f", "\x1c", "\x1d", "\x1e", "\x1f")
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@frozen(eq=False)
class Coded:
    """Each cell is the line of `levels` that its code gives."""

    levels: str
    codes: np.ndarray


Piece = str | Coded | tuple[str, ...] | np.ndarray


def tidy(cell: str) -> str:
    """Drop padding and invisible characters, and spell accents and spaces in one way."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    return " ".join(cell.split())


def joined(cells: Sequence[str]) -> str:
    """The piece that holds these cells, tidied."""
    text = "\n".join(cells)
    if text.count("\n") == len(cells) - 1 and _is_tidy(text):
        return text
    tidied = {cell: tidy(cell) for cell in set(cells)}
    return "\n".join(map(tidied.__getitem__, cells))


def _is_tidy(text: str) -> bool:
    return is_plain(text) or (
        text.isascii() and text == text.strip(" ") and not any(map(text.__contains__, _PADDING))
    )


def from_words(words: np.ndarray) -> Piece:
    """From [cell, word] of 64 bits: each cell's UTF-8, padded with zeros, without line ends."""

    def text(cells: np.ndarray) -> str:
        lines = np.column_stack([cells, np.full(len(cells), ord("\n"), np.uint64)])
        found = lines.tobytes().translate(None, b"\0").decode()[:-1]
        return found if _is_tidy(found) else joined(found.split("\n"))

    keys, used = words[:, 0].copy(), 1
    while used < words.shape[1] and words[:, used].any():
        keys *= _MIXER
        keys ^= keys >> np.uint64(29)
        keys += words[:, used]
        used += 1
    ordered = np.sort(keys)
    levels = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    if 4 * len(levels) > len(keys):
        return text(words[:, :used])
    codes = np.searchsorted(levels, keys)
    rows = np.empty(len(levels), np.intp)
    rows[codes] = np.arange(len(codes))
    return Coded(text(words[rows, :used]), codes.astype(np.min_scalar_type(len(levels))))


def cells_of(piece: Piece) -> Sequence[str]:
    if isinstance(piece, Coded):
        return np.array(piece.levels.split("\n"), object)[piece.codes].tolist()
    if isinstance(piece, np.ndarray):
        return [Exact(value) if value == value else "" for value in piece.tolist()]
    return piece.split("\n") if isinstance(piece, str) else piece


def by_level(convert: Callable[[Any], Any], piece: Piece) -> Any:
    """`convert` gives a value for each cell, or one for all. It sees a repeated cell once."""
    if not isinstance(piece, Coded):
        return convert(piece)
    values = np.asarray(convert(piece.levels))
    return values[piece.codes] if values.ndim else values


def kept(piece: Piece, mask: np.ndarray) -> Piece:
    if isinstance(piece, np.ndarray):
        return piece[mask]
    if isinstance(piece, Coded):
        codes = piece.codes[mask]
        used = np.bincount(codes) > 0
        levels = "\n".join(itertools.compress(piece.levels.split("\n"), used.tolist()))
        return Coded(levels, (np.cumsum(used) - 1).astype(codes.dtype)[codes])
    cells = itertools.compress(cells_of(piece), mask.tolist())
    return "\n".join(cells) if isinstance(piece, str) else tuple(cells)


def filled(piece: Piece) -> Any:
    """Which cells hold something: an array, or one truth for all."""
    if isinstance(piece, Coded):
        return by_level(filled, piece)
    if isinstance(piece, np.ndarray):
        return piece == piece
    if isinstance(piece, str) and "\n\n" not in f"\n{piece}\n":
        return True
    return np.array(list(map(bool, cells_of(piece))))

"""Groups of rows, as arrays with a number for each row: equal numbers, same group."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ovs.files.pieces import Piece, by_level, cells_of
from ovs.files.rows import Rows

Groups = np.ndarray
"""Numbered from 0, without gaps."""


def keys_of(rows: Rows, column: int) -> np.ndarray:
    """A 64-bit hash of each cell, alike where cells differ only in case or as 2 and 2.0 do."""

    def hashes(piece: Piece) -> np.ndarray:
        text = piece if isinstance(piece, str) else "\n".join(cells_of(piece))
        cells = f"{text.casefold()}\n".replace(".0\n", "\n").replace(",0\n", "\n").split("\n")
        return np.fromiter(map(hash, cells), np.int64, len(cells) - 1)

    def keys(piece: Piece) -> np.ndarray:
        if not isinstance(piece, np.ndarray):
            return by_level(hashes, piece)
        levels, groups = np.unique(piece, return_inverse=True)
        return hashes(levels)[groups]

    return rows.map(column, keys, np.int64)


def grouped(keys: np.ndarray) -> Groups:
    """Number the distinct keys."""
    if keys.dtype.kind in "iu" and keys.min() >= 0 and keys.max() < 2 * len(keys):
        seen = np.zeros(int(keys.max()) + 1, bool)
        seen[keys] = True
        numbers = np.cumsum(seen, dtype=np.int32) - 1
        return numbers.astype(np.int16 if numbers[-1] < 2**15 - 1 else np.int32)[keys]
    ordered = np.sort(keys)
    levels = ordered[starts(ordered)]
    del ordered
    if len(levels) < 2**15:
        kind = np.int8 if len(levels) < 2**7 else np.int16
        parts = np.array_split(keys, len(keys) // 2**20 + 1)
        return np.concatenate([np.searchsorted(levels, part).astype(kind) for part in parts])
    order, groups = np.argsort(keys), np.empty(len(keys), np.int32)
    groups[order] = stretches(keys[order])
    return groups


def size(groups: Groups) -> int:
    """How many groups there are."""
    return int(groups.max()) + 1


def _telling(parts: tuple[Groups, ...]) -> tuple[Groups, ...]:
    return tuple(part for part in parts if part.any()) or parts[:1]


def _keys(parts: Sequence[Groups]) -> np.ndarray:
    small = math.prod(map(size, parts)) < 2**31
    keys: np.ndarray = parts[0].astype(np.int32 if small else np.int64)
    span = size(parts[0])
    for part in parts[1:]:
        if span * (levels := size(part)) >= 2**62:
            keys = grouped(keys).astype(np.int64)
            span = size(keys)
        keys *= levels
        keys += part
        span *= levels
    return keys


def joint(*parts: Groups) -> Groups:
    """The groups of rows that agree in every part."""
    return parts[0] if len(parts := _telling(parts)) == 1 else grouped(_keys(parts))


def distinct(*parts: Groups) -> int:
    """The size of `joint`, found more quickly."""
    if len(parts := _telling(parts)) == 1:
        return size(parts[0])
    keys = _keys(parts)
    if keys.max() < 2 * len(keys):
        seen = np.zeros(int(keys.max()) + 1, bool)
        seen[keys] = True
        return int(np.count_nonzero(seen))
    keys.sort()
    return int(np.count_nonzero(starts(keys)))


def varies_within(groups: Groups, values: np.ndarray) -> bool:
    """Whether some group holds two values."""
    sample = np.empty(size(groups), values.dtype)
    sample[groups] = values
    return not np.array_equal(sample[groups], values, equal_nan=values.dtype.kind == "f")


def starts(*parts: np.ndarray) -> np.ndarray:
    """Which rows differ from the row above in some part."""
    changed = np.zeros(len(parts[0]), bool)
    changed[:1] = True
    for part in parts:
        changed[1:] |= part[1:] != part[:-1]
    return changed


def stretches(*parts: np.ndarray) -> Groups:
    """The groups of adjacent rows that agree."""
    return np.cumsum(starts(*parts), dtype=np.int32) - 1


def blocks(*parts: np.ndarray) -> int:
    """The number of `stretches`."""
    return int(np.count_nonzero(starts(*parts)))


def first_rows(groups: Groups) -> np.ndarray:
    """The first row of each group."""
    first = np.full(size(groups), len(groups), np.int32)
    np.minimum.at(first, groups, np.arange(len(groups), dtype=np.int32))
    return first


def in_order(groups: Groups) -> Groups:
    """The same groups, numbered as they first appear."""
    numbers = np.empty(size(groups), groups.dtype)
    numbers[np.argsort(first_rows(groups))] = np.arange(len(numbers))
    return numbers[groups]


def repeats(groups: Groups) -> bool:
    """Whether most rows share their group with another."""
    return bool(2 * np.count_nonzero(np.bincount(groups) == 1) < len(groups))


def is_slow(groups: Groups, within: Groups) -> bool:
    """Whether adjacent rows of one stretch of `within` differ far more rarely than by chance."""
    pairs = len(groups) - blocks(within)
    changes = blocks(within, groups) - blocks(within)
    by_chance = pairs * (1 - ((np.bincount(groups) / len(groups)) ** 2).sum())
    return bool(changes <= by_chance / 2.5)


def is_balanced(groups: Groups) -> bool:
    return bool(np.ptp(np.bincount(groups)) == 0)


def is_planned(groups: Groups) -> bool:
    """Whether groups look like an experiment's plan: in blocks, or all of one size."""
    return repeats(groups) and (blocks(groups) == size(groups) or is_balanced(groups))

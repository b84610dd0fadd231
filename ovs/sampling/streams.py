"""Random streams: each is a pure function of (seed, purpose, solution, replication number).

The four parts are hashed into the whole state of an SFC64 generator. Stores rely on these
definitions, so a change here is a change of the store's format.
"""

from __future__ import annotations

import json
import secrets
import struct
from bisect import bisect_right
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

LARGEST_SEED = 2**31 - 1

BLOCK_STARTS = (0, 1, 3, 6, 10, 16, 25, 39, 60, 91, 138, 208, 313, 470, 704, 1024)
"""Where a vectorized model's blocks start, until they are of the longest kind. Whatever the number
of replications that a solution needs, its blocks hold at most 1.5 times as many."""

FORMAT_1_BLOCK_STARTS = (0, 32, 128, 256, 512)
_LONGEST_BLOCK = 512

SECOND_HALF = 2**28
"""Half the replication numbers that one purpose has integer seeds for."""

_four_words = struct.Struct("<4Q").unpack
_to_json = json.JSONEncoder(sort_keys=True, separators=(",", ":")).encode


class Purpose(IntEnum):
    """What observations are for. Different purposes never share a stream."""

    SEARCH = 0
    FRESH = 1
    CONFIRM = 2
    SELECT = 3
    EVALUATE = 4


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def solution_name(x: Mapping[str, Any]) -> str:
    """The text that identifies a solution, whatever its keys' order, and with 2.0 equal to 2."""
    if set(map(type, x.values())) == {int}:
        return _name_template(tuple(x)).format(*x.values())
    return _to_json({name: _plain(value) for name, value in x.items()})


@lru_cache(maxsize=64)
def _name_template(names: tuple[str, ...]) -> str:
    """What the JSON encoder writes for whole numbers; filling it in is four times as fast."""
    keys = [_to_json(name).replace("{", "{{").replace("}", "}}") for name in names]
    order = sorted(range(len(names)), key=names.__getitem__)
    return "{{" + ",".join(f"{keys[i]}:{{{i}}}" for i in order) + "}}"


class Series(NamedTuple):
    """The replications 0, 1, 2, ... of one solution for one purpose.

    Each visit that samples anew has a series of its own, told apart by `origin`: the number of
    fresh replications that earlier visits may have taken from one solution.
    """

    solution: dict[str, Any]
    name: str
    seed: int
    crn: bool
    purpose: Purpose
    origin: int
    key: bytes
    block_starts: tuple[int, ...]

    def block_at(self, replication: int) -> tuple[int, int]:
        """The (first, count) of the block that holds a replication of a vectorized model."""
        starts = self.block_starts
        if replication >= starts[-1]:
            return replication - replication % _LONGEST_BLOCK, _LONGEST_BLOCK
        index = bisect_right(starts, replication)
        return starts[index - 1], starts[index] - starts[index - 1]

    def blocks_before(self, replications: Any) -> Any:
        """How many blocks start before a replication, or before each of an array."""
        beyond = np.maximum(0, replications - 1 - self.block_starts[-1]) // _LONGEST_BLOCK
        return np.searchsorted(self.block_starts, replications) + beyond


class Streams:
    """Makes the series of one seed and purpose."""

    def __init__(
        self,
        seed: int,
        crn: bool,
        purpose: Purpose,
        origin: int = 0,
        block_starts: tuple[int, ...] = BLOCK_STARTS,
    ) -> None:
        self.seed, self.crn, self.purpose, self.origin = seed, crn, purpose, origin
        self._prefix = b"%d/%d/%d/" % (seed, purpose, origin)
        self._block_starts = block_starts

    def series(self, solution: dict[str, Any], name: str) -> Series:
        key = self._prefix if self.crn else self._prefix + name.encode()
        return Series(
            solution, name, self.seed, self.crn, self.purpose, self.origin, key, self._block_starts
        )


def integer_seed(series: Series, replication: int) -> int:
    """A seed in 1..2^31-1 that no other replication of this solution has, for any purpose.

    The replication's serial number goes through a keyed permutation of the 31-bit numbers.
    """
    text = b"%d/%s" % (series.seed, b"" if series.crn else series.name.encode())
    keys = _four_words(blake2b(text, digest_size=32).digest())
    serial, lane = series.origin + replication, int(series.purpose)
    if lane == Purpose.EVALUATE:  # there are four lanes, so the last is shared
        serial, lane = serial + SECOND_HALF, Purpose.SELECT
    number = (serial * 4 + lane) % LARGEST_SEED + 1
    while True:
        for key in keys:
            number = ((number + key) * 0x2C1B3C6D) & LARGEST_SEED
            number ^= number >> 15
        if number:  # walking on from 0 keeps the map one-to-one on 1..2^31-1
            return number


class StreamGenerator(ISpawnableSeedSequence):
    """Hands out replications' streams by resetting one generator, which is far cheaper than
    building one each time. It is also that generator's seed sequence, so `rng.spawn` works."""

    def __init__(self) -> None:
        self.series: Series | None = None
        self.replication = 0
        self.spawned = 0
        self.seeds_taken = 0
        self._words = {"state": (0, 0, 0, 0)}
        self._state: Any = {
            "bit_generator": "SFC64",
            "state": self._words,
            "has_uint32": 0,
            "uinteger": 0,
        }
        self._bits = np.random.SFC64(self)  # type: ignore[arg-type]
        self._rng = np.random.Generator(self._bits)

    def reset_to(self, series: Series, replication: int) -> np.random.Generator:
        """The stream of a replication, or of the block that starts there. The last one ends."""
        digest = blake2b(series.key + replication.to_bytes(8), digest_size=32).digest()
        self._words["state"] = _four_words(digest)
        self._bits.state = self._state
        self.series, self.replication, self.spawned = series, replication, 0
        return self._rng

    @property
    def entropy(self) -> tuple[int, ...]:
        self.seeds_taken += 1
        return self._words["state"]

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.random.SeedSequence(self.entropy).generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        parent = np.random.SeedSequence(self.entropy, n_children_spawned=self.spawned)
        self.spawned += n_children
        return parent.spawn(n_children)

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy of the model's generator needs the seed sequence only to spawn from it.
        return _seed_sequence, (self.entropy, self.spawned)


def _seed_sequence(entropy: tuple[int, ...], spawned: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(entropy, n_children_spawned=spawned)


def seed_of(rng: np.random.Generator) -> int:
    """An integer seed for the replication that was handed `rng`, for libraries that want one.

    It lies in 1..2^31-1, is not repeated within a solution, and is the seed that an outside
    program or an `ask` row gets. For a generator that ovs did not make, it is drawn from it.
    """
    generator = rng.bit_generator.seed_seq
    if isinstance(generator, StreamGenerator) and generator.series is not None:
        generator.seeds_taken += 1
        return integer_seed(generator.series, generator.replication)
    return int(rng.integers(1, LARGEST_SEED, endpoint=True))


def draw_seed() -> int:
    return 1 + secrets.randbelow(LARGEST_SEED)


def decision_rng(seed: int) -> np.random.Generator:
    """The generator for a method's own random choices, apart from every model stream."""
    return np.random.Generator(np.random.PCG64(seed))

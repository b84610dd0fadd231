"""Runs cells in parts, on any number of workers, and keeps finished parts in a checkpoint.

A run's seed follows from the experiment's seed, the cell's key and the run's number, and parts are
added up in order. So no figure depends on the workers, the order of work or an interruption.
"""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from hashlib import blake2b
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from attrs import asdict, frozen

from ovs.errors import StoreError
from ovs.experiments.cells import Cell

_HEADER = b'{"ovs": "reproduce checkpoint", "format": 1}\n'

Progress = Callable[[int, int], None]
"""Told the number of parts that are done, and the number in all."""


class Part(NamedTuple):
    """The runs `first` to `first + size - 1` of the cells with this key."""

    seed: int
    key: str
    first: int
    size: int


@frozen
class Sample:
    """Each measure's sum and sum of squares over some runs, and their CPU seconds."""

    runs: int
    seconds: float
    sums: dict[str, list[float]]
    singles: list[dict[str, float]]

    def __add__(self, other: Sample) -> Sample:
        sums = {name: np.add(ours, other.sums[name]).tolist() for name, ours in self.sums.items()}
        return Sample(
            self.runs + other.runs, self.seconds + other.seconds, sums, self.singles + other.singles
        )

    def mean(self, measure: str) -> float:
        return self.sums[measure][0] / self.runs

    def error(self, measure: str) -> float:
        """The standard error of `mean`."""
        total, squares = self.sums[measure]
        return math.sqrt(max(0.0, squares - total**2 / self.runs) / (self.runs - 1) / self.runs)


class Checkpoint:
    """The finished parts. With a path, they are read from it and appended to it, one a line."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        self.finished: dict[Part, Sample] = {}
        if path is None:
            return
        self._append(b"")
        text = path.read_bytes()
        if text and not text.startswith(_HEADER):
            raise StoreError(f"{path} is not a checkpoint of ovs reproduce. Name another file.")
        for line in text.splitlines()[1:]:
            try:
                part, sample = json.loads(line)
                self.finished[Part(*part)] = Sample(**sample)
            except (ValueError, TypeError):
                continue  # torn by a crash; that part runs again
        self._append(b"" if text.endswith(b"\n") else b"\n" if text else _HEADER)

    def add(self, part: Part, sample: Sample) -> None:
        self.finished[part] = sample
        self._append(json.dumps([part, asdict(sample)]).encode() + b"\n")

    def _append(self, text: bytes) -> None:
        if self.path is None:
            return
        try:
            with self.path.open("ab") as file:
                file.write(text)
        except OSError as error:
            raise StoreError(
                f"Cannot write the checkpoint {self.path}: {error.strerror}. Name another file."
            ) from None


def run_cells(
    wanted: Mapping[Cell, int],
    *,
    seed: int,
    workers: int = 1,
    checkpoint: Checkpoint | None = None,
    seconds: float = math.inf,
    progress: Progress | None = None,
) -> dict[Cell, Sample]:
    """Give each cell its wanted number of runs, or as many as can be started within `seconds`.

    So that a short run leaves no table empty, each cell gets its first part whatever the time,
    then the first tenth of its runs; then the cells are completed, the cheapest first.
    """
    checkpoint = checkpoint or Checkpoint()
    finished, deadline = checkpoint.finished, time.monotonic() + seconds
    plans = {cell: list(_parts(cell, runs, seed)) for cell, runs in wanted.items()}
    owners = {part: cell for cell, parts in plans.items() for part in parts}
    done = sum(part in finished for part in owners)

    def run(parts: Iterable[Part], until: float, workers: int = workers) -> None:
        from joblib import Parallel, delayed

        nonlocal done
        missing = [part for part in dict.fromkeys(parts) if part not in finished]
        timely = takewhile(lambda _: time.monotonic() < until, missing)
        pool = Parallel(workers, return_as="generator_unordered", batch_size=1)
        for part, sample in pool(delayed(_run_part)(owners[part], part) for part in timely):
            checkpoint.add(part, sample)
            done += 1
            if progress:
                progress(done, len(owners))

    firsts = [parts[0] for parts in plans.values()]
    run(firsts[:1], math.inf, workers=1)  # compiles what all share once, and in sight of the user
    run(firsts, math.inf)
    by_cost = sorted(plans.values(), key=lambda parts: finished[parts[0]].seconds * len(parts))
    run((part for parts in by_cost for part in parts[: len(parts) // 10]), deadline)
    run((part for parts in by_cost for part in parts), deadline)
    # Only an unbroken start counts: the parts that end early are not a fair sample.
    starts = {cell: takewhile(finished.__contains__, parts[1:]) for cell, parts in plans.items()}
    return {
        cell: sum(map(finished.__getitem__, start), finished[plans[cell][0]])
        for cell, start in starts.items()
    }


def _parts(cell: Cell, runs: int, seed: int) -> Iterator[Part]:
    for first in range(0, runs, cell.part_size):
        yield Part(seed, cell.key, first, min(cell.part_size, runs - first))


def _run_part(cell: Cell, part: Part) -> tuple[Part, Sample]:
    digest = blake2b(f"{part.seed}/{part.key}".encode(), digest_size=7).digest()
    origin = int.from_bytes(digest) + part.first
    start = time.process_time()
    rows = [cell.measure(origin + number) for number in range(part.size)]
    seconds = time.process_time() - start
    sums = {
        name: [math.fsum(row[name] for row in rows), math.fsum(row[name] ** 2 for row in rows)]
        for name in rows[0]
    }
    kept = rows[: max(0, cell.kept - part.first)]
    singles = [{name: float(value) for name, value in row.items()} for row in kept]
    return part, Sample(part.size, seconds, sums, singles)

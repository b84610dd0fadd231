"""Replications, gathered by scenario over the files."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ovs.errors import InputError
from ovs.files.grid import fold
from ovs.files.text import FilePath

FILE = "file"
MOST_SCENARIOS = 10_000

Scenario = tuple[tuple[str, Any], ...]


class Batch(NamedTuple):
    """One scenario's replications in one file: an array for each output, with NaN for a gap.

    `seeds` and `numbers` hold a key for each replication, equal where the cells were.
    """

    scenario: Scenario
    outputs: list[np.ndarray]
    seeds: np.ndarray | None = None
    numbers: np.ndarray | None = None


class Gathered:
    """Batches so far. Scenarios that differ only in letter case or column order are one."""

    def __init__(self) -> None:
        self.batches: dict[Scenario, list[tuple[FilePath, Batch]]] = {}
        self.notes: list[str] = []
        self._spellings: dict[Scenario, Scenario] = {}

    def add(self, path: FilePath, batches: Iterable[Batch]) -> None:
        earlier, pooled = set(self.batches), set()
        for batch in batches:
            batch = self._complete(path, batch)
            if not len(batch.outputs[0]):
                continue
            folded = tuple(
                (fold(n), fold(v) if isinstance(v, str) else v) for n, v in batch.scenario
            )
            scenario = self._spellings.setdefault(folded, batch.scenario)
            for source, other in self.batches.setdefault(scenario, []):
                if _is_copy(batch.outputs, other.outputs):
                    raise InputError(
                        f"{path} repeats the values that {source} has for {dict(scenario)}. Leave "
                        "one file out, or run it again with other seeds."
                    )
            self.batches[scenario].append((path, batch))
            pooled |= {scenario} & earlier
        if pooled:
            self.notes.append(
                f"{path} adds replications to {len(pooled)} scenario(s) of earlier files. To keep "
                "files apart, give --scenario file, beside any decision columns."
            )

    def _complete(self, path: FilePath, batch: Batch) -> Batch:
        """Without the replications that lack a number."""
        whole = ~np.any([np.isnan(values) for values in batch.outputs], axis=0)
        numbers = np.arange(len(whole)) if batch.numbers is None else batch.numbers
        if whole.all():
            return batch
        self.notes.append(
            f"{path}: left out {np.count_nonzero(~whole)} replication(s) of {dict(batch.scenario)} "
            f"for lack of a number, and kept {np.count_nonzero(whole)}. This can bias the ranking."
        )
        seeds = None if batch.seeds is None else batch.seeds[whole]
        return Batch(
            batch.scenario, [values[whole] for values in batch.outputs], seeds, numbers[whole]
        )


def _is_copy(one: Sequence[np.ndarray], other: Sequence[np.ndarray]) -> bool:
    return all(map(np.array_equal, one, other)) and len(np.unique(np.stack(one), axis=1).T) > 2

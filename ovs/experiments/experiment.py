"""What a published table or figure is made of: printed figures, claims, and curves."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from attrs import frozen

from ovs.experiments.cells import Cell
from ovs.experiments.runner import Sample

Samples = Mapping[Cell, Sample]


@frozen
class Quantity:
    """A measure's mean under its paper's name. Two figures agree when they are within `relative`
    or `absolute` of each other; without either, only sampling error is judged."""

    name: str
    measure: str
    decimals: int
    relative: float = 0.0
    absolute: float = 0.0
    probability: bool = False


@frozen
class Entry:
    """One figure of a table, `published` from `published_runs` runs, and how to obtain ours: from
    a cell's runs, or from a formula."""

    row: str
    column: str
    quantity: Quantity
    source: Cell | Callable[[], float]
    published: float | None = None
    published_runs: int = 10_000


class Mean(NamedTuple):
    """A multiple of a measure's mean in a cell."""

    label: str
    cell: Cell
    measure: str
    times: float = 1.0


@frozen
class Claim:
    """A paper's statement, read as: in each of the pairs, the first mean is the smaller."""

    text: str
    pairs: Sequence[tuple[Mean, Mean]]


@frozen
class Curve:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    errors: Sequence[float] | None = None


@frozen
class Plot:
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    x_scale: str = "linear"
    y_scale: str = "linear"


@frozen
class Listing:
    """Single runs, which no other run is expected to match."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@frozen(kw_only=True)
class Experiment:
    """A table or figure. `plot` and `listing` may read the entries' cells and `other_cells`."""

    name: str
    paper: str
    title: str
    note: str = ""
    against: str = "published"
    """What the entries' figures are called, where they are not the paper's own."""
    entries: Sequence[Entry] = ()
    claims: Sequence[Claim] = ()
    plot: Callable[[Samples], Plot] | None = None
    listing: Callable[[Samples], Listing] | None = None
    other_cells: Sequence[Cell] = ()

    @property
    def cells(self) -> list[Cell]:
        sources = [entry.source for entry in self.entries]
        sources += [mean.cell for claim in self.claims for pair in claim.pairs for mean in pair]
        return [c for c in dict.fromkeys([*sources, *self.other_cells]) if isinstance(c, Cell)]

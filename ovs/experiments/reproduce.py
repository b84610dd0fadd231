"""Runs published experiments by name, and gathers what came of them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from attrs import asdict, frozen

from ovs.errors import InputError, suggest
from ovs.experiments import agreement
from ovs.experiments.experiment import Experiment, Listing, Plot, Samples
from ovs.experiments.published import almomani, andradottir_kim, healey, pichitlamken
from ovs.experiments.runner import Checkpoint, Progress, run_cells

EXPERIMENTS = {
    experiment.name: experiment
    for paper in (pichitlamken, andradottir_kim, healey, almomani)
    for experiment in paper.EXPERIMENTS
}

_CSV_COLUMNS = (
    *("row", "column", "quantity", "published", "ours", "standard_error", "agreement"),
    *("runs", "cpu_seconds"),
)
_MOST_EXAMPLES = 3
_BY_PROBLEM = {
    "inventory": ["ssm-figure-2", "ssm-figure-3"],
    "buffer": ["ssm-figure-4", "ssm-figure-5"],
    "mm1": ["three-stage"],
}


def find(names: Iterable[str]) -> list[Experiment]:
    """The experiments meant by "all", by names or their starts, such as "ak", or by problems."""
    found: dict[str, Experiment] = {}
    for name in (part for given in names for part in _BY_PROBLEM.get(given, [given])):
        meant = [key for key in EXPERIMENTS if name == "all" or f"{key}-".startswith(f"{name}-")]
        if not meant:
            raise InputError(f"There is no experiment {name!r}. {suggest(name, EXPERIMENTS)}")
        found |= {key: EXPERIMENTS[key] for key in meant}
    return list(found.values())


@frozen
class Finding:
    """What came of one experiment. Where the time ran out, it is not `complete`."""

    name: str
    paper: str
    title: str
    note: str
    against: str
    complete: bool
    cells: list[dict[str, Any]]
    claims: list[dict[str, Any]]
    plot: Plot | None
    listing: Listing | None

    def table(self) -> list[list[str]]:
        """The cells as text, under their header."""
        header = ["row", "column", "quantity", self.against, "ours", "s.e.", "runs", "agreement"]
        return [header, *map(_line, self.cells)]

    def verdicts(self) -> list[str]:
        """Each claim in words, with how it came out."""
        return list(map(_verdict, self.claims))


@frozen
class Reproduction:
    """`cpu_seconds` counts each cell once, the parts that came from a checkpoint included."""

    seed: int
    quick: bool
    cpu_seconds: float
    findings: list[Finding]

    def table(self) -> tuple[list[str], list[list[Any]]]:
        """The header and rows of all the cells."""
        rows = [
            [finding.name, *(_short(cell[column]) for column in _CSV_COLUMNS)]
            for finding in self.findings
            for cell in finding.cells
        ]
        return ["experiment", *_CSV_COLUMNS], rows

    def to_dict(self) -> dict[str, Any]:
        def plain(_: object, __: object, value: Any) -> Any:
            return list(value) if isinstance(value, range) else value

        return {"summary": str(self), **asdict(self, value_serializer=plain)}

    def __str__(self) -> str:
        cells = Counter(cell["agreement"] for f in self.findings for cell in f.cells)
        claims = Counter(claim["outcome"] for f in self.findings for claim in f.claims)
        lines = []
        if compared := cells.total() - cells[None]:
            agreeing = cells[agreement.AGREES]
            lines.append(
                f"Values compared: {compared:,}. "
                + (f"In agreement: {agreeing:,}; within" if agreeing else "Within")
                + f" sampling error: {cells[agreement.WITHIN_ERROR]:,}; "
                f"different: {cells[agreement.DIFFERS]:,}."
            )
        if claims:
            lines.append(
                f"Claims checked: {claims.total()}. Borne out: {claims[agreement.HOLDS]}; "
                f"not settled: {claims[agreement.UNSETTLED]}; "
                f"contradicted: {claims[agreement.FAILS]}."
            )
        if self.quick and self.cpu_seconds:
            lines.append("This was a quick run, with few runs a cell: its errors are wide.")
        if short := [finding.name for finding in self.findings if not finding.complete]:
            lines.append(f"The time ran out, so some cells have fewer runs in {', '.join(short)}.")
        lines.append(f"Seed {self.seed}; the runs took {self.cpu_seconds:,.0f} CPU seconds.")
        return "\n".join(lines)


def reproduce(
    experiments: Sequence[Experiment],
    *,
    quick: bool = False,
    seed: int = 1,
    workers: int = 1,
    checkpoint: Checkpoint | None = None,
    seconds: float = math.inf,
    progress: Progress | None = None,
) -> Reproduction:
    """Run experiments at their papers' numbers of macroreplications, or `quick`ly at few."""
    cells = [cell for experiment in experiments for cell in experiment.cells]
    wanted = {cell: cell.quick_runs if quick else cell.runs for cell in cells}
    samples = run_cells(
        wanted,
        seed=seed,
        workers=workers,
        checkpoint=checkpoint,
        seconds=seconds,
        progress=progress,
    )
    findings = [
        _finding(experiment, samples, all(samples[c].runs == wanted[c] for c in experiment.cells))
        for experiment in experiments
    ]
    longest = {cell.key: samples[cell] for cell in sorted(wanted, key=wanted.__getitem__)}
    return Reproduction(seed, quick, sum(sample.seconds for sample in longest.values()), findings)


def _finding(experiment: Experiment, samples: Samples, complete: bool) -> Finding:
    return Finding(
        name=experiment.name,
        paper=experiment.paper,
        title=experiment.title,
        note=experiment.note,
        against=experiment.against,
        complete=complete,
        cells=[agreement.compare_entry(entry, samples) for entry in experiment.entries],
        claims=[agreement.check_claim(claim, samples) for claim in experiment.claims],
        plot=experiment.plot(samples) if experiment.plot else None,
        listing=experiment.listing(samples) if experiment.listing else None,
    )


def _short(value: Any) -> Any:
    return float(f"{value:.9g}") if isinstance(value, float) else value


def _line(cell: dict[str, Any]) -> list[str]:
    def number(name: str, decimals: int) -> str:
        return "" if cell[name] is None else f"{cell[name]:,.{decimals}f}"

    decimals = cell["decimals"]
    return [
        *(cell[name] for name in ("row", "column", "quantity")),
        *(number(name, decimals) for name in ("published", "ours")),
        number("standard_error", decimals + 1),
        number("runs", 0),
        cell["agreement"] or "",
    ]


def _verdict(claim: dict[str, Any]) -> str:
    parts = [f"{claim['outcome'].capitalize()}: {claim['claim']}"]
    for side in "for", "against", "unclear":
        if (count := len(claim[side])) > _MOST_EXAMPLES:
            parts.append(f"{side.capitalize()}: {count} comparisons ({claim[side][0]}; ...).")
        elif count:
            parts.append(f"{side.capitalize()}: {'; '.join(claim[side])}.")
    return " ".join(parts)

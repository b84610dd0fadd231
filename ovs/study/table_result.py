"""What the results of `evaluate` and `pareto` share: a table of replications, and its cost."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from attrs import frozen

from ovs.inference.proportions import unseen_chance
from ovs.model.problem import Problem
from ovs.sampling.run import RunState
from ovs.study.diagnostics import about_the_run
from ovs.study.replications import Replications
from ovs.study.results import for_notebook, plain
from ovs.study.wording import Facts, effort_in_words, listing
from ovs.words import counted

_FEWEST_TO_JUDGE = 10


@frozen(kw_only=True, slots=False, eq=False, repr=False)
class TableResult:
    """`replications` were consumed, failed ones included; `reused` came from a store, and `unused`
    were simulated ahead and not needed. Intervals have confidence 1 - `alpha`."""

    replications: int
    switches: int
    seed: int
    unused: int
    reused: int
    rechecked: int
    failures: list[dict[str, Any]]
    interrupted: bool
    alpha: float
    warnings: list[str]
    _objective_name: str
    _problem: Problem
    _table: Replications

    _KIND: ClassVar[str]
    _FIELDS: ClassVar[tuple[str, ...]] = (
        *("alpha", "warnings", "seed", "replications", "switches", "unused", "reused"),
        *("rechecked", "failures", "interrupted"),
    )

    def _facts(self) -> dict[str, Any]:
        problem = self._problem
        facts = {"kind": self._KIND, "direction": problem.direction, "crn": self._table.paired}
        facts |= {"objective": problem.outputs[0], "objective_name": self._objective_name}
        return facts | {name: getattr(self, name) for name in self._FIELDS}

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that JSON can hold, with its words under "summary"."""
        return {"summary": str(self), **plain(self._facts())}

    def _shown(self, output: str) -> str:
        """An output's name in words."""
        return self._objective_name if output == self._table.columns[0] else output

    def _sentences(self) -> list[str]:
        raise NotImplementedError

    def _lines(self) -> list[list[str]]:
        """The main table as text, with a header."""
        raise NotImplementedError

    def _closing(self) -> list[str]:
        return [
            *["It was stopped by Ctrl-C; these are the figures so far."] * self.interrupted,
            effort_in_words(vars(self)),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]

    def __str__(self) -> str:
        return "\n".join([*_aligned(self._lines()), *self._sentences(), *self._closing()])

    def _repr_html_(self) -> str:
        tables = [lines] if (lines := self._lines()) else []
        return for_notebook([*self._sentences(), *self._closing()], *tables)


def _aligned(lines: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return [*text, ""] if text else []


def figures_of(row: Facts, objective: str) -> dict[str, Facts]:
    """Each output's `mean` and `interval` in a row, the objective's first."""
    return {objective: {"mean": row["mean"], "interval": row["interval"]}, **row["outputs"]}


def without_data(run: RunState) -> BaseException:
    """Why a run has nothing to show."""
    if run.interrupted:
        return KeyboardInterrupt()
    return run.failures[-1].error("\nNo solution was simulated without failing.")


def about_the_table(run: RunState, table: Replications, columns: Iterable[int]) -> list[str]:
    """What the run noticed, and whether the samples are too small for the bounds on `columns`."""
    warnings = about_the_run(run, None, False)
    n = int(min(table.counts[table.counts > 0], default=0))
    assumed = [c for c in columns if not table.shapes[c].exact]
    doubtful = [
        repr(table.columns[column])
        for column in assumed
        if table.shapes[column].varies and table.samples[column].counts.sum() < _FEWEST_TO_JUDGE
    ]
    if n == 1:
        warnings.append("One replication gives no interval.")
    elif doubtful:
        warnings.append(
            f"There are too few values of {listing(doubtful)} to judge its shape. If it is skewed, "
            "the stated confidence is too high."
        )
    return warnings


def about_rare_outcomes(table: Replications, columns: Iterable[int], alpha: float) -> list[str]:
    """The limit of every claim on an output without declared bounds."""
    n = int(min(table.counts[table.counts > 0], default=0))
    if n < 2 or not any(table.shapes[column].may_surprise for column in columns):
        return []
    chance = float(unseen_chance(n, alpha))
    return [
        f"With {counted(n, 'replication')}, an outcome rarer than about 1 in "
        f"{max(2, round(1 / chance)):,} may have been missed."
    ]

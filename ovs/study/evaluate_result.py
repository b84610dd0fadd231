"""What `evaluate` returns, and its words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from ovs.errors import InputError, suggest
from ovs.inference.incomplete import existing
from ovs.study.difference import Difference, shown_sign
from ovs.study.estimates import number, percentiles_of
from ovs.study.frames import to_frame
from ovs.study.precision import Goal
from ovs.study.scenarios import Scenarios
from ovs.study.table_result import TableResult, about_rare_outcomes
from ovs.study.wording import Facts, as_change, figure, listing, with_own_name, with_range
from ovs.words import counted, percent

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_DESCRIBED = 10
_PLAIN_KEYS = ("solution", "replications", "status", "more_replications")


@frozen(kw_only=True, slots=False, eq=False, repr=False)
class EvaluateResult(TableResult):
    """The outcome of `evaluate`. `scenarios` has a row for each, and `result[name]` is that row.

    Each mean's interval has confidence 1 - alpha by itself. One output's differences from the
    baseline have it jointly. `pilot` replications served only to choose the number of the others.
    """

    pilot: int
    _named: Scenarios
    _goal: Goal
    _look_alpha: float

    _KIND = "evaluate"
    _FIELDS = ("scenarios", "baseline", "precision", "pilot", *TableResult._FIELDS)

    @property
    def baseline(self) -> str | None:
        """The name of the scenario that differences are taken from."""
        return self._named.baseline

    def __getitem__(self, scenario: Any) -> dict[str, Any]:
        return self._rows[self._named.find(scenario)]

    def __iter__(self) -> Any:
        return iter(self.scenarios)

    def difference(self, scenario: Any, output: str | None = None) -> Difference:
        """A scenario's mean minus the baseline's: of `output`, or else of the objective."""
        entry, column = self._named.entries[self._named.find(scenario)], self._column(output)
        if self._goal.baseline is None:
            first = next(iter(self._named.solutions))
            raise InputError(
                f"A difference needs a baseline: call evaluate with baseline={first!r}."
            )
        error = self._look_alpha / 2 / self._goal.comparisons
        return self._table.difference(entry, self._goal.baseline, column, error)

    def observations(self, scenario: Any, output: str | None = None) -> np.ndarray:
        """A scenario's single replications of `output`, or else of the objective."""
        entry = self._named.entries[self._named.find(scenario)]
        return self._table.values[entry][:, self._column(output)].copy()

    def _column(self, output: str | None) -> int:
        columns = self._table.columns
        output = None if output == self._objective_name else output
        if output is not None and output not in columns:
            raise InputError(
                f"No output {output!r} was recorded. {suggest(output, columns)} "
                'Problem(track="all") records all that the model returns.'
            )
        return 0 if output is None else columns.index(output)

    @property
    def scenarios(self) -> list[dict[str, Any]]:
        """Rows like those of `solutions`, with a `name`. Their `outputs` include the objective."""
        return list(self._rows.values())

    @cached_property
    def _rows(self) -> dict[str, dict[str, Any]]:
        shared, rows = self._table.rows(self._problem, self._look_alpha), {}
        for name, entry in self._named.entries.items():
            row = shared[entry]
            figures = {self._table.columns[0]: row, **row["outputs"]}
            outputs = {key: self._figures(name, key, of) for key, of in figures.items()}
            allowed = row["solution"] in self._problem.space
            rows[name] = {"name": name, **row, "outputs": outputs, "meets_rules": allowed}
        return rows

    def _figures(self, name: str, output: str, known: Facts) -> dict[str, Any]:
        values = existing(self.observations(name, output))
        variance = self._table.samples[self._column(output)].variances[self._named.entries[name]]
        compared = self.baseline not in (None, name)
        return {
            "mean": known["mean"],
            "interval": known["interval"],
            "difference": self.difference(name, output).to_dict() if compared else None,
            "count": len(values),
            "deviation": number(math.sqrt(variance)),
            "percentiles": percentiles_of(values),
        }

    @cached_property
    def precision(self) -> dict[str, dict[str, Any]] | None:
        """For each output that was given one: the `target`, whether it was `reached`, about how
        many replications are `needed` if not, and the scenarios whose means are `near_zero`."""
        table, found = self._table, {}
        for name, target in self._goal.targets.items():
            ratios, near_zero = self._goal.widths(table, name, self._look_alpha)
            ratios = np.full(len(ratios), ratios.max()) if table.paired else ratios
            reached = bool((ratios <= 1).all())
            needed = number(
                float((table.counts * np.maximum(ratios, 1).clip(max=1e150) ** 2).sum())
            )
            found[name] = {
                "target": str(target) if target.relative else target.amount,
                "reached": reached,
                "needed": None if reached or np.isinf(ratios).any() else needed and round(needed),
                "near_zero": [key for key, at in self._named.entries.items() if near_zero[at]],
            }
        return found or None

    def to_frame(self) -> DataFrame:
        """A row for each scenario, by its name, with columns for its variables and each output."""
        frame = to_frame(
            flat_rows(with_own_name(self._facts())["scenarios"], self.baseline is not None)
        )
        return frame.set_axis(list(self._rows)).rename_axis("scenario")

    def __repr__(self) -> str:
        return (
            f"<EvaluateResult of {counted(len(self._named.solutions), 'scenario')} "
            f"replications={self.replications} seed={self.seed}>"
        )

    def _lines(self) -> list[list[str]]:
        level = f"{percent(1 - self.alpha)} interval"
        compared = self.baseline is not None and len(self._rows) > 1
        lines = [["output", "scenario", f"mean ({level})", "90% of runs"]]
        lines[0] += [f"change from {self.baseline}"] * compared
        for output in self._table.columns:
            is_share = self._table.shapes[self._column(output)].binary
            for place, row in enumerate(self.scenarios):
                of, mean = row["outputs"][output], "no data"
                change = as_change(of["difference"])
                lines.append(
                    [
                        "" if place else self._shown(output),
                        row["name"],
                        with_range(of["mean"], of["interval"]) or mean,
                        "" if is_share else _spread(of),
                        *[change] * compared,
                    ]
                )
        return lines

    def _sentences(self) -> list[str]:
        rows = self.scenarios
        sentences = self._changes() + self._limits() + self._gaps()
        if names := listing(row["name"] for row in rows if not row["meets_rules"]):
            sentences.append(f"Outside the space's rules: {names}.")
        counts = sorted({row["replications"] for row in rows} - {0})
        each = counted(counts[-1], "replication")
        each = f"{counts[0]:,} to {each}" if counts[1:] else each
        pilot = f", after a pilot of {self.pilot:,} in all" * bool(self.pilot)
        paired = ", on common random numbers" * (self._table.paired and len(rows) > 1)
        sentences.append(f"{'Each scenario' if rows[1:] else 'It'} had {each}{paired}{pilot}.")
        for name, of in (self.precision or {}).items():
            sentences += _about_precision(self._shown(name), of)
        columns = range(len(self._table.columns))
        return sentences + about_rare_outcomes(self._table, columns, self.alpha)

    def _changes(self) -> list[str]:
        others = [row for row in self.scenarios if row["name"] != self.baseline]
        if self.baseline is None or not others or not self[self.baseline]["replications"]:
            return []
        jointly = " for each output, over all scenarios at once" * (len(others) > 1)
        sentences = [
            f"Against {self.baseline}, with {percent(1 - self.alpha)} confidence{jointly}:"
        ]
        for row in filter(lambda row: row["replications"], others[:_MOST_DESCRIBED]):
            signs = {
                self._shown(key): shown_sign(of["difference"]["interval"])
                for key, of in row["outputs"].items()
            }
            clauses = [
                f"{words} {', '.join(key for key, sign in signs.items() if sign == side)}"
                for side, words in ((-1, "lower"), (1, "higher"), (0, "no shown change in"))
                if side in signs.values()
            ]
            sentences.append(f"  {row['name']} has {'; '.join(clauses)}.")
        if more := others[_MOST_DESCRIBED:]:
            sentences.append(f"  The table has the other {len(more):,}.")
        return sentences

    def _limits(self) -> list[str]:
        words = {"feasible": "met by", "infeasible": "broken by", "undecided": "undecided for"}
        sentences = []
        for at, constraint in enumerate(self._problem.constraints):
            names: dict[str, list[str]] = {verdict: [] for verdict in words}
            for row in filter(lambda row: row["replications"], self.scenarios):
                names[row["constraints"][at]["verdict"]].append(row["name"])
            clauses = [f"{words[key]} {listing(found)}" for key, found in names.items() if found]
            sentences.append(
                f"The limit {constraint} (tolerance {figure(constraint.tolerance)}) is "
                f"{', and '.join(clauses)}."
            )
        return sentences

    def _gaps(self) -> list[str]:
        sentences = []
        for output in self._table.columns:
            counts = [(row["name"], row["outputs"][output]["count"], row) for row in self.scenarios]
            if where := listing(
                f"{count:,} of {row['replications']:,} for {name}"
                for name, count, row in counts
                if count < row["replications"]
            ):
                sentences.append(
                    f"{output} is averaged over the replications that had it: {where}."
                )
        return sentences


def flat_rows(rows: Sequence[Facts], compared: bool) -> list[dict[str, Any]]:
    """Scenarios with each figure once, for a flat table. They are `compared` with a baseline."""
    unknown = Difference(None, None).to_dict()

    def output(of: Facts) -> dict[str, Any]:
        figures = {key: of[key] for key in ("mean", "interval")}
        if compared:
            figures["difference"] = of["difference"] or unknown
        figures |= {key: of[key] for key in ("count", "deviation") if key in of}
        return figures | {f"p{level}": value for level, value in of["percentiles"].items()}

    return [
        {key: row[key] for key in _PLAIN_KEYS if key in row}
        | {"outputs": {name: output(of) for name, of in row["outputs"].items()}}
        | ({"verdict": row["verdict"]} if row["constraints"] else {})
        for row in rows
    ]


def _spread(of: Facts) -> str:
    low, high = of["percentiles"]["5"], of["percentiles"]["95"]
    return "" if low == high else f"{figure(low, high - low)} to {figure(high, high - low)}"


def _about_precision(name: str, of: Facts) -> list[str]:
    target = of["target"] if isinstance(of["target"], str) else f"{of['target']:g}"
    if of["reached"]:
        sentences = [
            f"The intervals of {name} reach at most {target} from their estimates, as asked."
        ]
    elif needed := of["needed"]:
        sentences = [
            f"The intervals of {name} are not yet within {target}. That takes about "
            f"{float(f'{needed:.2g}'):,.0f} replications and a pilot; give a larger budget."
        ]
    else:
        sentences = [f"There are too few values of {name} for an interval within {target}."]
    if of["near_zero"]:
        sentences.append(
            f"Its mean is near zero for {listing(of['near_zero'])}, so {target} is taken of its "
            "standard deviation there. For narrower intervals, give the precision as an amount."
        )
    return sentences

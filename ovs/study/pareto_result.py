"""What `pareto` returns, and its words.

For a finalist, take the one with the best objective among those that match it in the other outputs.
If the bounds against just that rival hold, it is not set aside as worse in one of those outputs,
and its lead in the objective is within the gap bound. So alpha is shared among finalists times
outputs, and not among pairs. A finalist is unbeaten if no rival that is left reaches its objective.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from ovs.model.problem import score_sign
from ovs.study.claims import bound_text
from ovs.study.estimates import number
from ovs.study.frames import to_frame
from ovs.study.table_result import TableResult, about_rare_outcomes, figures_of
from ovs.study.wording import Facts, describe, figure, with_own_name, with_range
from ovs.words import counted, percent

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_PRINTED = 12


@frozen(kw_only=True, slots=False, eq=False, repr=False)
class ParetoResult(TableResult):
    """The outcome of `pareto`. `directions` has the objective's, and then those of `against`.

    `finalists` has a row for each solution that the search took for part of the front, from fresh
    replications and with the best objective first. `front` leaves out those that are clearly
    `beaten` or infeasible. With confidence 1 - alpha, for all rows at once: no other finalist
    matches an `unbeaten` row in all the outputs, and none that matches a row in the outputs
    `against` has an objective that is better by more than its `gap_bound`. `tried` counts the
    solutions that the search simulated.
    """

    directions: dict[str, str]
    tried: int

    _KIND = "pareto"
    _FIELDS = ("front", "finalists", "directions", "tried", *TableResult._FIELDS)

    @cached_property
    def finalists(self) -> list[dict[str, Any]]:
        table, rows = self._table, self._table.rows(self._problem, self.alpha)
        columns = [table.columns.index(name) for name in self.directions]
        signs = [*map(score_sign, self.directions.values())]
        scores = np.column_stack([table.samples[column].means for column in columns]) * signs
        measured = [i for i in np.argsort(-scores[:, 0], kind="stable").tolist() if table.counts[i]]
        feasible = [i for i in measured if rows[i]["verdict"] in (None, "feasible")]

        error = self.alpha / len(measured) / len(columns)
        for i in measured:
            others = np.array([j for j in measured if j != i], np.int64)
            ends = np.array([table.differences(others, i, column, error) for column in columns])
            least, most = np.sort(ends.T * signs, axis=1).transpose(1, 0, 2)  # the others' leads
            bound = most[(most[:, 1:] >= 0).all(axis=1), 0].max(initial=-np.inf)
            better = (least >= 0).all(axis=1) & (least > 0).any(axis=1)
            rows[i]["gap_bound"], rows[i]["unbeaten"] = number(max(0.0, bound)), bool(bound < 0)
            rows[i]["beaten"] = bool(np.isin(others[better], feasible).any())
        return [rows[i] for i in measured]

    @property
    def front(self) -> list[dict[str, Any]]:
        return [r for r in self.finalists if not r["beaten"] and r["verdict"] != "infeasible"]

    def to_frame(self) -> DataFrame:
        """`front` as a pandas data frame, with a column for each variable and each figure."""
        return to_frame(flat_front(self.front), self._objective_name)

    def __repr__(self) -> str:
        return (
            f"<ParetoResult of {counted(len(self.front), 'solution')} "
            f"replications={self.replications} seed={self.seed}>"
        )

    def _lines(self) -> list[list[str]]:
        return (
            front_table(with_own_name(self._facts()), spread_over(self.front)) if self.front else []
        )

    def _sentences(self) -> list[str]:
        front, finalists, level = self.front, self.finalists, percent(1 - self.alpha)
        if not front:
            nearest = describe(finalists[0]["solution"])
            return [f"No feasible solution was found. The nearest miss: {nearest}"]
        some = f"; the table shows {_MOST_PRINTED} of them" * (len(front) > _MOST_PRINTED)
        sentences = [f"The front has {counted(len(front), 'solution')}{some}.", *self._price()]
        if doubtful := sum(row["verdict"] == "undecided" for row in front):
            sentences.insert(0, f"Not shown to meet the constraints: {doubtful} of the solutions.")
        sure, among = sum(row["unbeaten"] for row in front), counted(len(finalists), "finalist")
        if sure and finalists[1:]:
            sentences.append(
                f"With {level} confidence, those marked unbeaten ({sure}) are not beaten on all "
                f"these outputs by any other of the {among}."
            )
        bounds, (objective, *others) = [row["gap_bound"] for row in front], self.directions
        if sure < len(front) and None not in bounds:
            by = f" by more than {bound_text(max(bounds), None)}" if max(bounds) else ""
            sentences.append(
                f"{'The others' if sure else 'They'} lie too close together to rule out that one "
                f"beats another. But with {level} confidence, none of the {among} that matches one "
                f"in {' and '.join(others)} is better in {self._shown(objective)}{by}."
            )
        each = counted(min(row["replications"] for row in front), "fresh replication")
        sentences.append(
            f"The figures, with {level} intervals, come from {each} of each. The search tried "
            f"{counted(self.tried, 'solution')}; it cannot rule out better ones elsewhere."
        )
        columns = map(self._table.columns.index, self.directions)
        return sentences + about_rare_outcomes(self._table, columns, self.alpha)

    def _price(self) -> list[str]:
        """What one output costs in the other, from end to end of the front."""
        objective, other, *third = self.directions
        ends = [figures_of(row, objective) for row in (self.front[0], self.front[-1])]
        means = [[end[name]["mean"] for end in ends] for name in (objective, other)]
        if third or None in means[1] or means[1][0] == means[1][1]:
            return []
        spans = [abs(last - first) for first, last in means]
        moves = []
        for name, pair, span in zip((objective, other), means, spans, strict=True):
            whole = all(float(mean).is_integer() for mean in pair)
            first, last = (figure(mean, 0 if whole else span / 100) for mean in pair)
            moves.append(f"{self._shown(name)} goes from {first} to {last}")
        rate = figure(spans[0] / spans[1], spans[0] / spans[1])
        return [f"Along it {' as '.join(moves)}: on average {rate} for each unit of {other}."]


def spread_over(rows: list[Any], most: int = _MOST_PRINTED) -> list[Any]:
    return [rows[round(at)] for at in np.linspace(0, len(rows) - 1, min(most, len(rows)))]


def flat_front(rows: list[Any]) -> list[dict[str, Any]]:
    return [{key: value for key, value in row.items() if key != "constraints"} for row in rows]


def front_table(facts: Facts, rows: list[Facts]) -> list[list[str]]:
    """A header and lines of text."""
    names = list(
        dict.fromkeys([*facts["directions"], *(c["label"] for c in rows[0]["constraints"])])
    )
    verdict = ["verdict"] * bool(rows[0]["constraints"])
    return [["solution", *names, "unbeaten", *verdict]] + [
        [
            describe(row["solution"]),
            *(with_range(figures[name]["mean"], figures[name]["interval"]) for name in names),
            "yes" if row["unbeaten"] else "no" if row["beaten"] else "perhaps",
            *(row[key] for key in verdict),
        ]
        for row in rows
        for figures in [figures_of(row, facts["objective"])]
    ]

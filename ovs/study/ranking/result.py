"""What `rank` returns, and its words."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from attrs import frozen

from ovs.errors import InputError, suggest
from ovs.model.problem import Constraint, score_sign
from ovs.study.difference import Difference, shown_sign
from ovs.study.evaluate_result import flat_rows
from ovs.study.frames import to_frame
from ovs.study.ranking.observations import name_of, place_of
from ovs.study.results import for_notebook
from ovs.study.wording import as_change, listing, mean_and_range
from ovs.words import percent

if TYPE_CHECKING:
    from pandas import DataFrame

_NO_DIFFERENCE: dict[str, Any] = {"estimate": 0.0, "interval": (0.0, 0.0)}


@frozen(kw_only=True)
class Ranking:
    """The outcome of `rank`. `solutions` has a row for each scenario, the leader first.

    `best` is the feasible scenario with the best mean. When none is known to be feasible, it is
    None and `nearest_miss` names the one whose means are closest to the limits. `settled` says
    that no scenario needs more replications. `crn` says that scenarios were compared in pairs,
    `baseline` is a scenario's name, and `notes` tell how the data were read.
    """

    best: dict[str, Any] | None
    estimate: float | None
    interval: tuple[float, float] | None
    nearest_miss: dict[str, Any] | None
    solutions: list[dict[str, Any]]
    warnings: tuple[str, ...]
    direction: str
    objective: str
    delta: float
    alpha: float
    constraints: tuple[Constraint, ...]
    baseline: str | None = None
    crn: bool = False
    notes: tuple[str, ...] = ()

    @property
    def replications(self) -> int:
        return sum(row["replications"] for row in self.solutions)

    @property
    def more_replications(self) -> int:
        return sum(row["more_replications"] for row in self.solutions)

    @property
    def settled(self) -> bool:
        return self.more_replications == 0

    def difference(self, scenario: Any, output: str | None = None) -> Difference:
        """A scenario's mean minus the baseline's: of `output`, or else of the objective. One
        output's intervals hold jointly over the scenarios."""
        row = self.solutions[place_of([row["solution"] for row in self.solutions], scenario)]
        if self.baseline is None:
            raise InputError(
                f"A difference needs a baseline: call rank with baseline={row['name']!r}."
            )
        if (output := output or self.objective) not in row["outputs"]:
            raise InputError(
                f"No output {output!r} was read; name it in track. "
                f"{suggest(output, row['outputs'])}"
            )
        return Difference(**row["outputs"][output]["difference"] or _NO_DIFFERENCE)

    @property
    def improvement(self) -> Difference | None:
        """The leader's gain over the baseline, positive when it is better."""
        if self.baseline is None or self.best is None:
            return None
        change = self.difference(self.best)
        return change if score_sign(self.direction) > 0 else -change

    def to_frame(self) -> DataFrame:
        """A row for each scenario, by its name, with columns for its decisions and each output."""
        frame = to_frame(flat_rows(self.solutions, self.baseline is not None))
        return frame.set_axis([row["name"] for row in self.solutions])

    def _repr_html_(self) -> str:
        return for_notebook(str(self).splitlines(), self.table())

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that JSON can hold, with its words under "summary"."""
        names = ["best", "estimate", "replications", "more_replications", "settled"]
        names += ["nearest_miss", "direction", "objective", "delta", "alpha", "solutions"]
        names += ["baseline", "crn"]
        return (
            {"summary": str(self), "kind": "rank"}
            | {name: copy.deepcopy(getattr(self, name)) for name in names}
            | {
                "interval": list(self.interval) if self.interval else None,
                "warnings": list(self.warnings),
                "improvement": self.improvement and self.improvement.to_dict(),
                "notes": list(self.notes),
            }
        )

    def table(self) -> list[list[str]]:
        """A header, and a line of text for each scenario."""
        level = f"{percent(1 - self.alpha)} interval"
        header = ["scenario", "replications", self.objective, level, "status", "more"]
        compared = list(self.solutions[0]["outputs"]) if self.baseline is not None else []
        header += [*map(str, self.constraints), *(f"change in {name}" for name in compared)]
        return [header] + [
            [
                name_of(row["solution"]),
                f"{row['replications']:,}",
                *mean_and_range(row["mean"], row["interval"]),
                row["status"],
                f"{row['more_replications']:,}",
                *(f"{_mean(check)} {check['verdict']}" for check in row["constraints"]),
                *(as_change(row["outputs"][name]["difference"]) for name in compared),
            ]
            for row in self.solutions
        ]

    def __str__(self) -> str:
        sentences = [self._lead(), *self._gain()]
        if names := self._names("out"):
            sentences.append(f"Statistically out: {names}.")
        if names := self._names("infeasible"):
            sentences.append(f"Outside the limits: {names}.")
        if names := self._names("contender"):
            sentences.append(f"Could still be the best: {names}.")
        goal = f"within {self.delta:g} of the best, with {percent(1 - self.alpha)} confidence"
        if not self.settled:
            needs = listing(
                f"{row['more_replications']:,} of {name_of(row['solution'])}"
                for row in self.solutions
                if row["more_replications"]
            )
            sentences.append(f"To choose one that is {goal}, run more replications: {needs}.")
        elif self.best is not None and len(self.solutions) > 1:
            sentences.append(f"No more replications are needed: the leader is {goal}.")
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([*sentences, *self.warnings, *notes])

    def _gain(self) -> list[str]:
        if (gain := self.improvement) is None or gain.estimate is None:
            return []
        if self.solutions[0]["name"] == self.baseline:
            return ["That is the baseline itself: nothing was shown to be better than it."]
        mean, spread = mean_and_range(gain.estimate, gain.interval)
        amount = f"{mean} ({percent(1 - self.alpha)} interval: {spread})" if spread else mean
        if shown_sign(gain.interval) > 0:
            return [f"It is better than the baseline ({self.baseline}) by {amount}."]
        return [f"It is not shown better than the baseline ({self.baseline}): it gains {amount}."]

    def _lead(self) -> str:
        if self.best is None or self.estimate is None:
            row = next(row for row in self.solutions if row["solution"] == self.nearest_miss)
            means = " and ".join(
                f"{_mean(check)} for {check['constraint']}" for check in row["constraints"]
            )
            verb = "meets" if self.settled else "is yet known to meet"
            return (
                f"No scenario {verb} the limits. The nearest is {name_of(row['solution'])}, "
                f"with a mean of {means}."
            )
        mean, spread = mean_and_range(self.estimate, self.interval)
        spread = f" ({percent(1 - self.alpha)} interval: {spread})" if spread else ""
        among = " among those known to meet the limits" if self.constraints else ""
        return f"{name_of(self.best)} leads{among}, with a mean {self.objective} of {mean}{spread}."

    def _names(self, status: str) -> str:
        return listing(name_of(r["solution"]) for r in self.solutions if r["status"] == status)


def _mean(row: Mapping[str, Any]) -> str:
    return mean_and_range(row["mean"], row["interval"])[0]

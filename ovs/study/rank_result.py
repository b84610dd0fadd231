"""What `rank` returns, and its words."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

from attrs import frozen

from ovs.model.problem import Constraint
from ovs.study.wording import describe, listing, mean_and_range
from ovs.words import percent


def name_of(solution: Mapping[str, Any]) -> str:
    """A scenario in words: its name, or its columns and their values."""
    if list(solution) == ["scenario"] and isinstance(solution["scenario"], str):
        return solution["scenario"]
    return describe(solution)


@frozen(kw_only=True)
class Ranking:
    """The outcome of `rank`. `solutions` has a row for each scenario, the leader first.

    `best` is the feasible scenario with the best mean. When none is known to be feasible, it is
    None and `nearest_miss` names the one whose means are closest to the limits. `settled` says
    that no scenario needs more replications.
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

    @property
    def replications(self) -> int:
        return sum(row["replications"] for row in self.solutions)

    @property
    def more_replications(self) -> int:
        return sum(row["more_replications"] for row in self.solutions)

    @property
    def settled(self) -> bool:
        return self.more_replications == 0

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that JSON can hold, with its words under "summary"."""
        names = ["best", "estimate", "replications", "more_replications", "settled"]
        names += ["nearest_miss", "direction", "objective", "delta", "alpha", "solutions"]
        return (
            {"summary": str(self)}
            | {name: copy.deepcopy(getattr(self, name)) for name in names}
            | {
                "interval": list(self.interval) if self.interval else None,
                "warnings": list(self.warnings),
            }
        )

    def table(self) -> list[list[str]]:
        """A header, and a line of text for each scenario."""
        level = f"{percent(1 - self.alpha)} interval"
        header = ["scenario", "replications", self.objective, level, "status", "more"]
        return [header + list(map(str, self.constraints))] + [
            [
                name_of(row["solution"]),
                f"{row['replications']:,}",
                *mean_and_range(row["mean"], row["interval"]),
                row["status"],
                f"{row['more_replications']:,}",
                *(f"{_mean(check)} {check['verdict']}" for check in row["constraints"]),
            ]
            for row in self.solutions
        ]

    def __str__(self) -> str:
        sentences = [self._lead()]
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
        return "\n".join([*sentences, *self.warnings])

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

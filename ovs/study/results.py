"""What `select` and `optimize` return. Tables and words are worked out when first asked for."""

from __future__ import annotations

import html
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from attrs import field, frozen

from ovs.inference.means import Interval
from ovs.model.problem import Problem
from ovs.selection.procedure import FEASIBLE, VERDICTS
from ovs.study import summaries, wording
from ovs.study.estimates import Estimates, number
from ovs.study.frames import to_frame
from ovs.study.improvement import Improvement

if TYPE_CHECKING:
    from pandas import DataFrame


@frozen(kw_only=True, slots=False, eq=False, repr=False)
class Result:
    """What every result has.

    `best` is None when nothing is feasible. `replications` were consumed, failed ones included;
    `reused` came from a store, and `unused` were simulated ahead and not needed. `rechecked` stored
    ones were run again to check the model. `guarantee` says
    what the selection procedure promises, and is None unless it ran to its end on all candidates
    and the data fit its assumptions. Claims do not cover an outcome of an unbounded output with a
    chance under `unseen_chance`. Under a `time_limit`, `budget` repeats the run without the clock.
    """

    best: dict[str, Any] | None
    replications: int
    switches: int
    seed: int
    unused: int
    reused: int
    rechecked: int
    failures: list[dict[str, Any]]
    interrupted: bool
    delta: float | None
    method: str
    guarantee: str | None
    warnings: list[str]
    shown_feasible: bool
    unseen_chance: float | None
    budget: int | None
    time_limit: float | None
    _repeatable: bool
    _objective_name: str
    _problem: Problem
    _table: Estimates
    _verdicts: np.ndarray | None
    _focus: tuple[Estimates, int] | None
    """The data on `best` or, without one, on the nearest miss."""
    _shared: np.ndarray | None
    """Under `crn`, each entry's `shared_differences` from the focus."""

    _FIELDS: ClassVar[tuple[str, ...]] = (
        *("best", "estimate", "interval", "constraints", "nearest_miss", "opportunity_cost"),
        *("method", "delta", "alpha", "guarantee", "warnings", "seed", "replications"),
        *("switches", "unused", "reused", "failures", "interrupted", "solutions"),
        *("rechecked", "shown_feasible", "unseen_chance", "budget", "time_limit"),
    )

    @property
    def alpha(self) -> float:
        """Intervals have confidence 1 - alpha."""
        return self._table.alpha

    @property
    def estimate(self) -> float | None:
        """The estimated mean of the objective at `best`."""
        return self._focus[0].estimate(self._focus[1]) if self._focus and self.best else None

    @property
    def interval(self) -> Interval | None:
        return self._focus[0].interval(self._focus[1]) if self._focus and self.best else None

    @property
    def nearest_miss(self) -> dict[str, Any] | None:
        """Without a `best`, the solution that came closest to meeting the constraints."""
        return self._focus[0].solution(self._focus[1]) if self._focus and not self.best else None

    @cached_property
    def constraints(self) -> list[dict[str, Any]]:
        """Each constraint's estimate and interval at `best`, or at the nearest miss."""
        return self._focus[0].constraints(self._problem, self._focus[1]) if self._focus else []

    @property
    def opportunity_cost(self) -> float | None:
        """How much worse `best` truly is than the optimum, where the problem knows that."""
        return None if self.best is None else self._problem.opportunity_cost(self.best)

    @cached_property
    def solutions(self) -> list[dict[str, Any]]:
        """A row for each solution, by mean. Under `crn`, compare them by their `difference` from
        the answer, which is taken on the replications that both had."""
        return self._best_rows(len(self._table))

    def _best_rows(self, most: int) -> list[dict[str, Any]]:
        order = self._table.ranking(self._problem)[:most]
        rows, verdicts = self._table.rows(order), self._verdicts
        for row, i in zip(rows, order.tolist(), strict=True):
            row["verdict"] = None if verdicts is None else VERDICTS[verdicts[i]]
            if self._shared is not None:
                apart, shared = self._shared[i]
                row["difference"] = {"estimate": number(apart), "replications": int(shared)}
        return rows

    def to_frame(self) -> DataFrame:
        """`solutions` as a pandas data frame, with a column for each variable and each figure."""
        return to_frame(self.solutions, self._objective_name)

    def _facts(self, *skipped: str) -> dict[str, Any]:
        facts = {name: getattr(self, name) for name in self._FIELDS if name not in skipped}
        problem = self._problem
        names = {"objective": problem.outputs[0], "objective_name": self._objective_name}
        return {"direction": problem.direction, **names, **facts}

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that JSON can hold, with its words under "summary"."""
        return {"summary": str(self), **plain(self._facts())}

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} best={self.best} estimate={self.estimate} "
            f"replications={self.replications} seed={self.seed}>"
        )

    def _repr_html_(self) -> str:
        facts = wording.with_own_name(self._facts("solutions"))
        rows = facts.get("finalists") or (
            self._best_rows(10) if self._shared is None else wording.in_order(facts, self.solutions)
        )
        rows = rows[:10]
        if facts.get("finalists"):
            caption = summaries.ABOUT_FINALISTS
        else:
            caption = f"The best means ({len(rows)} of {len(self._table):,} solutions):"
        return for_notebook([*str(self).splitlines(), "", caption], wording.table(facts, rows))


@frozen(kw_only=True, slots=False, eq=False, repr=False)
class SelectResult(Result):
    """The outcome of `select`. If it was `stopped`, `best` merely leads among the `contenders`.
    With `Envelope`, no feasible candidate is better than `best` by more than `gap_bound`."""

    stopped: bool
    gap_bound: float | None
    _contenders: np.ndarray

    _FIELDS = (*Result._FIELDS, "stopped", "gap_bound", "contenders", "feasible")

    @cached_property
    def contenders(self) -> list[dict[str, Any]]:
        """The candidates that were not ruled out, by mean."""
        order = self._table.ranking(self._problem)
        return [self._table.solution(i) for i in order[np.isin(order, self._contenders)]]

    @cached_property
    def feasible(self) -> list[dict[str, Any]] | None:
        """The candidates that were shown feasible; None for a problem without constraints."""
        if self._verdicts is None:
            return None
        return [self._table.solution(i) for i in np.where(self._verdicts == FEASIBLE)[0]]

    def __str__(self) -> str:
        facts = self._facts("solutions") | {"repeatable": self._repeatable}
        return summaries.of_selection(wording.with_own_name(facts), len(self._table))


@frozen(kw_only=True, slots=False, eq=False, repr=False)
class OptimizeResult(Result):
    """The outcome of `optimize`. `solutions` holds the search's data, `finalists` the fresh data.

    At confidence 1 - alpha, no feasible solution in `scope` is better than `best` by more than
    `gap_bound`. `confirmed` says that this is within delta and that the constraints are met within
    their tolerances; if not, about `more_replications` further fresh ones would settle it.

    `outputs` describes every output at `best`, `improvement` compares it with the baseline, and
    `sensitivity` says what moving each variable costs. `history` has an entry for each change of
    the best solution. `warm_start` counts the earlier replications that steered the search.
    """

    history: list[dict[str, Any]]
    outputs: dict[str, dict[str, Any]]
    sensitivity: list[dict[str, Any]]
    finalists: list[dict[str, Any]] = field(factory=list)
    gap_bound: float | None = None
    scope: str | None = None
    confirmed: bool = False
    more_replications: int | None = None
    improvement: Improvement | None = None
    warm_start: int = 0
    _about_the_past: list[str] = field(factory=list)
    _fresh_estimates: bool = False
    _notes: dict[str, Any] = field(factory=dict)

    _FIELDS = (*Result._FIELDS, "gap_bound", "scope", "confirmed", "more_replications")
    _FIELDS += ("outputs", "improvement", "sensitivity", "warm_start", "finalists", "history")

    def _facts(self, *skipped: str) -> dict[str, Any]:
        improvement = self.improvement and self.improvement.to_dict()
        return Result._facts(self, *skipped) | {"improvement": improvement}

    def __str__(self) -> str:
        facts = self._facts("solutions") | self._notes
        facts |= {"repeatable": self._repeatable, "fresh_estimates": self._fresh_estimates}
        facts["about_the_past"] = self._about_the_past
        size = self._problem.space.size
        return summaries.of_optimization(wording.with_own_name(facts), len(self._table), size)


def for_notebook(sentences: list[str], *tables: list[list[str]]) -> str:
    """HTML of some sentences and of tables that each begin with a header. `$` starts no formula."""
    parts = [f"<p>{'<br>'.join(map(html.escape, sentences))}</p>"]
    for header, *lines in tables:
        rows = [
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in line) + "</tr>"
            for tag, line in [("th", header), *(("td", line) for line in lines)]
        ]
        parts.append(f"<table>{''.join(rows)}</table>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value

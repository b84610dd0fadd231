"""What `select` and `optimize` return. Tables and words are worked out when first asked for."""

from __future__ import annotations

import html
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from attrs import field, frozen

from ovs.inference.means import Interval
from ovs.model.problem import Problem
from ovs.selection.procedure import FEASIBLE, VERDICTS
from ovs.study import wording
from ovs.study.diagnostics import about_the_outputs
from ovs.study.estimates import Estimates


@frozen(kw_only=True, slots=False, eq=False, repr=False)
class Result:
    """What every result has.

    `best` is None when nothing is feasible. `replications` were consumed, failed ones included;
    `reused` came from a store, and `unused` were simulated ahead and not needed. `guarantee` says
    what the selection procedure promises, and is None unless it ran to its end on all candidates.
    """

    best: dict[str, Any] | None
    replications: int
    switches: int
    seed: int
    unused: int
    reused: int
    failures: list[dict[str, Any]]
    interrupted: bool
    delta: float | None
    method: str
    guarantee: str | None
    _problem: Problem
    _warnings: list[str]
    _table: Estimates
    _verdicts: np.ndarray | None
    _focus: tuple[Estimates, int] | None
    """The data on `best` or, without one, on the nearest miss."""

    _FIELDS: ClassVar[tuple[str, ...]] = (
        *("best", "estimate", "interval", "constraints", "nearest_miss", "opportunity_cost"),
        *("method", "delta", "alpha", "guarantee", "warnings", "seed", "replications"),
        *("switches", "unused", "reused", "failures", "interrupted", "solutions"),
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
        """A row for each solution, by mean: `pandas.json_normalize` makes a data frame of it."""
        verdicts = self._verdicts
        return [
            self._table.row(i) | {"verdict": None if verdicts is None else VERDICTS[verdicts[i]]}
            for i in self._table.ranking(self._problem).tolist()
        ]

    @cached_property
    def warnings(self) -> list[str]:
        return self._warnings + about_the_outputs(self._problem, self._judged(), self._table)

    def _judged(self) -> list[Estimates]:
        """The data on which the claims rest."""
        return [self._table]

    def _facts(self, *skipped: str) -> dict[str, Any]:
        facts = {name: getattr(self, name) for name in self._FIELDS if name not in skipped}
        problem = self._problem
        return {"direction": problem.direction, "objective": problem.outputs[0], **facts}

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that JSON can hold, with its words under "summary"."""
        return {"summary": str(self), **plain(self._facts())}

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} best={self.best} estimate={self.estimate} "
            f"replications={self.replications} seed={self.seed}>"
        )

    def _repr_html_(self) -> str:
        facts = self._facts()
        rows = facts.get("finalists") or facts["solutions"][:10]
        if facts.get("finalists"):
            caption = "The finalists, on the replications that compared them:"
        else:
            caption = f"The best means ({len(rows)} of {len(self._table):,} solutions):"
        return for_notebook([*str(self).splitlines(), "", caption], wording.table(facts, rows))


@frozen(kw_only=True, slots=False, eq=False, repr=False)
class SelectResult(Result):
    """The outcome of `select`. If it was `stopped`, `best` merely leads among the `contenders`."""

    stopped: bool
    _contenders: np.ndarray

    _FIELDS = (*Result._FIELDS, "stopped", "contenders", "feasible")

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
        return wording.of_selection(self._facts("solutions"), len(self._table))


@frozen(kw_only=True, slots=False, eq=False, repr=False)
class OptimizeResult(Result):
    """The outcome of `optimize`. `solutions` holds the search's data, `finalists` the fresh data.

    At confidence 1 - alpha, no feasible finalist is better than `best` by more than `gap_bound`.
    `confirmed` says that this is within delta and that the constraints are met within their
    tolerances; if not, about `more_replications` further fresh ones would settle it. `history`
    has an entry for each change of the best solution.
    """

    history: list[dict[str, Any]]
    finalists: list[dict[str, Any]] = field(factory=list)
    gap_bound: float | None = None
    confirmed: bool = False
    more_replications: int | None = None
    _fresh: Estimates | None = None
    _overruled: bool = False
    _left_budget: bool = False

    _FIELDS = (*Result._FIELDS, "gap_bound", "confirmed", "more_replications")
    _FIELDS += ("finalists", "history")

    def _judged(self) -> list[Estimates]:
        assert self._focus is not None
        of_best = self._focus[0].only(self._focus[1])
        # Nothing is claimed of the other solutions, unless all were selected among.
        samples = [self._table if self.guarantee else None, self._fresh, of_best]
        return [data for data in samples if data is not None]

    def __str__(self) -> str:
        facts = self._facts("solutions") | {
            "overruled": self._overruled,
            "left_budget": self._left_budget,
        }
        return wording.of_optimization(facts, len(self._table), self._problem.space.size)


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

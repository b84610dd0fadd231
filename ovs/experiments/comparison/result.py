"""What `compare` returns."""

from __future__ import annotations

from typing import Any

from attrs import asdict, frozen

from ovs.experiments.comparison import wording
from ovs.study.results import for_notebook, plain


@frozen(kw_only=True, eq=False, repr=False)
class CompareResult:
    """Three tables as lists of dicts, of which `pandas.json_normalize` makes data frames.

    `methods` has a row for each method, `differences` for each pair (first less second, run by
    run) and `runs` for each run. A figure over runs is {"mean": ..., "interval": (low, high)}.

    Opportunity cost is the gap to `reference`. `basis` says whether that is the "optimum" or only
    the "best pick" of any run (`best_pick`), or whether there is "nothing feasible".
    `replications` counts those of the runs. Without exact means, `score_replications` more were
    taken of each pick, `scoring_total` in all.
    """

    methods: list[dict[str, Any]]
    differences: list[dict[str, Any]]
    runs: list[dict[str, Any]]
    direction: str
    objective: str
    constraints: list[str]
    reference: float | None
    basis: str
    best_pick: dict[str, Any] | None
    budget: int | None
    delta: float | None
    alpha: float
    switching_cost: float
    seed: int
    replications: int
    score_replications: int | None
    scoring_total: int
    interrupted: bool

    def _facts(self) -> dict[str, Any]:
        return asdict(self, recurse=False)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that JSON can hold, with its words under "summary"."""
        return {"summary": str(self), **plain(self._facts())}

    def __str__(self) -> str:
        return wording.summary(self._facts())

    def __repr__(self) -> str:
        labels = [row["method"] for row in self.methods]
        each = wording.runs_each(self._facts())
        return f"<CompareResult methods={labels} runs={each} seed={self.seed}>"

    def _repr_html_(self) -> str:
        facts = self._facts()
        answer = for_notebook(
            [wording.opening(facts), *wording.findings(facts)], *wording.tables(facts)
        )
        return answer + for_notebook(wording.closing(facts))

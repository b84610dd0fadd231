"""Goes on with an optimization that release 1.0 left in a store.

That release's search asked for other replications than today's, so its runs cannot be replayed.
Instead, what it stored or handed out is read into the cache and charged to the budget. If it had
come as far as its confirmation, that is completed and analysed, and nothing is searched.

Format 1 records neither the budget nor the variables' values, so both are inferred from the data.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
from attrs import evolve, frozen

from ovs.model.constraint import keywords_of
from ovs.sampling.engine import Engine
from ovs.sampling.run import BudgetSpent, Excluded
from ovs.sampling.sampler import Sampler
from ovs.sampling.streams import Purpose, solution_name
from ovs.study.confirmation.rounds import Round

# How release 1.0 divided its budget
_ROUND = 2**25
_LEAST_SHARE, _MOST_SHARE = 0.12, 0.35
_AFTER_A_SHORT_SEARCH = range(190, 201)

Counts = dict[int, int]
"""Replications by the row of their solution."""


@frozen(kw_only=True)
class TakenOver:
    """If the search is `over`, `best` is the row that was answered, where that is known, and it is
    `guaranteed` if a selection among all solutions named it. `rounds` hold the confirmation: of the
    finalists and then of the choice, which is the finalist at `pick`."""

    note: str
    over: bool = False
    best: int | None = None
    guaranteed: bool = False
    rounds: tuple[Round, Round] | None = None
    pick: int = 0


class Format1Study:
    """What the store of an engine's run held in format 1 for the run's seed."""

    def __init__(self, engine: Engine) -> None:
        from ovs.store.contents import Store

        run = engine.run
        executor: Any = run.executor
        self._engine, self._run, self._problem = engine, run, run.problem
        self._study, self._last = executor.format_1["study"], executor.format_1["result"]
        with Store.opened(executor.path, write=False) as store:
            stored = store.load(executor.format_1["entries"])
        self._series = store.series()
        self._counts = Counter({number: 0 for number, _ in store.failures})
        for number, _, values in stored:
            self._counts[number] += len(values)
        for place in store.asked:
            if place not in store.failures and not len(stored.consecutive(*place)):
                self._counts[place[0]] += 1
        self._failed = {number for number, _ in store.failures}
        self._ours = [
            number
            for number in sorted(self._counts)
            if (self._series[number].seed, self._series[number].crn) == (run.seed, run.crn)
        ]
        began_last = (self._study["seed"], self._study["crn"]) == (run.seed, run.crn)
        if began_last:
            recorded = self._study["finished"]
        else:
            recorded = self._study["seed"] != run.seed == (self._last or {}).get("seed")
        self._result: dict[str, Any] | None = self._last if recorded else None

    def has_this_question(self) -> bool:
        """Whether the store's runs were searches of this problem, for all that can be seen."""
        study, problem = self._study, self._problem
        result = self._result or (self._last if study["finished"] else None)
        limits = [keywords_of(constraint) for constraint in problem.constraints]
        return (
            (study["direction"], study["outputs"][0]) == (problem.direction, problem.outputs[0])
            and study["constraints"] == limits
            and set(study["variables"]) == set(problem.space.names)
            and all(self._series[number].solution in problem.space for number in self._ours)
            and (not result or ("history" in result and _fits_the_size(result, problem.space.size)))
        )

    def take_over(self, search: Any, confirm: bool | str) -> TakenOver | None:
        """None if there is nothing of this seed and this search."""
        result, run = self._result, self._run
        if not self._ours or (result and not result["method"].startswith(type(search).__name__)):
            return None
        visits = self._visits()
        rounds = {at: visits.pop((p, at)) for p, at in list(visits) if p == Purpose.CONFIRM}
        start = max(rounds, default=0) // (2 * _ROUND) * 2 * _ROUND  # a failure began it again
        first, second = rounds.get(start, {}), rounds.get(max(rounds, default=0), {})
        second = {} if second is first else second
        searched = sum(sum(counts.values()) for counts in visits.values())
        over = isinstance(confirm, bool) and self._is_over(searched, first, second, confirm)
        run.excludes_at_once = True
        try:
            if over:
                return self._finish(visits, start, first, second, max(rounds, default=0))
            self._read_search(visits, int(run.remaining * (1 - _LEAST_SHARE * bool(confirm))))
        finally:
            run.excludes_at_once = False
        return TakenOver(
            note=f"It went on from {run.spent:,} replications that ovs 1.0 left in the store, "
            "which count against the budget."
        )

    def _visits(self) -> dict[tuple[Purpose, int], Counts]:
        """The replications that were stored or handed out, by purpose and origin."""
        visits: dict[tuple[Purpose, int], Counts] = defaultdict(dict)
        solutions = [self._problem.space.check(self._series[n].solution) for n in self._ours]
        rows = self._engine.register((x, solution_name(x)) for x in solutions).tolist()
        used = {self._row(line["solution"]): line["replications"] for line in self._lines()}
        for number, row in zip(self._ours, rows, strict=True):
            series, count = self._series[number], self._counts[number]
            if series.purpose != Purpose.CONFIRM:
                if self._result:  # look-ahead is stored too
                    count = min(count, used.get(row, 0))
                    used[row] = used.get(row, 0) - count
                elif self._problem.vectorized and count:  # its last block may be all but unused
                    count = series.block_at(count - 1)[0] + 2 * self._run.batch
            if self._run.on_error == "exclude" and number in self._failed:
                count += self._run.batch * (count == self._counts[number])  # as far as the failure
            visits[series.purpose, series.origin][row] = count
        return dict(sorted(visits.items()))

    def _lines(self) -> list[dict[str, Any]]:
        return self._result["solutions"] if self._result else []

    def _row(self, solution: dict[str, Any]) -> int:
        return self._engine.sums.rows.get(solution_name(solution), -1)

    def _is_over(self, searched: int, first: Counts, second: Counts, confirm: bool) -> bool:
        """Whether the budget is the one that ended the search, or no budget did."""
        result, budget, batch = self._result, self._run.remaining, self._run.batch
        if result and result["interrupted"]:
            result = None
        if result and not result["finalists"]:
            ended = budget < 1.5 * result["replications"] or result["guarantee"]
            return bool(ended) and budget >= result["replications"] and not confirm
        if not (confirm and (first or second)):
            return False
        if not second:
            return searched < budget
        total = searched + sum(first.values()) + sum(second.values())
        if result:
            total = result["replications"]
            if budget < total:
                return False
            if result["guarantee"] or "ended by itself" in result["summary"]:
                return True
        fresh = total - searched
        by_itself = fresh > _MOST_SHARE * total or fresh // batch in _AFTER_A_SHORT_SEARCH
        return searched < budget and (by_itself or budget <= 1.02 * total + 8 * batch)

    def _read_search(self, visits: dict[tuple[Purpose, int], Counts], room: int) -> None:
        """If not all fits in the room, the solutions with the most replications give some up."""
        batch = self._run.batch
        every = np.array([n // batch for counts in visits.values() for n in counts.values()], int)
        levels = np.arange(1, every.max(initial=1) + 1)
        place = bisect_right(levels, room // batch, key=lambda n: np.minimum(every, n).sum())
        most = max(1, place)
        for (purpose, origin), counts in visits.items():
            rows = np.array(list(counts), np.int64)
            targets = np.minimum(np.array(list(counts.values())) // batch, most)
            if purpose == Purpose.SEARCH:
                _top_up(self._engine, rows, targets)
            else:
                with self._engine.anew(rows, origin) as fresh:
                    _top_up(fresh, np.arange(len(rows)), targets)

    def _finish(
        self, visits: dict[Any, Counts], start: int, first: Counts, second: Counts, last: int
    ) -> TakenOver:
        engine, run, result = self._engine, self._run, self._result
        self._read_search(visits, run.remaining)
        answer = result and (result["best"] or result["nearest_miss"])
        best = self._row(answer) if answer else None
        note = (
            "This is the search that ovs 1.0 left in the store, with its data analysed again. "
            "For a new search, give another seed, and this store as warm_start."
        )
        taken = TakenOver(
            note=note, over=True, best=best, guaranteed=bool(result and result["guarantee"])
        )
        if not (first or second):
            return taken

        finalists, batch = np.array(list(first or second), np.int64), run.batch
        each = min(max(first.values(), default=0), run.remaining // (len(finalists) + 1) + batch)
        if result and first:
            each = result["finalists"][0]["replications"]
        with suppress(Excluded):
            comparison = Round(engine, finalists, start)
            comparison.take(np.full(len(finalists), each // batch))
            row = next(iter(second)) if second else _leader(engine, finalists, comparison.engine)
            chosen = min(second.get(row, max(each, 2 * batch)), run.remaining)
            if result:
                chosen = min(chosen, result["replications"] - run.spent)
            estimation = Round(engine, np.array([row]), last if second else start + _ROUND)
            estimation.take(np.array([chosen // batch]))
            pick = finalists.tolist().index(row)
            taken = evolve(taken, best=row, rounds=(comparison, estimation), pick=pick)
        return taken


def _top_up(engine: Engine, rows: np.ndarray, counts: np.ndarray) -> None:
    """As far as the budget goes, and without the solutions that fail."""
    sampler = Sampler(engine)
    while True:
        kept = np.isin(rows, sampler.usable(rows))
        rows, held = rows[kept], sampler.counts(rows[kept])
        counts = counts[kept]
        lacking = np.maximum(0, counts - held).cumsum()
        fitting = np.diff(np.minimum(lacking, engine.run.remaining // engine.run.batch), prepend=0)
        with suppress(Excluded):
            with suppress(BudgetSpent):
                engine.top_up(rows, held + fitting)
            return


def _leader(engine: Engine, finalists: np.ndarray, comparison: Engine) -> int:
    """The best finalist over the search's and the fresh data, among those nearest to feasible."""
    old, new, places = Sampler(engine), Sampler(comparison), np.arange(len(finalists))
    counts = np.array([old.counts(finalists), new.counts(places)])[..., None]
    means = np.nan_to_num([old.moments(finalists)[0], new.moments(places)[0]])
    pooled = (counts * means).sum(axis=0) / np.maximum(1, counts.sum(axis=0))
    violations = (np.maximum(0, pooled[:, 1:]) / old.tolerances).sum(axis=1)
    dropped = ~np.isin(finalists, old.usable(finalists))
    return int(finalists[np.lexsort((-pooled[:, 0], violations, dropped))[0]])


def _fits_the_size(result: Any, size: int | None) -> bool:
    """Only a result's words say how large its space was."""
    if told := re.search(r"tried (?:all|[\d,]+ of) ([\d,]+) solutions", result["summary"]):
        return size == int(told[1].replace(",", ""))
    if result["guarantee"]:
        return size is not None and size <= len(result["solutions"]) + len(result["failures"])
    return True

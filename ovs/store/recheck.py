"""Runs a few stored replications again, to see whether the model still gives them.

A fingerprint cannot see data files, libraries or every way in which code holds a value. An output
can: a replication is a function of its solution and its stream.
"""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

import numpy as np

from ovs.errors import ModelError, StoreError
from ovs.model.problem import Problem
from ovs.sampling.executor import NOT_REPEATABLE, Executor, Request
from ovs.store.contents import Log, Store
from ovs.store.identity import Identity
from ovs.store.index import COUNT
from ovs.words import counted

MOST_CALLS = 5
_ENOUGH_SECONDS = 10.0
_SPANS_TO_CONSIDER = 256
_ROUNDING = 1e-9


class Sample(NamedTuple):
    """A stored replication or block, with a column for each of the problem's outputs."""

    request: Request
    values: np.ndarray


def check_model(
    store: Store, log: Log, problem: Problem, identity: Identity, runner: Executor
) -> tuple[int, list[str]]:
    """Refuse a changed model. Returns the replications that were run for it, and any warnings."""
    held = store.identity
    if held.mismatch(identity) or any(w.startswith(NOT_REPEATABLE) for w in held.warnings):
        return 0, []
    recheck = Recheck(problem, runner)
    recheck.run(_samples(store, log, problem))
    finding = recheck.difference or recheck.obstacle
    if recheck.agreed and not finding:
        finding = (
            f"Only the fingerprint differs: the {counted(recheck.agreed, 'stored replication')} "
            "that ovs ran again gave the same outputs."
        )
    if log.spans and (objection := held.objection(identity, finding)):
        raise StoreError(f"The store {store.path} {objection}")
    if recheck.difference and problem.version is None:
        raise StoreError(
            f"The store {store.path} was filled by a model that has since changed, perhaps in its "
            f"data or a library. {finding} {held.way_out()}"
        )
    if recheck.difference:
        return recheck.replications, [
            f"The model seems to have changed, though its version is still {held.version!r}. "
            f"{finding} This result mixes the two; if that matters, name a new store."
        ]
    return recheck.replications, [recheck.obstacle] * bool(recheck.obstacle)


class Recheck:
    """After `run`, `difference` shows a change in words, and `obstacle` why none could be seen."""

    def __init__(self, problem: Problem, runner: Executor) -> None:
        self._problem, self._runner = problem, runner
        self._repeatable = np.ones(len(problem.outputs), bool)
        self.replications = self.agreed = 0
        self.difference = self.obstacle = ""

    def run(self, samples: list[Sample]) -> None:
        began = perf_counter()
        try:
            for sample in samples:
                # One call is kept back: a difference counts only if the model repeats it.
                if self.replications >= MOST_CALLS - 1 or perf_counter() - began > _ENOUGH_SECONDS:
                    break
                self._compare(sample, began)
                if self.difference or self.obstacle:
                    break
        except ModelError as error:
            self.obstacle = (
                "The stored replications could not be checked, since one failed when it was run "
                f"again. {str(error).splitlines()[0]}"
            )

    def _compare(self, sample: Sample, began: float) -> None:
        now = self._simulate(sample.request)
        changed = _differs(now, sample.values)
        while (changed & self._repeatable).any():
            self._repeatable &= ~_differs(self._simulate(sample.request), now).any(axis=0)
            # An output of few values may repeat by chance, so it is given every call that is left.
            coarse = (now == np.round(now))[changed & self._repeatable].all()
            spent = self.replications >= MOST_CALLS or perf_counter() - began > _ENOUGH_SECONDS
            if spent or not coarse:
                break
        if not self._repeatable[: len(self._problem._required)].all():
            self.obstacle = (
                f"{NOT_REPEATABLE} from its seed, so the store cannot tell by running it whether "
                "it has changed. Draw all its random numbers from rng."
            )
        elif (changed := changed & self._repeatable).any():
            step, column = np.argwhere(changed)[0]
            series, first, _ = sample.request
            self.difference = (
                f"At solution {series.solution}, replication {first + step}, the output "
                f"{self._problem.outputs[column]!r} was {sample.values[step, column]:.12g} and is "
                f"now {now[step, column]:.12g}."
            )
        else:
            self.agreed += len(now)

    def _simulate(self, request: Request) -> np.ndarray:
        self.replications += request[2]
        response = self._runner.fetch([request], 0)
        for failure in response.failures.values():
            raise failure.error()
        return response.values[: request[2]]


def _differs(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Another processor or library may round otherwise."""
    return ~np.isclose(a, b, rtol=_ROUNDING, atol=_ROUNDING**2, equal_nan=True)


def _samples(store: Store, log: Log, problem: Problem) -> list[Sample]:
    """Replications that the model gave, from all over the log and of solutions in today's space.
    Told ones are left out, as another program may have made them."""
    spans, values = log.arrays(len(problem.outputs))
    columns = [store.identity.outputs.index(name) for name in problem.outputs]
    starts, places = spans[:, COUNT].cumsum() - spans[:, COUNT], np.arange(len(spans))
    if problem.vectorized and len(spans):
        places = np.flatnonzero(spans[:, COUNT] == spans[:, COUNT].min())
    places = _spread(places[::-1], _SPANS_TO_CONSIDER)
    found: dict[str, Sample] = {}
    for place, series in zip(places, store.series(spans[places, 0].tolist()), strict=True):
        number, first, count = spans[place].tolist()
        told = (number, first) in store.asked
        if not told and series.name not in found and series.solution in problem.space:
            count = count if problem.vectorized else 1
            request = series._replace(solution=problem.space.check(series.solution)), first, count
            found[series.name] = Sample(request, values[starts[place] :][:count, columns])
    samples = list(found.values())
    return [samples[i] for i in _spread(np.arange(len(samples)), MOST_CALLS - 1)]


def _spread(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]

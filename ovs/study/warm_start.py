"""What a search begins from: the runs of `warm_start`, and what its own store held before it.

A store notes how many entries it had when a search first took up a question (the space, the
objective and the constraints). Those entries steer that search each time it is run, so its result
can be repeated, also after a kill.
"""

from __future__ import annotations

import math
import os
import zlib
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from attrs import define, field

from ovs.errors import InputError
from ovs.model.problem import Problem, score_sign
from ovs.sampling.engine import Engine
from ovs.sampling.streams import Purpose
from ovs.search.earlier import Earlier
from ovs.study.earlier_runs import Runs, from_store, is_store, read_runs, summarized
from ovs.study.format_1 import Format1Study, TakenOver
from ovs.words import counted

_ORIGINS = 2**24
"""Fewer than lie between two rounds of a confirmation."""


@define
class Past:
    """`earlier` holds `steering` replications, and `start` is its best solution in today's space.
    `taken_over` is set where this run goes on with a study of a format 1 store. `notes` say all
    that in words."""

    earlier: Earlier | None = None
    steering: int = 0
    start: dict[str, Any] | None = None
    taken_over: TakenOver | None = None
    notes: list[str] = field(factory=list)


def look_back(engine: Engine, warm_start: Any, search: Any, confirm: bool | str) -> Past:
    """Call this before the run samples anything."""
    run, past = engine.run, Past()
    problem, path = run.problem, getattr(run.executor, "path", None)
    own = path is not None and _is_file(warm_start, path)
    sources: list[tuple[str, Runs]] = []
    if warm_start is not None and not own:
        sources.append(("warm_start", read_runs(problem, warm_start)))
    if path is not None and (entries := _entries_to_steer(engine, past, search, confirm, own)):
        sources.append(("the store", from_store(problem, path, entries)))
    if sources:
        _steer(past, problem, sources)
    if past.earlier is not None:
        # The earlier runs may have confirmed on this seed too, and must not enter a claim that way.
        digest = zlib.crc32(past.earlier.counts.astype("<i8").tobytes())
        run.origins[Purpose.CONFIRM] = 1 + digest % (_ORIGINS - 1)
    return past


def _is_file(source: Any, path: Path) -> bool:
    return is_store(source) and os.path.samefile(Path(source).expanduser(), path)


def _entries_to_steer(engine: Engine, past: Past, search: Any, confirm: Any, own: bool) -> int:
    run = engine.run
    store: Any = run.executor
    question = _question(run.problem, (run.seed, run.crn) if own else None)
    entries, first = store.first_asked(question)
    if store.format_1 is None or own or not first:
        return int(entries)
    study = Format1Study(engine)
    if not study.has_this_question():
        return int(entries)
    past.taken_over = study.take_over(search, confirm)
    past.notes += [past.taken_over.note] if past.taken_over else []
    return 0


def _question(problem: Problem, seed: tuple[int, bool] | None) -> str:
    """A store that is its own `warm_start` poses the question anew for each seed."""
    from ovs.store.fingerprint import digest

    space = problem.space
    variables = [
        (name, repr(values if isinstance(values, range | tuple) else attrs.astuple(values)))
        for name, values in sorted(space.variables.items())
    ]
    rules = [r if isinstance(r, str) else getattr(r, "__name__", "") for r in space.rules]
    limits = sorted((c.label, c.sign, float(c.limit)) for c in problem.constraints)
    return digest([variables, rules, problem.direction, problem.outputs[0], limits, seed])


def _steer(past: Past, problem: Problem, sources: list[tuple[str, Runs]]) -> None:
    names, parts = set(problem.space.names), []
    for where, runs in sources:
        if not len(runs.values):
            past.notes += ["warm_start holds no runs."] * (where == "warm_start")
        elif any(names & x.keys() for x in runs.solutions):
            parts.append((where, runs))
        elif where == "warm_start":
            raise InputError(
                f"The runs of warm_start have none of the variables {', '.join(sorted(names))}."
            )
        else:
            past.notes.append(
                "The store's earlier replications are of other variables, and unused."
            )
    if not parts:
        return
    runs = _joined([runs for _, runs in parts])
    earlier, origin = summarized(problem, runs), " and ".join(where for where, _ in parts)
    past.steering = int(earlier.counts.sum())
    if lacking := int(runs.weights.sum()) - past.steering:
        past.notes.append(f"{counted(lacking, 'earlier run')} had no result, and went unused.")
    if not past.steering:
        return
    inside = np.array([x in problem.space for x in earlier.solutions])
    past.earlier, past.start = earlier, _best(problem, earlier, inside)
    outside = f" ({np.count_nonzero(~inside):,} of them outside today's space)" * (not inside.all())
    past.notes.append(
        f"{counted(past.steering, 'earlier replication')} of {counted(len(inside), 'solution')}"
        f"{outside}, from {origin}, steered the search. They cost no budget, and enter no claim."
    )


def _joined(parts: list[Runs]) -> Runs:
    if len(parts) == 1:
        return parts[0]
    outputs = list(dict.fromkeys(name for part in parts for name in part.outputs))
    solutions: list[dict[str, Any]] = []
    owners, tables = [], []
    for part in parts:
        owners.append(part.owners + len(solutions))
        solutions += part.solutions
        tables.append(np.full((len(part.values), len(outputs)), np.nan))
        tables[-1][:, [outputs.index(name) for name in part.outputs]] = part.values
    weights = np.concatenate([part.weights for part in parts])
    return Runs(solutions, np.concatenate(owners), outputs, np.concatenate(tables), weights)


def _best(problem: Problem, earlier: Earlier, inside: np.ndarray) -> dict[str, Any] | None:
    """Of the solutions nearest to feasible, the best among those that were tried most."""
    if not inside.any():
        return None
    violations = np.zeros(len(inside))
    for constraint in problem.constraints:
        excesses = constraint.excess(earlier.means.get(constraint.label, violations * np.nan))
        violations += np.nan_to_num(np.maximum(0, excesses)) / constraint.tolerance
    seldom = earlier.counts < math.sqrt(earlier.counts[inside].max())
    losses = -score_sign(problem.direction) * earlier.means[problem.outputs[0]]
    best = np.lexsort((losses, seldom, violations, ~inside))[0]
    return problem.space.check(earlier.solutions[best])

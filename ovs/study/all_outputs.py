"""Learns which outputs `track="all"` stands for: from the store, or by one call of the model."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from attrs import evolve

from ovs.errors import InputError
from ovs.execution.command import Command
from ovs.execution.opening import open_model
from ovs.model.outputs import NAMES_ARE, report_names
from ovs.model.problem import Problem, TrackAll, with_found
from ovs.sampling.failures import MOST_FAILURES_IN_A_ROW
from ovs.sampling.streams import Purpose, Streams, decision_rng, solution_name
from ovs.study.options import Options, ReplayOnly


def with_all_outputs(
    problem: Problem, options: Options, example: Mapping[str, Any] | None
) -> tuple[Problem, int]:
    """The problem with its outputs named, and the replications that this took."""
    if not isinstance(problem.track, TrackAll) or problem.track.found is not None:
        return problem, 0
    names, calls = None if options.store is None else _stored(options.store), 0
    if names is None:
        if problem.simulate is None or isinstance(options.store, ReplayOnly):
            raise InputError(
                'track="all" learns the outputs from a call of the model, and none is made here. '
                'Name them, such as track=["wait", "utilization"].'
            )
        names, calls = _probed(problem, options, example)
    unnamed = [name for name in names if name not in problem.outputs]
    if (
        problem.objective is None
        and calls
        and len(unnamed) == 1
        and problem.outputs[0] not in names
    ):
        names.remove(unnamed[0])  # it is the objective
    return with_found(problem, names), calls


def _stored(path: str | os.PathLike[str]) -> list[str] | None:
    from ovs.store.contents import Store

    if not Path(path).expanduser().exists():
        return None
    with closing(Store(path, create=True)) as store, store.database.transaction(write=False):
        if store.database.is_blank() or not any(e.spans for e in store.database.entries(0)):
            return None
        study = store.note("study")
    return study["outputs"] if study.get("tracks_all") else None


def _probed(
    problem: Problem, options: Options, example: Mapping[str, Any] | None
) -> tuple[list[str], int]:
    """The names come back as the cause of a failure, which every kind of worker can deliver."""
    assert problem.simulate is not None
    model: Callable[..., Any] = problem.simulate
    if isinstance(model, Command):
        open_model(problem, workers=options.workers).close()  # for its checks of the command
    probe = evolve(problem, simulate=partial(report_names, model, problem.vectorized))
    streams, rng = Streams(options.seed or 0, False, Purpose.SEARCH), decision_rng(0)
    runner = open_model(probe, workers=options.workers, timeout=options.timeout, tolerant=True)
    with closing(runner):
        for calls in range(1, MOST_FAILURES_IN_A_ROW + 1):
            x = dict(example) if example and calls <= 2 else problem.space.sample(rng)
            request = streams.series(x, solution_name(x)), calls - 1, 1
            failure = runner.fetch([request], 0).failures[0]
            if failure.cause.startswith(NAMES_ARE):
                return json.loads(failure.cause.removeprefix(NAMES_ARE)), calls
            if options.on_error == "raise":
                break
    raise failure.error()

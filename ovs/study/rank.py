"""Ranking from replications that already exist: in files, a data frame or a dict."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ovs import checks
from ovs.errors import InputError
from ovs.files.frame import is_table
from ovs.files.options import DECIMALS, LAYOUTS, PER_RUN, SEPARATORS, Reading, Request
from ovs.files.results import Results, read_results
from ovs.model.constraint import Constraint, output_name
from ovs.model.problem import check_bounds, check_constraints
from ovs.study.ranking.observations import Observations
from ovs.study.ranking.result import Ranking
from ovs.study.ranking.standings import ranking_of


def rank(
    observations: Any,
    *,
    direction: str,
    objective: str,
    delta: float,
    alpha: float = 0.05,
    constraints: Iterable[Constraint] = (),
    baseline: Any = None,
    crn: bool | None = None,
    track: str | Iterable[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    scenario: str | Iterable[str] = (),
    replication: str | Iterable[str] = (),
    per_run: str | None = None,
    layout: str | None = None,
    skip_missing: bool = False,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Ranking:
    """Say which scenario leads, which are out, and how many more replications the others need.

    `observations` is a result file or a list of them, a data frame, a list with a dict for each
    row, or a dict of scenario -> output -> values. There a scenario is a name, or a tuple of
    (column, value) pairs.

    With a `baseline`, which is a scenario's name or solution, each row has its differences from
    it, also in the outputs of `track`. `crn` says whether the scenarios shared random numbers, and
    are compared in pairs; by default they are if a column shows that they share seeds. The
    keywords from `scenario` on say how to read a table, as the flags of `ovs rank` do.
    """
    checks.one_of("minimize", "maximize")("direction", direction)
    output_name("objective", objective)
    checks.positive("delta", delta)
    checks.error_rate("alpha", alpha)
    checks.optional(checks.flag)("crn", crn)
    checks.flag("skip_missing", skip_missing)
    checks.optional(checks.one_of(*PER_RUN))("per_run", per_run)
    checks.optional(checks.one_of(*LAYOUTS))("layout", layout)
    limits = check_constraints(constraints)
    required = list(dict.fromkeys([objective, *(limit.name for limit in limits)]))
    tracked = [name for name in _names("track", track) if name not in required]
    if isinstance(observations, Mapping):
        results = Results(observations, [], None, None)  # type: ignore[arg-type]
    else:
        columns = _names("scenario", scenario), _names("replication", replication)
        request = Request([*required, *tracked], layout, *columns, per_run, skip_missing)
        marks = _mark("separator", separator, SEPARATORS), _mark("decimal", decimal, DECIMALS)
        results = read_results(_sources(observations), request, Reading(encoding, *marks, sheet))
    data = Observations(results, required, tracked, limits, check_bounds(bounds), crn)
    return ranking_of(data, direction, float(delta), float(alpha), limits, baseline)


def _names(keyword: str, given: Any) -> list[str]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) and name for name in names):
        raise InputError(f"{keyword} must be a column's name, or a list of them; got {given!r}.")
    return list(dict.fromkeys(names))


def _mark(keyword: str, given: str | None, marks: Mapping[str, str]) -> str | None:
    checks.optional(checks.one_of(*marks, *marks.values()))(keyword, given)
    return given and marks.get(given, given)


def _sources(given: Any) -> list[Any]:
    def is_source(value: Any) -> bool:
        return isinstance(value, str | os.PathLike) or is_table(value)

    sources = [given] if is_source(given) or not isinstance(given, Iterable) else list(given)
    if not sources or not all(map(is_source, sources)):
        raise InputError(
            "rank takes a result file or a list of them, a data frame, or a dict such as "
            f'{{"plan A": {{"cost": [1.2, 1.4]}}}}; got {"nothing" * (not sources) or type(given)}.'
        )
    return sources

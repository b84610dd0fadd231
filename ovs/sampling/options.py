"""The keywords that say how replications are run, and the source that they call for."""

from __future__ import annotations

import os
import secrets
from typing import Any

from attrs import field, frozen

from ovs.model import checks
from ovs.model.checks import validator
from ovs.model.problem import Problem
from ovs.sampling.serial import Serial
from ovs.sampling.source import Source
from ovs.sampling.streams import LARGEST_SEED


@frozen(kw_only=True)
class Options:
    """The keywords that `select`, `optimize` and `compare` share."""

    seed: int | None = field(default=None, validator=validator(checks.optional(checks.whole(0))))
    crn: bool = field(default=False, validator=validator(checks.flag))
    batch: int = field(default=1, validator=validator(checks.whole(1)))
    workers: Any = 1
    store: str | os.PathLike[str] | None = None
    on_error: str = field(
        default="raise", validator=validator(checks.one_of("raise", "retry", "exclude"))
    )
    timeout: float | None = field(
        default=None, validator=validator(checks.optional(checks.positive))
    )


def draw_seed() -> int:
    return 1 + secrets.randbelow(LARGEST_SEED)


def open_source(problem: Problem, options: Options) -> tuple[Source, int]:
    """The source of a run's replications, and the run's seed."""
    seed = draw_seed() if options.seed is None else int(options.seed)
    return Serial(problem, tolerant=options.on_error != "raise"), seed

"""Runs from before this study, which steer a search and cost it nothing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import frozen


@frozen(eq=False)
class Earlier:
    """Distinct `solutions`, each with its count of replications and its outputs' means.

    A solution may lie outside today's ranges, break today's rules, lack a variable or have one
    more. `means` maps some of the problem's columns (an output's name, or the label of a chance
    constraint) to an array in the model's own units, with NaN where a solution has no value.
    """

    solutions: tuple[Mapping[str, Any], ...]
    counts: np.ndarray
    means: Mapping[str, np.ndarray]

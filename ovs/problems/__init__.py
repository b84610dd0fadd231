"""Built-in problems. Each knows its exact means, so that a method's answer can be scored."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ovs.model.problem import Problem
from ovs.problems.configurations import bernoulli, normal, slippage
from ovs.problems.flow_line import buffer_allocation
from ovs.problems.queueing import mm1
from ovs.problems.simopt_adapter import simopt
from ovs.problems.stock import inventory

__all__ = [
    "BUILT_IN",
    "bernoulli",
    "buffer_allocation",
    "inventory",
    "mm1",
    "normal",
    "simopt",
    "slippage",
]

BUILT_IN: dict[str, Callable[..., Problem]] = {
    "inventory": inventory,
    "constrained-inventory": partial(inventory, backlog_at_most=0.05),
    "buffer": buffer_allocation,
    "buffer_allocation": buffer_allocation,
    "mm1": mm1,
    "slippage": slippage,
    "normal": normal,
    "bernoulli": bernoulli,
}
"""The problems by their names on the command line."""

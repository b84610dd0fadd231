"""Optimization via simulation: the best discrete decision for the fewest replications."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Names load on first use, so that the command line and the workers start without numba or scipy.
_EXPORTS = {
    "experiments.compare": ["compare"],
    "experiments.compare_result": ["CompareResult"],
    "model.errors": ["InputError", "ModelError", "OvsError", "StoreError"],
    "model.problem": ["Constraint", "Problem"],
    "model.space": ["Space"],
    "report.write": ["plot", "write_report"],
    "sampling.cache": ["SolutionCache"],
    "sampling.command": ["Command"],
    "sampling.sampler": ["Sampler"],
    "sampling.store.saved": ["read_store"],
    "sampling.streams": ["seed_of"],
    "search.context": ["SearchContext"],
    "search.guided": ["GuidedSearch"],
    "search.neighborhood": ["NeighborhoodSearch"],
    "search.random_search": ["RandomSearch"],
    "selection.ak": ["AK"],
    "selection.ak_plus": ["AKPlus"],
    "selection.cms": ["CMS"],
    "selection.feasibility": ["Feasibility"],
    "selection.kn": ["KN"],
    "selection.kn_plus_plus": ["KNPlusPlus"],
    "selection.naive": ["Naive"],
    "selection.ng": ["NG"],
    "selection.nsgs": ["NSGS"],
    "selection.ocba": ["OCBA"],
    "selection.ordinal": ["overlap_probability", "subset_size"],
    "selection.restarting": ["Restarting"],
    "selection.rinott": ["Rinott"],
    "selection.ssm": ["SSM"],
    "selection.t_test": ["TTest"],
    "selection.three_stage": ["ThreeStage"],
    "study.ask_tell": ["ask", "tell"],
    "study.optimize": ["optimize"],
    "study.results": ["OptimizeResult", "SelectResult"],
    "study.select": ["select"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = ["problems", *sorted(_HOMES)]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "problems":
            return import_module("ovs.problems")
        if name == "__version__":
            return import_module("importlib.metadata").version("ovs-sim")
        if name not in _HOMES:
            raise AttributeError(f"module 'ovs' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"ovs.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return __all__

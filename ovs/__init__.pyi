from . import problems
from .errors import InputError, ModelError, OvsError, StoreError
from .execution.command import Command
from .experiments.comparison.compare import compare
from .experiments.comparison.result import CompareResult
from .model.problem import Constraint, Problem
from .report.write import plot, write_report
from .sampling.cache import SolutionCache
from .sampling.streams import seed_of
from .search.guided.search import GuidedSearch
from .search.neighborhood import NeighborhoodSearch
from .search.random_search import RandomSearch
from .selection.ak import AK
from .selection.ak_plus import AKPlus
from .selection.cms import CMS
from .selection.feasibility import Feasibility
from .selection.kn import KN
from .selection.kn_plus_plus import KNPlusPlus
from .selection.naive import Naive
from .selection.ng import NG
from .selection.nsgs import NSGS
from .selection.ocba import OCBA
from .selection.ordinal import overlap_probability, subset_size
from .selection.restarting import Restarting
from .selection.rinott import Rinott
from .selection.ssm import SSM
from .selection.t_test import TTest
from .selection.three_stage import ThreeStage
from .space.space import Space
from .store.saved import read_store
from .study.ask_tell import ask, tell
from .study.optimize import optimize
from .study.results import OptimizeResult, SelectResult
from .study.select import select

__version__: str
__all__ = [
    "AK",
    "CMS",
    "KN",
    "NG",
    "NSGS",
    "OCBA",
    "SSM",
    "AKPlus",
    "Command",
    "CompareResult",
    "Constraint",
    "Feasibility",
    "GuidedSearch",
    "InputError",
    "KNPlusPlus",
    "ModelError",
    "Naive",
    "NeighborhoodSearch",
    "OptimizeResult",
    "OvsError",
    "Problem",
    "RandomSearch",
    "Restarting",
    "Rinott",
    "SelectResult",
    "SolutionCache",
    "Space",
    "StoreError",
    "TTest",
    "ThreeStage",
    "ask",
    "compare",
    "optimize",
    "overlap_probability",
    "plot",
    "problems",
    "read_store",
    "seed_of",
    "select",
    "subset_size",
    "tell",
    "write_report",
]

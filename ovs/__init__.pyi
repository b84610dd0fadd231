from . import problems as problems
from .errors import (
    InputError as InputError,
    ModelError as ModelError,
    OvsError as OvsError,
    StoreError as StoreError,
)
from .execution.command import Command as Command
from .experiments.comparison.compare import compare as compare
from .experiments.comparison.result import CompareResult as CompareResult
from .model.problem import Constraint as Constraint, Problem as Problem
from .report.write import plot as plot, write_report as write_report
from .sampling.cache import SolutionCache as SolutionCache
from .sampling.streams import seed_of as seed_of
from .search.guided.search import GuidedSearch as GuidedSearch
from .search.neighborhood import NeighborhoodSearch as NeighborhoodSearch
from .search.random_search import RandomSearch as RandomSearch
from .selection.ak import AK as AK
from .selection.ak_plus import AKPlus as AKPlus
from .selection.cms import CMS as CMS
from .selection.envelope import Envelope as Envelope
from .selection.feasibility import Feasibility as Feasibility
from .selection.kn import KN as KN
from .selection.kn_plus_plus import KNPlusPlus as KNPlusPlus
from .selection.naive import Naive as Naive
from .selection.ng import NG as NG
from .selection.nsgs import NSGS as NSGS
from .selection.ocba import OCBA as OCBA
from .selection.ordinal import (
    overlap_probability as overlap_probability,
    subset_size as subset_size,
)
from .selection.restarting import Restarting as Restarting
from .selection.rinott import Rinott as Rinott
from .selection.sequential_halving import SequentialHalving as SequentialHalving
from .selection.ssm import SSM as SSM
from .selection.t_test import TTest as TTest
from .selection.three_stage import ThreeStage as ThreeStage
from .space.space import Space as Space
from .space.variables import Permutation as Permutation, Real as Real, Subset as Subset
from .store.saved import read_store as read_store
from .study.ask_tell import ask as ask, tell as tell
from .study.evaluate import evaluate as evaluate
from .study.evaluate_result import EvaluateResult as EvaluateResult
from .study.optimize import optimize as optimize
from .study.pareto import pareto as pareto
from .study.pareto_result import ParetoResult as ParetoResult
from .study.rank import rank as rank
from .study.ranking.result import Ranking as Ranking
from .study.results import OptimizeResult as OptimizeResult, SelectResult as SelectResult
from .study.select import select as select

__version__: str

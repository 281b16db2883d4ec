"""The optimum, simple policies, and the scoring of any policy."""

from petrogym.baselines.control_grid import solve_on_control_grid
from petrogym.baselines.evaluation import compare, evaluate
from petrogym.baselines.foresight import anticipative
from petrogym.baselines.named import BASELINES, baseline
from petrogym.baselines.report import Comparison, Report
from petrogym.baselines.solution import Solution
from petrogym.baselines.solver import solve
from petrogym.baselines.wrappers import RegretInfo, VectorRegretInfo

__all__ = [
    "BASELINES",
    "Comparison",
    "RegretInfo",
    "Report",
    "Solution",
    "VectorRegretInfo",
    "anticipative",
    "baseline",
    "compare",
    "evaluate",
    "solve",
    "solve_on_control_grid",
]

"""The optimum, simple policies, and the scoring of any policy."""

from petrogym.baselines.backtesting.result import Backtest
from petrogym.baselines.backtesting.run import backtest
from petrogym.baselines.decline.curve import decline_curve
from petrogym.baselines.decline.optimise import (
    decline_curve_losses,
    project_plan,
    solve_decline_curve,
)
from petrogym.baselines.evaluation import compare, evaluate
from petrogym.baselines.families.solution import FamilySolution
from petrogym.baselines.hidden.solution import HiddenSolution
from petrogym.baselines.optimum.control_grid import solve_on_control_grid
from petrogym.baselines.optimum.foresight import anticipative
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.portfolio.solution import PortfolioSolution
from petrogym.baselines.recorded import score_recorded
from petrogym.baselines.registry import BASELINES, HIDDEN_BASELINES, PORTFOLIO_BASELINES, baseline
from petrogym.baselines.reports.report import Comparison, Report
from petrogym.baselines.solver import solve
from petrogym.baselines.true_values import policy_values
from petrogym.baselines.values.result import PolicyValues
from petrogym.baselines.wrappers import RegretInfo, VectorRegretInfo
from petrogym.common.errors import ScoreWarning

__all__ = [
    "BASELINES",
    "HIDDEN_BASELINES",
    "PORTFOLIO_BASELINES",
    "Backtest",
    "Comparison",
    "FamilySolution",
    "HiddenSolution",
    "PolicyValues",
    "PortfolioSolution",
    "RegretInfo",
    "Report",
    "ScoreWarning",
    "Solution",
    "VectorRegretInfo",
    "anticipative",
    "backtest",
    "baseline",
    "compare",
    "decline_curve",
    "decline_curve_losses",
    "evaluate",
    "policy_values",
    "project_plan",
    "score_recorded",
    "solve",
    "solve_decline_curve",
    "solve_on_control_grid",
]

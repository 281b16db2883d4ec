"""The optimum, simple policies, and the scoring of any policy."""

from petrogym.baselines.control_grid import solve_on_control_grid
from petrogym.baselines.solution import Solution
from petrogym.baselines.solver import solve

__all__ = ["Solution", "solve", "solve_on_control_grid"]

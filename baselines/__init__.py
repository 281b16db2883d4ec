"""The optimum, simple policies, and the scoring of any policy."""

from petrogym.baselines.solution import Solution
from petrogym.baselines.solver import solve

__all__ = ["Solution", "solve"]

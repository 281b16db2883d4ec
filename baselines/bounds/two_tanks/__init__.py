"""A proven interval for the optimum of two gas tanks."""

from petrogym.baselines.bounds.two_tanks.refinement import prove

__all__ = ["prove"]

"""The baselines of a hidden reservoir, which bracket its unknown optimum."""

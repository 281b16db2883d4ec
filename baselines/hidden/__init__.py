"""The baselines of a hidden reservoir, which bound its unknown optimum from both sides."""

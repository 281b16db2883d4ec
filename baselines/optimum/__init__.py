"""The optimum of a known reservoir, and the perfect-information bound."""

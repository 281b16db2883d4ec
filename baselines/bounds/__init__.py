"""Proven bounds on the optimum."""

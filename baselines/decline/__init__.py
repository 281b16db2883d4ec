"""Decline curves: a field reduced to its highest rate against its cumulative production."""

"""Experiments that vary one key of a scenario. They need no torch."""

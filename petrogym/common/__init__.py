"""Errors, limits, files and text: the helpers that every package uses."""

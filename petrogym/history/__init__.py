"""Fitting a field to its history. See `docs/fitting.md`."""

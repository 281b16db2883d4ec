"""Fitting a field to its history. See `docs/how-to/history-matching.md`."""

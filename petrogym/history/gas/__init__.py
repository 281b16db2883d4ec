"""Fitting gas tanks to a pressure history."""

"""Solving and scoring a family of fields, one field at a time."""

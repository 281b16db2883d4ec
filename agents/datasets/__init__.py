"""Minari data sets."""

from petrogym.agents.datasets.export import export_dataset

__all__ = ["export_dataset"]

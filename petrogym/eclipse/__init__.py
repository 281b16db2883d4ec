"""Fluid and lift tables from the keywords of an Eclipse deck or include file."""

from petrogym.eclipse.fluid import read_fluid
from petrogym.eclipse.vfp import LiftTable, read_lift

__all__ = ["LiftTable", "read_fluid", "read_lift"]

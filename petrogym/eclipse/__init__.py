"""Fluid and lift tables from the keywords of an Eclipse deck or include file."""

from petrogym.common.errors import DeckWarning
from petrogym.eclipse.fluid import read_fluid
from petrogym.eclipse.vfp import LiftTable, read_lift

__all__ = ["DeckWarning", "LiftTable", "read_fluid", "read_lift"]

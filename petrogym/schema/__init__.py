"""The building blocks of a scenario file's sections."""

from petrogym.schema.section import Fraction, Positive, Section

__all__ = ["Fraction", "Positive", "Section"]

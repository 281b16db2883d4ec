"""The interface for your own reservoir model or price process. See `docs/how-to/extending.md`."""

from petrogym.jit.decorators import inline_kernel
from petrogym.model.reservoir import (
    BOTTOM_HOLE_PRESSURE,
    COMMON_FLOWS,
    LEAST_RATE_UNMET,
    MAX_RATE,
    MIN_RATE,
    OWN_FLOWS,
    PRESSURE,
    RATE,
    Quantity,
    Reservoir,
    curve,
    interpolate,
    pack,
    within,
)
from petrogym.model.scenario import Scenario
from petrogym.prices.base import PriceChain
from petrogym.prices.chains import ChainPrices
from petrogym.prices.known import KnownPrices
from petrogym.schema.section import Fraction, Positive, Section

__all__ = [
    "BOTTOM_HOLE_PRESSURE",
    "COMMON_FLOWS",
    "LEAST_RATE_UNMET",
    "MAX_RATE",
    "MIN_RATE",
    "OWN_FLOWS",
    "PRESSURE",
    "RATE",
    "ChainPrices",
    "Fraction",
    "KnownPrices",
    "Positive",
    "PriceChain",
    "Quantity",
    "Reservoir",
    "Scenario",
    "Section",
    "curve",
    "inline_kernel",
    "interpolate",
    "pack",
    "within",
]

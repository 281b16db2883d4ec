"""The types of scenario keys that several reservoir models share, with their ranges and units."""

from typing import Annotated

from pydantic import Field

from petrogym.schema.section import (
    RISING,
    ROWS,
    BadKeyError,
    Fraction,
    NonNegative,
    Positive,
    RateRange,
)
from petrogym.units import dimensions

Pressure = Annotated[Positive, dimensions.PRESSURE]
PressureOrZero = Annotated[NonNegative, dimensions.PRESSURE]
MinPressure = Annotated[
    PressureOrZero,
    Field(
        description="Minimum bottom-hole pressure, in bar. It must be below the highest initial "
        "pressure."
    ),
]
Saturation = Annotated[NonNegative, Field(lt=1, description="Initial water saturation, 0 to 1.")]
Compressibility = Annotated[NonNegative, Field(le=0.01), dimensions.COMPRESSIBILITY]
LiquidFactor = Annotated[Positive, dimensions.LIQUID_FACTOR]
GasOilRatio = Annotated[NonNegative, dimensions.GAS_OIL_RATIO]
_RANGE = Field(description="Minimum and maximum rate, in Sm³/month.")
GasRates = Annotated[RateRange, dimensions.GAS_RATE, _RANGE]
LiquidRates = Annotated[RateRange, dimensions.LIQUID_RATE, _RANGE]

Column = Annotated[tuple[Positive, ...], ROWS]
PressureColumn = Annotated[Column, RISING, dimensions.PRESSURE]
BgColumn = Annotated[Column, dimensions.GAS_FACTOR]
Fractions = Annotated[tuple[Fraction, ...], ROWS]
Saturations = Annotated[Fractions, RISING]


def require_below(key: str, pressure: float, initial_pressure: float) -> None:
    """Refuse a back pressure against which the reservoir could never produce."""
    if pressure >= initial_pressure:
        raise BadKeyError(key, f"must be below the field's {initial_pressure:g} bar")

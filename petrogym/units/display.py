"""The units in which results are printed, drawn and exported.

The sizes are those of `parse`, so a file in field units reads back to the same numbers.
"""

from typing import NamedTuple

from petrogym.common.errors import InputError
from petrogym.common.formatting import number
from petrogym.units.parse import BARREL, CUBIC_FOOT, DAYS_A_MONTH, PSI


class Scale(NamedTuple):
    """A unit's name, and its size in the model's units. Divide a value by `size` to show it."""

    name: str
    size: float

    def text(self, value: float, digits: int = 4) -> str:
        """Format a value, given in the model's units, with this unit and its name."""
        return f"{number(value / self.size, digits)} {self.name}"


class DisplayUnits(NamedTuple):
    """The units for the results of one fluid.

    Attributes:
        volume: For surface volumes, which the model has in Sm³.
        rate: For surface rates, which the model has in Sm³/month.
        sold: The volume that a price is for.
        pressure: For absolute pressures, which the model has in bar.
        difference: For pressure differences, which the model has in bar.
        reservoir_volume: For volumes at reservoir conditions, which the model has in m³.
        reservoir_rate: For rates at reservoir conditions, which the model has in m³/month.
        productivity: For a reservoir rate per pressure difference, in m³/month/bar.
    """

    volume: Scale
    rate: Scale
    sold: Scale
    pressure: Scale
    difference: Scale
    reservoir_volume: Scale
    reservoir_rate: Scale
    productivity: Scale

    def price(self, currency: str) -> Scale:
        """Return the unit of prices, given the currency's sign or code."""
        return Scale(f"{currency}/{self.sold.name}", 1 / self.sold.size)


_METRIC = DisplayUnits(
    volume=Scale("MSm³", 1e6),
    rate=Scale("MSm³/month", 1e6),
    sold=Scale("Sm³", 1.0),
    pressure=Scale("bar", 1.0),
    difference=Scale("bar", 1.0),
    reservoir_volume=Scale("million m³", 1e6),
    reservoir_rate=Scale("m³/month", 1.0),
    productivity=Scale("m³ per month per bar", 1.0),
)
_FIELD_LIQUID = DisplayUnits(
    volume=Scale("MMbbl", 1e6 * BARREL),
    rate=Scale("bbl/d", BARREL * DAYS_A_MONTH),
    sold=Scale("bbl", BARREL),
    pressure=Scale("psia", PSI),
    difference=Scale("psi", PSI),
    reservoir_volume=Scale("MMrb", 1e6 * BARREL),
    reservoir_rate=Scale("rb/d", BARREL * DAYS_A_MONTH),
    productivity=Scale("rb/d/psi", BARREL * DAYS_A_MONTH / PSI),
)
_FIELD_GAS = _FIELD_LIQUID._replace(
    volume=Scale("Bscf", 1e9 * CUBIC_FOOT),
    rate=Scale("MMscf/d", 1e6 * CUBIC_FOOT * DAYS_A_MONTH),
    sold=Scale("Mscf", 1e3 * CUBIC_FOOT),
)


def display_units(units: str, fluid: str) -> DisplayUnits:
    """Return the units of the system "metric" or "field", for "gas", "oil" or "water"."""
    if units not in ("metric", "field"):
        raise InputError(f"must be 'metric' or 'field', not {units!r:.40}", key="units")
    if units == "metric":
        return _METRIC
    return _FIELD_GAS if fluid == "gas" else _FIELD_LIQUID

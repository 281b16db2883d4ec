"""The assets of a network, as a scenario describes them.

Tubing, pipes and chokes all obey  inlet² = hydrostatic · outlet² + friction · rate².
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from petrogym.common import limits
from petrogym.common.arrays import Bools
from petrogym.common.errors import InputError
from petrogym.common.months import month_number
from petrogym.reservoirs import keys
from petrogym.reservoirs.gas import GasWell
from petrogym.reservoirs.gas.z_factor import STANDARD_KELVIN, ZERO_CELSIUS
from petrogym.reservoirs.network.lift import Lift, read_if_file
from petrogym.schema import section
from petrogym.schema.section import UNLIMITED, BadKeyError, NonNegative, Number, Positive, Section
from petrogym.units import dimensions
from petrogym.units.parse import ATMOSPHERE, DAYS_A_MONTH

AIR_CONSTANT = 8.314462618 / 0.0289647  # J/(kg K)
GRAVITY = 9.80665
PASCALS = 1e5
SECONDS_A_MONTH = DAYS_A_MONTH * 86_400


def _name(text: str) -> str:
    """Refuse a name that is unsafe in a CSV header, where a separator could start a formula."""
    if not (text.strip() and len(text) <= 40 and text.isprintable()) or set(text) & set(',;"'):
        raise InputError(f'must be 1 to 40 printable characters without , ; or ", not {text!r:.60}')
    return text


def _month(value: Any) -> Any:
    """Validate a month, given as a number from 0 or as a date."""
    if type(value) is not int:
        return pydantic.TypeAdapter(section.Month).validate_python(value)
    return limits.whole_number("a month's number", value, 0, limits.MONTHS)


def _outage(value: Any) -> Any:
    """Read a single month as an outage of that month."""
    return value if isinstance(value, Mapping) else {"first": _month(value)}


Name = Annotated[str, Field(strict=True), AfterValidator(_name)]
MonthOrIndex = Annotated[int | str, BeforeValidator(_month)]
Temperature = Annotated[Number, Field(gt=-100, lt=500), dimensions.TEMPERATURE]
ZFactor = Annotated[Number, Field(ge=0.2, le=3)]
Interval = Annotated[section.Whole, Field(ge=1, le=limits.MONTHS)]


class Outage(Section):
    """A period of downtime, which can repeat at a fixed interval."""

    first: MonthOrIndex = Field(description="First month: a number from 0, or YYYY-MM.")
    last: MonthOrIndex | None = Field(default=None, description="Last month, inclusive.")
    every: Interval | None = Field(default=None, description="Repeat interval, in months.")

    def covers(self, months: int, start: str | None) -> Bools:
        """Return whether the asset is shut in each month. `start` is the date of month 0."""

        def number(month: int | str) -> int:
            if isinstance(month, int):
                return month
            if start is None:
                raise InputError(f"{month} needs prices.start; add it, or count months from 0")
            return month_number(month) - month_number(start)

        first = number(self.first)
        last = number(self.first if self.last is None else self.last)
        if last < first:
            raise InputError(f"ends at {self.last}, before it starts at {self.first}; swap them")
        since = np.arange(months) - first
        return (since >= 0) & ((since % self.every if self.every else since) <= last - first)


class Gas(Section):
    """The gas in the network, at its mean temperature and z-factor."""

    specific_gravity: Number = Field(ge=0.05, le=3, description="Gas density relative to air.")
    temperature: Temperature = Field(description="Mean temperature in the network, in °C.")
    z: ZFactor = Field(description="Mean z-factor in the network.")


class Bore(Section):
    """A circular passage. Its temperature and z-factor default to those of `Gas`."""

    diameter_m: Number = Field(ge=1e-3, le=2, description="Inner diameter, in metres.")
    temperature: Temperature | None = Field(default=None, description="Mean temperature, in °C.")
    z: ZFactor | None = Field(default=None, description="Mean z-factor in this asset.")

    def _pressure_over_density(self, gas: Gas) -> float:
        """Return z R T / M, in m²/s²."""
        celsius = gas.temperature if self.temperature is None else self.temperature
        return (self.z or gas.z) * AIR_CONSTANT / gas.specific_gravity * (celsius + ZERO_CELSIUS)

    def _velocity_head(self, gas: Gas) -> float:
        """Return the friction term, in (bar · month/Sm³)², for a loss coefficient of 1."""
        density = ATMOSPHERE * PASCALS * gas.specific_gravity / (AIR_CONSTANT * STANDARD_KELVIN)
        flux = density / SECONDS_A_MONTH / (math.pi / 4 * self.diameter_m**2)
        return (flux / PASCALS) ** 2 * self._pressure_over_density(gas)


class Conduit(Bore):
    """A pipe or tubing, which loses pressure by friction and by gaining height."""

    length_m: NonNegative = Field(le=1e7, description="Length, in metres.")
    rise_m: Number = Field(default=0.0, ge=-2e4, le=2e4, description="Height gained, in metres.")
    roughness_m: Positive = Field(default=1.5e-5, description="Wall roughness, in metres.")
    friction_factor: Annotated[NonNegative, Field(le=1e3)] | None = Field(
        default=None, description="Darcy friction factor; that of fully rough flow by default."
    )

    @pydantic.model_validator(mode="after")
    def _check_shape(self) -> Self:
        if abs(self.rise_m) > self.length_m:
            raise BadKeyError("rise_m", f"cannot exceed length_m, {self.length_m:g}; correct one")
        if self.roughness_m > 0.1 * self.diameter_m:
            raise BadKeyError("roughness_m", "must be under a tenth of diameter_m; give metres")
        return self

    def loss_coefficients(self, gas: Gas) -> tuple[float, float]:
        """Return the hydrostatic and friction terms, by the average temperature and z method."""
        darcy = self.friction_factor
        if darcy is None:  # fully rough flow
            darcy = (2 * math.log10(3.7 * self.diameter_m / self.roughness_m)) ** -2
        s = 2 * GRAVITY * self.rise_m / self._pressure_over_density(gas)
        length = self.length_m * (math.expm1(s) / s if s else 1.0)
        return math.exp(s), darcy * length / self.diameter_m * self._velocity_head(gas)


class Tubing(Conduit):
    """A well's tubing, which is vertical unless `rise_m` is given."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _default_to_vertical(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and "length_m" in given:
            return {"rise_m": given["length_m"], **given}
        return given


class Asset(Section):
    """The keys that every part of a network has."""

    name: Name = Field(description="A unique name.")
    rate: keys.GasRates = UNLIMITED
    downtime: tuple[Annotated[Outage, BeforeValidator(_outage)], ...] = Field(
        default=(),
        max_length=limits.OUTAGES,
        description="The months in which the asset is shut, as numbers from 0, dates or periods: "
        '`[17, "2009-06", { first = 60, last = 65 }, { first = 7, every = 12 }]`.',
    )


class Export(Asset):
    """The point of sale, which is the root of the tree."""

    name: Name = Field(default="export", description="A unique name.")
    pressure: keys.PressureOrZero = Field(description="Delivery pressure, in bar.")


class Linked(Asset):
    """An asset that flows into another.

    `to` is required, but `Tree` checks that, so that the message can name the asset.
    """

    to: Name | None = Field(default=None, description="Name of the asset downstream.")


class Joint(Linked):
    """A junction without pressure loss."""


class Pipe(Conduit, Linked):
    """A flowline or pipeline."""


class Choke(Bore, Linked):
    """A choke at its widest opening."""

    discharge_coefficient: Number = Field(
        default=0.85, ge=0.01, le=2, description="Actual flow divided by ideal flow."
    )

    def loss_coefficients(self, gas: Gas) -> tuple[float, float]:
        """Return the hydrostatic and friction terms of subsonic flow."""
        return 1.0, self._velocity_head(gas) / self.discharge_coefficient**2


class Well(GasWell, Linked):
    """A well with an inflow table, and with tubing, a lift table, or no pressure loss."""

    tubing: Tubing | None = Field(default=None, description="The tubing, if there is no lift.")
    lift: Annotated[Lift | None, BeforeValidator(read_if_file)] = Field(
        default=None, description="A lift table, or the VFPPROD file that holds it."
    )

    @pydantic.model_validator(mode="after")
    def _check_lift(self) -> Self:
        if self.tubing and self.lift:
            raise BadKeyError("lift", f"well {self.name!r} has tubing too; keep one of them")
        return self

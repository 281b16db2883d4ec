"""The assets of a network, as a scenario describes them.

Tubing, pipes and chokes all obey  inlet² = column · outlet² + friction · rate².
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
from petrogym.reservoirs.gas.scenario import GasWell
from petrogym.reservoirs.gas.z_factor import STANDARD_KELVIN, ZERO_CELSIUS
from petrogym.reservoirs.network.lift import Lift, embedded
from petrogym.schema.section import (
    UNLIMITED,
    BadKeyError,
    Month,
    NonNegative,
    Number,
    Positive,
    RateRange,
    Section,
    Whole,
)
from petrogym.units import dimensions
from petrogym.units.parse import ATMOSPHERE, DAYS_A_MONTH

AIR_CONSTANT = 8.314462618 / 0.0289647  # J/(kg K)
GRAVITY = 9.80665
PASCALS = 1e5
SECONDS_A_MONTH = DAYS_A_MONTH * 86_400


def _name(text: str) -> str:
    # A separator could start a new cell, and so a formula, in a spreadsheet.
    if not (text.strip() and len(text) <= 40 and text.isprintable()) or set(text) & set(',;"'):
        raise InputError(f'must be 1 to 40 printable characters without , ; or ", not {text!r:.60}')
    return text


def _month(value: Any) -> Any:
    if type(value) is not int:
        return pydantic.TypeAdapter(Month).validate_python(value)
    return limits.whole_number("a month's number", value, 0, limits.MONTHS)


def _outage(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {"first": _month(value)}


Name = Annotated[str, Field(strict=True), AfterValidator(_name)]
When = Annotated[int | str, BeforeValidator(_month)]
Temperature = Annotated[Number, Field(gt=-100, lt=500), dimensions.TEMPERATURE]
Deviation = Annotated[Number, Field(ge=0.2, le=3)]
Diameter = Annotated[Number, Field(ge=1e-3, le=2)]


class Outage(Section):
    """Months `first` to `last`, as numbers from 0 or as "2010-06", again `every` so many."""

    first: When
    last: When | None = None
    every: Annotated[Whole, Field(ge=1, le=limits.MONTHS)] | None = None

    def covers(self, months: int, start: str | None) -> Bools:
        def number(month: int | str) -> int:
            if isinstance(month, int):
                return month
            if start is None:
                raise InputError(f"{month} needs prices.start; add it, or count months from 0")
            return month_number(month) - month_number(start)

        first, last = number(self.first), number(self.first if self.last is None else self.last)
        if last < first:
            raise InputError(f"ends at {self.last}, before it starts at {self.first}; swap them")
        since = np.arange(months) - first
        return (since >= 0) & ((since % self.every if self.every else since) <= last - first)


class Gas(Section):
    """The gas in the network, at its mean temperature and z-factor."""

    specific_gravity: Annotated[Number, Field(ge=0.05, le=3)]
    temperature: Temperature
    z: Deviation


class Bore(Section):
    diameter_m: Diameter
    temperature: Temperature | None = None
    z: Deviation | None = None

    def _squared_speed(self, gas: Gas) -> float:
        """Pressure over density."""
        celsius = gas.temperature if self.temperature is None else self.temperature
        return (self.z or gas.z) * AIR_CONSTANT / gas.specific_gravity * (celsius + ZERO_CELSIUS)

    def _velocity_head(self, gas: Gas) -> float:
        """The friction, in (bar · month/Sm³)², of a loss coefficient of 1."""
        density = ATMOSPHERE * PASCALS * gas.specific_gravity / (AIR_CONSTANT * STANDARD_KELVIN)
        flux = density / SECONDS_A_MONTH / (math.pi / 4 * self.diameter_m**2)
        return (flux / PASCALS) ** 2 * self._squared_speed(gas)


class Conduit(Bore):
    """`rise_m` is the height that the gas gains."""

    length_m: Annotated[NonNegative, Field(le=1e7)]
    rise_m: Annotated[Number, Field(ge=-2e4, le=2e4)] = 0.0
    roughness_m: Positive = 1.5e-5
    friction_factor: Annotated[NonNegative, Field(le=1e3)] | None = None

    @pydantic.model_validator(mode="after")
    def _check_shape(self) -> Self:
        if abs(self.rise_m) > self.length_m:
            raise BadKeyError("rise_m", f"cannot exceed length_m, {self.length_m:g}; correct one")
        if self.roughness_m > 0.1 * self.diameter_m:
            raise BadKeyError("roughness_m", "must be under a tenth of diameter_m; give metres")
        return self

    def law(self, gas: Gas) -> tuple[float, float]:
        """Column and friction, by the formula of average temperature and z-factor."""
        darcy = self.friction_factor
        if darcy is None:  # fully rough flow
            darcy = (2 * math.log10(3.7 * self.diameter_m / self.roughness_m)) ** -2
        s = 2 * GRAVITY * self.rise_m / self._squared_speed(gas)
        length = self.length_m * (math.expm1(s) / s if s else 1.0)
        return math.exp(s), darcy * length / self.diameter_m * self._velocity_head(gas)


class Tubing(Conduit):
    """Vertical, unless `rise_m` says otherwise."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _stand_upright(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and "length_m" in given:
            return {"rise_m": given["length_m"], **given}
        return given


class Asset(Section):
    name: Name
    rate: Annotated[RateRange, dimensions.GAS_RATE] = UNLIMITED
    downtime: Annotated[
        tuple[Annotated[Outage, BeforeValidator(_outage)], ...], Field(max_length=limits.OUTAGES)
    ] = ()


class Export(Asset):
    name: Name = "export"
    pressure: Annotated[NonNegative, dimensions.PRESSURE]


class Linked(Asset):
    to: Name | None = None  # so that the message for a missing one can name the asset


class Joint(Linked):
    pass


class Pipe(Conduit, Linked):
    pass


class Choke(Bore, Linked):
    """A bean, wide open."""

    discharge_coefficient: Annotated[Number, Field(ge=0.01, le=2)] = 0.85

    def law(self, gas: Gas) -> tuple[float, float]:
        return 1.0, self._velocity_head(gas) / self.discharge_coefficient**2


class Well(GasWell, Linked):
    tubing: Tubing | None = None
    lift: Annotated[Lift | None, BeforeValidator(embedded)] = None

    @pydantic.model_validator(mode="after")
    def _check_lift(self) -> Self:
        if self.tubing and self.lift:
            raise BadKeyError("lift", f"well {self.name!r} has tubing too; keep one of them")
        return self

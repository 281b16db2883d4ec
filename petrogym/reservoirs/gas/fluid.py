"""A `[fluid]` that gives the gas's specific gravity and temperature in place of a table."""

import functools
import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import pydantic
from pydantic import Field

from petrogym.common.errors import InputError
from petrogym.reservoirs.gas.material_balance import GasFluid
from petrogym.reservoirs.gas.z_factor import gas_table, highest_pressure, pseudo_critical, z_factor
from petrogym.schema.section import BadKeyError, NonNegative, Number, Positive, Section
from petrogym.units import dimensions
from petrogym.units.parse import ATMOSPHERE


class GasByGravity(Section):
    """A gas whose properties come from correlations. It also has the columns of `GasFluid`."""

    specific_gravity: Positive = Field(
        description="Gas density relative to air, from 0.55 to 1.68. For this sweet dry gas, a "
        "table is made every 2 bar up to the highest initial pressure, which can be "
        "30 times the pseudo-critical pressure. The z-factor is that of Dranchuk and "
        "Abou-Kassem (1975) at the pseudo-critical point of Sutton (1985), with no "
        "correction for CO₂, H₂S or N₂. It is less accurate near the critical point."
    )
    temperature: Annotated[Number, dimensions.TEMPERATURE] = Field(
        description="Reservoir temperature, in °C. In kelvin, it must be 1.05 to 3 times the "
        "pseudo-critical temperature."
    )
    water_compressibility: Annotated[NonNegative, dimensions.COMPRESSIBILITY] = Field(
        default=4e-5, le=0.001, description="Water compressibility, per bar."
    )

    @pydantic.model_validator(mode="after")
    def _check_range(self) -> Self:
        key = "specific_gravity"
        try:
            pseudo_critical(self.specific_gravity)
            key = "temperature"
            z_factor(ATMOSPHERE, self.temperature, self.specific_gravity)
        except InputError as error:
            raise BadKeyError(key, str(error)) from None
        return self

    def table(self, top: float | None = None) -> GasFluid:
        """Tabulate the gas from one atmosphere to `top` bar, or to the correlation's limit."""
        limit = math.floor(highest_pressure(self.specific_gravity))
        return _table(self, limit if top is None else top)

    @property
    def pressure(self) -> tuple[float, ...]:
        return self.table().pressure

    @property
    def bg(self) -> tuple[float, ...]:
        return self.table().bg

    @property
    def bw(self) -> tuple[float, ...]:
        return self.table().bw


@functools.lru_cache(maxsize=16)
def _table(gas: GasByGravity, top: float) -> GasFluid:
    columns = gas_table(gas.specific_gravity, gas.temperature, top)
    # A gas tank depends only on ratios of Bw, so the column can start at 1.
    bw = [math.exp(-gas.water_compressibility * (p - ATMOSPHERE)) for p in columns["pressure"]]
    return GasFluid.model_validate(columns | {"bw": bw})


def gas_fluid(keys: Any) -> GasFluid | GasByGravity:
    """Validate a `[fluid]` section as a table or as a gas given by its specific gravity."""
    given = set(keys) if isinstance(keys, Mapping) else set()
    by_gravity = sorted(given & set(GasByGravity.model_fields))
    if by_gravity and given & set(GasFluid.model_fields):
        raise BadKeyError(
            by_gravity[0],
            "give either a table (pressure, bg, bw) or specific_gravity and temperature, not both",
        )
    return (GasByGravity if by_gravity else GasFluid).model_validate(keys)

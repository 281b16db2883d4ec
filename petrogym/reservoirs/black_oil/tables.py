"""The fluid and rock tables of a scenario, named and shaped like Eclipse's keywords."""

import os
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import Field

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.reservoirs import keys
from petrogym.reservoirs.gas import Rock
from petrogym.schema import section
from petrogym.schema.section import RISING, BadKeyError, Number, Positive, Section, require_order
from petrogym.units import dimensions

Branch = Annotated[tuple[Positive, ...], Field(min_length=1, max_length=limits.TABLE_ROWS)]
Region = Annotated[int, Field(ge=1, strict=True)] | None


class LiveOil(Section):
    """One record of PVTO: oil with `rs` of dissolved gas, at and above its bubble point."""

    rs: keys.GasOilRatio = Field(description="Solution gas-oil ratio, in Sm³/Sm³.")
    pressure: Annotated[Branch, RISING, dimensions.PRESSURE] = Field(
        description="The bubble point and then any higher pressures, in bar."
    )
    bo: Annotated[Branch, dimensions.LIQUID_FACTOR] = Field(
        description="Oil formation volume factors, in m³/Sm³."
    )
    viscosity: Branch = Field(description="Oil viscosities, in cP.")

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        section.require_same_length(self, "pressure", "bo", "viscosity")
        require_order(self.bo, "never rise", "bo")
        return self


class DryGas(Section):
    """PVDG: the properties of dry gas by pressure."""

    pressure: keys.PressureColumn = Field(description="Rising pressures, in bar.")
    bg: keys.BgColumn = Field(description="Gas formation volume factors, in m³/Sm³.")
    viscosity: keys.Column = Field(description="Gas viscosities, in cP.")

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        section.require_same_length(self, "pressure", "bg", "viscosity")
        require_order(self.bg, "fall strictly", "bg")
        return self


class Water(Section):
    """PVTW: the properties of water at a reference pressure."""

    pressure: keys.PressureOrZero = Field(description="Reference pressure, in bar.")
    bw: keys.LiquidFactor = Field(description="Water formation volume factor, in m³/Sm³.")
    compressibility: keys.Compressibility = Field(description="Water compressibility, per bar.")
    viscosity: Positive = Field(description="Water viscosity, in cP.")
    viscosibility: Annotated[Number, dimensions.COMPRESSIBILITY] = Field(
        default=0.0, ge=-0.01, le=0.01, description="Relative change of viscosity per bar."
    )


class ReferencedRock(Rock):
    """The pores are sized at the initial pressure, so the reference `pressure` has no effect."""

    pressure: keys.PressureOrZero | None = Field(default=None, description="Unused, in bar.")


class _Permeabilities(Section):
    """Three columns: a phase's saturation, its relative permeability, and that of oil."""

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        saturation, phase, oil = type(self).model_fields
        section.require_same_length(self, saturation, phase, oil)
        require_order(getattr(self, phase), "never fall", phase)
        require_order(getattr(self, oil), "never rise", oil)
        if getattr(self, phase)[0] != 0:
            raise BadKeyError(phase, "must start at 0; add a row at which the phase does not flow")
        return self


class WaterOil(_Permeabilities):
    """SWOF: relative permeabilities by water saturation."""

    saturation: keys.Saturations = Field(description="Rising water saturations, 0 to 1.")
    krw: keys.Fractions = Field(description="Relative permeabilities of water, 0 to 1.")
    krow: keys.Fractions = Field(description="Relative permeabilities of oil in water, 0 to 1.")


class GasOil(_Permeabilities):
    """SGOF: relative permeabilities by gas saturation."""

    saturation: keys.Saturations = Field(description="Rising gas saturations, 0 to 1.")
    krg: keys.Fractions = Field(description="Relative permeabilities of gas, 0 to 1.")
    krog: keys.Fractions = Field(description="Relative permeabilities of oil in gas, 0 to 1.")


class Eclipse(Section):
    """The `[eclipse]` section, which is replaced by the tables in its files."""

    files: tuple[str, ...] = Field(
        min_length=1, max_length=limits.TABLE_ROWS, description="Eclipse decks or include files."
    )
    units: Literal["metric", "field"] | None = Field(
        default=None, description="Units of files that name none."
    )
    pvt_region: Region = Field(default=None, description="The PVT region, from 1.")
    saturation_region: Region = Field(default=None, description="The saturation region, from 1.")
    rock_region: Region = Field(default=None, description="The ROCKNUM region, from 1.")


def eclipse_tables(given: Any) -> dict[str, Any]:
    """Read the files of an `[eclipse]` section, and return their tables as metric sections."""
    from petrogym.eclipse.fluid import read_fluids

    try:
        source = Eclipse.model_validate(given)
    except pydantic.ValidationError as error:
        key, _, problem = section.explain(error).partition(": ")
        raise BadKeyError(f"eclipse.{key}".rstrip("."), problem) from None
    regions = {kind: getattr(source, f"{kind}_region") for kind in ("pvt", "saturation", "rock")}
    try:
        return read_fluids([os.path.expanduser(f) for f in source.files], source.units, regions)
    except InputError as error:
        problem = str(error).replace("choose one with ", "choose one with eclipse.")
        raise BadKeyError("eclipse.files", problem) from None

"""The fluid and rock tables of a scenario, named and shaped like Eclipse's keywords."""

import os
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import Field

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.reservoirs.gas.scenario import Rock
from petrogym.schema.section import (
    RISING,
    ROWS,
    BadKeyError,
    Fraction,
    NonNegative,
    Number,
    Positive,
    Section,
    explain,
    require_order,
    require_same_length,
)
from petrogym.units import dimensions

Branch = Annotated[tuple[Positive, ...], Field(min_length=1, max_length=limits.TABLE_ROWS)]
Column = Annotated[tuple[Positive, ...], ROWS]
Fractions = Annotated[tuple[Fraction, ...], ROWS]


class LiveOil(Section):
    """Oil that holds `rs` of gas: at its bubble point, and then at any higher pressures."""

    rs: Annotated[NonNegative, dimensions.GAS_OIL_RATIO]
    pressure: Annotated[Branch, RISING, dimensions.PRESSURE]
    bo: Annotated[Branch, dimensions.LIQUID_FACTOR]
    viscosity: Branch

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        require_same_length(self, "pressure", "bo", "viscosity")
        require_order(self.bo, "never rise", "bo")
        return self


class DryGas(Section):
    pressure: Annotated[Column, RISING, dimensions.PRESSURE]
    bg: Annotated[Column, dimensions.GAS_FACTOR]
    viscosity: Column

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        require_same_length(self, "pressure", "bg", "viscosity")
        require_order(self.bg, "fall strictly", "bg")
        return self


class Water(Section):
    pressure: Annotated[NonNegative, dimensions.PRESSURE]
    bw: Annotated[Positive, dimensions.LIQUID_FACTOR]
    compressibility: Annotated[NonNegative, Field(le=0.01), dimensions.COMPRESSIBILITY]
    viscosity: Positive
    viscosibility: Annotated[Number, Field(ge=-0.01, le=0.01), dimensions.COMPRESSIBILITY] = 0.0


class ReferencedRock(Rock):
    """The pores are sized at the initial pressure, so the reference `pressure` has no effect."""

    pressure: Annotated[NonNegative | None, dimensions.PRESSURE] = None


class WaterOil(Section):
    saturation: Annotated[Fractions, RISING]
    krw: Fractions
    krow: Fractions

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        _check_permeabilities(self, "krw", "krow")
        return self


class GasOil(Section):
    saturation: Annotated[Fractions, RISING]
    krg: Fractions
    krog: Fractions

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        _check_permeabilities(self, "krg", "krog")
        return self


def _check_permeabilities(table: Section, own: str, oil: str) -> None:
    require_same_length(table, "saturation", own, oil)
    require_order(getattr(table, own), "never fall", own)
    require_order(getattr(table, oil), "never rise", oil)
    if getattr(table, own)[0] != 0:
        raise BadKeyError(own, "must start at 0; add a row at which the phase does not flow")


class Eclipse(Section):
    files: Annotated[tuple[str, ...], Field(min_length=1, max_length=limits.TABLE_ROWS)]
    units: Literal["metric", "field"] | None = None


def eclipse_tables(keys: Any) -> dict[str, Any]:
    """The metric sections in the files that an `[eclipse]` section names."""
    from petrogym.eclipse import read_fluid

    try:
        section = Eclipse.model_validate(keys)
    except pydantic.ValidationError as error:
        key, _, problem = explain(error).partition(": ")
        raise BadKeyError(f"eclipse.{key}".rstrip("."), problem) from None
    tables: dict[str, Any] = {}
    for file in section.files:
        try:
            found = read_fluid(os.path.expanduser(file), section.units)
        except InputError as error:
            raise BadKeyError("eclipse.files", str(error)) from None
        for name, table in found.items():
            if tables.setdefault(name, table) != table:
                raise BadKeyError(
                    "eclipse.files", f"{file} has a second, different {name.upper()}; keep one"
                )
    return tables

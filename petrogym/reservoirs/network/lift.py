"""A well's lift table: written in the scenario, or read from VFPPROD and then kept in it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic
from pydantic import Field

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.eclipse import read_lift
from petrogym.reservoirs.keys import Pressure
from petrogym.schema import section
from petrogym.schema.section import RISING, BadKeyError, NonNegative, Positive, Section, Whole
from petrogym.units import dimensions

AXIS = Field(min_length=2, max_length=limits.LIFT_ROWS)


class LiftCurve(Section):
    head_pressure: Pressure = Field(description="Tubing-head pressure, in bar.")
    bottom_hole_pressure: Annotated[tuple[Positive, ...], AXIS, dimensions.PRESSURE] = Field(
        description="Bottom-hole pressure at each rate, in bar."
    )


class Lift(Section):
    """A vertical lift performance table: bottom-hole pressure by gas rate and head pressure.

    Below the first rate, the pressure is constant. Above the last head pressure, the last curve is
    shifted up.
    """

    rate: Annotated[tuple[NonNegative, ...], AXIS, RISING, dimensions.GAS_RATE] = Field(
        description="Rising gas rates, in Sm³/month."
    )
    curve: Annotated[tuple[LiftCurve, ...], AXIS] = Field(
        description="One curve per head pressure."
    )

    @pydantic.model_validator(mode="after")
    def _check_curves(self) -> Self:
        for index, curve in enumerate(self.curve):
            if len(curve.bottom_hole_pressure) != len(self.rate):
                raise BadKeyError(
                    f"curve[{index}].bottom_hole_pressure",
                    f"must have an entry for each of the {len(self.rate)} rates",
                )
        heads = [curve.head_pressure for curve in self.curve]
        rising = (np.diff(np.column_stack([heads, self.stable()]), axis=0) > 0).all(axis=1)
        if not rising.all():
            index = int(rising.argmin()) + 1
            raise BadKeyError(
                f"curve[{index}]",
                f"its pressures, at {heads[index]:g} bar at the head, must all be above those of "
                "the curve before; fix the table",
            )
        return self

    def stable(self) -> Floats:
        """Return one row per curve, flattened where the pressure would fall as the rate rises."""
        table = np.array([curve.bottom_hole_pressure for curve in self.curve])
        return np.minimum.accumulate(table[:, ::-1], axis=1)[:, ::-1]


class LiftFile(Section):
    """A VFPPROD table in a file, and the values at which to interpolate its other axes."""

    file: str = Field(description="An Eclipse file with VFPPROD, relative to the scenario file.")
    table: Whole | None = Field(default=None, description="Number of the table in the file.")
    units: Literal["field", "metric"] | None = Field(
        default=None, description="Units of a file that names none."
    )
    water_per_sm3: NonNegative | None = Field(default=None, description="Water-gas ratio, Sm³/Sm³.")
    oil_per_sm3: NonNegative | None = Field(default=None, description="Oil-gas ratio, in Sm³/Sm³.")
    artificial_lift: NonNegative | None = Field(
        default=None, description="Artificial lift quantity, in the units of the file."
    )

    def read(self) -> dict[str, Any]:
        """Read the file and return the keys of a `Lift`."""
        table = read_lift(self.file, self.units, table=self.table)
        axes = {
            "water_per_sm3": table.water_fraction,
            "oil_per_sm3": table.gas_fraction,
            "artificial_lift": table.artificial_lift,
        }
        kinds = zip(table.kinds[1:], ("WGR", "OGR"), axes.values(), strict=False)
        if table.kinds[0] != "GAS" or any(a != b and len(axis) > 1 for a, b, axis in kinds):
            raise BadKeyError(
                "file",
                f"{self.file} is a table by {', '.join(table.kinds)}; a gas well needs GAS, WGR "
                "and OGR",
            )
        pressures = table.bottom_hole_pressure
        for key, axis in axes.items():
            value = getattr(self, key)
            if value is None and len(axis) == 1:
                value = axis[0]
            # The tolerance accepts the limits as the message prints them, with six digits.
            if value is None or not axis[0] * (1 - 1e-5) <= value <= axis[-1] * (1 + 1e-5):
                raise BadKeyError(
                    key,
                    f"{self.file} covers {axis[0]:g} to {axis[-1]:g}; give a value in that range",
                )
            weights = [np.interp(value, axis, unit) for unit in np.eye(len(axis))]
            pressures = np.tensordot(pressures, weights, (1, 0))
        curves = [
            {"head_pressure": head, "bottom_hole_pressure": row}
            for head, row in zip(table.head_pressure, pressures, strict=True)
        ]
        return dict(section.plain({"rate": table.rate, "curve": curves}))


def read_if_file(keys: Any) -> Any:
    """Replace the keys of a `LiftFile` by those of its table. Return other values unchanged."""
    if isinstance(keys, Mapping) and keys.keys() & LiftFile.model_fields.keys():
        return LiftFile.model_validate(keys).read()
    return keys

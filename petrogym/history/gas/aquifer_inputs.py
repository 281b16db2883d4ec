"""What the user says about an aquifer."""

from typing import NamedTuple

import numpy as np

from petrogym.common.errors import InputError, argument
from petrogym.history.gas import fixed_inputs
from petrogym.reservoirs.gas import Aquifer, GasScenario
from petrogym.units import dimensions

RESIDUAL_GAS = 0.3  # the default, up to half of the initial gas saturation
MAX_SIZE = 1e18


class AquiferOptions(NamedTuple):
    """The arguments of `fit_history` that describe an aquifer."""

    aquifer: bool = False
    aquifer_volume: float | str | None = None
    aquifer_productivity: float | str | None = None
    aquifer_compressibility: float | str | None = None
    residual_gas_saturation: float | None = None

    def applies(self, base: Aquifer | None, tanks: int, **water_options: str | int | None) -> bool:
        """Return whether the fit has an aquifer, and refuse the arguments that contradict that."""
        if base is None and not self.aquifer and all(value is None for value in self[1:]):
            for key, value in water_options.items():
                if value not in (None, "none"):
                    problem = (
                        f"a gas fit reads produced water only with {argument('aquifer', True)}"
                    )
                    raise InputError(problem, key=key)
            return False
        if tanks != 1:
            whose = "an aquifer" if base is None else "the base's aquifer"
            raise InputError(f"must be 1 with {whose}; leave one of them out", key="tanks")
        return True

    def given_size(self, base: Aquifer | None) -> tuple[float | None, float | None]:
        """Return the water volume and the productivity, each None if it is to be fitted."""
        volume = _parse(self.aquifer_volume, "aquifer_volume", dimensions.RESERVOIR_VOLUME)
        rate = _parse(self.aquifer_productivity, "aquifer_productivity", dimensions.PRODUCTIVITY)
        if base is None or self.aquifer:
            return volume, rate
        return (
            base.water_volume if volume is None else volume,
            base.productivity if rate is None else rate,
        )

    def fixed_part(
        self, field: GasScenario, base: Aquifer | None, not_fitted: dict[str, str]
    ) -> Aquifer:
        """Return an empty aquifer with the keys that are never fitted, and name their defaults."""
        if self.aquifer_compressibility is not None:
            compressibility = fixed_inputs.parse_compressibility(
                self.aquifer_compressibility, "aquifer_compressibility"
            )
        elif base is not None:
            compressibility = base.compressibility
            not_fitted["aquifer compressibility"] = "from the base"
        else:
            compressibility = total_compressibility(field)
            not_fitted["aquifer compressibility"] = "that of the rock plus the water"
        if not compressibility >= 1e-9:
            problem = "must be above 0, or no water could enter; give one such as 1e-4 or 7e-6/psi"
            raise InputError(problem, key="aquifer_compressibility")
        gas_saturation = 1 - field.tank[0].water_saturation
        residual = self.residual_gas_saturation
        if residual is None and base is not None:
            residual = base.residual_gas_saturation
            not_fitted["residual gas saturation"] = "from the base"
        elif residual is None:
            residual = min(RESIDUAL_GAS, gas_saturation / 2)
            not_fitted["residual gas saturation"] = "a default, since pressures do not show it"
        if not 0 <= residual < gas_saturation - 1e-6:
            raise InputError(
                f"must be a fraction below the initial gas saturation, {gas_saturation:g}, "
                f"not {residual:g}",
                key="residual_gas_saturation",
            )
        return Aquifer(
            water_volume=0.0,
            compressibility=compressibility,
            productivity=0.0,
            residual_gas_saturation=float(residual),
        )


def total_compressibility(field: GasScenario) -> float:
    """Return the compressibility of the field's rock plus that of its water, per bar."""
    rows = field.fluid.pressure
    water = np.log(field.fluid.bw[0] / field.fluid.bw[-1]) / (rows[-1] - rows[0])
    return float(f"{field.rock.compressibility + water:.6g}")


def _parse(given: float | str | None, key: str, dimension: dimensions.Dimension) -> float | None:
    """Return the argument `key` in metric units, from a number or from text with a unit."""
    if given is None:
        return None
    examples = "1e8 (m3) or 633MMrb" if key == "aquifer_volume" else "3e4 or 485rb/d/psi"
    number, unit = fixed_inputs.split_unit(given, key, examples)
    try:
        number *= dimensions.conversion(unit, dimension)[0] if unit else 1.0
    except InputError as error:
        raise InputError(str(error), key=key) from None
    if not 0 <= number <= MAX_SIZE:
        raise InputError(f"must be 0 to {MAX_SIZE:g} {dimension.metric}, not {given!r}", key=key)
    return number

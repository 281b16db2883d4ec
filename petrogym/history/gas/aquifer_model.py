"""The pressures that a tank with an aquifer would show under the historical production.

The environment's own kernel gives every pressure and each month's influx. Within a month the water
enters evenly, so a reading may fall on any day. Produced water, Wp, frees pore space:

    V(P, We − Wp · Bw) = gas in place − gas produced
"""

from typing import Any, NamedTuple

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.history.reading.production import Production
from petrogym.jit.decorators import allocating_kernel
from petrogym.reservoirs.gas import aquifer as physics
from petrogym.reservoirs.gas.aquifer import Aquifer, water_drive
from petrogym.reservoirs.gas.material_balance import Volume
from petrogym.reservoirs.gas.scenario import GasScenario
from petrogym.reservoirs.gas.tanks import Tank

_NO_WELL = (0.0, 0.0, 0.0), ([[0.0]], [[0.0]])


class DriveStates(NamedTuple):
    """The state of a tank and its aquifer at each time. Every array has the shape (times,).

    Attributes:
        pressure: The tank's pressure, in bar.
        aquifer_pressure: The aquifer's pressure, in bar.
        influx: The water that has entered, in reservoir m³.
        retained: The influx less the produced water, in reservoir m³.
        swept: The share of the movable gas's pore space that the retained water fills.
    """

    pressure: Floats
    aquifer_pressure: Floats
    influx: Floats
    retained: Floats
    swept: Floats


class DriveModel:
    """Runs a history many times, for different tanks and aquifers.

    Args:
        field: Gives the rock, the fluid and the water saturation.
        production: The gas, and the water if it is known.
        months: The times at which the state is wanted, shape (times,).
        produced: Overrides the Sm³ of gas produced by these times.
    """

    def __init__(
        self,
        field: GasScenario,
        production: Production,
        months: Floats,
        produced: Floats | None = None,
    ) -> None:
        self._fluid = field.fluid_table()
        self._compressibility = field.rock.compressibility
        self._saturation = field.tank[0].water_saturation
        self._months = np.asarray(months, dtype=float)
        self._edges = production.monthly()[0]
        times = np.append(self._edges, months)
        self._gas = production.at(times)
        if produced is not None:
            self._gas[len(self._edges) :] = produced
        water = production.water
        self._water = np.zeros(len(times)) if water is None else water.at(times)

    def run(self, gas: float, pressure: float, aquifer: Aquifer) -> DriveStates:
        """Return the states of a tank that starts with `gas` Sm³ at `pressure` bar."""
        saturation = self._saturation
        volume = Volume.of_tank(self._fluid, self._compressibility, gas, pressure, saturation)
        tank = Tank.model_construct(
            gas_in_place=gas, initial_pressure=pressure, water_saturation=saturation
        )
        reservoir = physics.aquifer_reservoir(aquifer, tank, volume, *_NO_WELL)
        is_closed = reservoir is None
        if is_closed:  # any aquifer will do, once its flow is stopped
            some = {"water_volume": gas, "compressibility": 1e-4, "productivity": gas}
            reservoir = physics.aquifer_reservoir(
                aquifer.model_copy(update=some), tank, volume, *_NO_WELL
            )
        assert reservoir is not None
        params = reservoir.params.copy()
        if is_closed:
            params[physics.RESPONSE] = 0.0
        remaining = np.maximum(gas - self._gas, physics.LAST_GAS * gas)
        removed = self._water * np.interp(pressure, volume.pressure, volume.bw)
        pressures, influx = _run(params, remaining, removed, self._edges, self._months)
        retained = influx - removed[len(self._edges) :]
        return DriveStates(
            pressures,
            pressure - influx / params[physics.STORAGE],
            influx,
            retained,
            np.clip(retained / params[physics.MOVABLE], 0.0, 1.0),
        )


def state_at_end(field: GasScenario, production: Production) -> dict[str, Any]:
    """Return the changes that make a field with an aquifer start where its history ends.

    The retained water joins the tank's water saturation, and the aquifer starts at its own
    pressure. The well keeps only the inflow that the water has left it.
    """
    assert field.aquifer is not None
    (tank,) = field.tank
    (volume,) = field.volumes()
    model = DriveModel(field, production, production.months[-1:])
    end = model.run(tank.gas_in_place, tank.initial_pressure, field.aquifer)
    pressure = float(end.pressure[0])
    open_share = 1 - float(end.swept[0])
    if open_share < 1e-4:
        raise InputError(
            f"{argument('start', 'end')}: the fitted water has drowned the well by the end of the "
            f"history; if it can still flow, lower {argument('residual_gas_saturation')}"
        )
    pores = volume.pores * np.exp(volume.compressibility * pressure)
    water = volume.water * np.interp(pressure, volume.pressure, volume.bw) + end.retained[0]
    saturation = float(max(water / pores, 0.0))
    # The residual saturation is adjusted so that the same volume of water drowns the well.
    initial_pores = volume.pores * np.exp(volume.compressibility * tank.initial_pressure)
    movable = initial_pores * (1 - tank.water_saturation - field.aquifer.residual_gas_saturation)
    residual = 1 - saturation - open_share * movable / pores
    start = {
        "gas_in_place": tank.gas_in_place - float(production.cumulative[-1]),
        "initial_pressure": pressure,
        "water_saturation": saturation,
    }
    return {
        "tank": [start],
        "aquifer.initial_pressure": max(float(end.aquifer_pressure[0]), pressure),
        "aquifer.residual_gas_saturation": float(max(residual, 0.0)),
        "well.inflow": [open_share * value for value in field.well.inflow],
    }


@allocating_kernel
def _run(
    params: Floats, gas: Floats, removed: Floats, edges: Floats, months: Floats
) -> tuple[Floats, Floats]:
    """Return the pressure and the total influx at `months`.

    `gas` is the gas in place, and `removed` the reservoir volume of the produced water. Both hold
    the values at the `edges` of the months, followed by those at `months`.
    """
    entered = np.zeros(len(edges))
    for month in range(len(edges) - 1):
        water = entered[month]
        _, expansion, influx = water_drive(params, gas[month], water - removed[month])
        if removed[month] > 0.0:
            # The aquifer has lost the produced water too. Taking out the same volume of gas
            # instead gives the same pressure, with the right state of the aquifer.
            rest = max(gas[month] - removed[month] * expansion, 1e-6 * gas[month])
            _, _, influx = water_drive(params, rest, water)
        entered[month + 1] = water + influx
    total = np.interp(months, edges, entered)
    pressure = np.empty(len(months))
    for index in range(len(months)):
        row = len(edges) + index
        pressure[index] = water_drive(params, gas[row], total[index] - removed[row])[0]
    return pressure, total

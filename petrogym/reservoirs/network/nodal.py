"""Nodal analysis: the maximum total rate at a tank pressure, and its allocation to the assets."""

import math

import numpy as np

from petrogym.common.arrays import Bools, Floats
from petrogym.jit.decorators import kernel
from petrogym.reservoirs.network import losses, tree
from petrogym.reservoirs.network.delivery import MAX_INLET, WORK_FIELDS, Network, deliverable
from petrogym.reservoirs.network.losses import TankState

FLOW, INLET, OUTLET, READINGS = range(4)
BISECTIONS = 52


def network_of(assets: Floats, tables: Floats) -> Network:
    """Add empty working memory to the arrays of a tree."""
    return Network(assets, tables, np.zeros((len(assets), WORK_FIELDS)))


@kernel
def max_rates(
    network: Network,
    export: float,
    pressure: Floats,
    expansion: Floats,
    enforce_min: bool,
    rates: Floats,
) -> None:
    """Fill `rates` with the maximum total rate at each tank pressure.

    With `enforce_min`, the result is -1 where the minimum rates cannot all be met.
    """
    for index in range(len(rates)):
        tank = TankState(pressure[index], expansion[index])
        met = limit_pressures(network, tank, enforce_min) >= export
        rates[index] = deliverable(network, 0, tank, export) if met else -1.0


@kernel
def limit_pressures(network: Network, tank: TankState, enforce_min: bool) -> float:
    """Set each MAX_INLET: the highest pressure at which the feeders meet their minimum rates.

    Return the highest export pressure that allows all minimum rates, or -1 if there is none.
    """
    assets, tables, work = network
    for index in range(len(assets)):
        work[index, MAX_INLET] = math.inf
    max_outlet = math.inf
    for index in range(len(assets) - 1, -1, -1):
        asset = assets[index]
        min_rate = assets[index, tree.MIN_FLOW]
        if min_rate == 0.0 or not enforce_min:
            continue
        if min_rate > asset[tree.MAX_FLOW]:
            return -1.0
        if asset[tree.IS_WELL]:
            inlet = losses.bottom_hole_pressure(asset, tables, tank, min_rate)
        else:
            inlet = _max_supply_pressure(network, index, tank)
        max_outlet = losses.outlet_pressure(asset, tables, min_rate, inlet)
        if inlet < asset[tree.MIN_PRESSURE] or max_outlet < asset[tree.MIN_HEAD]:
            return -1.0
        if index:
            outlet = int(asset[tree.DOWNSTREAM])
            work[outlet, MAX_INLET] = min(work[outlet, MAX_INLET], max_outlet)
    return max_outlet


@kernel
def _max_supply_pressure(network: Network, index: int, tank: TankState) -> float:
    """Return the highest inlet pressure that meets an asset's and its feeders' minima, or -1."""
    asset = network.assets[index]
    high = network.work[index, MAX_INLET]
    forced = 0.0
    for feeder in range(int(asset[tree.FIRST_FEEDER]), int(asset[tree.END_FEEDER])):
        forced += network.assets[feeder, tree.MIN_FLOW]
    if forced >= asset[tree.MIN_FLOW] * (1 - 1e-14):
        return float(high)
    if _total_supply(network, index, tank, 0.0) < asset[tree.MIN_FLOW]:
        return -1.0
    low = 0.0
    probe = min(tank.pressure, high)
    # Gas that flows downhill can arrive above the tank pressure.
    while _total_supply(network, index, tank, probe) >= asset[tree.MIN_FLOW]:
        if probe == high:
            return float(high)
        low = probe
        probe = min(2.0 * low, high)
    for _ in range(BISECTIONS):
        middle = 0.5 * (low + probe)
        if _total_supply(network, index, tank, middle) >= asset[tree.MIN_FLOW]:
            low = middle
        else:
            probe = middle
    return low


@kernel
def _total_supply(network: Network, index: int, tank: TankState, inlet: float) -> float:
    """Return the total that an asset's feeders can deliver against its inlet pressure."""
    asset = network.assets[index]
    total = 0.0
    for feeder in range(int(asset[tree.FIRST_FEEDER]), int(asset[tree.END_FEEDER])):
        total += deliverable(network, feeder, tank, inlet)
    return total


def allocate(
    network: Network, export: float, tank: TankState, total: float, enforce_min: bool
) -> Floats:
    """Return each asset's FLOW and its INLET and OUTLET pressures, for a total rate.

    The feeders of an asset first get their minimum rates. Then each gets the same fraction of its
    spare capacity. A well's outlet pressure is its head pressure, before any throttling.
    """
    assets, tables, _ = network
    readings = np.zeros((len(assets), READINGS))
    readings[:, FLOW] = _flows(network, export, tank, total, enforce_min)
    for asset, reading in zip(assets, readings, strict=True):
        rate = reading[FLOW]
        if asset[tree.IS_WELL]:
            reading[INLET] = max(losses.bottom_hole_pressure(asset, tables, tank, rate), 0.0)
            reading[OUTLET] = max(losses.outlet_pressure(asset, tables, rate, reading[INLET]), 0.0)
        else:
            downstream = int(asset[tree.DOWNSTREAM])
            reading[OUTLET] = export if downstream < 0 else readings[downstream, INLET]
            reading[INLET], _, _ = losses.inlet_pressure(asset, tables, rate, reading[OUTLET])
    return readings


def _flows(
    network: Network, export: float, tank: TankState, total: float, enforce_min: bool
) -> Floats:
    """Split the total rate among the assets, from the export point upstream."""
    assets, tables, _ = network
    limit_pressures(network, tank, enforce_min)
    flows = np.zeros(len(assets))
    outlets = np.full(len(assets), export)
    indices = range(len(assets))
    # A tabulated total can slightly exceed the maximum. The last line scales all flows to it.
    flows[0] = min(total, deliverable(network, 0, tank, export)) or total
    for index, asset in enumerate(assets):
        if flows[index] > 0 and not asset[tree.IS_WELL]:
            feeders = slice(int(asset[tree.FIRST_FEEDER]), int(asset[tree.END_FEEDER]))
            inlet, _, _ = losses.inlet_pressure(asset, tables, flows[index], outlets[index])
            outlets[feeders] = inlet
            min_rate = assets[feeders, tree.MIN_FLOW] * enforce_min
            max_rate = np.array([deliverable(network, i, tank, inlet) for i in indices[feeders]])
            in_service = assets[feeders, tree.MAX_FLOW] > 0
            flows[feeders] = _split(flows[index], min_rate, max_rate, in_service)
    return flows * (total / flows[0]) if total > 0 else flows


def _split(rate: float, min_rate: Floats, max_rate: Floats, in_service: Bools) -> Floats:
    """Split one asset's rate among its feeders."""
    spare = np.maximum(max_rate - min_rate, 0.0)
    extra = rate - min_rate.sum()
    if extra > 0 and spare.any():
        return np.asarray(min_rate + extra * spare / spare.sum())
    # The tank is too empty for the minimum rates, or the rate is within the table's error of zero.
    weights = min_rate if min_rate.any() else in_service
    return np.asarray(rate * weights / weights.sum())

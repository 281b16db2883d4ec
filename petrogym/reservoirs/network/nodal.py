"""Nodal analysis: the highest total rate at a tank pressure, and how a total is shared."""

import math

import numpy as np

from petrogym.common.arrays import Bools, Floats
from petrogym.jit.decorators import kernel
from petrogym.reservoirs.network.delivery import MAX_INLET, WORK_FIELDS, Network, deliverable
from petrogym.reservoirs.network.losses import bottom_hole_pressure, inlet_pressure, outlet_pressure
from petrogym.reservoirs.network.tree import (
    END_FEEDER,
    FIRST_FEEDER,
    IS_WELL,
    LEAST,
    MIN_HEAD,
    MIN_PRESSURE,
    MOST,
    NEXT,
)

FLOW, INLET, OUTLET, READINGS = range(4)
BISECTIONS = 52


def network_of(assets: Floats, tables: Floats) -> Network:
    return assets, tables, np.zeros((len(assets), WORK_FIELDS))


def highest_rates(
    network: Network, export: float, pressure: Floats, expansion: Floats, keep_least: bool
) -> Floats:
    """At each tank pressure. With `keep_least`, -1 where the least rates cannot all be met."""
    rates = np.empty(len(pressure))
    _highest_rates(network, export, pressure, expansion, keep_least, rates)
    return rates


@kernel
def _highest_rates(
    network: Network,
    export: float,
    pressure: Floats,
    expansion: Floats,
    keep_least: bool,
    rates: Floats,
) -> None:
    for index in range(len(rates)):
        tank = pressure[index], expansion[index]
        met = limit_pressures(network, tank, keep_least) >= export
        rates[index] = deliverable(network, 0, tank, export) if met else -1.0


@kernel
def limit_pressures(network: Network, tank: tuple[float, float], keep_least: bool) -> float:
    """Set each MAX_INLET. Return the highest export pressure that the least rates bear, or -1."""
    assets, tables, work = network
    for index in range(len(assets)):
        work[index, MAX_INLET] = math.inf
    borne = math.inf
    for index in range(len(assets) - 1, -1, -1):
        asset, least = assets[index], assets[index, LEAST]
        if least == 0.0 or not keep_least:
            continue
        if least > asset[MOST]:
            return -1.0
        if asset[IS_WELL]:
            inlet = bottom_hole_pressure(asset, tables, tank, least)
        else:
            inlet = _supplying(network, index, tank)
        borne = outlet_pressure(asset, tables, least, inlet)
        if inlet < asset[MIN_PRESSURE] or borne < asset[MIN_HEAD]:
            return -1.0
        if index:
            outlet = int(asset[NEXT])
            work[outlet, MAX_INLET] = min(work[outlet, MAX_INLET], borne)
    return borne


@kernel
def _supplying(network: Network, index: int, tank: tuple[float, float]) -> float:
    """The highest pressure at which the feeders give an asset's least rate and their own, or -1."""
    asset, high = network[0][index], network[2][index, MAX_INLET]
    forced = 0.0
    for feeder in range(int(asset[FIRST_FEEDER]), int(asset[END_FEEDER])):
        forced += network[0][feeder, LEAST]
    if forced >= asset[LEAST] * (1 - 1e-14):
        return float(high)
    if _supply(network, index, tank, 0.0) < asset[LEAST]:
        return -1.0
    low, probe = 0.0, min(tank[0], high)
    while _supply(network, index, tank, probe) >= asset[LEAST]:  # downhill, the gas gains pressure
        if probe == high:
            return float(high)
        low, probe = probe, min(2.0 * probe, high)
    for _ in range(BISECTIONS):
        middle = 0.5 * (low + probe)
        if _supply(network, index, tank, middle) >= asset[LEAST]:
            low = middle
        else:
            probe = middle
    return low


@kernel
def _supply(network: Network, index: int, tank: tuple[float, float], inlet: float) -> float:
    asset, total = network[0][index], 0.0
    for feeder in range(int(asset[FIRST_FEEDER]), int(asset[END_FEEDER])):
        total += deliverable(network, feeder, tank, inlet)
    return total


def share(
    network: Network, export: float, tank: tuple[float, float], total: float, keep_least: bool
) -> Floats:
    """Each asset's FLOW, INLET and OUTLET pressure; a well's outlet is its head, before its choke.

    The feeders of an asset get their least rates, and then equal shares of what more they could
    deliver against its pressure.
    """
    assets, tables, _ = network
    readings = np.zeros((len(assets), READINGS))
    readings[:, FLOW] = _flows(network, export, tank, total, keep_least)
    for asset, reading in zip(assets, readings, strict=True):
        rate = reading[FLOW]
        if asset[IS_WELL]:
            reading[INLET] = max(bottom_hole_pressure(asset, tables, tank, rate), 0.0)
            reading[OUTLET] = max(outlet_pressure(asset, tables, rate, reading[INLET]), 0.0)
        else:
            reading[OUTLET] = export if asset[NEXT] < 0 else readings[int(asset[NEXT]), INLET]
            reading[INLET] = inlet_pressure(asset, tables, rate, reading[OUTLET])[0]
    return readings


def _flows(
    network: Network, export: float, tank: tuple[float, float], total: float, keep_least: bool
) -> Floats:
    assets, tables, _ = network
    limit_pressures(network, tank, keep_least)
    flows, outlets = np.zeros(len(assets)), np.full(len(assets), export)
    # A table's total may be a trace above the highest, which must not all fall on one well.
    flows[0] = min(total, deliverable(network, 0, tank, export)) or total
    for index, asset in enumerate(assets):
        if flows[index] > 0 and not asset[IS_WELL]:
            feeders = range(int(asset[FIRST_FEEDER]), int(asset[END_FEEDER]))
            outlets[feeders] = inlet = inlet_pressure(asset, tables, flows[index], outlets[index])[
                0
            ]
            least = assets[feeders, LEAST] * keep_least
            most = np.array([deliverable(network, feeder, tank, inlet) for feeder in feeders])
            flows[feeders] = _split(flows[index], least, most, assets[feeders, MOST] > 0)
    return flows * (total / flows[0]) if total > 0 else flows


def _split(rate: float, least: Floats, most: Floats, in_service: Bools) -> Floats:
    spare, extra = np.maximum(most - least, 0.0), rate - least.sum()
    if extra > 0 and spare.any():
        return np.asarray(least + extra * spare / spare.sum())
    # Less than the least rates, as the tank runs dry, or a trace that the table's error allows.
    weights = least if least.any() else in_service
    return np.asarray(rate * weights / weights.sum())

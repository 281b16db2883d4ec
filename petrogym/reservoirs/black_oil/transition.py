"""One month of the tank. The well draws Q reservoir m³, split by the mobilities kr / μ.

    Fo = Q fo / Bo      Fw = Q fw / Bw      Fg = Q fg / Bg + Rs Fo
    Vo' = Vo − Fo       Vw' = Vw − Fw + injected       G' = G − Fg

The state is (Vo, G, P), and water is what fills the rest of the pores. The first control picks Q,
whose range counts on full injection to hold the floor. The second picks the injection, from what
holds the floor to what reaches the ceiling.
"""

import math

from petrogym.common.arrays import Pointer
from petrogym.jit.decorators import inline_kernel
from petrogym.model import reservoir
from petrogym.model.reservoir import OWN_FLOWS, Quantity, interpolate, within
from petrogym.reservoirs.black_oil import fluid
from petrogym.reservoirs.black_oil.fluid import (
    balance,
    blend,
    dissolve,
    oil_property,
    pore_volume,
    settle,
    water_factor,
    water_that_fits,
    water_viscosity,
)

FLOWS = (
    Quantity("gas_rate", "Sm³/month"),
    Quantity("water_rate", "Sm³/month"),
    Quantity("injection_rate", "Sm³/month"),
    Quantity("min_injection", "Sm³/month"),
    Quantity("max_injection", "Sm³/month"),
    Quantity("oil_in_place", "Sm³"),
    Quantity("free_gas", "Sm³"),
    Quantity("dissolved_gas", "Sm³"),
    Quantity("water_in_place", "Sm³"),
    Quantity("pore_volume", "m³"),
    Quantity("water_saturation", "fraction"),
    Quantity("gas_saturation", "fraction"),
    Quantity("bubble_point", "bar"),
)
GAS_RATE, WATER_RATE, INJECTION, MIN_INJECTION, MAX_INJECTION = range(OWN_FLOWS, OWN_FLOWS + 5)
OIL, FREE_GAS, DISSOLVED_GAS, WATER, PORE_VOLUME = range(OWN_FLOWS + 5, OWN_FLOWS + 10)
SW, SG, BUBBLE_POINT = range(OWN_FLOWS + 10, OWN_FLOWS + 13)

TRACE = 1e-12  # a saturation that is rounding noise, and must not cap the well


@inline_kernel
def _oil_permeability(params: Pointer, so: float, sw: float, sg: float) -> float:
    """Eclipse's default: the mean of krow and krog at this So, weighted by water and gas."""
    connate = params[fluid.CONNATE]
    with_water = interpolate(params, fluid.KROW, 1.0 - so)
    if sg <= TRACE:
        return with_water
    with_gas = interpolate(params, fluid.KROG, 1.0 - so - connate)
    return float(with_water + (with_gas - with_water) * sg / (sg + max(sw - connate, 0.0)))


@inline_kernel
def _narrow(
    params: Pointer, limits: int, share: float, wanted: float, most: float
) -> tuple[float, float]:
    """Q's range within the limits on a component of which each m³ holds `share`."""
    if params[limits] > 0.0:
        wanted = max(wanted, params[limits] / share if share > 0.0 else math.inf)
    return wanted, min(most, params[limits + 1] / share) if share > 0.0 else most


def transition(
    params: Pointer, month: int, state: Pointer, action: Pointer, after: Pointer, flows: Pointer
) -> None:
    oil, gas, pressure = state[0], state[1], state[2]
    rs, free = dissolve(params, oil, gas, pressure)
    bo, bw = oil_property(params, fluid.BO, rs, pressure), water_factor(params, pressure)
    expansion = interpolate(params, fluid.GAS_EXPANSION, pressure)
    water = water_that_fits(params, oil, gas, pressure)
    # The pore volume, but for the solver's nodes that hold more oil and gas than would fit.
    filled = oil * bo + free / expansion + max(water, 0.0) * bw
    so, sg, sw = oil * bo / filled, free / expansion / filled, max(water, 0.0) * bw / filled

    residual = params[fluid.LEFT_BY_WATER]
    movable = so - (min(residual, params[fluid.LEFT_BY_GAS]) if sg > TRACE else residual)
    fo = fg = fw = 0.0
    if movable > TRACE:
        viscosity = oil_property(params, fluid.OIL_VISCOSITY, rs, pressure)
        fo = max(_oil_permeability(params, so, sw, sg), 0.0) / viscosity
    if sg > TRACE:
        fg = interpolate(params, fluid.KRG, sg) / interpolate(params, fluid.GAS_VISCOSITY, pressure)
    if sw > TRACE:
        fw = interpolate(params, fluid.KRW, sw) / water_viscosity(params, pressure)
    mobility, most = fo + fg + fw, 0.0
    if mobility > 0.0:
        fo, fg, fw = fo / mobility, fg / mobility, fw / mobility
        most = interpolate(params, fluid.INFLOW, max(pressure - params[fluid.MIN_PRESSURE], 0.0))
    for held, fraction in ((movable, fo), (sg, fg), (sw, fw)):
        if fraction > 0.0:
            most = min(most, held * filled / fraction)

    oil_share, water_share = fo / bo, fw / bw
    gas_share = fg * expansion + rs * oil_share
    wanted, most = _narrow(params, fluid.OIL_LIMITS, oil_share, 0.0, most)
    wanted, most = _narrow(params, fluid.GAS_LIMITS, gas_share, wanted, most)
    wanted, most = _narrow(params, fluid.WATER_LIMITS, water_share, wanted, most)

    floor, capacity = params[fluid.FLOOR], params[fluid.INJECTION_LIMITS + 1]
    change = -most * oil_share, -most * gas_share, -most * water_share, 0.0
    at_floor = water_that_fits(params, max(oil + change[0], 0.0), max(gas + change[1], 0.0), floor)
    lacking = at_floor - (water + change[2] + capacity)
    if lacking > 0.0:
        room = water_that_fits(params, oil, gas, floor) - (water + capacity)
        tank = oil, gas, water + capacity, floor
        most *= balance(params, tank, change, room, room / (room - lacking)) if room < 0.0 else 0.0

    least = min(wanted, most)
    drawn = within(least, most, action[0])
    oil_left, gas_left = max(oil - drawn * oil_share, 0.0), max(gas - drawn * gas_share, 0.0)
    water_left = water - drawn * water_share
    if drawn != most or lacking > 0.0:
        at_floor = water_that_fits(params, oil_left, gas_left, floor)
    at_ceiling = water_that_fits(params, oil_left, gas_left, params[fluid.CEILING])
    most_in = max(min(at_ceiling - water_left, capacity), 0.0)
    least_in = min(max(at_floor - water_left, params[fluid.INJECTION_LIMITS]), most_in)
    injected = within(least_in, most_in, action[1])

    after[0], after[1] = oil_left, gas_left
    tank = oil_left, gas_left, water_left + injected, pressure
    after[2] = settle(params, tank, at_floor, at_ceiling)

    flows[reservoir.RATE] = drawn * oil_share
    flows[reservoir.MIN_RATE] = least * oil_share
    flows[reservoir.MAX_RATE] = most * oil_share
    flows[reservoir.LEAST_RATE_UNMET] = wanted > most or least_in < params[fluid.INJECTION_LIMITS]
    flows[reservoir.PRESSURE] = pressure
    flows[reservoir.BOTTOM_HOLE_PRESSURE] = max(
        pressure - interpolate(params, fluid.DRAWDOWN, drawn),
        min(params[fluid.MIN_PRESSURE], pressure),
    )
    flows[GAS_RATE], flows[WATER_RATE] = drawn * gas_share, drawn * water_share
    flows[INJECTION], flows[MIN_INJECTION], flows[MAX_INJECTION] = injected, least_in, most_in
    flows[OIL], flows[FREE_GAS], flows[DISSOLVED_GAS], flows[WATER] = oil, free, gas - free, water
    flows[PORE_VOLUME], flows[SW], flows[SG] = pore_volume(params, pressure), sw, sg
    flows[BUBBLE_POINT] = blend(params, fluid.BUBBLE_POINT, rs)[2]

"""One month of the tank. The well produces Q reservoir m³, split by the mobilities kr / μ.

    Fo = Q fo / Bo      Fw = Q fw / Bw      Fg = Q fg / Bg + Rs Fo
    Vo' = Vo − Fo       Vw' = Vw − Fw + injected       G' = G − Fg

The state is (Vo, G, P), and water fills the rest of the pores. The first control chooses Q. Its
maximum keeps the pressure above the floor, provided that injection is at its maximum. The second
control chooses the injection, within the range that keeps the pressure between floor and ceiling.
"""

import math

from petrogym.common.arrays import Pointer
from petrogym.jit.decorators import inline_kernel
from petrogym.model import reservoir
from petrogym.model.reservoir import OWN_FLOWS, Quantity, interpolate, within
from petrogym.reservoirs.black_oil import fluid
from petrogym.reservoirs.black_oil.fluid import Tank, oil_property, water_that_fits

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

TRACE = 1e-12  # a smaller saturation is rounding noise, and must not limit the rate


@inline_kernel
def _oil_permeability(params: Pointer, so: float, sw: float, sg: float) -> float:
    """Return Eclipse's default kro: the mean of krow and krog, weighted by water and gas."""
    connate = params[fluid.CONNATE]
    with_water = interpolate(params, fluid.KROW, 1.0 - so)
    if sg <= TRACE:
        return with_water
    with_gas = interpolate(params, fluid.KROG, 1.0 - so - connate)
    return float(with_water + (with_gas - with_water) * sg / (sg + max(sw - connate, 0.0)))


@inline_kernel
def _apply_limits(
    params: Pointer, limits: int, share: float, required: float, q_max: float
) -> tuple[float, float]:
    """Narrow the range of Q to the rate limits of a component with `share` Sm³ per m³ of Q."""
    if params[limits] > 0.0:
        required = max(required, params[limits] / share if share > 0.0 else math.inf)
    return required, min(q_max, params[limits + 1] / share) if share > 0.0 else q_max


def transition(
    params: Pointer, t: int, state: Pointer, action: Pointer, next_state: Pointer, flows: Pointer
) -> None:
    """Advance the tank by one month. `Reservoir` describes the arguments."""
    oil = state[0]
    gas = state[1]
    pressure = state[2]
    rs, free = fluid.dissolve(params, oil, gas, pressure)
    bo = oil_property(params, fluid.BO, rs, pressure)
    bw = fluid.water_factor(params, pressure)
    expansion = interpolate(params, fluid.GAS_EXPANSION, pressure)
    water = water_that_fits(params, oil, gas, pressure)
    # This is the pore volume, except at mesh nodes with more oil and gas than the pores hold.
    filled = oil * bo + free / expansion + max(water, 0.0) * bw
    so = oil * bo / filled
    sg = free / expansion / filled
    sw = max(water, 0.0) * bw / filled

    residual = params[fluid.SORW]
    movable = so - (min(residual, params[fluid.SORG]) if sg > TRACE else residual)
    fo = fg = fw = 0.0
    if movable > TRACE:
        viscosity = oil_property(params, fluid.OIL_VISCOSITY, rs, pressure)
        fo = max(_oil_permeability(params, so, sw, sg), 0.0) / viscosity
    if sg > TRACE:
        fg = interpolate(params, fluid.KRG, sg) / interpolate(params, fluid.GAS_VISCOSITY, pressure)
    if sw > TRACE:
        fw = interpolate(params, fluid.KRW, sw) / fluid.water_viscosity(params, pressure)
    mobility = fo + fg + fw
    q_max = 0.0
    if mobility > 0.0:
        fo = fo / mobility
        fg = fg / mobility
        fw = fw / mobility
        q_max = interpolate(params, fluid.INFLOW, max(pressure - params[fluid.MIN_PRESSURE], 0.0))
    for saturation, fraction in ((movable, fo), (sg, fg), (sw, fw)):
        if fraction > 0.0:
            q_max = min(q_max, saturation * filled / fraction)

    oil_share = fo / bo
    water_share = fw / bw
    gas_share = fg * expansion + rs * oil_share
    required, q_max = _apply_limits(params, fluid.OIL_LIMITS, oil_share, 0.0, q_max)
    required, q_max = _apply_limits(params, fluid.GAS_LIMITS, gas_share, required, q_max)
    required, q_max = _apply_limits(params, fluid.WATER_LIMITS, water_share, required, q_max)

    floor = params[fluid.FLOOR]
    capacity = params[fluid.INJECTION_LIMITS + 1]
    change = Tank(-q_max * oil_share, -q_max * gas_share, -q_max * water_share, 0.0)
    oil_left = max(oil + change.oil, 0.0)
    at_floor = water_that_fits(params, oil_left, max(gas + change.gas, 0.0), floor)
    deficit_at_max = at_floor - (water + change.water + capacity)
    if deficit_at_max > 0.0:
        deficit = water_that_fits(params, oil, gas, floor) - (water + capacity)
        tank = Tank(oil, gas, water + capacity, floor)
        guess = deficit / (deficit - deficit_at_max)
        q_max *= fluid.balance(params, tank, change, deficit, guess) if deficit < 0.0 else 0.0

    q_min = min(required, q_max)
    q = within(q_min, q_max, action[0])
    oil_left = max(oil - q * oil_share, 0.0)
    gas_left = max(gas - q * gas_share, 0.0)
    water_left = water - q * water_share
    if q != q_max or deficit_at_max > 0.0:
        at_floor = water_that_fits(params, oil_left, gas_left, floor)
    at_ceiling = water_that_fits(params, oil_left, gas_left, params[fluid.CEILING])
    max_injection = max(min(at_ceiling - water_left, capacity), 0.0)
    required_injection = params[fluid.INJECTION_LIMITS]
    min_injection = min(max(at_floor - water_left, required_injection), max_injection)
    injected = within(min_injection, max_injection, action[1])

    next_state[0] = oil_left
    next_state[1] = gas_left
    tank = Tank(oil_left, gas_left, water_left + injected, pressure)
    next_state[2] = fluid.solve_pressure(params, tank, at_floor, at_ceiling)

    flows[reservoir.RATE] = q * oil_share
    flows[reservoir.MIN_RATE] = q_min * oil_share
    flows[reservoir.MAX_RATE] = q_max * oil_share
    flows[reservoir.LEAST_RATE_UNMET] = required > q_max or min_injection < required_injection
    flows[reservoir.PRESSURE] = pressure
    lowest = min(params[fluid.MIN_PRESSURE], pressure)
    drawdown = interpolate(params, fluid.DRAWDOWN, q)
    flows[reservoir.BOTTOM_HOLE_PRESSURE] = max(pressure - drawdown, lowest)
    flows[GAS_RATE] = q * gas_share
    flows[WATER_RATE] = q * water_share
    flows[INJECTION] = injected
    flows[MIN_INJECTION] = min_injection
    flows[MAX_INJECTION] = max_injection
    flows[OIL] = oil
    flows[FREE_GAS] = free
    flows[DISSOLVED_GAS] = gas - free
    flows[WATER] = water
    flows[PORE_VOLUME] = fluid.pore_volume(params, pressure)
    flows[SW] = sw
    flows[SG] = sg
    _, _, flows[BUBBLE_POINT] = fluid.blend(params, fluid.BUBBLE_POINT, rs)

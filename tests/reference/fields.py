"""Hypothesis strategies for varied, valid fields.

`months` is a number of months, a (least, most) pair, or a strategy.
"""

import numpy as np
from hypothesis import strategies as st

from petrogym import GasScenario, WaterfloodScenario
from petrogym.simulation.simulator import Simulator


def between(low, high):
    # Steps of 1/1000 keep out the tiny numbers that no field has.
    return st.integers(0, 1000).map(lambda step: low + (high - low) * step / 1000)


def _or_zero(values):
    return st.one_of(st.just(0.0), values)


def _rising(draw, rows, start, end):
    steps = np.cumsum([0, *draw(st.lists(between(0.1, 1), min_size=rows - 1, max_size=rows - 1))])
    return np.interp(steps, [0, steps[-1]], [start, end])


def _rate_limits(draw, usual):
    most = usual * draw(between(0.1, 1))
    least = most * draw(between(0.05, 0.6))
    return draw(st.sampled_from([[0, np.inf], [0, most], [least, most], [least, np.inf]]))


def _common_keys(draw, months, price):
    if not isinstance(months, st.SearchStrategy):
        months = st.just(months) if isinstance(months, int) else st.integers(*months)
    count = draw(months)
    prices = st.one_of(between(0.2 * price, 2 * price), between(-0.5 * price, 2 * price))
    return {
        "months": count,
        "discount_rate": draw(_or_zero(between(0.01, 0.3))),
        "prices": {"values": draw(st.lists(prices, min_size=count, max_size=count))},
        "economics": {
            "operating_cost": draw(_or_zero(between(0, 0.5 * price))),
            "injection_cost": draw(_or_zero(between(0, 0.1 * price))),
            "terminal_price": draw(_or_zero(between(-0.1 * price, 0.8 * price))),
        },
    }


@st.composite
def taxed(draw, fields):
    """One of the fields with fiscal terms. Inflation is high enough to matter in a few months."""
    terms = {
        "economics.royalty": draw(between(0, 0.6)),
        "economics.tax": draw(between(0, 0.9)),
        "economics.cost_inflation": draw(st.sampled_from([0.95, 0.0, -0.9, 0.3])),
    }
    return draw(fields).replace(terms)


@st.composite
def gas_scenarios(draw, tanks=None, months=(1, 12)):
    """One or two tanks, with a well that takes 2 % to 60 % of the first tank in a month."""
    pressure = _rising(draw, draw(st.integers(2, 8)), draw(between(1, 30)), draw(between(300, 500)))
    z_factor = 1 - draw(between(0, 0.2)) * np.sin(np.pi * pressure / 500)
    bg = 1.3 * z_factor / pressure
    tank = [
        {
            "gas_in_place": draw(between(2e8, 4e9)),
            "initial_pressure": draw(st.one_of(st.just(300.0), between(100, 300))),
            "water_saturation": draw(_or_zero(between(0.05, 0.5))),
        }
        for _ in range(tanks or draw(st.integers(1, 2)))
    ]
    gas, start = tank[0]["gas_in_place"], tank[0]["initial_pressure"]
    share, rows = draw(between(0.02, 0.6)), draw(st.integers(2, 4))
    drawdown = _rising(draw, rows, 0, start * draw(between(0.5, 1.5)))
    space = gas / np.interp(start, pressure, 1 / bg)
    transmissivity = space / start * draw(st.one_of(between(0, 0.1), between(0, 2)))
    return GasScenario(
        **_common_keys(draw, months, 0.25),
        rock={"compressibility": draw(_or_zero(between(1e-5, 3e-4)))},
        tank=tank,
        exchange={"transmissivity": transmissivity} if len(tank) == 2 else None,
        well={
            "drawdown": drawdown,
            "inflow": share * space * (drawdown / start) ** draw(between(0.7, 1)),
            "min_pressure": draw(_or_zero(between(5, 90))),
        },
        limits={"gas": _rate_limits(draw, share * gas)},
        fluid={"pressure": pressure, "bg": bg, "bw": 1.04 - draw(between(0, 5e-5)) * pressure},
    )


@st.composite
def aquifer_scenarios(draw, months=(1, 12)):
    """One tank and an aquifer of 1 to a million pore volumes, which responds at any speed."""
    field = draw(gas_scenarios(tanks=1, months=months))
    tank = field.tank[0]
    water = field.volumes()[0].pores * 10 ** draw(between(0, 6))
    higher = between(tank.initial_pressure, field.fluid.pressure[-1] - 1e-9)
    aquifer = {
        "water_volume": water,
        "compressibility": 1e-4,
        "productivity": 1e-4 * water / 10 ** draw(between(-2, 4)),
        "residual_gas_saturation": draw(_or_zero(between(0.05, 0.45))),
    }
    if draw(st.booleans()):
        aquifer["initial_pressure"] = max(draw(higher), tank.initial_pressure)
    return field.replace(aquifer=aquifer)


@st.composite
def waterflood_scenarios(draw, months=(1, 12)):
    """A waterflood whose well lifts 1 % to 20 % of the oil in place, as liquid, in a month."""
    rows = draw(st.integers(2, 6))
    saturation = _rising(draw, rows, draw(between(0.1, 0.3)), draw(between(0.6, 0.9)))
    last_cut = draw(st.one_of(st.just(1.0), between(0.5, 1)))
    oil, pressure, bo = draw(between(1e6, 5e7)), draw(between(150, 400)), draw(between(1, 1.6))
    rate = oil * draw(between(0.01, 0.2))
    water = draw(st.sampled_from([[0, np.inf], [0, np.inf], _rate_limits(draw, 0.5 * rate)]))
    return WaterfloodScenario(
        **_common_keys(draw, months, 300.0),
        reservoir={
            "oil_in_place": oil,
            "pressure": pressure,
            "water_saturation": saturation[0] + draw(_or_zero(between(0, 0.2))),
            "bo": bo,
            "bw": draw(between(1, 1.05)),
        },
        well={
            "productivity": rate * bo / pressure,
            "min_pressure": draw(_or_zero(between(5, 120))),
        },
        limits={"oil": _rate_limits(draw, rate), "water": water},
        water_cut={
            "saturation": saturation,
            "fraction": _rising(draw, rows, draw(_or_zero(between(0, 0.2))), last_cut),
        },
    )


COSTS = ("producing_cost", "shut_cost", "shut_in_cost", "restart_cost", "abandonment_cost")


@st.composite
def operated(draw, months):
    """A gas field or a waterflood with random operating costs and perhaps a contract."""
    field = draw(st.one_of(gas_scenarios(months=months), waterflood_scenarios(months=months)))
    return draw(operated_on(field))


@st.composite
def operated_on(draw, field, size=1.0):
    """The field with random operations. `size` multiplies the costs and the contract's prices."""
    rate = max(Simulator(field).trajectory(1.0).records[0, 2], 1.0)
    cash, keys = size * rate * field.price_scale / 1e6, {}
    for name in COSTS:
        if draw(st.booleans()):
            keys[name] = cash * draw(between(0, 0.5))
    if keys:
        keys["initial_mode"] = draw(st.sampled_from(["producing", "shut"]))
    if draw(st.booleans()):
        slopes = np.cumsum([draw(between(0, 0.6)) for _ in range(3)])
        keys["rate_cost"] = {
            "rate": rate * np.arange(4) / 4,
            "cost": cash * np.cumsum([0, *slopes]) / 4,
        }
    if draw(st.booleans()):
        price, penalty = (size * field.price_scale * draw(between(0, 1.5)) for _ in range(2))
        keys["contract"] = {
            "volume": rate * draw(between(0.1, 1.2)),
            "price": price,
            "penalty": penalty,
        }
    return field.replace(operations=keys)

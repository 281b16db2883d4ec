"""Seeded random fields of each kind, as variations of the built-in ones on short horizons."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from petrogym.catalog import load_scenario
from petrogym.model.reservoir import RATE
from petrogym.model.scenario import Scenario
from petrogym.simulation.simulator import Simulator

Keys = dict[str, Any]
MONTHS = (24, 72)
TWO_TANK_MONTHS = (18, 36)  # their fine meshes are far more costly


def random_field(kind: str, index: int, seed: int = 0) -> Scenario:
    """Draw a field. Its prices are known if `index` is even, and a Markov chain if it is odd."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind), index])
    field = KINDS[kind](rng)
    low, high = TWO_TANK_MONTHS if kind in ("two tanks", "aquifer") else MONTHS
    months = int(rng.integers(low, high + 1))
    level = field.price_scale
    persistence = rng.uniform(0.7, 0.98)
    volatility = rng.uniform(0.05, 0.25)
    prices: Keys = {"level": level, "persistence": persistence, "volatility": volatility}
    prices["nodes"] = int(rng.integers(3, 9))
    if index % 2 == 0:
        logs = [0.0]
        for shock in volatility * rng.standard_normal(months - 1):
            logs.append(persistence * logs[-1] + shock)
        prices = {"values": (level * np.exp(logs)).tolist()}
    economics = {"operating_cost": _maybe(rng, level * rng.uniform(0, 0.5))}
    discount_rate = rng.uniform(0, 0.15)
    return field.replace(
        months=months, prices=prices, economics=economics, discount_rate=discount_rate
    )


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _maybe(rng: Generator, value: float) -> float:
    return value if rng.random() < 0.5 else 0.0


def _tank(gas: float, pressure: float) -> Keys:
    return {"gas_in_place": gas, "initial_pressure": pressure, "water_saturation": 0.25}


def _first_rate(field: Scenario) -> float:
    return float(Simulator(field).trajectory(1.0).records[0, RATE])


def _with_limits(rng: Generator, field: Scenario, key: str) -> Scenario:
    """Give half of the fields a plateau, and half of those a minimum rate too."""
    if rng.random() < 0.5:
        return field
    plateau = _first_rate(field) * rng.uniform(0.2, 0.9)
    return field.replace({key: [_maybe(rng, plateau * rng.uniform(0.05, 0.4)), plateau]})


def _one_tank(rng: Generator) -> Scenario:
    tank = _tank(_log_uniform(rng, 5e8, 5e9), rng.uniform(200, 380))
    return _with_limits(rng, load_scenario("gas-one-tank").replace(tank=[tank]), "limits.gas")


def _waterflood(rng: Generator) -> Scenario:
    field: Any = load_scenario("waterflood")
    productivity = field.well.productivity * _log_uniform(rng, 1, 10)
    return _with_limits(rng, field.replace({"well.productivity": productivity}), "limits.oil")


def _operations(rng: Generator) -> Scenario:
    return _with_operations(rng, _one_tank(rng) if rng.random() < 0.5 else _waterflood(rng))


def _with_operations(rng: Generator, field: Scenario) -> Scenario:
    rate = _first_rate(field)
    cash = rate * field.price_scale / 1e6
    highest = {"producing": 0.15, "shut": 0.03, "shut_in": 0.2, "restart": 0.4, "abandonment": 1}
    keys: Keys = {
        f"{name}_cost": _maybe(rng, cash * rng.uniform(0, share)) for name, share in highest.items()
    }
    if rng.random() < 0.5:
        costs = cash / 4 * np.cumsum([0, *np.cumsum(rng.uniform(0, 0.4, 3))])
        keys["rate_cost"] = {"rate": (rate * np.arange(4) / 4).tolist(), "cost": costs.tolist()}
    if rng.random() < 0.5:
        keys["contract"] = {
            "volume": rate * rng.uniform(0.05, 0.4),
            "price": field.price_scale * rng.uniform(0.7, 1.3),
            "penalty": field.price_scale * rng.uniform(0, 0.3),
        }
    return field.replace(operations=keys)


def _network(rng: Generator) -> Scenario:
    tank = _tank(_log_uniform(rng, 8e8, 6e9), rng.uniform(250, 380))
    keys = {
        "tank": [tank],
        "export.pressure": rng.uniform(30, 80),
        "export.rate": [0, rng.uniform(4e7, 1.5e8)],
        "export.downtime": [{"first": int(rng.integers(2, 12)), "every": 12}],
    }
    return load_scenario("gas-network").replace(keys)


def _two_tanks(rng: Generator) -> Scenario:
    """The sizes range from 1:100 to 100:1, and the exchange from a trickle to its cap."""
    ratio = _log_uniform(rng, 0.01, 100)
    second = _log_uniform(rng, 1e9, 5e9) / (1 + ratio)
    pressure = 350.0 if rng.random() < 0.7 else rng.uniform(200, 380)
    field = load_scenario("gas-two-tank").replace(
        tank=[_tank(ratio * second, 350.0), _tank(second, pressure)],
        exchange={"transmissivity": _log_uniform(rng, 10, 30_000)},
    )
    return _with_limits(rng, field, "limits.gas")


def _aquifer(rng: Generator) -> Scenario:
    """The aquifer holds 1 to 1,000 pore volumes, and responds within days or within decades."""
    field: Any = _one_tank(rng)
    pores = field.volumes()[0].pores
    keys = {
        "water_volume": pores * _log_uniform(rng, 1, 1000),
        "compressibility": 1e-4,
        "residual_gas_saturation": rng.uniform(0.1, 0.45),
    }
    keys["productivity"] = 1e-4 * keys["water_volume"] / _log_uniform(rng, 0.2, 300)
    if rng.random() < 0.25:  # as in a field that has already produced
        keys["initial_pressure"] = rng.uniform(field.tank[0].initial_pressure, 400)
    driven: Scenario = field.replace(aquifer=keys)
    return _with_operations(rng, driven) if rng.random() < 0.3 else driven


KINDS: dict[str, Callable[[Generator], Scenario]] = {
    "one tank": _one_tank,
    "waterflood": _waterflood,
    "operations": _operations,
    "network": _network,
    "two tanks": _two_tanks,
    "aquifer": _aquifer,
}

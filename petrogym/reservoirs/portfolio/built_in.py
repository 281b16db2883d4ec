"""The built-in fields of a portfolio. Their table must never change, since results rest on it."""

import functools
import tomllib
from typing import Any

from petrogym.data import read_data
from petrogym.reservoirs.gas.scenario import GasScenario

NO_PRICES = {"level": 1.0, "persistence": 0.0, "volatility": 0.0}
NO_TERMS: dict[str, Any] = {"months": 1, "discount_rate": 0.0, "prices": NO_PRICES}
"""Stands in for the keys that a field takes from its portfolio."""


@functools.cache
def built_in_field(index: int) -> GasScenario:
    """Return `gas-one-tank` with the tank, the well and the cost of one row of the table."""
    base, rows = _read()
    gas, pressure, saturation, well, cost = rows[index]
    own: dict[str, Any] = {
        "tank": [
            {"gas_in_place": gas, "initial_pressure": pressure, "water_saturation": saturation}
        ],
        "well": base["well"] | {"inflow": [rate * well / 100 for rate in base["well"]["inflow"]]},
        "economics": {"operating_cost": cost},
    }
    return GasScenario(**base | own | NO_TERMS)


def built_in_terms() -> dict[str, Any]:
    """Return the horizon, the discount rate and the prices that the built-in fields bring."""
    keys = tomllib.loads(read_data("gas-portfolio"))
    return {key: keys[key] for key in NO_TERMS}


@functools.cache
def _read() -> tuple[dict[str, Any], list[list[float]]]:
    table = tomllib.loads(read_data("portfolio-fields"))
    return tomllib.loads(read_data("gas-one-tank")), table["fields"]

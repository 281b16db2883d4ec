"""Checks across the sections of a black-oil scenario, so that each state has one pressure."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from petrogym.reservoirs.black_oil.tables import LiveOil
from petrogym.reservoirs.keys import require_below
from petrogym.schema.section import BadKeyError

if TYPE_CHECKING:
    from petrogym.reservoirs.black_oil.scenario import BlackOilScenario

ROUNDING = 1e-9  # relative; a key and a table are rounded separately when units are converted


def check_records(pvto: Sequence[LiveOil]) -> None:
    """Refuse PVTO records that are out of order, or that end without an undersaturated branch."""
    for index, (low, high) in enumerate(itertools.pairwise(pvto), start=1):
        if high.rs <= low.rs or high.pressure[0] <= low.pressure[0]:
            raise BadKeyError(
                f"pvto[{index}]", "rs and the bubble point must rise from record to record"
            )
    if len(pvto[-1].pressure) == 1:
        raise BadKeyError(
            f"pvto[{len(pvto) - 1}].pressure",
            "the last record needs an undersaturated branch; add a row above its bubble point",
        )


def check_tank(scenario: "BlackOilScenario") -> None:
    """Refuse an initial state that contradicts itself or lies outside the tables."""
    tank = scenario.reservoir
    floor, ceiling = scenario.pressure_range()
    first = scenario.pvto[0]
    lowest = max(first.pressure[0], scenario.pvdg.pressure[0])
    saturated = scenario.solubility(tank.pressure)
    highest = min(tank.pressure, scenario.pvto[-1].pressure[0])
    if tank.oil_in_place == tank.free_gas == 0:
        raise BadKeyError("reservoir.oil_in_place", "is 0 and there is no free_gas; give either")
    if tank.pressure <= lowest:
        raise BadKeyError(
            "reservoir.pressure", f"must be above {lowest:g} bar, where pvto and pvdg start"
        )
    _require_within("pressure_floor", floor, lowest, tank.pressure, "bar")
    if ceiling < tank.pressure:
        problem = f"must be at least the field's {tank.pressure:g} bar"
        raise BadKeyError("reservoir.pressure_ceiling", problem)
    require_below("well.min_pressure", scenario.well.min_pressure, tank.pressure)
    rs = tank.rs
    if rs is not None:
        _require_within("rs", rs, first.rs, saturated, "Sm³/Sm³")
    if tank.bubble_point is not None:
        if rs is not None:
            raise BadKeyError("reservoir.rs", "follows from bubble_point; give one of the two")
        _require_within("bubble_point", tank.bubble_point, first.pressure[0], highest, "bar")
        rs = scenario.solubility(tank.bubble_point)
    if tank.free_gas and tank.oil_in_place and rs is not None and rs < saturated * (1 - ROUNDING):
        raise BadKeyError(
            "reservoir.free_gas",
            "oil in contact with free gas is saturated; remove rs or bubble_point",
        )


def _require_within(key: str, value: float, low: float, high: float, unit: str) -> None:
    """Refuse a key of `[reservoir]` that is outside a range by more than rounding."""
    if not low * (1 - ROUNDING) <= value <= high * (1 + ROUNDING):
        raise BadKeyError(
            f"reservoir.{key}",
            f"must be from {low:g} to {high:g} {unit} for these tables and this pressure, "
            f"not {value:g}",
        )


def check_fluid(scenario: "BlackOilScenario") -> None:
    """Refuse tables that become unphysical between the pressure floor and ceiling."""
    floor, ceiling = scenario.pressure_range()
    if scenario.rock.compressibility * ceiling > 10:
        raise BadKeyError("rock.compressibility", "is too high for these pressures; use 1/bar")
    if scenario.pvtw.compressibility * (scenario.pvtw.pressure - floor) >= 1:
        raise BadKeyError("pvtw.compressibility", "is too high for these pressures; use 1/bar")
    reach = ceiling - scenario.pvto[0].pressure[0]
    for index, oil in enumerate(scenario.pvto):
        for key, column in (("bo", oil.bo), ("viscosity", oil.viscosity)):
            if len(column) > 1 and _extrapolate(oil.pressure[0] + reach, oil.pressure, column) <= 0:
                raise BadKeyError(
                    f"pvto[{index}].{key}",
                    f"falls to 0 when extended {reach:g} bar above the bubble point; add a row",
                )
    expansion = [1 / bg for bg in scenario.pvdg.bg]
    for index, (low, high) in enumerate(itertools.pairwise(scenario.pvto), start=1):
        top = min(high.pressure[0], ceiling)
        swelling = (high.bo[0] - low.bo[0]) / (high.rs - low.rs)
        reached = low.pressure[0] < ceiling and high.pressure[0] > floor
        if reached and swelling * _extrapolate(top, scenario.pvdg.pressure, expansion) > 1:
            raise BadKeyError(
                f"pvto[{index}].bo",
                f"oil swells by more than the gas that it takes up at {top:g} bar, a negative "
                "compressibility; check the units of rs and pvdg.bg",
            )


def _extrapolate(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """Interpolate a table, and extend its last segment beyond the end."""
    if x <= xs[-1]:
        return float(np.interp(x, xs, ys))
    return ys[-1] + (ys[-1] - ys[-2]) / (xs[-1] - xs[-2]) * (x - xs[-1])

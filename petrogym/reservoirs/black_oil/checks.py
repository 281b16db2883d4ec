"""What a black-oil field's sections must satisfy together, for one pressure to fit each state."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from petrogym.reservoirs.black_oil.tables import LiveOil
from petrogym.schema.section import BadKeyError

if TYPE_CHECKING:
    from petrogym.reservoirs.black_oil.scenario import BlackOilScenario

ROUNDING = 1e-9  # between a key and a table that were converted from field units apart


def check_records(pvto: Sequence[LiveOil]) -> None:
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


def check_tank(field: "BlackOilScenario") -> None:
    tank, (floor, ceiling) = field.reservoir, field.pressure_range()
    first, last = field.pvto[0], field.pvto[-1]
    lowest, saturated = (
        max(first.pressure[0], field.pvdg.pressure[0]),
        field.solubility(tank.pressure),
    )
    highest = min(tank.pressure, last.pressure[0])
    if tank.oil_in_place == tank.free_gas == 0:
        raise BadKeyError("reservoir.oil_in_place", "is 0 and there is no free_gas; give either")
    if tank.pressure <= lowest:
        raise BadKeyError(
            "reservoir.pressure", f"must be above {lowest:g} bar, where pvto and pvdg start"
        )
    _require_within("pressure_floor", floor, lowest, tank.pressure, "bar")
    if ceiling < tank.pressure:
        raise BadKeyError(
            "reservoir.pressure_ceiling", f"must be at least the field's {tank.pressure:g} bar"
        )
    if field.well.min_pressure >= tank.pressure:
        raise BadKeyError("well.min_pressure", f"must be below the field's {tank.pressure:g} bar")
    rs = tank.rs
    if rs is not None:
        _require_within("rs", rs, first.rs, saturated, "Sm³/Sm³")
    if tank.bubble_point is not None:
        if rs is not None:
            raise BadKeyError("reservoir.rs", "follows from bubble_point; give one of the two")
        _require_within("bubble_point", tank.bubble_point, first.pressure[0], highest, "bar")
        rs = field.solubility(tank.bubble_point)
    if tank.free_gas and tank.oil_in_place and rs is not None and rs < saturated * (1 - ROUNDING):
        raise BadKeyError(
            "reservoir.free_gas", "oil beside free gas is saturated; remove rs or bubble_point"
        )


def _require_within(key: str, value: float, least: float, most: float, unit: str) -> None:
    if not least * (1 - ROUNDING) <= value <= most * (1 + ROUNDING):
        raise BadKeyError(
            f"reservoir.{key}",
            f"must be from {least:g} to {most:g} {unit} for these tables and this pressure, "
            f"not {value:g}",
        )


def check_fluid(field: "BlackOilScenario") -> None:
    (floor, ceiling), water, gas = field.pressure_range(), field.pvtw, field.pvdg
    if field.rock.compressibility * ceiling > 10:
        raise BadKeyError("rock.compressibility", "is too high for these pressures; use 1/bar")
    if water.compressibility * (water.pressure - floor) >= 1:
        raise BadKeyError("pvtw.compressibility", "is too high for these pressures; use 1/bar")
    reach = ceiling - field.pvto[0].pressure[0]
    for index, oil in enumerate(field.pvto):
        for key, column in (("bo", oil.bo), ("viscosity", oil.viscosity)):
            if len(column) > 1 and _extended(oil.pressure[0] + reach, oil.pressure, column) <= 0:
                raise BadKeyError(
                    f"pvto[{index}].{key}",
                    f"falls to 0 when extended {reach:g} bar above the bubble point; add a row",
                )
    expansion = [1 / bg for bg in gas.bg]
    for index, (low, high) in enumerate(itertools.pairwise(field.pvto), start=1):
        top, swelling = (
            min(high.pressure[0], ceiling),
            (high.bo[0] - low.bo[0]) / (high.rs - low.rs),
        )
        reached = low.pressure[0] < ceiling and high.pressure[0] > floor
        if reached and swelling * _extended(top, gas.pressure, expansion) > 1:
            raise BadKeyError(
                f"pvto[{index}].bo",
                f"oil swells by more than the gas that it takes up at {top:g} bar, a negative "
                "compressibility; check the units of rs and pvdg.bg",
            )


def _extended(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    if x <= xs[-1]:
        return float(np.interp(x, xs, ys))
    return ys[-1] + (ys[-1] - ys[-2]) / (xs[-1] - xs[-2]) * (x - xs[-1])

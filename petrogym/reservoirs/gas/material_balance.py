"""The material balance of a gas tank: the gas in place V at a pressure P, and its inverse.

    V(P) = (Vp0 · exp(cf · (P − P0)) − Vw · Bw(P)) / Bg(P)

Bw and the gas expansion factor 1/Bg are linear between the rows of the fluid table.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
import pydantic
from numpy.typing import ArrayLike
from pydantic import Field

from petrogym.common.arrays import Floats, Pointer
from petrogym.jit.decorators import inline_kernel
from petrogym.model.reservoir import find_row
from petrogym.reservoirs import keys
from petrogym.schema.section import Section, require_order, require_same_length
from petrogym.units import dimensions

# The columns of `Volume.table`, after the one that is searched.
GAS, ROW_PRESSURE, SPACE, PORES, WATER_SLOPE, CHORD, EXPANSION, EXPANSION_SLOPE = range(1, 9)
SERIES_LIMIT = 0.01


class GasFluid(Section):
    """A table of formation volume factors by pressure."""

    pressure: keys.PressureColumn = Field(description="Rising pressures, in bar.")
    bg: keys.BgColumn = Field(description="Gas formation volume factors, in m³/Sm³.")
    bw: Annotated[keys.Column, dimensions.LIQUID_FACTOR] = Field(
        description="Water formation volume factors, in m³/Sm³."
    )

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        require_same_length(self, "pressure", "bg", "bw")
        require_order(self.bg, "fall strictly", "bg")
        return self


@dataclass(frozen=True)
class Volume:
    """The material balance of one tank, or of several tanks at the same pressure.

    Attributes:
        pressure: The pressures of the fluid table, in bar.
        expansion: 1/Bg at these pressures, in Sm³/m³.
        bw: Bw at these pressures, in m³/Sm³.
        compressibility: The pore compressibility, per bar.
        pores: The pore volume at zero pressure, in m³.
        water: The water in place, in Sm³.
    """

    pressure: Floats
    expansion: Floats
    bw: Floats
    compressibility: float
    pores: float
    water: float

    @classmethod
    def of_tank(
        cls,
        fluid: GasFluid,
        compressibility: float,
        gas_in_place: float,
        initial_pressure: float,
        water_saturation: float,
    ) -> Self:
        """Size the pores and the water of a tank from its initial state."""
        rows = np.array(fluid.pressure)
        expansion = 1 / np.array(fluid.bg)
        pores = gas_in_place / float(np.interp(initial_pressure, rows, expansion))
        pores /= 1 - water_saturation
        bw = np.array(fluid.bw)
        water = water_saturation * pores / float(np.interp(initial_pressure, rows, bw))
        pores *= math.exp(-compressibility * initial_pressure)
        return cls(rows, expansion, bw, compressibility, pores, water)

    def __add__(self, other: Self) -> Self:
        return replace(self, pores=self.pores + other.pores, water=self.water + other.water)

    def content(self, pressure: ArrayLike) -> Floats:
        """Return the gas in place, in Sm³, at each pressure in bar."""
        pressure = np.asarray(pressure, dtype=float)
        space = self.pores * np.exp(self.compressibility * pressure)
        space = space - self.water * np.interp(pressure, self.pressure, self.bw)
        return np.asarray(space * np.interp(pressure, self.pressure, self.expansion))

    def is_invertible(self) -> bool:
        """Return whether the gas in place is positive and rises with pressure over the table."""
        rows = np.column_stack([*self.table()])
        width = np.diff(self.pressure)
        for step in (0.0, width):
            space = rows[:, SPACE] + rows[:, CHORD] * step
            growth = self.compressibility * rows[:, PORES] - rows[:, WATER_SLOPE]
            expansion = rows[:, EXPANSION] + rows[:, EXPANSION_SLOPE] * step
            slope = growth * expansion + space * rows[:, EXPANSION_SLOPE]
            if (space <= 0).any() or (slope <= 0).any():
                return False
        return True

    def table(self, by_pressure: bool = False) -> list[Floats]:
        """Return the columns for the kernels, to be searched by gas in place or by pressure."""
        width = self.pressure[1:] - self.pressure[:-1]
        pores = self.pores * np.exp(self.compressibility * self.pressure)
        space = pores - self.water * self.bw
        gas = space * self.expansion
        return [
            (self.pressure if by_pressure else gas)[:-1],
            gas[:-1],
            self.pressure[:-1],
            space[:-1],
            pores[:-1],
            self.water * (self.bw[1:] - self.bw[:-1]) / width,
            (space[1:] - space[:-1]) / width,
            self.expansion[:-1],
            (self.expansion[1:] - self.expansion[:-1]) / width,
        ]


@inline_kernel
def expm1(x: float, is_small: bool) -> float:
    """Return exp(x) − 1. For small x, a series is accurate to rounding and several times faster.

    SIMD code cannot call the library. It passes `is_small`, and checks `SERIES_LIMIT` itself.
    """
    if not is_small and abs(x) > SERIES_LIMIT:
        return math.expm1(x)
    return x + x * x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))


@inline_kernel
def _gas_and_slope(
    params: Pointer, row: int, compressibility: float, step: float, is_small: bool
) -> tuple[float, float]:
    """Return V and dV/dP at `step` bar above a row's pressure."""
    swelling = params[row + PORES] * expm1(compressibility * step, is_small)
    space = params[row + SPACE] + swelling - params[row + WATER_SLOPE] * step
    growth = compressibility * (params[row + PORES] + swelling) - params[row + WATER_SLOPE]
    expansion = params[row + EXPANSION] + params[row + EXPANSION_SLOPE] * step
    return space * expansion, growth * expansion + space * params[row + EXPANSION_SLOPE]


@inline_kernel
def gas_in_place_at(params: Pointer, table: int, compressibility: float, pressure: float) -> float:
    """Return V(P), from a table that is searched by pressure."""
    row = find_row(params, table, pressure)
    step = pressure - params[row + ROW_PRESSURE]
    return _gas_and_slope(params, row, compressibility, step, False)[0]


@inline_kernel
def pressure_at(
    params: Pointer, table: int, compressibility: float, gas: float
) -> tuple[float, float]:
    """Return the pressure and 1/Bg at a gas in place, from a table that is searched by gas."""
    row = find_row(params, table, gas)
    step, done = newton(params, row, compressibility, gas, first_step(params, row, gas), False)
    if not done:  # the first step is outside the loop, which is faster when it is the only one
        for _ in range(59):
            step, done = newton(params, row, compressibility, gas, step, False)
            if done:
                break
    expansion = params[row + EXPANSION] + params[row + EXPANSION_SLOPE] * step
    return params[row + ROW_PRESSURE] + step, expansion


@inline_kernel
def first_step(params: Pointer, row: int, gas: float) -> float:
    """Estimate how far the pressure at a gas in place lies above a row's pressure.

    If the gas-filled pore space is replaced by its chord between two rows, V is quadratic in P.
    The root of that quadratic is so close that one Newton step is usually enough.
    """
    slope = params[row + EXPANSION_SLOPE]
    excess = gas - params[row + GAS]
    linear = params[row + SPACE] * slope + params[row + CHORD] * params[row + EXPANSION]
    root = math.sqrt(max(linear * linear + 4.0 * params[row + CHORD] * slope * excess, 0.0))
    step: float = 2.0 * excess / (linear + root)
    return step


@inline_kernel
def newton(
    params: Pointer, row: int, compressibility: float, gas: float, step: float, is_small: bool
) -> tuple[float, bool]:
    """Take one Newton step. Return the new `step` above the row, and whether it has converged."""
    found, derivative = _gas_and_slope(params, row, compressibility, step, is_small)
    correction = (found - gas) / derivative
    if correction * compressibility < -1.0:  # a long step up the exponential is slow to undo
        correction = -1.0 / compressibility
    step -= correction
    # The remaining error is of the order of the correction squared.
    return step, abs(correction) <= 2e-6 * abs(params[row + ROW_PRESSURE] + step)

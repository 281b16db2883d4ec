"""The gas that a tank holds at a pressure, and the pressure at which it holds some gas.

    V(P) = (Vp0 · exp(cf · (P − P0)) − Vw · Bw(P)) / Bg(P)

with Bw and 1/Bg linear between the rows of the fluid table.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import pydantic
from numpy.typing import ArrayLike

from petrogym.common.arrays import Floats, Pointer
from petrogym.jit.decorators import inline_kernel
from petrogym.model.reservoir import find_row
from petrogym.schema.section import (
    RISING,
    ROWS,
    Positive,
    Section,
    require_order,
    require_same_length,
)
from petrogym.units import dimensions

# The columns of `Volume.table`, after the one that is searched.
CONTENT, ROW_PRESSURE, SPACE, PORES, WATER_SLOPE, CHORD, EXPANSION, EXPANSION_SLOPE = range(1, 9)


class GasFluid(Section):
    pressure: Annotated[tuple[Positive, ...], ROWS, RISING, dimensions.PRESSURE]
    bg: Annotated[tuple[Positive, ...], ROWS, dimensions.GAS_FACTOR]
    bw: Annotated[tuple[Positive, ...], ROWS, dimensions.LIQUID_FACTOR]

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        require_same_length(self, "pressure", "bg", "bw")
        require_order(self.bg, "fall strictly", "bg")
        return self


@dataclass(frozen=True)
class Volume:
    """One tank, or several at one pressure. `pores` is the pore volume at zero pressure."""

    pressure: Floats
    expansion: Floats
    bw: Floats
    compressibility: float
    pores: float
    water: float

    @classmethod
    def of_tank(
        cls, fluid: GasFluid, compressibility: float, gas: float, pressure: float, saturation: float
    ) -> Self:
        rows, expansion, bw = np.array(fluid.pressure), 1 / np.array(fluid.bg), np.array(fluid.bw)
        pores = gas / float(np.interp(pressure, rows, expansion)) / (1 - saturation)
        water = saturation * pores / float(np.interp(pressure, rows, bw))
        pores *= math.exp(-compressibility * pressure)
        return cls(rows, expansion, bw, compressibility, pores, water)

    def __add__(self, other: Self) -> Self:
        pores, water = self.pores + other.pores, self.water + other.water
        return type(self)(
            self.pressure, self.expansion, self.bw, self.compressibility, pores, water
        )

    def content(self, pressure: ArrayLike) -> Floats:
        pressure = np.asarray(pressure, dtype=float)
        space = self.pores * np.exp(self.compressibility * pressure)
        space = space - self.water * np.interp(pressure, self.pressure, self.bw)
        return np.asarray(space * np.interp(pressure, self.pressure, self.expansion))

    def is_invertible(self) -> bool:
        """Whether the tank holds gas at every pressure of the table, and more as it rises."""
        rows = np.column_stack([*self.table()])
        width = np.diff(self.pressure)
        for step in (0.0, width):
            space = rows[:, SPACE] + rows[:, CHORD] * step
            growth = self.compressibility * rows[:, PORES] - rows[:, WATER_SLOPE]
            expansion = rows[:, EXPANSION] + rows[:, EXPANSION_SLOPE] * step
            if (space <= 0).any() or (
                growth * expansion + space * rows[:, EXPANSION_SLOPE] <= 0
            ).any():
                return False
        return True

    def table(self, by_pressure: bool = False) -> list[Floats]:
        """A row for each segment, searched by content or by pressure."""
        width = np.diff(self.pressure)
        pores = self.pores * np.exp(self.compressibility * self.pressure)
        space = pores - self.water * self.bw
        content = space * self.expansion
        return [
            (self.pressure if by_pressure else content)[:-1],
            content[:-1],
            self.pressure[:-1],
            space[:-1],
            pores[:-1],
            self.water * np.diff(self.bw) / width,
            np.diff(space) / width,
            self.expansion[:-1],
            np.diff(self.expansion) / width,
        ]


@inline_kernel
def _expm1(x: float) -> float:
    if abs(x) > 0.01:
        return math.expm1(x)
    # Exact to rounding here, and several times faster.
    return x + x * x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))


@inline_kernel
def _content(params: Pointer, row: int, compressibility: float, step: float) -> tuple[float, float]:
    """V and dV/dP at `step` bar above a row."""
    swelling = params[row + PORES] * _expm1(compressibility * step)
    space = params[row + SPACE] + swelling - params[row + WATER_SLOPE] * step
    growth = compressibility * (params[row + PORES] + swelling) - params[row + WATER_SLOPE]
    expansion = params[row + EXPANSION] + params[row + EXPANSION_SLOPE] * step
    return space * expansion, growth * expansion + space * params[row + EXPANSION_SLOPE]


@inline_kernel
def content_at(params: Pointer, table: int, compressibility: float, pressure: float) -> float:
    """V(P), from a table searched by pressure."""
    row = find_row(params, table, pressure)
    return _content(params, row, compressibility, pressure - params[row + ROW_PRESSURE])[0]


@inline_kernel
def pressure_at(
    params: Pointer, table: int, compressibility: float, content: float
) -> tuple[float, float]:
    """Ψ(V) and 1/Bg there, from a table searched by content."""
    row = find_row(params, table, content)
    base, slope = params[row + ROW_PRESSURE], params[row + EXPANSION_SLOPE]
    # With the gas-filled space on its chord V is quadratic, and one Newton step usually finishes.
    excess = content - params[row + CONTENT]
    linear = params[row + SPACE] * slope + params[row + CHORD] * params[row + EXPANSION]
    root = math.sqrt(max(linear * linear + 4.0 * params[row + CHORD] * slope * excess, 0.0))
    step = 2.0 * excess / (linear + root)
    step, done = _newton(params, row, compressibility, content, step)
    if not done:  # apart from the first step, which is then spared the loop's set-up
        for _ in range(59):
            step, done = _newton(params, row, compressibility, content, step)
            if done:
                break
    return base + step, params[row + EXPANSION] + slope * step


@inline_kernel
def _newton(
    params: Pointer, row: int, compressibility: float, content: float, step: float
) -> tuple[float, bool]:
    """A better `step` above a row, and whether it is final."""
    held, derivative = _content(params, row, compressibility, step)
    correction = (held - content) / derivative
    if correction * compressibility < -1.0:  # far up the exponential, the way back is too slow
        correction = -1.0 / compressibility
    step -= correction
    # The error left is of the correction's square.
    return step, abs(correction) <= 2e-6 * abs(params[row + ROW_PRESSURE] + step)

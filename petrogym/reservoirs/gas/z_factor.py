"""A sweet dry gas from its specific gravity (air = 1) and temperature.

The z-factor is Dranchuk and Abou-Kassem's fit to the Standing-Katz chart (J. Can. Pet. Technol.
14(3), 1975), at Sutton's pseudo-critical point (SPE 14265, 1985).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.units.parse import ATMOSPHERE, PSI

__all__ = ["bg_from_z", "gas_table", "z_factor"]

ZERO_CELSIUS = 273.15
STANDARD_KELVIN = ZERO_CELSIUS + 15
# Sutton's gases start at 0.57; the step down to methane moves the critical point by under 1.5 %.
GRAVITIES = (0.55, 1.68)
# The chart's isotherms. Nearer to the critical point the equation has several roots.
REDUCED_TEMPERATURES = (1.05, 3.0)
MAX_REDUCED_PRESSURE = 30.0
ROW_SPACING = 2.0  # bar


def z_factor(pressure_bar: ArrayLike, temperature_celsius: float, gravity: float) -> Floats:
    """Compute the gas deviation factor z from the Dranchuk and Abou-Kassem correlation.

    Args:
        pressure_bar: Absolute pressures in bar, of any shape.
        temperature_celsius: The temperature, in °C.
        gravity: The specific gravity of the gas (air = 1), from 0.55 to 1.68.

    Returns:
        The z-factors, with the shape of `pressure_bar`.

    Raises:
        InputError: If an argument is outside the range of the correlations.

    Example:
        >>> z_factor([100, 200], 80, 0.65).round(3).tolist()
        [0.896, 0.883]
    """
    pressure = np.asarray(pressure_bar, dtype=float)
    critical_bar, critical_kelvin = pseudo_critical(gravity)
    coldest, hottest = (ratio * critical_kelvin - ZERO_CELSIUS for ratio in REDUCED_TEMPERATURES)
    if not coldest <= temperature_celsius <= hottest:
        raise InputError(
            f"the z-factor correlation holds from {coldest:.1f} to {hottest:.1f} °C at gravity "
            f"{gravity:g}, not at {temperature_celsius:g} °C; check the unit or give a fluid table"
        )
    highest = highest_pressure(gravity)
    if (outside := ~((pressure > 0) & (pressure <= highest))).any():
        raise InputError(
            f"the z-factor correlation holds from above 0 to {highest:.0f} bar, not at "
            f"{pressure[outside][0]:g} bar; check the unit or give a fluid table"
        )
    kelvin = temperature_celsius + ZERO_CELSIUS
    return reduced_z_factor(pressure / critical_bar, kelvin / critical_kelvin)


def bg_from_z(pressure_bar: ArrayLike, temperature_celsius: float, z: ArrayLike) -> Floats:
    """Compute the gas formation volume factor Bg from the real gas law.

    Args:
        pressure_bar: Absolute pressures in bar, of any shape.
        temperature_celsius: The temperature, in °C.
        z: The z-factor at each pressure.

    Returns:
        Bg in reservoir m³ per Sm³. Standard conditions are 1.01325 bar, 15 °C and z = 1.
    """
    temperature_ratio = (temperature_celsius + ZERO_CELSIUS) / STANDARD_KELVIN
    return np.asarray(ATMOSPHERE * temperature_ratio * np.divide(z, pressure_bar, dtype=float))


def gas_table(gravity: float, temperature_celsius: float, top_bar: float) -> dict[str, list[float]]:
    """Tabulate Bg from one atmosphere upwards, with rows at most 2 bar apart.

    Args:
        gravity: The specific gravity of the gas (air = 1).
        temperature_celsius: The temperature, in °C.
        top_bar: The absolute pressure of the last row, in bar.

    Returns:
        The columns `pressure` (bar) and `bg` (m³/Sm³).
    """
    if not top_bar > ATMOSPHERE:
        raise InputError(f"the pressure must be above {ATMOSPHERE} bar, not {top_bar:g}")
    z_factor(top_bar, temperature_celsius, gravity)  # refuses before the rows are made
    # The rows do not depend on `top_bar`, so a gas has the same Bg in every reservoir.
    between = ROW_SPACING * np.arange(1, math.ceil(top_bar / ROW_SPACING - 1e-6))
    pressure = np.concatenate([[ATMOSPHERE], between, [top_bar]])
    bg = bg_from_z(pressure, temperature_celsius, z_factor(pressure, temperature_celsius, gravity))
    return {"pressure": pressure.tolist(), "bg": bg.tolist()}


def pseudo_critical(gravity: float) -> tuple[float, float]:
    """Return Sutton's pseudo-critical pressure in bar and temperature in kelvin."""
    if not GRAVITIES[0] <= gravity <= GRAVITIES[1]:
        raise InputError(
            f"the specific gravity (air = 1) must be from {GRAVITIES[0]} to {GRAVITIES[1]}, not "
            f"{gravity:g}; correct it or give a fluid table"
        )
    psia = 756.8 - 131.0 * gravity - 3.6 * gravity**2
    rankine = 169.2 + 349.5 * gravity - 74.0 * gravity**2
    return psia * PSI, rankine / 1.8


def highest_pressure(gravity: float) -> float:
    """Return the upper limit of the correlation's range, in bar."""
    return MAX_REDUCED_PRESSURE * pseudo_critical(gravity)[0]


def reduced_z_factor(pressure: Floats, temperature: float) -> Floats:
    """Return z at pseudo-reduced pressures and temperature, by bisection on the density."""
    low = np.zeros_like(pressure)
    high = np.full_like(pressure, 4.0)
    for _ in range(60):
        density = 0.5 * (low + high)
        dense = density * _z_at_density(density, temperature) > 0.27 * pressure / temperature
        low = np.where(dense, low, density)
        high = np.where(dense, density, high)
    return _z_at_density(0.5 * (low + high), temperature)


def _z_at_density(density: Floats, temperature: float) -> Floats:
    """Evaluate the equation of state at a reduced density and temperature."""
    t = 1 / temperature
    first = 0.3265 - 1.0700 * t - 0.5339 * t**3 + 0.01569 * t**4 - 0.05165 * t**5
    shared = -0.7361 * t + 0.1844 * t**2
    square = density**2
    bell = 0.6134 * t**3 * square * (1 + 0.7210 * square) * np.exp(-0.7210 * square)
    return np.asarray(
        1 + first * density + (0.5475 + shared) * square - 0.1056 * shared * density**5 + bell
    )

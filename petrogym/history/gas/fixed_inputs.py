"""The inputs of a gas fit that are not fitted. They come from arguments, a z column or the base.

A z column is smoothed and extended. The correlation at the best-fitting gravity is multiplied by a
polynomial of degree three or less, which tends to 1 at zero pressure. The temperature then only
scales reservoir volumes.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.history.gas.read import GasHistory
from petrogym.reservoirs.gas import z_factor as correlation
from petrogym.reservoirs.gas.scenario import GasScenario
from petrogym.tables import find_unit

HEADROOM = 1.1  # the fluid table's highest pressure over the highest reading
MAX_EXTRAPOLATION = 0.05  # how far readings may lie outside the base's fluid table, as a fraction
MAX_Z_MISFIT = 0.01

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*?)\s*", re.IGNORECASE)
_TO_CELSIUS: Mapping[str, Callable[[float], float]] = {
    "": float,
    "c": float,
    "f": lambda degrees: (degrees - 32) / 1.8,
    "k": lambda degrees: degrees - correlation.ZERO_CELSIUS,
    "r": lambda degrees: degrees / 1.8 - correlation.ZERO_CELSIUS,
}


def parse_temperature(given: float | str) -> float:
    """Return the temperature in °C, from a number in °C or from text with a unit."""
    number, unit = split_unit(given, "temperature", "60, 60C or 140F")
    convert = _TO_CELSIUS.get(re.sub(r"°|deg|\s", "", unit.lower()))
    if convert is None or not 0 <= convert(number) <= 300:
        problem = f"must be 0 to 300 °C, such as 60 or 140F, not {given!r}"
        raise InputError(problem, key="temperature")
    return convert(number)


def parse_compressibility(given: float | str, key: str) -> float:
    """Return the argument `key` in 1/bar, from a number in 1/bar or from text with a unit."""
    number, rest = split_unit(given, key, "4e-5 (per bar) or 3e-6/psi")
    unit = find_unit(re.sub(r"^(1?/|per)|\^?-1$", "", rest) or "bar")
    if unit is None or unit.kind != "pressure" or not 0 <= number / unit.size <= 0.01:
        problem = f"must be 0 to 0.01 per bar, such as 4e-5 or 3e-6/psi, not {given!r}"
        raise InputError(problem, key=key)
    return number / unit.size


def parse_initial_pressure(given: float | str) -> float:
    """Return the absolute pressure in bar, from a number in bar or from text with a unit."""
    number, rest = split_unit(given, "initial_pressure", "350 (bar) or 5482psia")
    unit = find_unit(rest or "bar")
    if unit is None or unit.kind != "pressure" or not 1 < number * unit.size < 2500:
        problem = f"must be 1 to 2500 bar, such as 350 or 5482psia, not {given!r}"
        raise InputError(problem, key="initial_pressure")
    return number * unit.size + unit.offset


def split_unit(given: float | str, key: str, examples: str) -> tuple[float, str]:
    """Split the argument `key` into its number and the unit that follows."""
    if (match := _NUMBER.fullmatch(str(given))) is None:
        raise InputError(f"must be a number such as {examples}, not {given!r}", key=key)
    return float(match[1]), match[2]


def fluid_table(
    history: GasHistory,
    base: GasScenario,
    gravity: float | None,
    temperature: float | None,
    water_compressibility: float | None,
    highest: float,
    notes: list[str],
    warnings: list[str],
) -> dict[str, Any]:
    """Return the `[fluid]` section, from the gas gravity, the z column or else the base.

    The table reaches above `highest`, the highest pressure in bar that the fit is expected to need.
    """
    rows, bg, bw = (np.array(getattr(base.fluid, key)) for key in ("pressure", "bg", "bw"))
    top = HEADROOM * highest
    if gravity is not None:
        temperature = _required(temperature)
        top = max(min(top, correlation.highest_pressure(gravity)), history.pressure.max())
        table = correlation.gas_table(gravity, temperature, top)
        pressure = np.array(table["pressure"])
        expansion = 1 / np.array(table["bg"])
        notes.append(f"The gas has gravity {gravity:g} at {temperature:.4g} °C.")
        if history.has_z:
            notes.append(f"The file's z-factors are ignored, since {argument('gravity')} is given.")
    elif history.has_z:
        if temperature is None:
            temperature = _ideal_gas_temperature(rows[0], bg[0])
            notes.append(
                f"Without {argument('temperature')}, {temperature:.0f} °C is assumed. It scales "
                "the transmissivity and the well's rate, but not the gas in place."
            )
        pressure, z = _smooth_z(history, temperature, top, warnings)
        expansion = 1 / correlation.bg_from_z(pressure, temperature, z)
        notes.append("The gas follows the z column, and a correlation outside its range.")
    else:
        if temperature is not None:
            problem = f"needs {argument('gravity')} or a z column; add one or leave it out"
            raise InputError(problem, key="temperature")
        low = history.pressure.min()
        high = history.pressure.max()
        if high > (1 + MAX_EXTRAPOLATION) * rows[-1] or low < (1 - MAX_EXTRAPOLATION) * rows[0]:
            raise InputError(
                f"{history.source}: pressures of {low:.4g} to {high:.4g} bar go outside the base's "
                f"fluid table ({rows[0]:g} to {rows[-1]:g} bar); check their unit, extend the "
                f"table, or give {argument('gravity')} and {argument('temperature')}"
            )
        top = min(top, HEADROOM * max(high, rows[-1]))
        pressure = np.append(rows, top) if top > rows[-1] else rows
        expansion = extrapolate(pressure, rows, 1 / bg)
    water = extrapolate(pressure, rows, bw)
    if water_compressibility is not None:
        water = water[0] * np.exp(-water_compressibility * (pressure - pressure[0]))
    volume = [float(f"{value:.12g}") for value in 1 / expansion]  # undoes rounding in 1/(1/bg)
    return {"pressure": pressure.tolist(), "bg": volume, "bw": water.tolist()}


def from_p_over_z(
    history: GasHistory, base: GasScenario, gravity: float | None, temperature: float | None
) -> GasHistory:
    """Return the history with the pressures at which the fit's gas has the given p/z."""
    if gravity is None:
        pressure = np.array(base.fluid.pressure)
        ratio = pressure[0] * base.fluid.bg[0] / np.array(base.fluid.bg)  # z is 1 in the first row
    else:
        pressure = np.linspace(0.1, correlation.highest_pressure(gravity), 4000)
        ratio = pressure / correlation.z_factor(pressure, _required(temperature), gravity)
    if history.pressure.max() > (1 + MAX_EXTRAPOLATION) * ratio[-1]:
        raise InputError(
            f"{history.source}: p/z reaches {history.pressure.max():.4g} bar, but this gas only "
            f"{ratio[-1]:.4g} bar; check the unit, {argument('gravity')} and "
            f"{argument('temperature')}"
        )

    def converted(part: GasHistory) -> GasHistory:
        found = extrapolate(part.pressure, ratio, pressure)
        return replace(part, pressure=found, is_p_over_z=False)

    return replace(converted(history), outliers=history.outliers and converted(history.outliers))


def _required(temperature: float | None) -> float:
    """Return the temperature, which a gas gravity cannot do without."""
    if temperature is None:
        problem = f"needs {argument('temperature')}, such as 60 (°C) or 140F"
        raise InputError(problem, key="gravity")
    return temperature


def _smooth_z(
    history: GasHistory, temperature: float, top: float, warnings: list[str]
) -> tuple[Floats, Floats]:
    """Return pressures up to `top`, and smooth z-factors at them that follow the z column.

    The curve is the correlation at the best-fitting gravity, times a polynomial of low degree.
    Smoothing keeps the column's rounding and the gauge's noise out of Bg.
    """
    known = ~np.isnan(history.z)
    readings = history.pressure[known]
    z = history.z[known]

    def misfit(gravity: float) -> float:
        try:
            return float(np.sum((correlation.z_factor(readings, temperature, gravity) - z) ** 2))
        except InputError:
            return 1e6 * gravity

    gravity = minimize_scalar(misfit, bounds=(0.55, 1.1), method="bounded").x
    top = max(min(top, correlation.highest_pressure(gravity)), history.pressure.max())
    pressure = np.array(correlation.gas_table(gravity, temperature, top)["pressure"])
    ratio = z / correlation.z_factor(readings, temperature, gravity)
    span = np.ptp(readings) / readings.max()
    degree = min(len(set(readings)) - 1, 3 if span > 0.3 else 1)
    curve = np.polynomial.Chebyshev.fit(
        readings, ratio, degree, domain=[0, HEADROOM * readings.max()]
    )
    if (worst := np.abs(curve(readings) / ratio - 1).max()) > MAX_Z_MISFIT:
        warnings.append(f"the z column is up to {worst:.1%} off a smooth curve; check it")
    low = readings.min()
    high = readings.max()
    correction = curve(np.clip(pressure, low, high))
    correction += curve.deriv()(high) * np.clip(pressure - high, 0, (HEADROOM - 1) * high)
    correction = 1 + (correction - 1) * np.minimum(pressure / low, 1)  # z tends to 1 at p = 0
    factors = correction * correlation.z_factor(pressure, temperature, gravity)
    if (np.diff(pressure / factors) <= 0).any():
        raise InputError(
            f"{history.source}: p/z does not rise with pressure; fix the z column, or give "
            f"{argument('z_column', 'none')}"
        )
    return pressure, factors


def _ideal_gas_temperature(pressure: float, bg: float) -> float:
    """Return the °C at which an ideal gas has this Bg at this pressure, within 30 to 200 °C."""
    kelvin = correlation.STANDARD_KELVIN * bg / float(correlation.bg_from_z(pressure, 15.0, 1.0))
    return float(np.clip(np.round(kelvin - correlation.ZERO_CELSIUS), 30, 200))


def extrapolate(x: Floats, rows: Floats, values: Floats) -> Floats:
    """Interpolate a table linearly, and continue its last segment above the last row."""
    slope = (values[-1] - values[-2]) / (rows[-1] - rows[-2])
    return np.asarray(np.interp(x, rows, values) + slope * np.maximum(x - rows[-1], 0))

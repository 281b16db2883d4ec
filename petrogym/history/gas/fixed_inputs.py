"""What a gas fit takes as given: rock, water and gas, from options, a z column or the base."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.history.gas.read import GasHistory
from petrogym.reservoirs.gas import z_factor as correlation
from petrogym.reservoirs.gas.scenario import GasScenario
from petrogym.tables import find_unit

HEADROOM = 1.1  # of the fluid table over the highest reading
MOST_BEYOND_TABLE = 0.05
Z_MISFIT = 0.01

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*?)\s*", re.IGNORECASE)
_TO_CELSIUS: Mapping[str, Callable[[float], float]] = {
    "": float,
    "c": float,
    "f": lambda degrees: (degrees - 32) / 1.8,
    "k": lambda degrees: degrees - correlation.ZERO_CELSIUS,
    "r": lambda degrees: degrees / 1.8 - correlation.ZERO_CELSIUS,
}


def celsius(given: float | str) -> float:
    number, unit = _split(given, "--temperature", "60, 60C or 140F")
    convert = _TO_CELSIUS.get(re.sub(r"°|deg|\s", "", unit.lower()))
    if convert is None or not 0 <= convert(number) <= 300:
        raise InputError(f"--temperature: must be 0 to 300 °C, such as 60 or 140F, not {given!r}")
    return convert(number)


def per_bar(given: float | str, option: str) -> float:
    number, rest = _split(given, option, "4e-5 (a bar) or 3e-6/psi")
    unit = find_unit(re.sub(r"^(1?/|per)|\^?-1$", "", rest) or "bar")
    if unit is None or unit.kind != "pressure" or not 0 <= number / unit.size <= 0.01:
        raise InputError(
            f"{option}: must be 0 to 0.01 a bar, such as 4e-5 or 3e-6/psi, not {given!r}"
        )
    return number / unit.size


def fluid_table(
    history: GasHistory,
    base: GasScenario,
    gravity: float | None,
    temperature: float | None,
    water_compressibility: float | None,
    notes: list[str],
    warnings: list[str],
) -> dict[str, Any]:
    """The `[fluid]` section. It reaches above the highest reading, as the fitted start may."""
    rows, bg, bw = (np.array(getattr(base.fluid, key)) for key in ("pressure", "bg", "bw"))
    top, has_z = HEADROOM * history.pressure.max(), np.count_nonzero(~np.isnan(history.z)) >= 2
    if gravity is not None:
        if temperature is None:
            raise InputError("--gravity: needs --temperature, such as 60 (°C) or 140F")
        table = correlation.gas_table(gravity, temperature, top)
        pressure, expansion = np.array(table["pressure"]), 1 / np.array(table["bg"])
        notes.append(f"The gas has gravity {gravity:g} at {temperature:.4g} °C.")
    elif has_z:
        if temperature is None:
            temperature = _temperature_of(rows[0], bg[0])
            notes.append(
                f"Without --temperature, {temperature:.0f} °C stands in. That scales the "
                "transmissivity and the well's rate, and leaves the gas in place as it is."
            )
        pressure, z = _through_z_column(history, temperature, top, warnings)
        expansion = 1 / correlation.bg_from_z(pressure, temperature, z)
        notes.append("The gas follows the z column, continued beyond it by a correlation.")
    else:
        if temperature is not None:
            raise InputError("--temperature: needs --gravity or a z column; add one or drop it")
        low, high = history.pressure.min(), history.pressure.max()
        if high > (1 + MOST_BEYOND_TABLE) * rows[-1] or low < (1 - MOST_BEYOND_TABLE) * rows[0]:
            raise InputError(
                f"{history.source}: pressures of {low:.4g} to {high:.4g} bar leave the base's "
                f"fluid table ({rows[0]:g} to {rows[-1]:g} bar); check their unit, extend the "
                "table, or give --gravity and --temperature"
            )
        pressure = np.append(rows, top) if top > rows[-1] else rows
        expansion = _extended(pressure, rows, 1 / bg)
    water = _extended(pressure, rows, bw)
    if water_compressibility is not None:
        water = water[0] * np.exp(-water_compressibility * (pressure - pressure[0]))
    volume = [float(f"{value:.12g}") for value in 1 / expansion]  # a base's rows stay as typed
    return {"pressure": pressure.tolist(), "bg": volume, "bw": water.tolist()}


def _through_z_column(
    history: GasHistory, temperature: float, top: float, warnings: list[str]
) -> tuple[Floats, Floats]:
    """The correlation of the nearest gravity, times a low polynomial that meets the column.

    A smooth curve keeps the column's rounding and the gauge's noise out of Bg.
    """
    known = ~np.isnan(history.z)
    at, z = history.pressure[known], history.z[known]

    def misfit(gravity: float) -> float:
        try:
            return float(np.sum((correlation.z_factor(at, temperature, gravity) - z) ** 2))
        except InputError:
            return 1e6 * gravity

    gravity = minimize_scalar(misfit, bounds=(0.55, 1.1), method="bounded").x
    pressure = np.array(correlation.gas_table(gravity, temperature, top)["pressure"])
    ratio = z / correlation.z_factor(at, temperature, gravity)
    span = np.ptp(at) / at.max()
    degree = min(len(set(at)) - 1, 3 if span > 0.3 else 1)
    curve = np.polynomial.Chebyshev.fit(at, ratio, degree, domain=[0, top])
    if (worst := np.abs(curve(at) / ratio - 1).max()) > Z_MISFIT:
        warnings.append(
            f"the z column is up to {worst:.1%} off a smooth curve of pressure; check it"
        )
    low, high = at.min(), at.max()
    correction = curve(np.clip(pressure, low, high))
    correction += curve.deriv()(high) * np.maximum(pressure - high, 0)
    correction = 1 + (correction - 1) * np.minimum(pressure / low, 1)  # every gas ends ideal
    factors = correction * correlation.z_factor(pressure, temperature, gravity)
    if (np.diff(pressure / factors) <= 0).any():
        raise InputError(
            f"{history.source}: p/z does not rise with pressure; mend the z column, or give "
            "--z-column none"
        )
    return pressure, factors


def _temperature_of(pressure: float, bg: float) -> float:
    """That of a table's lowest row, taking the gas there as ideal."""
    kelvin = correlation.STANDARD_KELVIN * bg / float(correlation.bg_from_z(pressure, 15.0, 1.0))
    return float(np.clip(np.round(kelvin - correlation.ZERO_CELSIUS), 30, 200))


def _extended(x: Floats, rows: Floats, values: Floats) -> Floats:
    slope = (values[-1] - values[-2]) / (rows[-1] - rows[-2])
    return np.asarray(np.interp(x, rows, values) + slope * np.maximum(x - rows[-1], 0))


def _split(given: float | str, option: str, examples: str) -> tuple[float, str]:
    if (match := _NUMBER.fullmatch(str(given))) is None:
        raise InputError(f"{option}: must be a number such as {examples}, not {given!r}")
    return float(match[1]), match[2]


def absolute_pressure(given: float | str) -> float:
    number, rest = _split(given, "--initial-pressure", "350 (bar) or 5482psia")
    unit = find_unit(rest or "bar")
    if unit is None or unit.kind != "pressure" or not 1 < number * unit.size < 2500:
        raise InputError(f"--initial-pressure: must be such as 350 or 5482psia, not {given!r}")
    return number * unit.size + unit.offset

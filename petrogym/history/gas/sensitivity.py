"""How far the gas in place moves if an input that the user did not give has another value."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from petrogym.common.errors import argument
from petrogym.history.gas.read import GasHistory
from petrogym.history.gas.regression import Interval, fit_one_tank
from petrogym.reservoirs.gas.scenario import GasScenario
from petrogym.units.parse import ATMOSPHERE, PSI

MIN_SHIFT = 0.005  # the z-factor correlation alone is less accurate than this
OVERPRESSURE = 500.0  # bar; above this the rock is often undercompacted
# The other plausible values. Compressibilities are per bar.
ROCK = 7e-6 / PSI
OVERPRESSURED_ROCK = 20e-6 / PSI
WATER = 4.5e-6 / PSI
SATURATION = 0.45


class _Alternative(NamedTuple):
    """Another plausible value of the argument `key`, and the inputs of a fit with that value."""

    key: str
    assumed: str
    other: str
    field: GasScenario
    history: GasHistory


def default_warnings(
    field: GasScenario,
    history: GasHistory,
    initial_pressure: float | None,
    defaults: Collection[str],
    gas: float,
    interval: Interval | None,
    refit: Callable[[GasScenario, GasHistory], float] | None = None,
) -> list[str]:
    """Warn of each argument in `defaults` that moves the gas in place, `gas`, out of `interval`.

    `refit` gives the gas in place for other inputs. Without it, the relative shift is that of one
    closed tank, also when two were fitted.
    """
    if interval is None or not defaults:
        return []
    refit = refit or (lambda tank, data: fit_one_tank(tank, data, initial_pressure).tanks.gas[0])
    reference = refit(field, history)
    warnings = []
    for case in _alternatives(field, history, initial_pressure):
        if case.key not in defaults:
            continue
        ratio = refit(case.field, case.history) / reference
        if abs(ratio - 1) > MIN_SHIFT and not interval[0] <= ratio * gas <= interval[1]:
            direction = "higher" if ratio > 1 else "lower"
            warnings.append(
                f"{case.assumed}; {case.other}, the gas in place would be about "
                f"{abs(ratio - 1):.1%} {direction}, outside its interval; give {argument(case.key)}"
            )
    return warnings


def _alternatives(
    field: GasScenario, history: GasHistory, initial_pressure: float | None
) -> Iterator[_Alternative]:
    """Yield one alternative for each input that can be left to a default."""
    is_high = max(history.pressure.max(), initial_pressure or 0.0) > OVERPRESSURE
    rock = OVERPRESSURED_ROCK if is_high else ROCK
    yield _Alternative(
        "rock_compressibility",
        f"the rock compressibility is a default of {field.rock.compressibility * PSI:.2g}/psi",
        f"at {rock * PSI:.2g}/psi" + (", as in overpressured rock" if is_high else ""),
        field.model_copy(update={"rock": field.rock.model_copy(update={"compressibility": rock})}),
        history,
    )
    rows = np.array(field.fluid.pressure)
    bw = field.fluid.bw[0] * np.exp(-WATER * (rows - rows[0]))
    yield _Alternative(
        "water_compressibility",
        "the water compressibility is a default",
        f"at {WATER * PSI:.2g}/psi",
        field.model_copy(update={"fluid": field.fluid.model_copy(update={"bw": tuple(bw)})}),
        history,
    )
    wetter = tuple(tank.model_copy(update={"water_saturation": SATURATION}) for tank in field.tank)
    yield _Alternative(
        "water_saturation",
        f"the water saturation is a default of {field.tank[0].water_saturation:g}",
        f"at {SATURATION:g}",
        field.model_copy(update={"tank": wetter}),
        history,
    )
    yield _Alternative(
        "pressure_unit",
        "the pressures are taken as absolute (bara or psia)",
        "if they are above the atmosphere (barg or psig)",
        field,
        replace(history, pressure=history.pressure + ATMOSPHERE),
    )

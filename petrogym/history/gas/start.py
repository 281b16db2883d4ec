"""A history that starts in mid-life: its initial pressure, and the gas produced before it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from petrogym.common.errors import InputError, argument
from petrogym.history.gas.forward_model import with_tanks
from petrogym.history.gas.read import GasHistory
from petrogym.history.gas.regression import Interval, fit_one_tank
from petrogym.reservoirs.gas.scenario import GasScenario

MIN_DEPLETION = 0.03  # of the initial pressure; a smaller gap may be an error of gauge or depth
MAX_RATIO = 10.0  # of the initial pressure to the highest reading; more suggests a wrong unit


def highest_pressure(
    history: GasHistory, initial: float | None, field_up_to: Callable[[float], GasScenario]
) -> float:
    """Return the pressure in bar that the fluid table must cover.

    That is the initial pressure, which is found with a trial table if it is not given.
    `field_up_to` returns the field with a fluid table that covers its argument.
    """
    highest = float(history.pressure.max())
    if initial is not None:
        return max(highest, initial)
    trial = highest
    while history.produced[0] > 0 and trial < MAX_RATIO * highest:
        field = field_up_to(trial)
        found = fit_one_tank(field, history, None).tanks.pressure
        if found < 0.99 * field.fluid.pressure[-1] or field.fluid.pressure[-1] < trial:
            return max(highest, found)
        trial *= 1.5
    return trial


def report_extrapolation(
    field: GasScenario, history: GasHistory, initial: float, notes: list[str], warnings: list[str]
) -> None:
    """Say so if the fitted initial pressure is far above the readings, or is cut off."""
    key = argument("initial_pressure")
    if initial > 0.999 * field.fluid.pressure[-1]:
        warnings.append(
            f"the initial pressure is at the end of the fluid table, {initial:.4g} bar, so the gas "
            f"in place is unreliable; check the production, extend the table, or give {key}"
        )
    elif history.pressure.max() < (1 - MIN_DEPLETION) * initial and history.produced[0] > 0:
        notes.append(f"The initial pressure is extrapolated from later readings; {key} fixes it.")


def check_initial_pressure(initial: float, history: GasHistory, top: float) -> None:
    """Refuse an initial pressure that the readings contradict. `top` ends the fluid table."""
    low = history.pressure.min()
    high = history.pressure.max()
    if initial <= low or not 0.9 * high < initial <= MAX_RATIO * high:
        raise InputError(
            f"{initial:.4g} bar does not agree with readings of {low:.4g} to {high:.4g} bar; "
            "check its unit",
            key="initial_pressure",
        )
    if initial > top:
        raise InputError(
            f"{initial:.4g} bar is above the base's fluid table; extend the table, or give "
            f"{argument('gravity')} and {argument('temperature')}",
            key="initial_pressure",
        )


def with_earlier_production(
    field: GasScenario, history: GasHistory, initial: float, warnings: list[str]
) -> tuple[GasHistory, Interval | None] | None:
    """Add the production that must have preceded the file, if it starts far below `initial`.

    Return the completed history and the interval of the gas in place, which allows for the error
    of the added volume. Return None if the file's production explains the first pressures.
    """
    if history.pressure.max() > (1 - MIN_DEPLETION) * initial:
        return None
    fit = fit_one_tank(field, history, None)
    start = fit.tanks.pressure
    highest = (fit.interval(start, np.array([0.0, 1.0])) or (start, start))[1]
    if highest > (1 - MIN_DEPLETION) * initial:
        return None
    (volume,) = with_tanks(field, fit.tanks).volumes()
    gas = float(volume.content(initial))
    earlier = gas - fit.tanks.gas[0]
    elasticity = np.log(volume.content(start) / volume.content(0.999 * start)) / -np.log(0.999)
    interval = fit.interval(gas, np.array([1.0, -elasticity]))

    production = history.production
    span = np.ptp(production.months)
    months = np.ceil(span * min(earlier / production.cumulative[-1], 10))
    production = replace(
        production,
        months=np.append(production.months[0] - months, production.months),
        cumulative=np.append(0.0, production.cumulative + earlier),
    )
    warnings.append(
        f"the file's production starts at {start:.4g} bar, below the initial {initial:.4g} bar, so "
        f"an estimated {earlier / 1e6:,.0f} MSm³ was produced before it, as from a closed tank; "
        "if that volume is known, give the cumulative production since discovery"
    )
    outliers = history.outliers
    outliers = outliers and replace(outliers, produced=outliers.produced + earlier)
    produced = history.produced + earlier
    return replace(history, produced=produced, production=production, outliers=outliers), interval

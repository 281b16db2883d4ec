"""Fitting the well of a gas field to its rates.

The months at capacity follow the back-pressure equation of Rawlins and Schellhardt (1935),

    q = C · (P² − P_min²)^n,

where P is the fitted reservoir pressure. The equation becomes the scenario's inflow table, which is
then raised wherever a month of the history lies above it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, optimize

from petrogym.common.arrays import Bools, Floats
from petrogym.history.forecast import capacity
from petrogym.history.forecast.month_lengths import relative_lengths
from petrogym.history.gas.fixed_inputs import extrapolate
from petrogym.history.gas.forward_model import Tanks, predict
from petrogym.history.reading.production import Production
from petrogym.reservoirs.gas.scenario import GasScenario

MIN_PERIODS = 4
MAX_PLATEAUS = 2  # that are passed over in the search for an earlier decline
MIN_EXPONENT = 0.6  # below this the inflow in reservoir volumes may not rise with the drawdown
MAX_EXPONENT = 4.0  # n is at most 1, unless a given P_min is too low to explain the decline
EXPONENT_SPREAD = 0.15  # the standard deviation of the prior on n, whose mean is 1
MIN_SLOPE = 0.7  # of log q against log P; a flatter history is a plateau
MIN_DRAWDOWN = 1e-3  # as a fraction of the lowest pressure
ROWS = 12  # of the inflow table, both below and within the history's drawdowns
SHORTFALL = 1.001  # a month above this multiple of the highest rate is not delivered
MARGIN = 1 + 1e-6  # so that rounding never takes the well below its history


class Flow(NamedTuple):
    """The periods of a history, each with shape (periods,).

    Attributes:
        end: The end of the period, in months since the first row.
        length: Its length, in months.
        rate: The production, in Sm³/month.
        pressure: The fitted reservoir pressure, in bar.
        unswept: The share of its inflow that an aquifer's water has left to the well.
    """

    end: Floats
    length: Floats
    rate: Floats
    pressure: Floats
    unswept: Floats

    def only(self, chosen: Bools) -> "Flow":
        """Return the chosen periods."""
        return Flow(*(column[chosen] for column in self))

    @property
    def logs(self) -> Floats:
        """The logarithm of the rate that the well would have had without the water."""
        return np.log(self.rate / self.unswept)


class Deliverability(NamedTuple):
    """A back-pressure equation.

    Attributes:
        level: The logarithm of C.
        min_pressure: P_min, in bar.
        exponent: n.
        until: The end of the last period at capacity in months since the first row, or None if the
            history shows no such period.
    """

    level: float
    min_pressure: float
    exponent: float
    until: float | None = None

    def logs(self, pressure: Floats) -> Floats:
        """Return the logarithm of the highest rate at pressures above P_min."""
        return np.asarray(self.level + self.exponent * np.log(pressure**2 - self.min_pressure**2))


def fit_well(
    field: GasScenario, tanks: Tanks, production: Production, min_pressure: float | None
) -> tuple[dict[str, Any], Deliverability] | None:
    """Return the `[well]` section and its equation, or None if `min_pressure` allows no flow.

    `min_pressure` is in bar. If it is None, it is fitted.
    """
    # The months are counted both from discovery and from the first row, which may lie in mid-life.
    countings = production.monthly()[0], whole_months(production)
    flows = [_flow(field, tanks, production, edges) for edges in countings]
    months = Flow(*map(np.concatenate, zip(*flows, strict=True)))
    edges = period_edges(production)
    periods = _flow(field, tanks, production, edges, period_lengths(production, edges))
    end = float(predict(field, tanks, production, production.months[-1:]).pressure[0])
    lowest = float(np.min([end, *months.pressure, *periods.pressure]))
    if min_pressure is not None:
        months = months.only(months.pressure > min_pressure)
        periods = periods.only(periods.pressure > min_pressure)
    if not len(months.rate) or not len(periods.rate):
        return None
    curve = _at_capacity(periods, min_pressure, lowest) if lowest > 0 else None
    if curve is None:
        curve = Deliverability(0.0, min_pressure or 0.0, 1.0)
        offsets = periods.logs - curve.logs(periods.pressure)
        if len(offsets) > capacity.MEMORY:  # a single high month is noise
            offsets = ndimage.median_filter(offsets, 3, mode="mirror")
        curve = curve._replace(level=float(offsets.max()))
    return _inflow_table(field, curve, months, end), curve


def months_short(field: GasScenario, tanks: Tanks, production: Production) -> int:
    """Return the number of months whose production the field's well cannot deliver."""
    edges = production.monthly()[0]
    # A month of 31 days may give more than a scenario's month can.
    lengths = np.maximum(period_lengths(production, edges), 1)
    months = _flow(field, tanks, production, edges, lengths)
    drawdown = np.maximum(months.pressure - field.well.min_pressure, 0)
    inflow = extrapolate(drawdown, np.array(field.well.drawdown), np.array(field.well.inflow))
    highest = inflow * _expansion(field, months.pressure) * months.unswept
    return int(np.count_nonzero(months.rate > SHORTFALL * np.minimum(highest, field.limits.gas[1])))


def _expansion(field: GasScenario, pressure: Floats) -> Floats:
    """Return 1/Bg in Sm³/m³."""
    return extrapolate(pressure, np.array(field.fluid.pressure), 1 / np.array(field.fluid.bg))


def whole_months(production: Production) -> Floats:
    """Return the edges of the history's complete months, without a past that was only assumed."""
    recorded = min(np.ceil(recorded_times(production)[0] - 0.05), -1.0)
    first = max(np.ceil(production.months[0] - 0.05), recorded)
    return np.arange(first, max(np.floor(production.months[-1] + 0.05), first + 1) + 1)


def recorded_times(production: Production) -> Floats:
    """Return the times of the rows, with the start of the first row's period if it lies before."""
    times = np.unique(production.months)
    return times[times >= -1.5 * np.median(np.diff(times))]


def period_edges(production: Production) -> Floats:
    """Return the edges of the history's complete months, or of its rows if those are longer."""
    if np.median(np.diff(np.unique(production.months))) <= 1.5:
        return whole_months(production)
    return recorded_times(production)


def period_lengths(production: Production, edges: Floats) -> Floats:
    """Return the `relative_lengths` of the months between each pair of `edges`."""
    volumes = np.diff(production.at(edges)) / np.diff(edges)
    return relative_lengths(volumes, edges, production.origin)


def _flow(
    field: GasScenario,
    tanks: Tanks,
    production: Production,
    edges: Floats,
    relative: Floats | float = 1.0,
) -> Flow:
    """Return the producing periods between `edges`, whose months have the `relative` lengths."""
    length = np.diff(edges)
    rate = np.diff(production.at(edges)) / length / relative
    # A month's highest rate depends on the pressure at its start.
    state = predict(field, tanks, production, edges[:-1] + np.maximum(length - 1, 0) / 2)
    unswept = np.maximum(1 - state.swept, 1e-6) * np.ones(len(rate))
    flow = Flow(edges[1:], length, rate, state.pressure, unswept)
    return flow.only(
        (rate > 1e-9 * rate.max(initial=0)) & (state.pressure > field.fluid.pressure[0])
    )


def _at_capacity(flow: Flow, min_pressure: float | None, lowest: float) -> Deliverability | None:
    """Fit the equation to the periods at capacity. Return None if there are too few of them."""
    noise = capacity.noise_of(flow.logs)
    # Capacity falls at least as fast as the pressure, so this removes most of a plateau.
    kept = capacity.not_exceeded(flow.logs - np.log(flow.pressure), noise)
    flow = flow.only(
        kept & ~capacity.seasonal_lows(flow.logs, np.rint(flow.end).astype(int), noise)
    )
    if min_pressure is None:
        floors = lowest * (1 - np.geomspace(1, MIN_DRAWDOWN, 60))
        curves = [Deliverability(0.0, floor, n) for floor in floors for n in (1.0, 0.8, 0.6)]
    else:
        exponents = np.geomspace(MIN_EXPONENT, MAX_EXPONENT, 60)
        curves = [Deliverability(0.0, min_pressure, n) for n in exponents]
    highest_floor = None if min_pressure is not None else (1 - MIN_DRAWDOWN) * lowest
    for _ in range(MAX_PLATEAUS + 1):
        if len(flow.rate) < MIN_PERIODS:
            break
        shapes = np.array([curve.logs(flow.pressure) for curve in curves])
        best, on_curve = capacity.best_curve(flow.logs, shapes, flow.length, noise)
        if on_curve.sum() >= MIN_PERIODS and _declines(flow.only(on_curve), noise):
            return _refined(curves[best], flow.only(on_curve), highest_floor)
        flow = flow.only(~on_curve)
    return None


def _declines(flow: Flow, noise: float) -> bool:
    """Return whether the rate falls with the pressure, as it does not on a plateau."""
    x = np.log(flow.pressure) - np.log(flow.pressure).mean()
    y = flow.logs - flow.logs.mean()
    if x @ x < 1e-12:
        return False
    slope = x @ y / (x @ x)
    error = np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 2) / (x @ x))
    # Months that were chosen from a noisy plateau can fall by the width of the noise, but no more.
    is_clear = slope * np.ptp(x) > 3 * capacity.TOLERANCE * noise
    return bool(is_clear and slope > max(MIN_SLOPE, 3 * error))


def _refined(start: Deliverability, flow: Flow, highest_floor: float | None) -> Deliverability:
    """Refine a curve by least squares. P_min is fitted up to `highest_floor`, or else kept."""
    weights = np.sqrt(capacity.recency(flow.length / 3))  # the shape needs a longer memory
    scatter = float(np.std(flow.logs - start.logs(flow.pressure)))

    def curve_of(x: Floats) -> Deliverability:
        floor = start.min_pressure if highest_floor is None else highest_floor * np.sqrt(x[1])
        return Deliverability(0.0, float(floor), float(x[0]))

    def residuals(x: Floats) -> Floats:
        offsets = flow.logs - curve_of(x).logs(flow.pressure)
        offsets -= np.average(offsets, weights=weights**2)
        return np.append(weights * offsets, scatter * (x[0] - 1) / EXPONENT_SPREAD)

    guess = [start.exponent]
    bounds = [MIN_EXPONENT], [MAX_EXPONENT]
    if highest_floor is not None:
        guess.append((start.min_pressure / highest_floor) ** 2)
        bounds = [MIN_EXPONENT, 0.0], [1.0, 1.0]
    curve = curve_of(optimize.least_squares(residuals, np.clip(guess, *bounds), bounds=bounds).x)
    level = capacity.latest_level(flow.logs - curve.logs(flow.pressure), flow.length)
    floor = curve.min_pressure if highest_floor is None else _rounded_down(curve.min_pressure)
    return Deliverability(level, floor, curve.exponent, float(flow.end[-1]))


def _rounded_down(pressure: float) -> float:
    """Return the pressure to 0.001 bar."""
    return float(np.floor(1000 * pressure) / 1000)


def _inflow_table(
    field: GasScenario, curve: Deliverability, months: Flow, end: float
) -> dict[str, Any]:
    """Tabulate the curve, and raise it as little as possible until it delivers every month."""
    floor = curve.min_pressure
    drawdown = months.pressure - floor
    least = float(drawdown.min())
    last = end - floor if end > floor else least
    top = max(field.fluid.pressure[-1] - floor, 1.01 * drawdown.max())
    rows = np.concatenate([last * np.arange(1, ROWS + 1) / ROWS, np.geomspace(least, top, ROWS)])
    rows = np.unique(rows.round(9))
    inflow = np.exp(curve.logs(floor + rows)) / _expansion(field, floor + rows)
    # Where the curve does not rise in reservoir volumes, keep its value at the end of the history.
    now = int(np.argmin(np.abs(rows - last)))
    inflow[: now + 1] = np.minimum.accumulate(inflow[now::-1])[::-1]

    needed = MARGIN * months.rate / months.unswept / _expansion(field, months.pressure)
    edges = np.append(0.0, rows)
    shares = np.column_stack([np.interp(drawdown, edges, unit) for unit in np.eye(len(edges))[1:]])
    rises = np.eye(len(rows), k=1)[:-1] * inflow / inflow[:-1, None] - np.eye(len(rows))[:-1]
    # The unknowns are factors on the rows. Those that the forecast uses are the last to rise.
    factors = optimize.linprog(
        np.where(np.arange(len(rows)) <= now, 1e3, 1.0),
        A_ub=-np.vstack([shares * inflow / needed[:, None], rises]),
        b_ub=-np.concatenate([np.ones(len(needed)), np.full(len(rises), 1e-5)]),
        bounds=(1, None),
    ).x
    return {
        "drawdown": edges.tolist(),
        "inflow": [0.0, *(factors * inflow).tolist()],
        "min_pressure": floor,
    }

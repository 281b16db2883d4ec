"""The speed of our solver on a swing option, compared with QuantLib's at equal accuracy."""

import importlib
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from petrogym.baselines import solve
from petrogym.common.arrays import Floats
from petrogym.scripts.benchmarks import peers
from petrogym.scripts.benchmarks import swing_option as option
from petrogym.scripts.benchmarks.measure import Row, median_seconds, smallest_sufficient
from petrogym.scripts.benchmarks.targets import ACCURACY, MISSING, compare

Valuation: TypeAlias = Callable[..., list[float]]  # gives a value for each of RIGHTS
Error: TypeAlias = Callable[[list[float]], float]

RIGHTS = (1, 3, 6, 12)
ACCURACIES = (1e-3, ACCURACY)
RESOLUTIONS = (0.5, 0.75, 1, 1.25, 1.5, 2, 3, 4, 6, 8, 10, 12, 14, 16)
# Crank-Nicolson and Craig-Sneyd equal Douglas here. Hundsdorfer, TR-BDF2 and Euler were slower.
SCHEMES = ("Douglas", "ModifiedHundsdorfer", "ModifiedCraigSneyd")
TIME_STEPS = (12, 24, 36, 48, 72, 96, 120, 144, 192, 384)
PRICE_POINTS = (*range(40, 200, 10), *range(200, 1_300, 100), 1_600)


class Grid(NamedTuple):
    """The settings of QuantLib's finite differences."""

    steps: int
    points: int
    scheme: str


def quantlib(quick: bool) -> Iterator[Row]:
    """Compare with the fastest settings of QuantLib that reach the same accuracy."""
    expected = reference(2e-3 if quick else 2e-4)

    def error(values: list[float]) -> float:
        return float(np.abs(values / expected - 1).max())

    for allowed in ACCURACIES[:1] if quick else ACCURACIES:
        peer = "QuantLib"
        peer_runs = []
        peer_values = None
        if peers.installed("QuantLib"):
            grid = _fastest_grid(error, allowed, quick)
            peer = f"QuantLib, {grid.scheme}, {grid.steps} steps × {grid.points:,} prices"
            peer_runs = [quantlib_values(grid)]
            peer_values = peer_runs[0]()
        for method, label in ((solve_each, "four solves"), (solve_once, "one solve")):
            resolution, ours_error = _sufficient(method, error, allowed, quick)
            ours = method(resolution)
            accuracy = MISSING
            if peer_values is not None:
                accuracy = f"largest error: ours {ours_error:.1e}, peer {error(peer_values):.1e}"
            yield {
                "work": f"Four swing options within {allowed:.0e}, {label}".replace("e-0", "e-"),
                "peer": peer,
                **compare(ours, peer_runs, 10, quick, ours_error <= allowed),
                "value": sum(ours()),
                "peer_value": None if peer_values is None else sum(peer_values),
                "resolution": resolution,
                "accuracy": accuracy,
            }


def solve_each(resolution: float) -> Valuation:
    """Return a function that values each option with a solve of its own, as QuantLib must."""
    scenarios = {rights: option.swing_option(rights, resolution) for rights in RIGHTS}

    def values(threads: int | None = None) -> list[float]:
        return [solve(one, n + 1, actions=2, threads=threads).value for n, one in scenarios.items()]

    return values


def solve_once(resolution: float) -> Valuation:
    """Return a function that reads every option from the value function of the largest."""
    scenario = option.swing_option(max(RIGHTS), resolution)
    volumes = option.UNIT * np.array(RIGHTS)

    def values(threads: int | None = None) -> list[float]:
        best = solve(scenario, max(RIGHTS) + 1, actions=2, threads=threads)
        return list(best.values(best.observe(0, option.STRIKE - option.SPOT, volumes)).tolist())

    return values


def _sufficient(
    method: Callable[[float], Valuation], error: Error, allowed: float, quick: bool
) -> tuple[float, float]:
    """Return the lowest resolution from which all are accurate enough, and its error."""
    indices = range(6 if quick else len(RESOLUTIONS))
    index, found = smallest_sufficient(indices, lambda i: error(method(RESOLUTIONS[i])()), allowed)
    return RESOLUTIONS[index], found


def _fastest_grid(error: Error, allowed: float, quick: bool) -> Grid:
    """Search QuantLib's settings. Unlike ours, a grid that is accurate by luck counts."""
    # The work of an exercise date is about that of two time steps.
    sizes = sorted(
        itertools.product(TIME_STEPS, PRICE_POINTS),
        key=lambda size: (size[0] + 2 * option.DATES) * size[1],
    )
    accurate = []
    for scheme in SCHEMES[:1] if quick else SCHEMES:
        grids = (Grid(*size, scheme) for size in sizes)
        passing = (grid for grid in grids if error(quantlib_values(grid)()) <= allowed)
        accurate += list(itertools.islice(passing, 1))
    if not accurate:
        return Grid(*sizes[-1], SCHEMES[0])
    seconds = median_seconds(*map(quantlib_values, accurate), quick=quick)
    return accurate[int(np.argmin(seconds))]


def reference(step: float) -> Floats:
    """Value the options by quadrature on a fine grid of log prices, with neither solver.

    The error falls with the square of `step`, and is below 1e-7 of the value at 2e-4.
    """
    from scipy.signal import fftconvolve

    variance = option.VOLATILITY**2 / 12
    drift = (option.INTEREST - option.DIVIDEND_YIELD) / 12 - variance / 2
    half = round(8 * option.VOLATILITY / step)
    logs = step * np.arange(-half, half + 1)
    weights = np.exp(-((logs + drift) ** 2) / (2 * variance))  # convolution mirrors them
    weights *= math.exp(-option.INTEREST / 12) / weights.sum()
    payoffs = option.STRIKE - option.SPOT * np.exp(logs)
    values = np.zeros((max(RIGHTS) + 1, len(logs)))
    for _ in range(option.DATES):
        values[1:] = np.maximum(values[1:], values[:-1] + payoffs)
        values = fftconvolve(values, weights[None], "same", axes=1)
    return values[list(RIGHTS), half]


def quantlib_values(grid: Grid) -> Valuation:
    """Return a function that values the options with QuantLib's `FdSimpleBSSwingEngine`."""
    ql = importlib.import_module("QuantLib")
    today = ql.Settings.instance().evaluationDate
    days = ql.Actual360()  # so that 30 days are exactly 1/12 year
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(option.SPOT)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, option.DIVIDEND_YIELD, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, option.INTEREST, days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), option.VOLATILITY, days)
        ),
    )
    scheme = getattr(ql.FdmSchemeDesc, grid.scheme)()
    engine = ql.FdSimpleBSSwingEngine(process, grid.steps, grid.points, scheme)
    payoff = ql.VanillaForwardPayoff(ql.Option.Put, option.STRIKE)
    dates = ql.SwingExercise([today + 30 * month for month in range(1, option.DATES + 1)])
    options = [ql.VanillaSwingOption(payoff, dates, 0, rights) for rights in RIGHTS]

    def values() -> list[float]:
        for one in options:
            one.setPricingEngine(engine)  # this discards the value that QuantLib has cached
        return [one.NPV() for one in options]

    return values

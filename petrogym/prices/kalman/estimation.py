"""Estimate the two-factor model by maximum likelihood, and find what the data leave open."""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.prices.kalman.filtering import Filtered, run_filter
from petrogym.prices.kalman.model import SchwartzSmith
from petrogym.prices.kalman.panel import Panel
from petrogym.prices.kalman.scoring import Likelihood, Maximum, standard_errors


class Range(NamedTuple):
    """The bounds of a parameter. The search moves the square of one whose lower bound is 0."""

    low: float
    high: float
    small: float = 1e-5
    reach: float = math.inf


RANGES = {
    "kappa": Range(0.02, 50.0, reach=1.0),  # the search moves its logarithm
    "sigma_chi": Range(0.0, 10.0, 1e-8),
    "lambda_chi": Range(-20.0, 20.0),
    "mu_xi": Range(-5.0, 5.0),
    "sigma_xi": Range(0.0, 3.0, 1e-8),
    "mu_xi_risk_neutral": Range(-5.0, 5.0),
    "rho": Range(-1.0, 1.0, reach=0.4),
}
ERROR_RANGE = Range(0.0, 1.0, 1e-10)
SEASON_RANGE = Range(-3.0, 3.0)
ROUGH = 1e-3  # tolerances on the gain in log-likelihood of one step
FINE = 1e-8
FIRST_KAPPAS = (1.0, 0.3, 4.0)  # the likelihood can have several maxima


@dataclass(frozen=True)
class Estimate:
    """The maximum of the likelihood. Measurement errors are named `error_1`, `error_2` and so on.

    Attributes:
        model: The yearly parameters.
        errors: The standard deviation of the measurement error of each group of maturities.
        seasons: The log factors, January first, which sum to 0.
        filtered: The output of the filter at the estimate.
        standard_errors: Those of the parameters that have one.
        assumed: The parameters that such a panel never identifies, which were not searched.
        on_boundary: The parameters whose estimate is at an end of their range.
        unidentified: The parameters that have no effect of their own at this estimate.
        converged: Whether the search ended before its limit of iterations.
    """

    model: SchwartzSmith
    errors: Floats
    seasons: Floats
    filtered: Filtered
    standard_errors: dict[str, float]
    assumed: list[str]
    on_boundary: list[str]
    unidentified: list[str]
    converged: bool


def error_names(panel: Panel) -> list[str]:
    """Name the measurement errors. A single series is taken as exact, and has none."""
    count = 0 if panel.is_single_series else len(panel.group_maturities)
    return [f"error_{group + 1}" for group in range(count)]


class _Space:
    """The map between the parameters and the point that the search moves."""

    def __init__(self, panel: Panel, seasonal: bool, held: Mapping[str, float]) -> None:
        self.panel = panel
        self.held = held
        self.errors = error_names(panel)
        self.seasons = [f"season_{month}" for month in range(1, 12)] if seasonal else []
        ranges = RANGES | dict.fromkeys(self.errors, ERROR_RANGE)
        ranges |= dict.fromkeys(self.seasons, SEASON_RANGE)
        if panel.is_single_series:
            del ranges["mu_xi_risk_neutral"]  # it equals mu_xi, unless it is held
        self.free = {name: span for name, span in ranges.items() if name not in held}

    def point(self, values: Mapping[str, float]) -> Floats:
        return np.array(
            [
                math.log(values[name]) if name == "kappa" else values[name] ** (1 + (not span.low))
                for name, span in self.free.items()
            ]
        )

    def values(self, point: Floats) -> dict[str, float]:
        values = dict(self.held)
        for (name, span), x in zip(self.free.items(), point.tolist(), strict=True):
            values[name] = math.exp(x) if name == "kappa" else x if span.low else math.sqrt(x)
        values.setdefault("mu_xi_risk_neutral", values["mu_xi"])
        return values

    def unpack(self, point: Floats) -> tuple[SchwartzSmith, Floats, Floats]:
        values = self.values(point)
        errors = [values[name] for name in self.errors] or [0.0] * len(self.panel.group_maturities)
        seasons = [values[name] for name in self.seasons] or [0.0] * 11
        model = SchwartzSmith(*(values[name] for name in RANGES))
        return model, np.array(errors), np.array([*seasons, -sum(seasons)])

    def run(self, point: Floats) -> Filtered:
        model, errors, seasons = self.unpack(point)
        return run_filter(self.panel, model, errors**2, seasons)

    def likelihood(self) -> Likelihood:
        return Likelihood(
            self.run,
            self.point({name: span.low for name, span in self.free.items()}),
            self.point({name: span.high for name, span in self.free.items()}),
            np.array([span.small for span in self.free.values()]),
            np.array([span.reach for span in self.free.values()]),
        )


def estimate(panel: Panel, seasonal: bool, fixed: Mapping[str, float]) -> Estimate:
    """Maximise the likelihood over all parameters but the `fixed` ones, from several starts."""
    assumed = _assumed(panel, fixed)
    held = {name: 0.0 for name in assumed if name != "mu_xi_risk_neutral"}
    space = _Space(panel, seasonal, {**held, **fixed})
    likelihood = space.likelihood()
    best = _search(space, likelihood)
    point = best.point

    names = list(space.free)
    values = space.values(point)
    idle = set()
    if values["sigma_chi"] == 0 or values["sigma_xi"] == 0:
        idle.add("rho")
    if values["sigma_chi"] == 0 and panel.is_single_series:
        idle.add("kappa")
        values["kappa"] = fixed.get("kappa", FIRST_KAPPAS[0])
        point = space.point(values)
    at_end = np.isclose(point, likelihood.low, 1e-9, 0) | np.isclose(
        point, likelihood.high, 1e-9, 0
    )
    on_boundary = [n for n, end in zip(names, at_end, strict=True) if end and n not in idle]
    inner = [i for i, name in enumerate(names) if not at_end[i] and name not in idle]
    filtered = space.run(point)
    information = likelihood.derivatives(point, filtered)[1][np.ix_(inner, inner)]
    found = {}
    for i, error in zip(inner, standard_errors(information).tolist(), strict=True):
        name = names[i]
        if math.isnan(error):
            idle.add(name)
        elif name == "kappa":
            found[name] = error * values[name]
        else:
            found[name] = error if space.free[name].low else error / (2 * values[name])
    unidentified = [name for name in names if name in idle]
    return Estimate(
        *space.unpack(point), filtered, found, assumed, on_boundary, unidentified, best.converged
    )


def _search(space: _Space, likelihood: Likelihood) -> Maximum:
    """Compare rough searches from several starts, and refine the best."""

    def rough(starts: list[dict[str, float]]) -> list[Maximum]:
        return [likelihood.maximise(space.point(start), ROUGH) for start in starts]

    height = operator.attrgetter("log_likelihood")
    best = max(rough(_starts(space)), key=height)
    if space.errors[2:] and not set(space.errors) & set(space.held):
        best = max(best, *rough(_neighbours(space, space.values(best.point))), key=height)
    return likelihood.maximise(best.point, FINE)


def _assumed(panel: Panel, fixed: Mapping[str, float]) -> list[str]:
    """List the parameters that must be held for the others to be identified.

    The changes of one series are ARMA(1, 1), which determines κ, σ_ξ and one combination of σ_χ
    and ρ. The mean spread of two maturities determines one combination of λ and μ*.
    """
    premia = [name for name in ("lambda_chi", "mu_xi_risk_neutral") if name not in fixed]
    if panel.is_single_series:
        return premia + ([] if {"rho", "sigma_chi"} & set(fixed) else ["rho"])
    return ["lambda_chi"] if len(panel.distinct_maturities[0]) == 2 and premia[1:] else []


def _starts(space: _Space) -> list[dict[str, float]]:
    """Return starting values, with volatilities of the size that the nearest price shows."""
    panel = space.panel
    nearest = panel.logs[np.cumsum(panel.counts) - panel.counts]
    volatility = math.sqrt(np.sum(np.diff(nearest) ** 2) / panel.gaps[1:].sum())
    if volatility < 1e-5:
        raise InputError("the prices never change, so there is nothing to fit; check the input")
    common = dict.fromkeys([*RANGES, *space.seasons], 0.0) | dict.fromkeys(space.errors, 0.01)
    common["sigma_chi"] = min(0.8 * volatility, 5.0)
    common["sigma_xi"] = min(0.5 * volatility, 2.0)
    return [
        common | {"kappa": kappa} for kappa in FIRST_KAPPAS[: 3 if "kappa" in space.free else 1]
    ]


def _neighbours(space: _Space, values: dict[str, float]) -> list[dict[str, float]]:
    """Return starts at which other maturities are the precise ones.

    The factors follow the two most precise maturities, and each such pair can be a local maximum.
    """
    count = len(space.errors)
    pairs = {(0, count - 2), (count // 4, count - 1), (count // 3, 2 * count // 3), (0, count // 2)}
    usual = max(float(np.mean([values[name] for name in space.errors])), 1e-4)
    return [
        values | {name: usual / 10 if i in pair else usual for i, name in enumerate(space.errors)}
        for pair in sorted(pairs)
    ]

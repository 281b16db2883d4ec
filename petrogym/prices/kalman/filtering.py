"""The Kalman filter of the two factors, χ and ξ.

The prices of one date enter one after another. With independent measurement errors this equals
the joint update, needs no matrix inverse, and lets any price be missing.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.common.months import month_number
from petrogym.jit.decorators import kernel
from petrogym.prices.kalman.model import SchwartzSmith
from petrogym.prices.kalman.panel import Panel

PRIOR_VARIANCE = 100.0  # of each factor, one step before the first date of a panel
MIN_VARIANCE = 1e-12  # added to each forecast's, so that three exact prices can share a date


class Filtered(NamedTuple):
    """The output of the filter.

    Attributes:
        innovations: Each log price minus its forecast from all earlier prices, shape (n,).
        variances: The variance of each innovation, shape (n,).
        states: The mean of χ and ξ given the prices up to each date, shape (dates, 2).
        first: The best estimate of χ and ξ on the first date. The first price of a single series
            says nothing about χ, so there it is smoothed: it uses all prices.
    """

    innovations: Floats
    variances: Floats
    states: Floats
    first: Floats

    @property
    def log_likelihood(self) -> float:
        terms = np.log(self.variances).sum() + self.innovations @ (
            self.innovations / self.variances
        )
        return -0.5 * float(terms + len(self.variances) * math.log(2 * math.pi))


def run_filter(panel: Panel, model: SchwartzSmith, noise: Floats, seasons: Floats) -> Filtered:
    """Filter a panel.

    A panel starts from χ = 0 and ξ = the first log price, with a wide prior. A single series
    cannot overrule such a prior, so there χ starts from its stationary distribution, and the
    likelihood is conditional on the first price, which has no innovation.

    Args:
        panel: The prices.
        model: The yearly parameters.
        noise: The variance of the measurement error of each group of maturities.
        seasons: The log factor of each calendar month of delivery, shape (12,).
    """
    gaps, gap_index = panel.distinct_gaps
    maturities, maturity_index = panel.distinct_maturities
    loadings, intercepts = model.futures_terms(maturities)
    values = panel.logs - (intercepts[maturity_index] + seasons[panel.deliveries])
    known = int(panel.is_single_series)
    if known:
        stationary = model.sigma_chi**2 / (2 * model.kappa)
        start = _after_first_price(values[0], loadings[maturity_index[0]], stationary)
    else:
        start = np.array([0.0, panel.logs[0], PRIOR_VARIANCE, 0.0, PRIOR_VARIANCE])
    innovations = np.empty(len(values))
    variances = np.empty(len(values))
    states = np.empty((len(panel.gaps), 2))
    steps = model.transitions(gaps)
    loading = loadings[maturity_index]
    inputs = (steps, gap_index, panel.counts, loading, values, noise[panel.groups], start, known)
    first_chi = _filter(*inputs, innovations, variances, states)
    first = states[0] + known * first_chi * np.array([1.0, -loading[0]])
    return Filtered(innovations[known:], variances[known:], states, first)


def long_run_prices(
    keys: Mapping[str, Any], prices: Floats, *, start: str | None = None, from_level: bool = False
) -> Floats:
    """Estimate the long-run price exp(ξ) along spot prices. No estimate uses a later price.

    Args:
        keys: The monthly keys of the process "two-factor".
        prices: Positive monthly spot prices, shape (months,) or (paths, months).
        start: The month of the first price, for the seasons. The default is the key `start`.
        from_level: Whether the first long-run price is known to be the key `level`. If not, it is
            unknown, and χ starts from its stationary distribution.

    Returns:
        The median of the long-run price given the prices so far, in the shape of `prices`.
    """
    prices = np.asarray(prices, dtype=float)
    if not (prices.size and np.all(np.isfinite(prices) & (prices > 0))):
        raise InputError("must all be positive, to estimate a long-run price", key="prices")
    months = prices.shape[-1]
    first = month_number(start or keys.get("start") or "2000-01")
    factors = np.array(keys.get("seasonal") or [1.0] * 12)[(first + np.arange(months)) % 12]
    decay = keys["persistence"]
    short = keys["volatility"]
    long = keys["long_volatility"]
    cross = keys.get("correlation", 0.0) * short * long
    steps = np.array([[decay, keys.get("long_drift", 0.0), short**2, cross, long**2]], dtype=float)
    gap_index = np.zeros(months, np.int64)
    counts = np.ones(months, np.int64)
    loadings = np.ones(months)
    noise = np.zeros(months)
    unused = np.empty(months)
    states = np.empty((months, 2))
    logs = np.ascontiguousarray(np.log(prices / factors).reshape(-1, months))
    for path in logs:
        if from_level:
            xi = math.log(keys["level"])
            doubt = long**2  # Without any, a correlation of ±1 could diverge.
            state = np.array([path[0] - xi, xi, doubt, -doubt, doubt])
        else:
            state = _after_first_price(path[0], 1.0, short**2 / (1 - decay**2))
        _filter(steps, gap_index, counts, loadings, path, noise, state, 1, unused, unused, states)
        path[:] = states[:, 1]
    return np.asarray(np.exp(logs)).reshape(prices.shape)


def _after_first_price(value: float, loading: float, stationary: float) -> Floats:
    """Return the mean and covariance of the factors given one price, with a flat prior on ξ."""
    return np.array([0.0, value, stationary, -loading * stationary, loading**2 * stationary])


@kernel
def _filter(
    steps: Floats,
    gap_index: Ints,
    counts: Ints,
    loadings: Floats,
    values: Floats,
    noise: Floats,
    start: Floats,
    known: int,
    innovations: Floats,
    variances: Floats,
    states: Floats,
) -> float:
    """Filter values = loading · χ + ξ + error, and return the smoothed χ of the start.

    `start` has the two means, Var χ, Cov and Var ξ. If `known` is 1, it holds the first value.
    """
    chi = start[0]
    xi = start[1]
    var_chi = start[2]
    cov = start[3]
    var_xi = start[4]
    first_chi = chi
    first_with_chi = var_chi
    first_with_xi = cov
    states[0, 0] = chi
    states[0, 1] = xi
    i = known
    for row in range(known, len(counts)):
        gap = gap_index[row]
        decay = steps[gap, 0]
        chi *= decay
        first_with_chi *= decay
        xi += steps[gap, 1]
        var_chi = decay * decay * var_chi + steps[gap, 2]
        cov = decay * cov + steps[gap, 3]
        var_xi += steps[gap, 4]
        for _ in range(counts[row]):
            with_chi = loadings[i] * var_chi + cov
            with_xi = loadings[i] * cov + var_xi
            variance = max(loadings[i] * with_chi + with_xi, 0.0) + noise[i] + MIN_VARIANCE
            innovation = values[i] - loadings[i] * chi - xi
            gain_chi = with_chi / variance
            gain_xi = with_xi / variance
            chi += gain_chi * innovation
            xi += gain_xi * innovation
            var_chi -= gain_chi * with_chi
            cov -= gain_chi * with_xi
            var_xi -= gain_xi * with_xi
            with_first = loadings[i] * first_with_chi + first_with_xi
            first_chi += with_first * innovation / variance
            first_with_chi -= gain_chi * with_first
            first_with_xi -= gain_xi * with_first
            innovations[i] = innovation
            variances[i] = variance
            i += 1
        states[row, 0] = chi
        states[row, 1] = xi
    return float(first_chi)

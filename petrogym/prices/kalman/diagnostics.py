"""Say what the data of a two-factor fit leave open."""

from collections.abc import Mapping

import numpy as np

from petrogym.common.errors import argument
from petrogym.prices.kalman.cleaning import date_label
from petrogym.prices.kalman.estimation import Estimate, error_names, estimate
from petrogym.prices.kalman.panel import Panel

OUTLIER = 8.0  # standard deviations of an innovation
AUTOCORRELATION = 0.5  # of the innovations, above which the standard errors are clearly too small
CLEAR_GAIN = 3.0  # in log-likelihood: half the 95 % point of chi-squared with 2 degrees of freedom
_BOUNDARY_MEANS = {
    "sigma_chi": "the data show no short-term factor, so the fit is a random walk",
    "sigma_xi": "the fit takes the long-run price as certain, which understates long-run risk",
    "kappa": "the data do not show how fast prices revert",
    "rho": "one shock drives both factors",
}


def describe_limits(
    panel: Panel, dates: np.ndarray, found: Estimate, fixed: Mapping[str, float], seasonal: bool
) -> list[str]:
    """List the reasons to doubt an estimate."""
    notes = _identification(panel, found, fixed, seasonal)
    values = found.model._asdict()
    for name in found.on_boundary:
        if name in values:
            meaning = _BOUNDARY_MEANS.get(name, "check the prices and their maturities")
            notes.append(
                f"{name} = {values[name]:.3g} is at the end of its range and has no standard "
                f"error: {meaning}. The other standard errors take it as known, and may be too "
                "small"
            )
    if sum(name not in values for name in found.on_boundary) > 2:
        notes.append(
            "three or more maturities fit exactly, as in a curve made by a model; the "
            "log-likelihood then has no finite maximum, and its value means nothing"
        )
    if found.unidentified:
        notes.append(
            f"at this estimate the data cannot identify {', '.join(found.unidentified)}; other "
            "values fit equally well"
        )
    errors = found.standard_errors
    vague = [n for n in ("kappa", "sigma_chi", "sigma_xi") if errors.get(n, 0) > values[n] / 2]
    if vague:
        notes.append(
            f"the data say little about {', '.join(vague)}: the standard error is over half the "
            "estimate; use a longer history, or maturities further apart"
        )
    if not found.converged:
        notes.append("the search ended at its limit of steps, so this may not be the maximum")
    return notes + _residuals(panel, dates, found)


def _identification(
    panel: Panel, found: Estimate, fixed: Mapping[str, float], seasonal: bool
) -> list[str]:
    """Explain the parameters that had to be assumed."""
    if not panel.is_single_series:
        two_maturities = (
            "two maturities cannot identify lambda_chi apart from mu_xi_risk_neutral, so "
            "lambda_chi is taken as 0; add a third maturity"
        )
        return [two_maturities] if found.assumed else []
    notes = []
    what = "the prices of one maturity" if panel.maturities.any() else "spot prices alone"
    if premia := [name for name in found.assumed if name != "rho"]:
        notes.append(
            f"{what} cannot identify {' and '.join(premia)}, nor therefore the risk-neutral "
            "process; no risk premium is assumed. Futures of three or more maturities identify them"
        )
    if "rho" in found.assumed:
        notes.append(
            f"{what} cannot identify the correlation rho apart from sigma_chi, so rho is taken as "
            f"0; {argument('fixed')} sets another value"
        )
    if "sigma_chi" not in fixed and found.model.sigma_chi > 0:
        walk = estimate(panel, seasonal, {**fixed, "sigma_chi": 0.0, "kappa": 1.0, "rho": 0.0})
        gain = found.filtered.log_likelihood - walk.filtered.log_likelihood
        if gain < CLEAR_GAIN:
            notes.append(
                f"a plain random walk fits almost as well (its log-likelihood is {gain:.2f} "
                "lower), so the split into two factors, and with it the level, is uncertain"
            )
    return notes


def _residuals(panel: Panel, dates: np.ndarray, found: Estimate) -> list[str]:
    """Check the innovations, which the model says are independent and standard normal."""
    notes = []
    standard = found.filtered.innovations / np.sqrt(found.filtered.variances)
    skipped = len(panel.rows) - len(standard)
    worst = int(np.argmax(np.abs(standard)))
    if abs(standard[worst]) > OUTLIER:
        notes.append(
            f"a price on {date_label(dates[panel.rows[worst + skipped]])} is "
            f"{abs(standard[worst]):.0f} standard deviations from its forecast; such jumps weigh "
            "heavily on the fit, so check that it is no typing error"
        )
    lags = []
    for group in range(len(error_names(panel))):
        own = standard[panel.groups == group]
        lags.append(own[1:] @ own[:-1] / max(own @ own, len(own) / 10))  # 0 for exact prices
    if max(lags, default=0) > AUTOCORRELATION:
        notes.append(
            f"the pricing errors persist from date to date (autocorrelation up to "
            f"{max(lags):.2f}). The standard errors assume that they do not, and so are too small"
        )
    return notes

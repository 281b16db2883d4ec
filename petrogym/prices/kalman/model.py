"""The model of Schwartz and Smith (2000, Management Science 46), in continuous time and years.

    log S = χ + ξ        dχ = −κ χ dt + σ_χ dz_χ        dξ = μ dt + σ_ξ dz_ξ        dz_χ dz_ξ = ρ dt

Under the risk-neutral measure the drifts are −κ χ − λ and μ*. A futures price is the risk-neutral
mean of the spot price at its maturity T:

    log F = exp(−κ T) χ + ξ + μ* T − (1 − exp(−κ T)) λ / κ + Var(χ_T + ξ_T) / 2
"""

import math
from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.prices.process import MIN_VOLATILITY


class SchwartzSmith(NamedTuple):
    """The yearly parameters, under the names that they have in the paper."""

    kappa: float
    sigma_chi: float
    lambda_chi: float
    mu_xi: float
    sigma_xi: float
    mu_xi_risk_neutral: float
    rho: float

    def transitions(self, years: Floats) -> Floats:
        """Return the exact step of the factors over each span of time, shape (spans, 5).

        The columns are the decay of χ, the drift of ξ, and the shocks' Var χ, Cov and Var ξ.
        """
        lost = -np.expm1(-self.kappa * years)
        steps = np.empty((len(years), 5))
        steps[:, 0] = 1 - lost
        steps[:, 1] = self.mu_xi * years
        steps[:, 2] = lost * (2 - lost) * (self.sigma_chi**2 / (2 * self.kappa))
        steps[:, 3] = lost * (self.rho * self.sigma_chi * self.sigma_xi / self.kappa)
        steps[:, 4] = self.sigma_xi**2 * years
        return steps

    def futures_terms(self, maturities: Floats) -> tuple[Floats, Floats]:
        """Return the loading on χ and the intercept of the log futures price at each maturity."""
        decay, _, short, cross, long = self.transitions(maturities).T
        drift = self.mu_xi_risk_neutral * maturities - (1 - decay) * (self.lambda_chi / self.kappa)
        return decay.copy(), drift + (short + long) / 2 + cross

    def monthly_keys(self, chi: float, xi: float, risk_neutral: bool) -> dict[str, float]:
        """Convert exactly to the keys of the process "two-factor", which begins at (χ, ξ).

        Under the risk-neutral measure χ reverts to −λ/κ. The process reverts to 0, so that
        constant moves into the level.
        """
        decay, drift, short, cross, long = self.transitions(np.array([1 / 12]))[0].tolist()
        volatility = math.sqrt(short) if short >= MIN_VOLATILITY**2 else 0.0
        long_volatility = math.sqrt(long) if long >= MIN_VOLATILITY**2 else 0.0
        product = volatility * long_volatility
        return {
            "level": math.exp(xi - self.lambda_chi / self.kappa if risk_neutral else xi),
            "initial_price": math.exp(chi + xi),
            "persistence": decay,
            "volatility": volatility,
            "long_drift": round(self.mu_xi_risk_neutral / 12 if risk_neutral else drift, 15),
            "long_volatility": long_volatility,
            "correlation": round(cross / product, 15) if product else 0.0,
        }

"""The two-factor model of futures prices, written from its joint distribution, with no filter."""

import numpy as np
from scipy.stats import multivariate_normal

TRUTH = {
    "kappa": 1.2,
    "sigma_chi": 0.3,
    "lambda_chi": 0.1,
    "mu_xi": 0.03,
    "sigma_xi": 0.16,
    "mu_xi_risk_neutral": -0.01,
    "rho": 0.35,
}


def intercept(p, years):
    """Return A(T), equation 9 of Schwartz and Smith."""
    kappa = p["kappa"]
    variance = (1 - np.exp(-2 * kappa * years)) * p["sigma_chi"] ** 2 / (2 * kappa)
    variance += p["sigma_xi"] ** 2 * years
    variance += 2 * (1 - np.exp(-kappa * years)) * p["rho"] * p["sigma_chi"] * p["sigma_xi"] / kappa
    premium = (1 - np.exp(-kappa * years)) * p["lambda_chi"] / kappa
    return p["mu_xi_risk_neutral"] * years - premium + variance / 2


def covariance(p, times, years, chi_variance, xi_variance):
    """Return the covariance of log futures prices at `times`, from the factors' at time 0."""
    kappa = p["kappa"]
    s, t = np.meshgrid(times, times, indexing="ij")
    both = np.minimum(s, t)
    shocks = p["sigma_chi"] ** 2 * np.expm1(2 * kappa * both) / (2 * kappa)
    short = np.exp(-kappa * (s + t)) * (chi_variance + shocks)
    cross = p["rho"] * p["sigma_chi"] * p["sigma_xi"] * np.expm1(kappa * both) / kappa
    loading = np.exp(-kappa * years)
    cross = loading[:, None] * np.exp(-kappa * s) * cross
    long = xi_variance + p["sigma_xi"] ** 2 * both
    return np.outer(loading, loading) * short + cross + cross.T + long


def dense_log_likelihood(p, times, years, logs, errors, seasons=0.0):
    """Return the density of all log prices at once. Time 0 has the prior, 100 · I."""
    mean = logs[0] + p["mu_xi"] * times + intercept(p, years) + seasons
    matrix = covariance(p, times, years, 100, 100) + np.diag(errors**2)
    residual = np.linalg.solve(matrix, logs - mean) @ (logs - mean)
    return -0.5 * (np.linalg.slogdet(2 * np.pi * matrix)[1] + residual)


def spot_covariance(p, times):
    return covariance(p, times, 0 * times, p["sigma_chi"] ** 2 / (2 * p["kappa"]), 0)


def spot_log_likelihood(p, times, logs):
    """Return the density of the changes of log spot prices, with a stationary χ."""
    matrix = np.diff(np.diff(spot_covariance(p, times), axis=0), axis=1)
    return multivariate_normal(p["mu_xi"] * np.diff(times), matrix).logpdf(np.diff(logs))


def simulate(seed, rows, step, months, errors, p=TRUTH, substeps=20):
    """Return prices of shape (rows, maturities), from small Euler steps."""
    from scipy.signal import lfilter

    random = np.random.default_rng(seed)
    dt = step / substeps
    first, second = random.standard_normal((2, rows * substeps)) * np.sqrt(dt)
    chi = lfilter([p["sigma_chi"]], [1, p["kappa"] * dt - 1], first)[::substeps, None]
    shocks = p["rho"] * first + np.sqrt(1 - p["rho"] ** 2) * second
    xi = np.log(60) + np.cumsum(p["mu_xi"] * dt + p["sigma_xi"] * shocks)[::substeps, None]
    years = np.asarray(months) / 12
    logs = np.exp(-p["kappa"] * years) * chi + xi + intercept(p, years)
    return np.exp(logs + np.asarray(errors) * random.standard_normal(logs.shape))

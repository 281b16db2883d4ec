"""The Kalman filter and its fit, against the joint Gaussian distribution and simulated panels."""

import csv

import futures_model
import numpy as np
import pytest
from futures_model import TRUTH, simulate
from hypothesis import given, settings
from hypothesis import strategies as st

from petrogym import InputError, fit_prices, fit_two_factor
from petrogym.prices import price_source
from petrogym.prices.kalman.filtering import long_run_prices, run_filter
from petrogym.prices.kalman.model import SchwartzSmith
from petrogym.prices.kalman.panel import Panel

MONTHS = [1, 5, 9, 17]
ERRORS = [0.02, 0.006, 0.004, 0.005]
ALL_FIXED = TRUTH | {f"error_{i + 1}": error for i, error in enumerate(ERRORS)}
models = st.fixed_dictionaries(
    {name: st.floats(-0.2, 0.2) for name in TRUTH}
    | {"kappa": st.floats(0.1, 5), "rho": st.floats(-0.95, 0.95)}
    | {"sigma_chi": st.floats(0.1, 1), "sigma_xi": st.floats(0.1, 0.5)}
)


def fit(prices, maturities=MONTHS, **keywords):
    return fit_two_factor(prices, maturities=maturities, step=1 / 52, unit="EUR/Sm3", **keywords)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(models, st.integers(0, 99))
def test_the_likelihood_is_the_joint_density_with_gaps_and_seasons(p, seed):
    random = np.random.default_rng(seed)
    present = random.random((20, 4)) < 0.7
    present[:, 1] = True
    rows, columns = np.nonzero(present)
    gaps = random.uniform(0.01, 0.1, 20)
    years = np.array(MONTHS)[columns] / 12
    logs = np.log(simulate(seed, 20, 0.05, MONTHS, ERRORS, p))[present]
    seasons = random.normal(0, 0.01, 12)
    panel = Panel(gaps, rows, years, logs, random.integers(0, 12, len(rows)))
    found = run_filter(panel, SchwartzSmith(**p), np.square(ERRORS), seasons)
    errors = np.array(ERRORS)[columns]
    times = np.cumsum(gaps)[rows]
    dense = futures_model.dense_log_likelihood(
        p, times, years, logs, errors, seasons[panel.deliveries]
    )
    assert found.log_likelihood == pytest.approx(dense, abs=1e-4)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(models)
def test_one_series_has_the_density_and_the_factors_that_its_changes_give(p):
    prices = simulate(1, 30, 1 / 12, [0], 0, p)[:, 0]
    times = np.arange(30) / 12
    logs = np.log(prices)
    model = SchwartzSmith(**p)
    found = run_filter(Panel.of_monthly_spot(prices, 0), model, np.zeros(1), np.zeros(12))
    dense = futures_model.spot_log_likelihood(p, times, logs)
    assert found.log_likelihood == pytest.approx(dense, abs=1e-5)

    changes = np.diff(np.diff(futures_model.spot_covariance(p, times), axis=0), axis=1)
    weights = np.linalg.solve(changes, np.diff(logs) - p["mu_xi"] / 12)
    with_first = np.diff(np.exp(-p["kappa"] * times)) * p["sigma_chi"] ** 2 / (2 * p["kappa"])
    first_chi = with_first @ weights
    assert found.first == pytest.approx([first_chi, logs[0] - first_chi], abs=1e-6)
    keys = model.monthly_keys(0.0, 0.0, risk_neutral=False)
    assert np.log(long_run_prices(keys, prices)) == pytest.approx(found.states[:, 1])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(models)
def test_the_mean_of_the_monthly_risk_neutral_process_is_the_futures_curve(p):
    years = np.arange(120) / 12
    curve = np.exp(0.2 * np.exp(-p["kappa"] * years) + 1.0 + futures_model.intercept(p, years))
    keys = SchwartzSmith(**p).monthly_keys(0.2, 1.0, risk_neutral=True)
    assert price_source({"process": "two-factor", **keys}).expected(120) == pytest.approx(curve)

    no_premium = p | {"lambda_chi": 0.0, "mu_xi_risk_neutral": p["mu_xi"]}
    means = np.exp(
        0.2 * np.exp(-p["kappa"] * years) + 1.0 + futures_model.intercept(no_premium, years)
    )
    keys = SchwartzSmith(**p).monthly_keys(0.2, 1.0, risk_neutral=False)
    assert price_source({"process": "two-factor", **keys}).expected(120) == pytest.approx(means)


@pytest.mark.parametrize("from_level", [False, True])
def test_a_later_price_changes_no_earlier_long_run_price(from_level):
    keys = SchwartzSmith(**TRUTH).monthly_keys(0.0, 4.0, risk_neutral=False)
    paths = np.tile(simulate(2, 40, 1 / 12, [0], 0).T, (2, 1))
    paths[1, 25:] *= 2
    first, second = long_run_prices(keys, paths, from_level=from_level)
    assert np.array_equal(first[:25], second[:25])
    assert np.all(second[25:] > first[25:])
    assert first[0] == pytest.approx(keys["level"] if from_level else paths[0, 0])


@pytest.mark.slow
def test_the_published_parameters_on_the_wti_panel(shared_data):
    folder = shared_data / "published"
    with (folder / "schwartz_smith_2000_parameters.csv").open() as file:
        published = {row["parameter"]: float(row["futures"]) for row in csv.DictReader(file)}
    published |= {f"error_{i}": x for i, x in enumerate([0.042, 0.006, 0.003, 0, 0.004], 1)}
    panel = folder / "wti_futures_weekly_1990_1995.csv"
    at_published = fit_two_factor(panel, step="5/265", fixed=published)
    assert at_published.log_likelihood == pytest.approx(4018.63, abs=0.005)
    found = fit_two_factor(panel)
    assert found.log_likelihood > 4027.8
    assert found.parameters["kappa"] == pytest.approx(1.49, abs=0.03)
    assert found.standard_errors["lambda_chi"] == pytest.approx(0.144, rel=0.03)
    assert found.standard_errors["mu_xi"] == pytest.approx(0.0728, rel=0.03)
    assert found.status["error_4"] == "on boundary"


@pytest.mark.slow
def test_the_fit_recovers_the_truth_with_errors_of_the_stated_size():
    scores = []
    for seed in range(12):
        prices = simulate(seed, 200, 1 / 52, MONTHS, ERRORS)
        found = fit(prices)
        assert found.log_likelihood > fit(prices, fixed=ALL_FIXED).log_likelihood
        scores += [(found.parameters[n] - TRUTH[n]) / found.standard_errors[n] for n in TRUTH]
    assert np.abs(scores).max() < 4
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_seasons_belong_to_the_month_of_delivery():
    factors = np.exp(0.1 * np.cos(np.arange(12) * np.pi / 6))
    deliveries = (3 + np.arange(60)[:, None] + MONTHS) % 12
    prices = simulate(0, 60, 1 / 12, MONTHS, ERRORS) * factors[deliveries]
    keywords = {"maturities": MONTHS, "step": "monthly", "start": "2010-04", "fixed": ALL_FIXED}
    found = fit_two_factor(prices, seasonal=True, **keywords)
    assert found.prices["seasonal"] == pytest.approx(factors, rel=0.01)
    assert found.prices["start"] == "2015-03"
    assert price_source(found.prices).expected(18)[MONTHS] == pytest.approx(prices[-1], rel=0.04)


def test_spot_prices_say_what_they_cannot_identify():
    found = fit_two_factor("henry-hub", months=120)
    unknown = {name for name, status in found.status.items() if status == "not identified"}
    assert unknown == {"lambda_chi", "mu_xi_risk_neutral", "rho"}
    assert all(found.standard_errors[name] is None for name in [*unknown, "sigma_xi"])
    assert found.measure == "real-world"
    assert "spot prices alone cannot identify" in found.notes[0]
    assert any("sigma_xi = 0 is at the end" in note for note in found.notes)
    with pytest.warns(UserWarning, match="spot prices alone cannot identify.*sigma_xi = 0"):
        keys = fit_prices("henry-hub", months=120, process="two-factor")
    assert found.prices == pytest.approx(keys)
    with pytest.raises(InputError, match="cannot identify the risk-neutral"):
        fit_two_factor("henry-hub", measure="risk-neutral")


def test_the_assumed_parameters_are_those_that_leave_the_likelihood_unchanged():
    spot = simulate(3, 400, 1 / 12, [0], 0, TRUTH | {"kappa": 4.0, "rho": 0.0})
    fits = [fit_two_factor(spot, step="monthly", fixed={"rho": rho}) for rho in (0.0, 0.5)]
    assert fits[0].log_likelihood == pytest.approx(fits[1].log_likelihood, abs=1e-5)
    assert fits[0].parameters["sigma_chi"] > 1.1 * fits[1].parameters["sigma_chi"]

    two = simulate(3, 200, 1 / 52, [1, 12], 0.005)
    assumed = fit(two, [1, 12])
    assert assumed.status["lambda_chi"] == "not identified"
    other = fit(two, [1, 12], fixed={"lambda_chi": 0.2})
    assert other.log_likelihood == pytest.approx(assumed.log_likelihood, abs=0.01)


def test_the_unit_scales_only_the_starting_prices():
    prices = simulate(0, 30, 1 / 52, MONTHS, ERRORS)
    plain = fit(prices, fixed=ALL_FIXED).prices
    keywords = {"maturities": MONTHS, "step": 1 / 52, "fixed": ALL_FIXED, "unit": "USD/bbl"}
    scaled = {key: plain[key] * 6.289811 for key in ("level", "initial_price")}
    assert fit_two_factor(prices, **keywords).prices == pytest.approx(
        plain | scaled | {"currency": "USD"}
    )
    euros = fit_two_factor(prices, exchange_rate=0.5, **keywords).prices
    assert euros == pytest.approx(plain | {key: value / 2 for key, value in scaled.items()})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"step": None}, "has no dates"),
        ({"step": 7}, "step: must be daily"),
        ({"maturities": [1, 2]}, "each of the 4 columns"),
        ({"maturities": "1,2,2,3"}, "twice"),
        ({"maturities": "1,2,3,-4"}, "not a number of months"),
        ({"fixed": {"kapa": 1}}, "did you mean 'kappa'"),
        ({"fixed": {"rho": 1.5}}, "from -1 to 1"),
        ({"seasonal": True}, "needs the calendar"),
        ({"measure": "Q"}, "risk-neutral or real-world"),
        ({"unit": "p/therm"}, "exchange_rate: give the EUR that one GBP buys"),
        ({"prices": np.ones((30, 4))}, "never change"),
        ({"prices": np.ones((10, 4))}, "25 dates"),
        ({"prices": -np.ones((30, 4))}, "not positive"),
    ],
)
def test_bad_input_is_refused(keywords, message):
    usual = {"prices": simulate(0, 30, 1 / 52, MONTHS, ERRORS), "maturities": MONTHS, "step": 0.02}
    with pytest.raises(InputError, match=message):
        fit_two_factor(**usual | keywords)

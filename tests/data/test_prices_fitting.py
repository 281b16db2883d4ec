"""Fitted processes against the series that they were fitted to."""

import json
import tomllib

import numpy as np
import pytest
from scipy import stats

from petrogym import InputError, fit_prices, load_scenario
from petrogym.prices import price_source
from petrogym.prices.series import SERIES, built_in_history
from petrogym.scripts.cli import main

KEY = np.ones(1, np.uint64)
SEASONS = np.exp(0.3 * np.sin(np.arange(12) * np.pi / 6))


@pytest.mark.parametrize("process", ["chain", "mean-reverting"])
@pytest.mark.parametrize("name", SERIES)
def test_the_fitted_chain_has_the_mean_variance_and_autocorrelation(name, process):
    logs = np.log(built_in_history(name).values)
    chain = price_source(fit_prices(name, process=process)).chain(2000)
    chances = np.linalg.matrix_power(chain.transition, 4096)[0]
    nodes = np.log(chain.prices[-1])
    gaps = nodes - chances @ nodes
    variance, tolerance = chances @ gaps**2, 1e-9 if process == "chain" else 3e-4
    assert chances @ nodes == pytest.approx(logs.mean(), abs=tolerance)
    assert variance == pytest.approx(logs.var(), rel=tolerance)
    assert (chances * gaps) @ chain.transition @ gaps / variance == pytest.approx(
        stats.pearsonr(logs[:-1], logs[1:])[0], abs=tolerance
    )


@pytest.mark.parametrize("name", ["gas-one-tank-stochastic", "waterflood-stochastic"])
def test_built_in_processes_are_close_to_the_fit_to_their_months(name):
    prices = load_scenario(name).prices
    series, start, months = prices.fitted_series, prices.fitted_start, prices.fitted_months
    fit = fit_prices(series, start=start, months=months)
    assert price_source(fit).fitted_to() == prices.fitted_to()
    assert float(f"{fit['level']:.2g}") == prices.level
    assert fit["persistence"] == pytest.approx(prices.persistence, abs=6e-4)
    assert fit["volatility"] == pytest.approx(prices.volatility, rel=0.015)
    assert prices.initial_price in (None, round(fit["initial_price"]))
    # Their volatility is the regression's standard error, and the fit's matches the variance.
    logs = np.log(built_in_history(series).window(start, months))
    residuals = logs[1:] - np.polyval(np.polyfit(logs[:-1], logs[1:], 1), logs[:-1])
    assert round(residuals.std(ddof=2), 3) == prices.volatility


@pytest.mark.parametrize(
    "truth",
    [
        {"process": "mean-reverting", "level": 3.0, "persistence": 0.8, "volatility": 0.1},
        {"process": "mean-reverting", "level": 3.0, "persistence": -0.5, "volatility": 0.1},
        {"process": "gbm", "initial_price": 1e-3, "drift": 0.001, "volatility": 0.002},
    ],
)
def test_a_fit_recovers_the_process_behind_a_long_path(truth):
    source = price_source(truth | {"seasonal": SEASONS.tolist(), "start": "2001-05"})
    path = source.paths(KEY, 12_000)[0]
    fit = fit_prices(path, start="2001-05", process=truth["process"], seasonal=True)
    for key in truth.keys() - {"process"}:
        assert fit[key] == pytest.approx(truth[key], rel=0.06)
    np.testing.assert_allclose(fit["seasonal"], SEASONS, rtol=0.02)


@pytest.mark.parametrize("start", [None, "2001-05"])
@pytest.mark.parametrize("process", ["chain", "gbm"])
def test_a_fit_from_the_last_month_continues_the_seasons(start, process):
    prices = np.resize(2 * SEASONS, 60)
    fit = fit_prices(prices, start=start, months=41, process=process, seasonal=True, initial="last")
    np.testing.assert_allclose(price_source(fit).expected(20), prices[40:])


@pytest.mark.parametrize(
    ("series", "options", "told"),
    [
        ("brnt", {}, "did you mean 'brent'"),
        ("brent", {"start": "2020-01", "months": 100}, "1999-01 to 2025-12"),
        ("brent", {"start": "May"}, "start: must be a month"),
        ("brent", {"months": 24, "seasonal": True}, "needs 25 months"),
        ("brent", {"process": "shuffle"}, "cannot be fitted"),
        ([1, 2, 3], {}, "needs 12 months"),
        ([1, 2] * 9, {"months": 30}, "has 18 prices"),
        ([1, 2, 0] * 9, {}, r"series\[2\]: is 0"),
        ([1, None, 2] * 9, {}, r"series\[1\]: is nan"),
        (np.ones((20, 2)), {}, "one list"),
        (1.1 ** np.arange(30), {}, "does not revert"),
        ([1, 900, 20, 5] * 9, {}, "not a valid process"),
    ],
)
def test_a_series_that_cannot_be_fitted_is_explained(series, options, told):
    with pytest.raises(InputError, match=told):
        fit_prices(series, **options)


def test_the_command_prints_a_table_that_a_scenario_takes(capsys, tmp_path):
    wanted = fit_prices("gas-europe", start="2006-01", months=180, seasonal=True)
    for words in (["gas-europe", "--start", "2006-01", "--months", "180"], ["gas-one-tank"]):
        assert main(["fit-prices", *words, "--seasonal"]) == 0
        assert tomllib.loads(capsys.readouterr().out) == {"prices": wanted}
    values = built_in_history("wti").values[:180]
    load_scenario("gas-one-tank").replace(prices={"values": values}).save(tmp_path / "own.toml")
    assert main(["fit-prices", str(tmp_path / "own.toml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == fit_prices(values)
    assert main(["fit-prices", "waterflood-stochastic"]) == 2
    assert "random" in capsys.readouterr().err

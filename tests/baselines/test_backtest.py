"""The backtest: no later price reaches a decision, and its numbers agree with other routes."""

import csv
import importlib
import json

import gymnasium as gym
import numpy as np
import pytest

from petrogym import fit_prices, load_scenario
from petrogym.baselines import backtest, solve
from petrogym.baselines.backtesting import models, overlap, players
from petrogym.baselines.policies.heuristics import tune_threshold
from petrogym.common.errors import InputError
from petrogym.common.months import month_labels
from petrogym.prices.kalman.filtering import long_run_prices
from petrogym.prices.series import built_in_history
from petrogym.scripts.cli import main
from petrogym.simulation.simulator import Simulator

run = importlib.import_module("petrogym.baselines.backtesting.run")
GAS = built_in_history("gas-europe").values
HISTORY = 36
MONTHS = 26


def two_factor_prices(months):
    """Prices whose fit has both factors. On the built-in series it has no long-run shocks."""
    from scipy.signal import lfilter

    short, long = np.random.default_rng(21).normal(size=(months, 2)).T
    return 0.15 * np.exp(lfilter([0.15], [1, -0.5], short) + 0.07 * np.cumsum(long))


def field(name="gas-one-tank", months=MONTHS, **changes):
    """A field whose gas is worth about as much in the ground as it sells for."""
    return load_scenario(name).replace({"economics.terminal_price": 0.12, **changes}, months=months)


def played_on(values, scenario=None, start="1999-01", **options):
    options = {"history": HISTORY, "nodes": 60, "threads": 1, **options}
    prices = {"values": list(map(float, values)), "start": start}
    return backtest(scenario or field(), prices=prices, **options)


def changed_decisions(cut, name="gas-one-tank", **options):
    """Count the rows whose decisions differ before and from month `cut`, when later prices do."""
    scenario = field(name, **{"tank[0].gas_in_place": 5e8, "economics.terminal_price": 0.05})
    values = two_factor_prices(HISTORY + MONTHS)
    counts = np.zeros(2, int)
    plain = played_on(values, scenario, **options)
    for keys in plain.fits.get("two-factor", {}).values():
        assert min(keys["volatility"], keys["long_volatility"]) > 0.01
    for factor in (0.5, 2.5):
        other = np.where(np.arange(len(values)) < HISTORY + cut, values, values * factor)
        changed = played_on(other, scenario, **options)
        assert list(changed.played) == list(plain.played)
        for key, (window,) in plain.played.items():
            differs = (window.controls != changed.played[key][0].controls).any(axis=1)
            counts += [differs[:cut].any(), differs[cut:].any()]
    return counts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cut", "options"),
    [
        ("gas-one-tank", 5, {}),
        ("gas-operations-stochastic", 13, {"refit": True, "seasonal": True, "processes": "chain"}),
    ],
)
def test_later_prices_change_no_earlier_decision(name, cut, options):
    earlier, later = changed_decisions(cut, name, **options)
    assert earlier == 0
    assert later >= 4


def test_a_fit_that_sees_later_prices_is_caught(monkeypatch):
    def leaking(history, process, first, end, seasonal):
        return models.fit_model(history, process, first, history.last + 1, seasonal)

    monkeypatch.setattr(run, "fit_model", leaking)
    assert changed_decisions(5, processes=["chain"], policies=["optimal"])[0] > 0


def test_a_forecast_that_sees_the_next_price_is_caught(monkeypatch):
    seen = models.Model.seen
    monkeypatch.setattr(
        models.Model, "seen", lambda self, month: seen(self, min(month + 1, self.history.last))
    )
    assert changed_decisions(5, processes=["mean-reverting"], policies=["replan"])[0] > 0


def test_the_scenarios_own_prices_are_not_used():
    options = {"processes": ["mean-reverting"], "policies": ["threshold", "optimal"]}
    prices = {"process": "gbm", "initial_price": 9.0, "volatility": 0.3, "drift": 0.1}
    other = field().replace(prices=prices, price_scale=50.0, start="2031-01")
    results = [played_on(GAS[:74], one, **options) for one in (field(), other)]
    assert results[0].windows() == results[1].windows()


@pytest.mark.parametrize("name", ["gas-one-tank", "gas-operations-stochastic"])
def test_the_optimal_row_is_the_solved_policy_in_the_environment(name):
    values = GAS[3 : 3 + HISTORY + MONTHS]
    options = {"processes": "chain", "policies": "optimal", "seasonal": True, "nodes": 300}
    result = played_on(values, field(name), "1999-04", **options)
    assert result.starts == ["2002-04"]
    keys = fit_prices(values[:HISTORY], start="1999-04", seasonal=True)
    keys |= {"start": "2002-04", "initial_price": float(values[HISTORY])}
    policy = solve(field(name).replace(prices=keys), 300)
    real = field(name).replace(prices={"values": values[HISTORY:].tolist()})
    env = gym.make("petrogym/GasOneTank-v0", scenario=real)
    obs, _ = env.reset(seed=0)
    earned = 0.0
    for _ in range(MONTHS):
        obs, reward, *_ = env.step(policy(obs))
        earned += reward
    best = solve(real, 300)
    assert result.values["chain", "optimal"][0] == pytest.approx(earned, rel=1e-6)
    assert result.open[0] == pytest.approx(best.open_value, rel=1e-12)
    assert result.foresight[0] == pytest.approx(best.value, rel=1e-4)
    assert earned != pytest.approx(best.open_value, rel=1e-3)


def test_prices_beyond_the_grid_keep_the_belief_of_the_process():
    """Prices grow faster than interest, so gas that runs short is kept, however high they jump."""
    rng = np.random.default_rng(0)
    values = 0.2 * np.exp(np.cumsum(0.03 + 0.002 * rng.normal(size=HISTORY + 60)))
    values[HISTORY + 3 :] *= 10
    scenario = field(months=60, **{"tank[0].gas_in_place": 2e8, "economics.terminal_price": 0})
    result = played_on(values, scenario, processes="gbm", policies=["optimal", "replan"])
    (window,) = result.played["gbm", "optimal"]
    assert window.off_grid == 1
    assert (window.controls[:12] == -1).all()
    assert window.value == pytest.approx(result.values["gbm", "replan"][0], rel=1e-3)
    assert "left the grid in 1 months" in result.warnings[0]


def test_a_rule_is_tuned_again_from_the_state_that_it_has_reached():
    changes = {"tank[0].gas_in_place": 2e8, "economics.terminal_price": 0}
    simulator = Simulator(field(months=20, **changes))
    later = np.linspace(0.1, 0.3, 12)
    found = []
    for was_open in (np.ones(8, bool), np.zeros(8, bool)):
        rule = tune_threshold(simulator, 1, False, later[None], was_open)

        def value(threshold, was_open=was_open):
            controls = np.where(np.append(was_open, later > threshold), 1.0, -1.0)[:, None]
            return simulator.trajectory(controls, np.append(np.zeros(8), later)).rewards.sum()

        assert value(rule.start) == pytest.approx(max(map(value, later - 1e-3)), rel=1e-12)
        found.append(rule.start)
    assert found[0] != found[1]


def test_a_failed_fit_keeps_its_window():
    values = GAS[: HISTORY + 48 + MONTHS].copy()
    values[HISTORY + 5] = -0.01
    options = {"processes": "chain", "policies": ["optimal", "replan"], "rolling": True}
    result = played_on(values, refit=True, **options)
    first, second, *_, last = result.played["chain", "optimal"]
    assert (first.fits, list(first.failures)) == (1, ["2003-01", "2004-01"])
    assert second.fits == 0
    assert second.value == result.open[1]
    assert not last.failures
    assert any("2002-06 is not positive" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="1999-02 is not positive"):
        played_on(np.append([0.1, 0.0], GAS[:70]))


def test_a_window_with_nothing_to_gain_has_no_weight():
    result = played_on(GAS[:122], processes="gbm", policies="replan")
    gaps = result.foresight - result.open
    gains = result.values["gbm", "replan"] - result.open
    assert gaps.min() < 1e-3 * gaps.max()
    assert result.summary()[1]["share"] == pytest.approx(gains.sum() / gaps.sum())
    assert result.independent_windows == 2
    assert result.summary()[1]["share_interval"] is None
    assert "No intervals" in str(result)


@pytest.mark.parametrize(("step", "months"), [(1, 1), (1, 12), (5, 12), (5, 26), (12, 5)])
def test_the_count_of_independent_windows(step, months):
    kept = [0]
    for start in range(0, 30 * step, step):
        kept += [start] * (start >= kept[-1] + months)
    assert overlap.independent_windows(30, step, months) == len(kept)


def test_without_overlap_the_interval_is_students():
    from scipy import stats

    sample = np.array([-3.0, -1, 0, 1, 3]) + 7
    expected = stats.ttest_1samp(sample, 0).confidence_interval()
    assert overlap.mean_interval(sample, 24, 12) == pytest.approx(expected)
    assert overlap.mean_interval(sample[:3], 24, 12) is None


def simulated_gains(rng, count, months, step, persistence, histories):
    """The gains of a threshold rule and of foresight, with stock for half of the months."""
    from scipy.signal import lfilter

    shocks = 0.094 * rng.normal(size=(histories, 200 + (count - 1) * step + months))
    prices = np.exp(lfilter([1], [1, -persistence], shocks)[:, 200:])
    windows = np.lib.stride_tricks.sliding_window_view(prices, months, axis=1)[:, ::step]
    half = months // 2
    order = np.argsort(np.where(windows > 1, np.arange(months), 2 * months - np.arange(months)))
    rule = np.take_along_axis(windows, order[..., :half], -1).sum(-1)
    always = windows[..., :half].sum(-1)
    return rule - always, np.sort(windows)[..., half:].sum(-1) - always


def coverage(independent, months, step, persistence, histories):
    """Return how often the intervals of the gain and of the share hold the true values."""
    count = (independent - 1) * months // step + 1
    rng = np.random.default_rng(0)
    gains, gaps = simulated_gains(rng, count, months, step, persistence, histories)
    found = {
        gains.mean(): [overlap.mean_interval(row, step, months) for row in gains],
        gains.sum() / gaps.sum(): [
            overlap.ratio_interval(*rows, step, months) for rows in zip(gains, gaps, strict=True)
        ],
    }
    return [
        np.mean([low <= truth <= high for low, high in filter(None, intervals)])
        for truth, intervals in found.items()
    ]


@pytest.mark.parametrize("independent", [overlap.MIN_INDEPENDENT, 10])
def test_the_intervals_cover(independent):
    assert min(coverage(independent, 48, 6, 0.967, 600)) > 0.9


def test_intervals_that_ignore_the_overlap_do_not_cover():
    gains, _ = simulated_gains(np.random.default_rng(0), 65, 48, 3, 0.967, 300)
    intervals = filter(None, (overlap.mean_interval(row, 48, 48) for row in gains))
    assert np.mean([low <= gains.mean() <= high for low, high in intervals]) < 0.8


def write_prices(path, skip=(), step=1):
    rows = zip(month_labels("1999-01", 74), GAS, strict=False)
    lines = [f"{month},{price}" for month, price in list(rows)[::step] if month not in skip]
    path.write_text("\n".join(["Month,EUR/Sm3", *lines]))
    return str(path)


def test_gaps_are_filled_only_from_earlier_prices(tmp_path):
    options = {"history": HISTORY, "processes": "gbm", "policies": "optimal", "nodes": 60}
    file = write_prices(tmp_path / "gas.csv", skip=["2002-03"])
    for fill in (None, "linear", "period"):
        with pytest.raises(InputError, match=r"no price for 2002-03.*previous"):
            backtest(field(), prices={"file": file, "fill": fill}, **options)
    result = backtest(field(), prices={"file": file, "fill": "previous"}, **options)
    assert result.prices[0, :4].tolist() == GAS[[36, 37, 37, 39]].tolist()
    quarters = {"file": write_prices(tmp_path / "quarters.csv", step=3), "fill": "period"}
    with pytest.raises(InputError, match="one price per quarter"):
        backtest(field(), prices=quarters, **options)


def test_dollars_use_each_months_rate_and_windows_keep_the_scenarios_season():
    prices = {"process": "gbm", "initial_price": 0.2, "volatility": 0.1, "currency": "USD"}
    scenario = field().replace(prices=prices, start="2027-10")
    result = backtest(scenario, "henry-hub", processes="gbm", policies="optimal", last="2004-12")
    assert result.starts == ["2004-10"]
    euros, rate = (built_in_history(n).window("2004-10", 26) for n in ("henry-hub", "eur-per-usd"))
    assert result.prices[0] == pytest.approx(euros / rate)
    assert "M$" in str(result)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("gas-one-tank --series brent", "--series: brent is a price of oil"),
        ("gas-one-tank --series brnt", "did you mean 'brent'"),
        ("gas-one-tank --history 200", "lower --history or --set months"),
        ("gas-one-tank --first 2020-01", "--first: windows can start from 2004-01 to 2011-01"),
        ("gas-one-tank --last 2001", "--last: must be a month"),
        ("gas-one-tank --process gmb", "--process: 'gmb' is not offered; did you mean 'gbm'"),
        ("gas-one-tank --every 0", "--every: must be a whole number"),
        ("gas-one-tank --set prices.volatility=0.1", "fits its own prices"),
        ("gas-hidden", "needs a known reservoir"),
    ],
)
def test_bad_input_is_refused(words, message, capsys):
    assert main(["backtest", *words.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_the_command_writes_json_csv_and_a_plot(tmp_path, capsys):
    files = ["--prices", write_prices(tmp_path / "gas.csv"), "--csv", str(tmp_path / "out.csv")]
    files += ["--plot", str(tmp_path / "out.png")]
    words = "--set months=8 --set economics.terminal_price=0.12 --history 24 --every 4 --json"
    assert main(["backtest", "gas-one-tank", *files, *words.split(), "--process", "gbm,chain"]) == 0
    content = json.loads(capsys.readouterr().out)
    assert (len(content["starts"]), content["independent_windows"]) == (11, 6)
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 11 * 10
    for line in content["summary"][1:-1]:
        own = [r for r in rows if (r["process"], r["policy"]) == (line["process"], line["policy"])]
        assert line["gain"] == pytest.approx(np.mean([float(r["gain"]) for r in own]), abs=1e-4)
        assert line["gain_interval"][0] < line["gain"] < line["gain_interval"][1]
    assert (tmp_path / "out.png").stat().st_size > 10_000


@pytest.mark.slow
def test_two_factors_play_the_solved_policy_with_the_filtered_long_run_price(monkeypatch):
    values = two_factor_prices(96 + MONTHS)
    scenario = field(**{"tank[0].gas_in_place": 5e8, "economics.terminal_price": 0.05})
    options = {"history": 96, "processes": "two-factor", "policies": "optimal", "nodes": 100}
    result = played_on(values, scenario, **options)
    keys = result.fits["two-factor"]["2007-01"]
    assert min(keys["volatility"], keys["long_volatility"]) > 0.01
    levels = long_run_prices(keys, values, start="1999-01")[96:]
    keys = keys | {"start": "2007-01", "initial_price": values[96], "level": levels[0]}
    policy = solve(scenario.replace(prices=keys), 100)
    simulator = Simulator(scenario)
    (window,) = result.played["two-factor", "optimal"]
    states = simulator.trajectory(window.controls).states[:-1]
    actions = policy(policy.observe(np.arange(MONTHS), values[96:], states, long_run_price=levels))
    assert np.ptp(actions) == 2
    assert actions == pytest.approx(window.controls, abs=1e-3)
    # Keeping the table in parts, each solved from the price of its first month, changes little.
    monkeypatch.setattr(players, "TABLE_BYTES", 1)
    (parts,) = played_on(values, scenario, **options).played["two-factor", "optimal"]
    assert parts.value == pytest.approx(window.value, rel=2e-3)


def test_a_forward_curve_is_not_used_and_fiscal_terms_are():
    options = {"processes": "chain", "policies": ["optimal", "replan"]}
    scenario = field("gas-one-tank-stochastic")
    plain = played_on(GAS[:62], scenario, **options)
    curved = scenario.replace({"prices.forward": GAS[36:62].tolist(), "economics.tax": 0.4})
    for key, values in played_on(GAS[:62], curved, **options).values.items():
        assert values == pytest.approx(0.6 * plain.values[key], rel=1e-6)


def test_the_scenarios_own_prices_limit_neither_the_horizon_nor_the_currency(capsys):
    words = "gas-one-tank --set months=250 --set prices.currency=USD --every 99 --process chain"
    assert main(["backtest", *words.split(), "--policy", "optimal", "--json"]) == 0
    content = json.loads(capsys.readouterr().out)
    assert (content["months"], content["money_unit"]) == (250, "M$")
    assert (content["series"], content["starts"]) == ("gas-europe", ["2004-01"])


def test_rounding_is_no_gain_in_any_window():
    scenario = load_scenario("gas-one-tank").replace(months=6)
    found = played_on(GAS[: HISTORY + 6], scenario, processes=["gbm"], policies=["threshold"])
    found.open[:] = found.foresight * (1 - 1e-15)
    assert [row["foresight_gain"] for row in found.windows()] == [0.0] * 3

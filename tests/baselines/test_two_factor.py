"""Two-factor prices, against closed forms and against the environment's own episodes."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import norm

from petrogym import InputError, load_scenario
from petrogym.baselines import Solution, compare, solve
from petrogym.baselines.policies.correction import POLICY, corrections
from petrogym.envs import episodes
from petrogym.prices import price_source
from petrogym.scripts.cli import main
from petrogym.simulation.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::petrogym.common.errors.ScoreWarning")
KEYS = {
    "process": "two-factor",
    "level": 0.2,
    "initial_price": 0.16,
    "persistence": 0.85,
    "volatility": 0.1,
    "long_drift": 0.002,
    "long_volatility": 0.05,
    "correlation": 0.5,
}
CHANGES = [{}, {"correlation": 1}, {"correlation": -1}, {"volatility": 0}, {"long_volatility": 0}]


def field(name="gas-operations-stochastic", **changes):
    return load_scenario(name).replace(months=24, prices=KEYS | changes)


def log_moments(keys, months):
    """Return the mean and the variance of the log price, by the recursion of (χ, ξ)."""
    step = np.diag([keys["persistence"], 1.0])
    sizes = np.array([keys["volatility"], keys["long_volatility"]])
    shocks = np.outer(sizes, sizes) * np.where(np.eye(2), 1, keys["correlation"])
    mean = np.log([keys["initial_price"] / keys["level"], keys["level"]])
    covariance = np.zeros((2, 2))
    found = []
    for _ in range(months):
        found.append((mean.sum(), covariance.sum()))
        mean = step @ mean + [0, keys["long_drift"]]
        covariance = step @ covariance @ step + shocks
    return np.transpose(found)


@pytest.mark.parametrize("changes", [*CHANGES, {"persistence": 0}, {"persistence": 0.999}])
def test_endless_reserves_are_worth_a_strip_of_calls(changes):
    endless = {"tank[0].gas_in_place": 1e15, "economics.operating_cost": 0.19}
    scenario = field("gas-one-tank", **changes).replace(**endless)
    simulator = Simulator(scenario)
    sold = simulator.advance(0, simulator.reservoir.initial[None], 1.0).sold[0]
    mean, variance = log_moments(KEYS | changes, 24)
    spread = np.sqrt(np.maximum(variance, 1e-30))
    d = (mean - np.log(0.19)) / spread
    calls = np.exp(mean + variance / 2) * norm.cdf(d + spread) - 0.19 * norm.cdf(d)
    exact = sold * calls @ simulator.discount[:-1]
    best = solve(scenario, 60)
    assert best.value == pytest.approx(exact, rel=1e-3)
    assert abs(best.value - exact) <= best.grid_error + 1e-5 * exact


@pytest.mark.parametrize("changes", [*CHANGES, {"forward": np.linspace(0.3, 0.15, 24).tolist()}])
def test_the_policy_earns_the_value_and_luck_has_mean_zero(changes):
    scenario = field(**changes)
    best = solve(scenario, 60)
    report = compare(["optimal"], scenario, 1000, solution=best, foresight=False)["optimal"]
    low, high = report.reference_interval
    assert abs(report.reference - best.value) < high - low + best.grid_error
    assert high - low < 0.01 * best.value
    simulator = best._simulator
    prices, long_run = simulator.quotes(np.arange(4000, dtype=np.uint64))
    states = simulator.trajectory(0.3).states[:-1, None].repeat(4000, axis=1)
    luck = corrections(best, simulator, prices, states, states, 1, long_run).sums[:, POLICY]
    assert abs(luck.mean()) < 4 * luck.std() / np.sqrt(len(luck))


def test_a_forward_curve_is_the_median_of_the_long_run_price():
    curve = np.linspace(0.5, 0.3, 24) + 0.05 * np.cos(np.arange(24))
    keys = np.arange(4000, dtype=np.uint64)
    overridden = {"level": 3.0, "long_drift": -0.01, "seasonal": [1.2] * 6 + [0.8] * 6}
    found = []
    for changes in ({}, overridden):
        source = price_source(KEYS | changes | {"forward": curve.tolist()})
        prices, long_run = source.quotes(keys, 24)
        assert np.median(long_run, axis=0) == pytest.approx(curve, rel=0.02)
        assert np.log(long_run[:, -1]).std() == pytest.approx(0.05 * 23**0.5, rel=0.05)
        assert source.long_run_medians(24) == pytest.approx(curve)
        estimates = [source.filter_long_run(prices), source.likely_long_run(np.arange(24), prices)]
        for estimate in estimates:
            assert np.abs(np.log(estimate / long_run).mean(axis=0)).max() < 0.01
        found.append([prices, long_run, *estimates])
    np.testing.assert_allclose(*found, rtol=1e-9)


def test_switching_prices_refuse_a_long_run_price_off_the_grid():
    best = solve(field(resolution=0.5), 30)
    assert np.isfinite(best.switching_prices([6], long_run_price=0.25).restart).any()
    for wrong in (22.0, 0.002):
        with pytest.raises(InputError, match=r"long_run_price.*outside the solver's price grid"):
            best.switching_prices(long_run_price=wrong)


def test_a_saved_solution_gives_the_same_values(tmp_path):
    best = solve(field(), 60)
    best.save(tmp_path / "best.npz")
    obs = best.observe(5, 0.2, best._simulator.reservoir.initial, long_run_price=[0.15, 0.25])
    values = Solution.load(tmp_path / "best.npz").values(obs)
    assert values.tolist() == best.values(obs).tolist()
    assert values[0] < values[1]
    with pytest.raises(InputError, match="long_run_price"):
        best.observe(5, 0.2, best._simulator.reservoir.initial)


def test_a_policy_plays_other_prices_through_a_causal_filter():
    source = price_source(KEYS)
    prices, truth = source.quotes(np.arange(300, dtype=np.uint64), 60)
    filtered = source.filter_long_run(prices)
    assert np.array_equal(source.filter_long_run(prices[:, :30]), filtered[:, :30])
    assert np.log(filtered / truth)[:, -1].std() < 0.5 * np.log(truth)[:, -1].std()
    best = solve(field("gas-one-tank"), 60)
    history = {"series": "gas-europe", "start": "2010-01"}
    reports = compare(
        {"own": best, "function": lambda o: best(o)}, best.scenario, 2, prices=history
    )
    assert reports["own"].value == pytest.approx(reports["function"].value)
    assert any("Kalman" in note for note in reports["own"].notes)


def test_the_fast_vector_step_gives_the_same_numbers(monkeypatch):
    played = []
    for after in (np.inf, 0):
        monkeypatch.setattr(episodes, "LOCKSTEP_AFTER", after)
        envs = gym.make_vec("petrogym/GasTwoFactor-v0", 32, scenario=field("gas-one-tank"))
        envs.reset(seed=0)
        steps = [envs.step(np.full((32, 1), 0.5, np.float32)) for _ in range(30)]
        played.append([np.column_stack([*step[:2], *step[4].values()]) for step in steps])
    assert np.array_equal(*played)


def test_too_many_states_are_refused():
    with pytest.raises(InputError, match="too many"):
        solve(field("black-oil"))
    with pytest.raises(InputError, match="one factor"):
        field("gas-hidden")
    with pytest.raises(InputError, match="from -1 to 1"):
        field(correlation=30)


def episode_sums(name):
    env = gym.make(f"petrogym/{name}-v0")
    env.reset(seed=7)
    steps = [env.step([np.sin(month)]) for month in range(env.unwrapped.scenario.months)]
    return [sum(step[1] for step in steps), sum(float(step[0][-1]) for step in steps)]


@pytest.mark.parametrize(
    ("name", "sums"),
    [
        ("GasTwoFactor", [617.3057584, 98.2960013]),
        ("WaterfloodTwoFactor", [4425.8426775, 150.8362542]),
    ],
)
def test_the_episodes_of_an_id_do_not_change(name, sums):
    assert episode_sums(name) == pytest.approx(sums, rel=1e-7)


def test_the_command_warns_of_a_rough_value_and_names_the_long_run_price(capsys, tmp_path):
    field(resolution=0.5).save(tmp_path / "field.toml")
    command = ["solve", str(tmp_path / "field.toml"), "--nodes", "60"]
    assert main(command) == 0
    printed = capsys.readouterr()
    assert "The long-run price is at its median" in printed.out
    assert "rough estimate" not in printed.err
    assert main([*command, "--set", "prices.long_volatility=0.5", "--json"]) == 0
    assert "prices.resolution" in json.loads(capsys.readouterr().out)["warnings"][-1]

"""`reset` at a given month, price and state."""

import gymnasium as gym
import numpy as np
import pytest

from petrogym import InputError, load_scenario
from petrogym.baselines import RegretInfo, evaluate, score_recorded, solve
from petrogym.simulation.simulator import Simulator

ID = "petrogym/GasOneTank-v0"
REVERTING = {"level": 0.2, "persistence": 0.9, "volatility": 0.15}
TWO = {"process": "two-factor", "long_volatility": 0.05, "correlation": 0.4} | REVERTING
CURVE = {"forward": np.linspace(0.15, 0.3, 12).tolist()}
AQUIFER = {
    "water_volume": 3e8,
    "compressibility": 1e-4,
    "productivity": 500,
    "residual_gas_saturation": 0.25,
}


def short(name="gas-one-tank-stochastic", **changes):
    return load_scenario(name).replace(months=12, **changes)


def finish(env):
    rewards = [env.step([1.0])]
    while not rewards[-1][2]:
        rewards.append(env.step([1.0]))
    return rewards


@pytest.mark.parametrize(
    "prices",
    [
        REVERTING | {"nodes": 3},  # The price lies far from any level.
        REVERTING | CURVE,
        REVERTING | {"process": "mean-reverting"},
        {"process": "gbm", "volatility": 0.1} | CURVE,
        pytest.param(TWO | CURVE, marks=pytest.mark.slow),
    ],
)
def test_the_optimal_policy_earns_the_solvers_value_from_the_start(prices):
    scenario = short(prices=prices)
    solution = solve(scenario, 100)
    state = 0.6 * scenario.physics().initial
    options = {"month": 5, "price": 0.3, "state": state}
    if "long_volatility" in prices:
        options["long_run_price"] = 0.23
    envs = gym.make_vec(ID, 2000, scenario=scenario)
    obs, info = envs.reset(seed=0, options=options)
    assert (obs == solution.observe(**options)).all()
    assert (info["price"] == 0.3).all()
    value = solution.values(obs[0])
    returns = 0.0
    for month in range(5, 12):
        obs, rewards, terminated, _, _ = envs.step(solution(obs))
        returns += rewards
        assert (terminated == (month == 11)).all()
    assert abs(returns.mean() - value) < 3.5 * returns.std() / np.sqrt(2000)


@pytest.mark.parametrize("given", ["price", "long_run_price"])
def test_the_other_factor_is_drawn_given_the_one(given):
    other = "price" if given == "long_run_price" else "long_run_price"
    envs = gym.make_vec(ID, 1500, scenario=short(prices=TWO))
    paths = envs.scenario.prices.quotes(np.arange(50_000, dtype=np.uint64), 12)
    logs = dict(zip(("price", "long_run_price"), np.log(paths)[:, :, 8], strict=True))
    line = np.polyfit(logs[given], logs[other], 1)
    spread = np.std(logs[other] - np.polyval(line, logs[given]))
    drawn = np.log(envs.reset(seed=0, options={"month": 8, given: 0.3})[1][other])
    assert drawn.mean() == pytest.approx(np.polyval(line, np.log(0.3)), abs=0.1 * spread)
    assert drawn.std() == pytest.approx(spread, rel=0.07)


@pytest.mark.parametrize(
    "scenario",
    [
        *map(load_scenario, ["gas-two-tank", "waterflood", "black-oil", "gas-network"]),
        load_scenario("gas-one-tank").replace(aquifer=AQUIFER),
        load_scenario("gas-operations-stochastic"),
    ],
)
def test_a_state_that_was_reached_is_accepted_and_continues_alike(scenario):
    simulator = Simulator(scenario)
    months = np.arange(scenario.months)
    shape = len(months), simulator.action_set.width
    envs = gym.make_vec(ID, len(months), scenario=scenario)
    for controls in (np.ones(shape), np.random.default_rng(0).uniform(-0.95, 1, shape)):
        path = simulator.trajectory(controls)
        envs.reset(seed=0, options={"month": months, "state": path.states[:-1].astype("f4")})
        _, first = envs.reset(seed=0, options={"month": months, "state": path.states[:-1]})
        info = envs.step(controls)[4]
        assert not first["rate"].any()
        np.testing.assert_allclose(first["pressure"], info["pressure"])
        np.testing.assert_allclose(info["remaining"], path.records[:, -1])


@pytest.mark.parametrize(
    ("name", "keys", "options"),
    [
        ("GasFields", {"fields": 3}, {"field": 2, "price": 0.21}),
        ("GasPortfolio", {"fields": 2}, {"state": [9e8, 8e8], "price": 0.21}),
        ("GasHiddenStochastic", {}, {"price": 0.21}),
        ("GasTwoFactor", {}, {"long_run_price": 0.21}),
        ("GasOneTank", {}, {}),
    ],
)
def test_the_native_vector_equals_single_environments(name, keys, options):
    keys = keys | {"max_episode_steps": 3}
    native = gym.make_vec(f"petrogym/{name}-v0", 2, **keys)
    singles = gym.make_vec(f"petrogym/{name}-v0", 2, "sync", **keys)
    results = []
    for envs in (native, singles):
        results.append([envs.reset(seed=3, options=options | {"month": 100})])
        results[-1] += [envs.step(np.ones(envs.action_space.shape)) for _ in range(8)]
    np.testing.assert_equal(*results)
    assert [bool(step[3][0]) for step in results[0][1:]] == [False, False, True, False] * 2


def test_a_familys_field_starts_as_its_own_environment():
    family = gym.make("petrogym/GasFields-v0", fields=3).unwrapped
    field = family.task_scenario.field(1)
    options = {"month": 7, "price": 0.2, "state": [0.5 * field.physics().initial[0], 1]}
    own = gym.make(ID, scenario=field)
    obs, info = family.reset(seed=1, options=options | {"field": 1})
    own_obs, own_info = own.reset(seed=1, options=options)
    assert obs[:4].tolist() == own_obs.tolist()
    assert info == own_info | {"field": 1}
    assert family.step([1, 1, 1])[1] == own.step([1, 1, 1])[1]


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("gas-one-tank", {"month": 1.5}, "month: must be a whole number"),
        ("gas-one-tank", {"month": True}, "month: must hold only finite"),
        ("gas-one-tank", {"price": 0.123}, "is known to be"),
        ("gas-one-tank", {"state": [1e12]}, "gas must be from"),
        ("gas-one-tank", {"state": [0.5]}, "gas must be from"),
        ("gas-one-tank", {"state": [np.nan]}, "finite"),
        ("gas-one-tank", {"long_run_price": 0.2}, "only two-factor"),
        ("gas-two-tank", {"state": [1e9]}, r"give \[gas_1, gas_2\]"),
        ("gas-one-tank-stochastic", {"price": 500}, "run from"),
        ("gas-two-factor", {"price": 0}, "above 0"),
        ("gas-operations-stochastic", {"state": [2e9, 0.5]}, "mode must be 0"),
        ("gas-hidden", {"state": [2e9]}, "draws it from the prior"),
        (load_scenario("gas-fields").replace(fields=3), {"price": 0.2}, "field: missing"),
        (short(prices={"process": "shuffle", "values": [0.1, 0.2] * 6}), {"price": 0.12}, "never"),
        (short(aquifer=AQUIFER), {"state": [short().physics().initial[0], 1e6]}, "aquifer's"),
    ],
)
def test_an_impossible_start_is_refused_and_changes_nothing(scenario, options, message):
    env = gym.make(ID, scenario=scenario)
    action = np.ones(env.action_space.shape)
    env.reset(seed=0)
    expected = env.step(action)[1], env.reset()[0].tolist()
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.reset(seed=5, options=options)
    assert (env.step(action)[1], env.reset()[0].tolist()) == expected


def test_a_moved_episode_is_never_scored_as_a_whole_one(tmp_path):
    env = gym.make(ID, scenario=short(), record=tmp_path / "one")
    env.reset(seed=0, options={"month": 0})
    whole = sum(step[1] for step in finish(env))
    with pytest.warns(UserWarning, match="not recorded"):
        env.reset(options={"price": 0.3})
    finish(env)
    envs = gym.make_vec(ID, 2, scenario=short(), record=tmp_path / "two")
    with pytest.warns(UserWarning, match="not recorded"):
        envs.reset(seed=0, options={"month": [0, 4]})
    for _ in range(12):
        envs.step(np.ones((2, 1)))
    for name in ("one", "two"):
        with pytest.warns(UserWarning, match="Unfinished episodes are not scored"):
            report = score_recorded(tmp_path / name, nodes=20)
        assert (report.episodes, report.value) == (1, pytest.approx(whole))

    class Late(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=seed, options={"month": 3})

    with pytest.raises(InputError, match="only whole episodes"):
        evaluate(lambda obs: [1.0], Late(gym.make(ID, scenario=short())), 2, foresight=False)
    with pytest.warns(UserWarning, match="loss from there"):
        RegretInfo(gym.make(ID, scenario=short())).reset(options={"month": 3})


@pytest.mark.slow
def test_a_frame_leaves_out_the_months_before_the_start():
    env = gym.make(ID, scenario=short(), render_mode="rgb_array")
    frames = []
    for seed in range(2):
        env.reset(seed=seed, options={"month": 6, "price": 0.3})
        frames.append(env.render())
        finish(env)
    assert (frames[0] == frames[1]).all()

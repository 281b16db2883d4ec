import warnings

import gymnasium as gym
import numpy as np
import pytest

from petrogym import load_scenario
from petrogym.baselines import policy_values, solve

FIELD = load_scenario("gas-two-tank-stochastic").replace(months=4)
AQUIFER = {
    "water_volume": "6000 MMrb",
    "compressibility": 1e-4,
    "productivity": 1000,
    "residual_gas_saturation": 0.3,
}


@pytest.mark.parametrize("shares", [(0.05, 1.0), (1.0, 0.05)])
def test_values_warn_if_one_tank_is_nearly_empty_and_the_other_full(shares):
    best = solve(FIELD)
    truth = policy_values("open", FIELD, nodes=20)
    state = shares * FIELD.physics().initial
    obs = best.observe(1, 0.2, state)
    for values in (best, truth):
        with pytest.warns(UserWarning, match="mesh is coarse") as caught:
            values.values(obs)
        assert caught[0].filename == __file__
        with pytest.warns(UserWarning, match="mesh is coarse"):
            values.q_values(obs, [1.0])
        with warnings.catch_warnings(action="error"):
            assert values.values(best.observe(4, 0.2, state)) == 0


@pytest.mark.parametrize("share_open", [0.0, 0.5, 1.0])
def test_the_states_of_whole_episodes_give_no_warning(share_open):
    env = gym.make("petrogym/GasTwoTank-v0")
    best = solve(env, nodes=200)
    is_open = np.random.default_rng(0).random(best.scenario.months) < share_open
    seen = [env.reset(seed=0)[0], *(env.step([2.0 * each - 1])[0] for each in is_open)]
    with warnings.catch_warnings(action="error"):
        assert (best.values(np.array(seen))[:-1] > 0).all()


@pytest.mark.slow
def test_values_warn_of_a_depleted_tank_into_which_the_aquifer_has_not_flowed():
    field = load_scenario("gas-one-tank").replace(aquifer=AQUIFER, months=60)
    env = gym.make("petrogym/GasOneTank-v0", scenario=field)
    best = solve(env, nodes=200)
    for opens in (range(60), range(10), range(0, 60, 3), range(40, 60)):
        seen = [env.reset(seed=0)[0], *(env.step([2.0 * (t in opens) - 1])[0] for t in range(59))]
        with warnings.catch_warnings(action="error"):
            assert best.values(np.array(seen))[0] == pytest.approx(best.grid_value)
    obs, _ = env.reset(options={"state": [0.4 * field.physics().initial[0], 0.0]})
    with pytest.warns(UserWarning, match="mesh is coarse"):
        best.values(obs)


@pytest.mark.slow
def test_values_warn_of_prices_outside_the_grid_and_not_in_whole_episodes():
    field = load_scenario("gas-two-factor").replace(months=5)
    env = gym.make("petrogym/GasTwoFactor-v0", scenario=field)
    seen = []
    for seed in range(50):
        seen += [env.reset(seed=seed)[0], *(env.step([1.0])[0] for _ in range(5))]
    far, _ = env.reset(options={"month": 2, "price": 0.13, "long_run_price": 0.3})
    for values in (solve(env, nodes=50), policy_values("open", env, nodes=20)):
        with warnings.catch_warnings(action="error"):
            assert values.values(np.array(seen))[-1] == values.values(seen[-1]) == 0
        with pytest.warns(UserWarning, match="outside the grid of prices"):
            values.values(far)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("months", "productivity", "shares"),
    [(36, 1000, (0.326, 0.57)), (18, 3000, (0.324, 0.596))],
    ids=["the water leaves the band later", "less gas than any whole episode leaves"],
)
def test_values_in_the_band_warn_where_they_are_far_from_what_is_earned(
    months, productivity, shares
):
    aquifer = AQUIFER | {"productivity": productivity}
    field = load_scenario("gas-one-tank").replace(aquifer=aquifer, months=months)
    env = gym.make("petrogym/GasOneTank-v0", scenario=field)
    best = solve(env)

    def value_and_return(shares):
        obs, _ = env.reset(options={"state": shares * field.physics().highest})
        value = best.values(obs)
        earned = 0.0
        for _ in range(months):
            obs, reward, *_ = env.step(best(obs))
            earned += reward
        return value, earned

    with pytest.warns(UserWarning, match="mesh is coarse"):
        value, earned = value_and_return(shares)
    assert value > 1.1 * earned
    with warnings.catch_warnings(action="error"):
        value, earned = value_and_return((0.7, 0.1))
    assert value == pytest.approx(earned, rel=2e-3)

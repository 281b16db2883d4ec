import warnings

import gymnasium as gym
import numpy as np
import pytest

from petrogym import load_scenario
from petrogym.baselines import policy_values, solve

FIELD = load_scenario("gas-two-tank-stochastic").replace(months=4)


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

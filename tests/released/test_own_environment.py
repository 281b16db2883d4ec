"""A user's own environment class stands for its `scenario`, as in the first release."""

import gymnasium as gym

from petrogym import load_scenario


class OwnEnv(gym.Env):
    observation_space = action_space = gym.spaces.Discrete(2)

    def __init__(self):
        self.scenario = load_scenario("waterflood")


def test_an_environment_needs_only_a_scenario():
    assert load_scenario(OwnEnv()) == load_scenario("waterflood")
    assert load_scenario(gym.vector.SyncVectorEnv([OwnEnv] * 2)) == load_scenario("waterflood")

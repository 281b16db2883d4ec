"""The native vector environment against Gymnasium's loop over single ones."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from petrogym import InputError, load_scenario
from petrogym.envs.vector import ReservoirVectorEnv

IDS = [name for name, spec in gym.registry.items() if spec.namespace == "petrogym"]
GAS = "petrogym/GasOneTank-v0"


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        assert_same([ours[key] for key in ours], [theirs[key] for key in ours])
    elif isinstance(ours, np.ndarray) and ours.dtype != object:
        np.testing.assert_array_equal(ours, theirs, strict=True)
    elif ours is not None:
        for mine, other in zip(ours, theirs, strict=True):
            assert_same(mine, other)


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("actions", [None, 4])
@pytest.mark.parametrize("name", IDS)
def test_equals_sync_vector_env_step_for_step(name, actions, mode):
    keys = {"scenario": load_scenario(gym.make(name)).replace(months=5), "actions": actions}
    native = gym.make_vec(name, 3, autoreset_mode=mode, **keys)
    looped = SyncVectorEnv([lambda: gym.make(name, **keys)] * 3, autoreset_mode=mode)
    assert isinstance(native, ReservoirVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert native.observation_space == looped.observation_space
    assert native.action_space == looped.action_space

    def history(envs):
        envs.action_space.seed(0)
        seen = [envs.reset(seed=7)]
        for step in range(30):
            actions = envs.action_space.sample()
            is_clipped = step % 4 == 0 and actions.dtype == np.float32
            seen.append(envs.step(actions * (2 if is_clipped else 1)))
            ended = seen[-1][2]
            if mode is AutoresetMode.DISABLED and ended.any():
                seen.append(envs.reset(options={"reset_mask": ended.copy()}))
            if step in (1, 8):  # puts the episodes out of step
                mask = np.array([step == 1, step == 8, False])
                seen.append(
                    envs.reset(seed=20 if step == 1 else None, options={"reset_mask": mask})
                )
            if step == 20:
                seen.append(envs.reset(seed=[5, None, 5]))
        return seen

    assert_same(history(native), history(looped))


def test_sync_vector_envs_keep_their_own_modes():
    envs = [SyncVectorEnv([lambda: gym.make(GAS)], autoreset_mode=mode) for mode in AutoresetMode]
    assert [each.metadata["autoreset_mode"] for each in envs] == list(AutoresetMode)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_bad_actions_and_copies_leave_the_state_alone(clone):
    envs = gym.make_vec(GAS, 2)
    envs.reset(seed=0)
    envs.step([[1.0], [0.0]])
    twin = clone(envs)
    for wrong in ([[0.0], [np.nan]], [0.0, 0.0], [[0.0]], [[0.0], [0.0, 1.0]]):
        with pytest.raises(InputError, match="action"):
            envs.step(wrong)
    assert_same(envs.step([[0.5], [1.0]]), twin.step([[0.5], [1.0]]))


def test_stepping_needs_a_reset_where_none_is_automatic():
    scenario = load_scenario("gas-one-tank").replace(months=1)
    envs = gym.make_vec(GAS, 2, scenario=scenario, autoreset_mode="Disabled")
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.ones((2, 1)))
    envs.reset()
    envs.step(np.ones((2, 1)))
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.ones((2, 1)))


def test_episode_statistics_report_the_net_present_value():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(GAS, 2))
    envs.reset(seed=0)
    for _ in range(180):
        info = envs.step(np.array([[1.0], [-1.0]]))[4]
    np.testing.assert_allclose(info["episode"]["r"], [672.0070, 0], atol=1e-3)


@pytest.mark.parametrize(
    "keys", [{"num_envs": 0}, {"num_envs": 10**9}, {"autoreset_mode": "x"}, {"render_mode": "x"}]
)
def test_bad_arguments_are_named(keys):
    with pytest.raises(InputError, match=f"^{next(iter(keys))}: "):
        ReservoirVectorEnv(**keys)


@pytest.mark.parametrize("limit", [3, 180])
def test_a_time_limit_and_the_seeds_equal_those_of_a_sync_vector(limit):
    native, sync = (
        gym.make_vec("petrogym/GasOneTankStochastic-v0", 2, mode, max_episode_steps=limit)
        for mode in ("vector_entry_point", "sync")
    )
    native.reset(seed=5)
    sync.reset(seed=5)
    assert native.np_random_seed == sync.np_random_seed == (5, 6)
    for _ in range(limit + 3):
        results = (env.step(np.ones((2, 1), np.float32))[:4] for env in (native, sync))
        np.testing.assert_equal(*results)

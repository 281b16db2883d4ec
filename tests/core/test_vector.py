"""The native vector environment against Gymnasium's loop over single ones."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from fields import gas_scenarios, taxed, waterflood_scenarios
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from hypothesis import given, settings

from petrogym import InputError, load_scenario
from petrogym.envs import episodes
from petrogym.envs.vector import ReservoirVectorEnv

IDS = [name for name, spec in gym.registry.items() if spec.namespace == "petrogym"]
ONE_FIELD = [name for name in IDS if "Fields" not in name and "Portfolio" not in name]
CASES = [(name, None) for name in IDS] + [(name, 4) for name in IDS if "Portfolio" not in name]
GAS = "petrogym/GasOneTank-v0"


def shortened(name, months):
    few = {"fields": 5} if "Fields" in name else {}
    return load_scenario(gym.spec(name).kwargs["scenario"]).replace(months=months, **few)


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
@pytest.mark.parametrize(("name", "actions"), CASES)
def test_equals_sync_vector_env_step_for_step(name, actions, mode):
    keys = {"scenario": shortened(name, 5), "actions": actions}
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


def long_history(scenario, after, count=131, **keys):
    """Play two episodes in step, and one out of step. 131 is a block and a part of one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(episodes, "LOCKSTEP_AFTER", after)
        envs = ReservoirVectorEnv(count, scenario, **keys)
        random = np.random.default_rng(0)
        seen = [envs.reset(seed=3)]
        for step in range(3 * scenario.months + 3):
            if step == 2 * scenario.months + 3:
                seen.append(envs.reset(options={"reset_mask": np.arange(count) == 77}))
            if step == 1:
                envs = copy.deepcopy(envs)
            seen.append(envs.step(random.uniform(-1.2, 1.5, envs.action_space.shape)))
    assert (envs._episodes._lockstep is None) == (after > 0 or "Hidden" in type(scenario).__name__)
    return seen


def assert_lockstep_changes_nothing(scenario):
    expected = long_history(scenario, 10**9)
    assert_same(long_history(scenario, 0), expected)
    assert_same(long_history(scenario, 0, info=False), [(*each[:-1], {}) for each in expected])


@pytest.mark.parametrize("name", ONE_FIELD)
def test_the_lockstep_kernels_give_the_same_bits(name):
    scenario = load_scenario(gym.make(name))
    assert_lockstep_changes_nothing(scenario if name == GAS else scenario.replace(months=7))


@settings(max_examples=40)
@given(gas_scenarios(months=(3, 8)))
def test_the_lockstep_kernels_give_the_same_bits_on_any_gas_field(scenario):
    assert_lockstep_changes_nothing(scenario)


@settings(max_examples=8)
@given(taxed(gas_scenarios(months=(3, 5)) | waterflood_scenarios(months=(3, 5))))
def test_the_lockstep_kernels_give_the_same_bits_with_fiscal_terms(scenario):
    assert_lockstep_changes_nothing(scenario)


@pytest.mark.parametrize("compressibility", [0.0, 5e-3])
@pytest.mark.parametrize("rows", [2, 12, 13, 48, 49, 50])
def test_the_lockstep_kernels_search_short_and_long_tables(rows, compressibility):
    pressure = np.linspace(1, 400, rows)
    scenario = load_scenario("gas-one-tank").replace(
        months=12,
        prices={"values": [0.2] * 12},
        rock={"compressibility": compressibility},
        tank=[{"gas_in_place": 2e8, "initial_pressure": 400, "water_saturation": 0.01}],
        fluid={"pressure": pressure.tolist(), "bg": (1 / pressure).tolist(), "bw": [1.0] * rows},
        well={
            "drawdown": (pressure - 1).tolist(),
            "inflow": (1e4 * (pressure - 1) ** 0.5).tolist(),
        },
    )
    assert_lockstep_changes_nothing(scenario)


@pytest.mark.parametrize("info", [True, False])
def test_the_lockstep_kernels_share_no_array_between_steps(info, monkeypatch):
    monkeypatch.setattr(episodes, "LOCKSTEP_AFTER", 0)
    envs = gym.make_vec(GAS, 32, info=info)
    envs.reset(seed=0)
    actions = np.full((32, 1), 2.0)
    steps = envs.step(actions), envs.step(actions)
    first, second = ([*step[:4], *step[4].values()] for step in steps)
    assert not any(np.shares_memory(one, other) for one in first for other in second)
    assert (actions == 2).all()


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("name", IDS)
def test_without_info_it_equals_sync_vector_env_too(name, mode):
    keys = {"scenario": shortened(name, 3), "info": False}
    native = gym.make_vec(name, 2, autoreset_mode=mode, **keys)
    looped = SyncVectorEnv([lambda: gym.make(name, **keys)] * 2, autoreset_mode=mode)
    assert_same(native.reset(seed=1), looped.reset(seed=1))
    for _ in range(8):
        actions = native.action_space.sample()
        assert_same(step := native.step(actions), looped.step(actions))
        assert all("final" in key for key in step[4])
    assert native.info_units == {}


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_info_must_be_a_boolean(make):
    with pytest.raises(InputError, match=r"info.*True or False"):
        make(GAS, info="no")


def test_the_truth_cannot_be_revealed_without_info():
    with pytest.raises(InputError, match="needs info=True"):
        gym.make_vec("petrogym/GasHidden-v0", 2, reveal=True, info=False)

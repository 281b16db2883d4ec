"""The contract that every registered environment keeps."""

import copy
import json
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from fields import gas_scenarios, waterflood_scenarios
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given

from petrogym import InputError
from petrogym.simulation.simulator import Simulator

IDS = [name for name, spec in gym.registry.items() if spec.namespace == "petrogym"]
PORTFOLIO = "petrogym/GasPortfolio-v0"  # It has no discrete actions.
CASES = [pytest.param(name, None, id=f"{name}-continuous") for name in IDS]
CASES += [pytest.param(name, 5, id=f"{name}-discrete") for name in IDS if name != PORTFOLIO]


def some_actions(env, count, seed=0):
    space = copy.deepcopy(env.action_space)
    space.seed(seed)
    return [space.sample() for _ in range(count)]


def width_of(env):
    return rates_of(env) + commands_of(env)


def rates_of(env):
    return 2 if env.unwrapped.scenario.model == "black-oil" else len(env.unwrapped.scenarios)


def commands_of(env):
    """To shut in, and to abandon."""
    operations = env.unwrapped.scenario.operations
    return (
        0
        if operations is None
        else operations.modes.can_stop + (operations.abandonment_cost is not None)
    )


def run(env, actions):
    return [env.step(action) for action in actions]


def episode(env, seed=0):
    return [env.reset(seed=seed), *run(env, some_actions(env, env.unwrapped.scenario.months))]


def same(first, second):
    return data_equivalence(tuple(first), tuple(second), exact=True)


def python(code, given=b""):
    done = subprocess.run([sys.executable, "-c", code], input=given, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


@pytest.mark.parametrize(("name", "actions"), CASES)
class TestContract:
    @pytest.fixture
    def make(self, name, actions):
        few = {"fields": 5} if "Fields" in name else {}
        return lambda **keys: gym.make(name, actions=actions, reveal=True, **few, **keys)

    @pytest.fixture
    def make_with_prices(self, make):
        """A family draws its price process, so its field of seed 0 stands in for it."""
        env = make()
        env.reset(seed=0)
        field = env.unwrapped.scenario
        actions = env.unwrapped.actions
        return lambda **keys: gym.make(IDS[0], scenario=field, actions=actions, **keys)

    def test_gymnasiums_checker_is_silent(self, make):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            check_env(make().unwrapped)

    def test_stable_baselines_checker_is_silent(self, make):
        checker = pytest.importorskip("stable_baselines3.common.env_checker")
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            checker.check_env(make())

    def test_registration_and_spaces(self, make, name, actions):
        env = make()
        box = gym.spaces.Box(-1, 1, (width_of(env),), np.float32)
        assert json.loads(json.dumps(gym.spec(name).kwargs)) == gym.spec(name).kwargs
        assert env.spec.max_episode_steps is None
        assert env.action_space == (
            box
            if actions is None
            else gym.spaces.Discrete(actions ** rates_of(env) + commands_of(env))
        )
        inner = env.unwrapped
        assert inner.observation_names[:2] == ("time_left", "price")
        assert (len(set(inner.observation_names)),) == env.observation_space.shape
        assert len(inner.observation_units) == len(inner.observation_names)

    def test_the_horizon_terminates_and_then_stepping_raises(self, make):
        env = make()
        with pytest.raises(gym.error.ResetNeeded):
            env.unwrapped.step(env.action_space.sample())
        (first, _), *steps = episode(env)
        seen, rewards, terminated, truncated, _ = zip(*steps, strict=True)
        assert terminated == (False,) * (len(steps) - 1) + (True,)
        assert not any(truncated)
        assert {type(flag) for flag in terminated + truncated} == {bool}
        assert {type(reward) for reward in rewards} == {float}
        time_left = np.array([first, *seen])[:, 0]
        np.testing.assert_allclose(time_left, np.linspace(1, 0, len(steps) + 1), atol=1e-7)
        with pytest.raises(gym.error.ResetNeeded):
            env.step(env.action_space.sample())

    def test_info_is_physical_and_rewards_are_discounted_cash(self, make):
        env = make()
        start, *steps = episode(env)
        scenario = env.unwrapped.scenario
        names = {"rate", "pressure", "bottom_hole_pressure", "price", "cash", "remaining"}
        if scenario.model == "gas-portfolio":
            names -= {"pressure", "bottom_hole_pressure"}
        if scenario.model == "waterflood":
            names |= {"water_cut", "water_rate", "injection_rate"}
        for *_, info in (start, *steps):
            assert names <= set(info) == set(env.unwrapped.info_units)
            assert np.isfinite(list(info.values())).all()
        assert start[1]["rate"] == start[1]["cash"] == 0
        discount = (1 + scenario.discount_rate) ** (-np.arange(len(steps) + 1) / 12)
        expected = discount[:-1] * [step[4]["cash"] for step in steps]
        left = scenario.economics.terminal_price * steps[-1][4]["remaining"] / 1e6
        expected[-1] += discount[-1] * left
        if scenario.model == "gas-hidden":
            errors = [i["price"] * (i["metered_rate"] - i["rate"]) / 1e6 for *_, i in steps]
            expected += discount[:-1] * errors
        np.testing.assert_allclose([step[1] for step in steps], expected, rtol=1e-12, atol=1e-13)

    def test_the_price_observed_is_the_price_paid(self, make):
        env = make()
        steps, scale = episode(env), env.unwrapped.scenario.price_scale
        paid = np.array([step[4]["price"] for step in steps[1:]])
        seen = [step[0][1] for step in steps[:-1]]
        np.testing.assert_allclose(seen, paid / (abs(paid) + scale), rtol=1e-6)

    def test_observations_ignore_the_price_source_and_the_future(self, make, make_with_prices):
        own = episode(make())
        prices = [step[4]["price"] for step in own[1:]]
        values = prices[:10] + [-7.0] * (len(prices) - 10)
        listed = episode(make_with_prices(prices={"values": values}))
        size = len(listed[0][0])  # Known prices have no long-run price to observe.
        assert same([step[0][:size] for step in own[:10]], [step[0] for step in listed[:10]])
        assert own[10][0][1] != listed[10][0][1]

    def test_observations_stay_in_their_space_at_any_price(self, make, make_with_prices):
        months = make().unwrapped.scenario.months
        env = make_with_prices(prices={"values": np.resize([1e9, -1e9, 0, 1e-300, -0.1], months)})
        size = env.observation_space.shape[0]  # Known prices have no long-run price to observe.
        own = make().observation_space
        assert env.observation_space == gym.spaces.Box(own.low[:size], own.high[:size])
        assert all(step[0] in env.observation_space for step in episode(env))

    def test_actions_are_evenly_spaced_rates_and_are_clipped(self, make, name, actions):
        env = make(capacity=None) if name == PORTFOLIO else make()
        if actions is None:
            values = -np.inf, -3, -1, -0.5, 0, 0.5, 1, 1.01, np.inf
            given = [np.array([value] * rates_of(env) + [1] * commands_of(env)) for value in values]
        else:
            n = actions ** (rates_of(env) - 1)  # the first control changes slowest
            given = [-99, -1, 0, n, np.int32(2 * n), np.array(3 * n), 4 * n, 5 * n, 99]
            if commands_of(env):  # these follow the rates, and nothing is clipped
                given[:2] = 0, 0
                given[-2:] = 4, 4
        for action, share in zip(given, [0, 0, 0, 0.25, 0.5, 0.75, 1, 1, 1], strict=True):
            env.reset(seed=0)
            info = env.step(action)[4]
            expected = info["min_rate"] + share * (info["max_rate"] - info["min_rate"])
            assert info["rate"] == pytest.approx(expected, rel=1e-12)

    def test_a_bad_action_raises_and_changes_nothing(self, make, actions):
        env, expected = make(), episode(make())
        nans, too_long = np.full(width_of(env), np.nan, np.float32), [0] * (width_of(env) + 1)
        bad = [nans, np.nan, too_long, [[0]], [], "1", None, [1j], 0.5]
        steps = [env.reset(seed=0)]
        for action in some_actions(env, 3):
            for wrong in bad:
                with pytest.raises(InputError, match="action"):
                    env.step(wrong)
            steps.append(env.step(action))
        assert same(steps, expected[:4])

    def test_a_used_environment_equals_a_fresh_one(self, make):
        env = make()
        episode(env, seed=1)
        env.reset()
        for seen, *_, info in run(env, some_actions(env, 7, seed=2)):
            seen[:] = np.nan
            info.clear()
        assert same(episode(env), episode(make()))

    @pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
    def test_a_copy_carries_on_alone(self, make, clone):
        env = make()
        env.reset(seed=3)
        actions = some_actions(env, env.unwrapped.scenario.months)
        run(env, actions[:20])
        twin = clone(env)
        ours, theirs = (
            [*run(each, actions[20:]), each.reset(), *run(each, actions[:5])]
            for each in (env, twin)
        )
        assert same(ours, theirs)


@given(gas_scenarios() | waterflood_scenarios())
def test_observations_of_any_field_say_where_it_stands(scenario):
    env, simulator = gym.make(IDS[0], scenario=scenario), Simulator(scenario)
    steps = episode(env)
    assert all(step[0] in env.observation_space for step in steps)
    months, prices, states, _ = simulator.decode_observation([step[0] for step in steps])
    assert months.tolist() == list(range(scenario.months + 1))
    np.testing.assert_allclose(prices[:-1], scenario.prices.values, rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(states.sum(axis=1), [s[-1]["remaining"] for s in steps], rtol=1e-6)


@pytest.mark.slow
def test_a_fresh_process_makes_and_unpickles_without_heavy_imports():
    env = gym.make("petrogym/GasTwoTank-v0")
    env.reset(seed=0)
    env.step([1.0])
    code = (
        "import gymnasium, pickle, sys\n"
        "gymnasium.make('petrogym:petrogym/Waterflood-v0', render_mode='rgb_array').reset()\n"
        "assert not {'matplotlib', 'torch'} & set(sys.modules)\n"
        "print(pickle.load(sys.stdin.buffer).step([0.5])[1])"
    )
    assert float(python(code, pickle.dumps(env))) == env.step([0.5])[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"actions": 1}, "actions: must be a whole number from 2"),
        ({"actions": 2.5}, "actions: must be a whole number from 2"),
        ({"scenario": "gas-one-tnak"}, "did you mean 'gas-one-tank'"),
        ({"prices": {"values": [1.0]}}, "prices.values has 1"),
        ({"prices": [1.0]}, "prices: must be a table"),
    ],
)
def test_bad_keywords_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        gym.make("petrogym/GasOneTank-v0", **keys)


def test_options_and_discrete_actions_are_not_ignored_silently():
    env = gym.make("petrogym/GasOperationsStochastic-v0", actions=3).unwrapped
    with pytest.raises(InputError, match="month: must be a whole number from 0 to 179"):
        env.reset(options={"month": 180})
    with pytest.warns(UserWarning, match="ignores the options 'bogus'"):
        env.reset(options={"bogus": 1})
    with pytest.raises(InputError, match="from 0 to 4, not 99"):
        env.step(99)


def test_time_aware_observation_works_with_a_time_limit():
    env = gym.make("petrogym/GasOneTank-v0", max_episode_steps=180)
    env = gym.wrappers.TimeAwareObservation(env)
    env.reset()
    assert env.step(np.ones(1, np.float32))[0][-1] == 1

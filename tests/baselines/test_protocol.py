"""Every kind of policy is called as docs/how-to/score-a-policy.md says."""

import random

import gymnasium as gym
import numpy as np
import pytest
from plain_loops import ID, TINY, make, play, rule

from petrogym import InputError, load_scenario
from petrogym.baselines import ScoreWarning, evaluate, policy_values, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BEST = solve(TINY)


def returns(policy, env=TINY, episodes=4, **options):
    return evaluate(policy, env, episodes, foresight=False, **options).played.returns.tolist()


class Clock:
    """Counts the rows that it has seen, in place of reading the time."""

    month = 99

    def reset(self):
        self.month = 0

    def __call__(self, obs):
        obs = obs.copy()
        obs[..., 0] = 1 - self.month / 16
        self.month += len(np.atleast_2d(obs))
        return rule(obs)


def flipped_twice():
    return gym.wrappers.vector.TransformAction(gym.make_vec(ID, 3, scenario=TINY), lambda a: a)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("build", [make, flipped_twice])
def test_a_policy_with_memory_is_reset_and_plays_one_episode_at_a_time(build, batched):
    assert returns(Clock(), build(), batched=batched) == returns(rule)
    assert returns(Clock().__call__, build(), batched=batched) == returns(rule)


def test_a_function_gets_its_state_and_the_start_of_an_episode():
    def policy(obs, state=None, episode_start=None):
        assert (state is None) == episode_start[0]
        month = state or 0
        return rule([1 - month / 16, obs[1]]), month + 1

    assert returns(policy) == returns(rule)
    assert returns(lambda obs, state=rule: state(obs)) == returns(rule)


def test_masks_come_from_a_method_or_from_info():
    class InInfo(gym.Wrapper):
        def reset(self, **keywords):
            obs, info = self.env.reset(**keywords)
            return obs, info | self.mask(obs)

        def step(self, action):
            obs, *rest, info = self.env.step(action)
            return obs, *rest, info | self.mask(obs)

        def mask(self, obs):
            self.allowed = np.array([1, rule(obs)[0] > 0], np.int8)
            return {"action_mask": self.allowed}

    class ByMethod(InInfo):
        def mask(self, obs):
            super().mask(obs)
            return {}

        def action_masks(self):
            return self.allowed

    for kind in (InInfo, ByMethod):
        single = kind(make(actions=2))
        vector = gym.vector.SyncVectorEnv([lambda kind=kind: kind(make(actions=2))] * 3)
        for env in (single, vector):
            assert returns(lambda _, action_masks: int(action_masks[1]), env) == returns(rule)


def test_dict_observations_and_actions():
    def build():
        env = make()
        env = gym.wrappers.TransformObservation(
            env, lambda obs: {"x": obs}, gym.spaces.Dict({"x": env.observation_space})
        )
        space = gym.spaces.Dict({"rate": env.action_space})
        return gym.wrappers.TransformAction(env, lambda action: action["rate"], space)

    for env in (build(), gym.vector.SyncVectorEnv([build] * 3)):
        for batched in (False, True):
            found = returns(lambda obs: {"rate": rule(obs["x"])}, env, batched=batched)
            assert found == returns(rule)


@pytest.mark.slow
def test_a_tuple_of_two_controls_is_an_action():
    field = load_scenario("black-oil").replace(months=3)
    env = gym.make("petrogym/BlackOil-v0", scenario=field)
    wanted = play(lambda _: (0.5, -0.5), env, [0])
    assert returns(lambda _: (0.5, -0.5), env, 1) == pytest.approx(wanted)
    assert returns(lambda _: ((0.5, -0.5), None), env, 1) == pytest.approx(wanted)


@pytest.mark.parametrize("episodes", [3, 6])
def test_a_transposed_batch_is_refused_even_if_it_would_be_square(episodes):
    field = load_scenario("gas-operations-stochastic").replace(months=6)
    with pytest.raises(InputError, match="one row per episode"):
        evaluate(lambda obs: np.ones((3, len(obs))), field, episodes, batched=True)


@pytest.mark.slow
def test_torch_modules():
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    layers = (
        torch.nn.Linear(3, 4),
        torch.nn.BatchNorm1d(4),
        torch.nn.Dropout(),
        torch.nn.Linear(4, 1),
    )
    network = torch.nn.Sequential(*layers).double()
    found = [returns(network, batched=batched) for batched in (False, True)]
    assert network.training
    assert not layers[1].running_mean.any()
    network.eval()
    wanted = returns(lambda obs: network(torch.tensor(obs[None]).double())[0].detach().numpy())
    assert found == [pytest.approx(wanted)] * 2

    class FromArray(torch.nn.Module):
        def forward(self, obs):
            return torch.as_tensor(rule(torch.from_numpy(obs)))

    assert returns(FromArray()) == returns(rule)


def test_the_seed_repeats_a_random_policy_and_leaves_the_global_generators():
    def policy(_):
        return [random.random() - np.random.random()]

    known = TINY.replace(prices={"values": np.linspace(0.1, 0.3, 16)})
    before = random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]
    first = returns(policy, known)
    assert before == (
        random.getstate(),
        np.random.get_state()[1].tolist(),
        np.random.get_state()[2],
    )
    assert len(set(first)) == 4
    assert returns(policy, known) == first != returns(policy, known, seed=1)


def test_memory_that_the_protocol_cannot_reach_is_named():
    with pytest.warns(ScoreWarning, match="returns a pair"):
        returns(lambda obs, hidden=None: (rule(obs), 1.0))
    clock = Clock()
    clock.reset()
    for policy, has_memory in ((lambda obs: clock(obs), True), (rule, False)):
        notes = evaluate(policy, TINY, 4, foresight=False).notes
        assert any("keeps memory" in note for note in notes) == has_memory


@pytest.mark.parametrize("score", [returns, policy_values])
def test_an_error_of_shape_says_how_the_policy_was_called(score):
    with pytest.raises(IndexError, match="pass batched=True"):
        score(lambda obs: obs[:, :1], TINY)
    with pytest.raises(ValueError, match="leave out batched=True"):
        score(lambda obs: [1.0 if obs[1] > 0.5 else -1.0], TINY, batched=True)

import numpy as np
import pytest
from gymnasium.spaces import Box

pytest.importorskip("stable_baselines3")

import torch
from stable_baselines3.common.buffers import NStepReplayBuffer, RolloutBuffer

from petrogym.agents.runs.envs import TrainingVecEnv
from petrogym.agents.shared_paths import GroupReplayBuffer, GroupRolloutBuffer

SPACES = Box(-np.inf, np.inf, (2,)), Box(-1, 1, (2,))


def test_a_group_shares_months_and_prices_across_episodes_and_others_do_not():
    env = TrainingVecEnv("gas-one-tank-stochastic", 7, None, seed=0, branch=0)
    env.group = 3
    env.reset()
    taken = np.random.default_rng(0).uniform(-1, 1, (400, 7, 1)).astype(np.float32)
    seen = np.array([env.step(actions)[0] for actions in taken])
    np.testing.assert_equal(seen[:, :, :2], seen[:, [0, 0, 0, 3, 3, 3, 6], :2])
    assert (seen[:, 0, 2] != seen[:, 1, 2]).mean() > 0.9
    starts = [np.flatnonzero(seen[:, leader, 0] == 1)[0] for leader in (0, 3)]
    assert (seen[starts[0] :, 0, 1][:180] != seen[starts[1] :, 3, 1][:180]).mean() > 0.5


def test_an_advantage_loses_the_mean_of_the_others_in_its_group():
    plain = RolloutBuffer(5, *SPACES, n_envs=7)
    grouped = GroupRolloutBuffer(5, *SPACES, n_envs=7, group=3)
    for buffer in (plain, grouped):
        buffer.rewards[:], buffer.values[:] = np.random.default_rng(0).normal(size=(2, 5, 7))
        buffer.compute_returns_and_advantage(torch.ones(7), np.zeros(7))
    np.testing.assert_equal(grouped.returns, plain.returns)
    for own in range(7):
        others = [each for each in range(7) if each // 3 == own // 3 and each != own]
        baseline = plain.advantages[:, others].mean(axis=1) if others else 0
        expected = plain.advantages[:, own] - baseline
        np.testing.assert_allclose(grouped.advantages[:, own], expected, atol=1e-5)


@pytest.mark.parametrize("added", [6, 10, 23])
@pytest.mark.parametrize("n_steps", [1, 4])
def test_replayed_groups_hold_the_samples_of_the_plain_n_step_buffer(added, n_steps):
    plain = NStepReplayBuffer(50, *SPACES, n_envs=5, n_steps=n_steps, gamma=1.0)
    grouped = GroupReplayBuffer(50, *SPACES, n_envs=5, n_steps=n_steps, group=2)
    random = np.random.default_rng(0)
    for step in range(added):
        seen = np.column_stack([np.full(5, step), np.arange(5)])
        rest = random.random((5, 2)), random.integers(9, size=5), random.random(5) < 0.2
        for buffer in (plain, grouped):
            buffer.add(seen, seen + 0.5, *rest, [{}] * 5)
    np.random.seed(0)
    ours, theirs = (torch.hstack(each.sample(3001)[:5]).numpy() for each in (grouped, plain))
    np.testing.assert_equal(np.unique(ours, axis=0), np.unique(theirs, axis=0))
    firsts = np.flatnonzero(np.isin(ours[:-1, 1], [0, 2]))
    np.testing.assert_equal(ours[firsts + 1, :2], ours[firsts, :2] + [0, 1])

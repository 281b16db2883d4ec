"""Learning from groups of episodes that meet the same prices.

A month's price shock moves the value far more than its action does. It is the same throughout a
group, so comparing a group's episodes leaves what their actions did: common random numbers, or the
input-dependent baseline of Mao et al. (2019). It takes only observations, rewards and seeds.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.vec_env import VecNormalize


class GroupRolloutBuffer(RolloutBuffer):
    """Takes from each advantage the mean of the others in its `group` of neighbouring episodes.

    Those do not depend on its own action, so the expected policy gradient is unchanged.
    """

    def __init__(self, *arguments: Any, group: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.group = group

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        firsts = np.arange(0, self.n_envs, self.group)
        sizes = np.diff(firsts, append=self.n_envs)
        totals = np.add.reduceat(self.advantages, firsts, axis=1).repeat(sizes, axis=1)
        self.advantages -= (totals - self.advantages) / np.maximum(sizes - 1, 1).repeat(sizes)


class GroupReplayBuffer(ReplayBuffer):
    """Samples a month of a whole `group` at once, so that its shock cancels between actions.

    A sample spans `n_steps` months, or fewer where the episode or the buffer ends. Gamma is 1.
    """

    def __init__(self, *arguments: Any, group: int, n_steps: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.group, self.n_steps = group, n_steps

    def sample(self, batch_size: int, env: VecNormalize | None = None) -> ReplayBufferSamples:
        draws = -(-batch_size // self.group)
        rows = np.random.randint(self.size(), size=draws).repeat(self.group)
        firsts = np.random.randint(-(-self.n_envs // self.group), size=draws) * self.group
        columns = (firsts[:, None] + np.arange(self.group)).ravel()
        chosen = np.flatnonzero(columns < self.n_envs)[:batch_size]  # the last group can be short
        rows, columns = rows[chosen], columns[chosen]
        first = last = rows * self.n_envs + columns
        rewards, dones = self.rewards.take(first), self.dones.take(first)
        later = (self.pos - 1 - rows) % self.buffer_size
        for ahead in range(1, self.n_steps):
            goes_on = (dones == 0) & (ahead <= later)
            last = (last + goes_on * self.n_envs) % self.rewards.size
            rewards += goes_on * self.rewards.take(last)
            dones = self.dones.take(last)
        arrays: tuple[Any, ...] = (
            self._normalize_obs(_entries(self.observations, first), env),
            _entries(self.actions, first),
            self._normalize_obs(_entries(self.next_observations, last), env),
            dones[:, None],
            self._normalize_reward(rewards[:, None], env),
        )
        return ReplayBufferSamples(*map(self.to_torch, arrays))


def _entries(stored: Any, places: Any) -> Any:
    return stored.reshape(-1, stored.shape[-1]).take(places, axis=0)

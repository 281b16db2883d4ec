"""Common random numbers: learning from groups of episodes that share a price path.

One month's price shock changes the value far more than that month's action. The shock is the same
within a group, so the differences between its episodes show the effect of their actions. This is
the input-dependent baseline of Mao et al. (2019). It uses only observations, rewards and seeds.

Saved models store the path of this module and the names of its classes.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.type_aliases import ReplayBufferSamples, RolloutBufferSamples
from stable_baselines3.common.vec_env import VecNormalize


class GroupRolloutBuffer(RolloutBuffer):
    """Subtracts from each advantage the mean advantage of the other episodes in its group.

    The other episodes do not depend on this action, so the expected policy gradient is unchanged.

    Args:
        *arguments: Passed to `RolloutBuffer`.
        group: The number of consecutive environments that share a price path.
        **keywords: Passed to `RolloutBuffer`.
    """

    def __init__(self, *arguments: Any, group: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.group = group

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        """Compute the returns as usual, and then subtract the baseline from the advantages."""
        super().compute_returns_and_advantage(last_values, dones)
        firsts = np.arange(0, self.n_envs, self.group)
        sizes = np.diff(firsts, append=self.n_envs)
        totals = np.add.reduceat(self.advantages, firsts, axis=1).repeat(sizes, axis=1)
        self.advantages -= (totals - self.advantages) / np.maximum(sizes - 1, 1).repeat(sizes)

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        """Yield shuffled batches, with the same month of a group in consecutive rows."""
        cells = np.arange(self.buffer_size * self.n_envs).reshape(self.buffer_size, self.n_envs)
        whole = self.n_envs // self.group * self.group
        groups = cells[:, :whole].reshape(-1, self.group)
        # A short last group goes to the end, where it does not shift the others.
        order = np.append(groups[np.random.permutation(len(groups))], cells[:, whole:])
        vectors = (self.observations, self.actions.astype(np.float32, copy=False))
        numbers = (self.values, self.log_probs, self.advantages, self.returns)
        arrays = [_entries(each, order) for each in vectors] + [x.take(order) for x in numbers]
        tensors = [self.to_torch(each, copy=False) for each in arrays]
        size = batch_size or len(order)
        for start in range(0, len(order), size):
            yield RolloutBufferSamples(*(each[start : start + size] for each in tensors))


class GroupReplayBuffer(ReplayBuffer):
    """Samples the same month from a whole group, so that its price shock cancels between actions.

    Args:
        *arguments: Passed to `ReplayBuffer`.
        group: The number of consecutive environments that share a price path.
        n_steps: The months that one sample spans, with gamma = 1. A sample is shorter where the
            episode or the buffer ends.
        **keywords: Passed to `ReplayBuffer`.
    """

    def __init__(self, *arguments: Any, group: int, n_steps: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.group = group
        self.n_steps = n_steps

    def sample(self, batch_size: int, env: VecNormalize | None = None) -> ReplayBufferSamples:
        """Return up to `batch_size` n-step transitions, with each group in consecutive rows."""
        draws = -(-batch_size // self.group)
        rows = np.random.randint(self.size(), size=draws).repeat(self.group)
        firsts = np.random.randint(-(-self.n_envs // self.group), size=draws) * self.group
        columns = (firsts[:, None] + np.arange(self.group)).ravel()
        kept = np.flatnonzero(columns < self.n_envs)[:batch_size]  # the last group can be short
        first = last = rows[kept] * self.n_envs + columns[kept]
        rewards = self.rewards.take(first)
        dones = self.dones.take(first)
        steps_stored_after = (self.pos - 1 - rows[kept]) % self.buffer_size
        for ahead in range(1, self.n_steps):
            continues = (dones == 0) & (ahead <= steps_stored_after)
            last = (last + continues * self.n_envs) % self.rewards.size
            rewards += continues * self.rewards.take(last)
            dones = self.dones.take(last)
        arrays: tuple[Any, ...] = (
            self._normalize_obs(_entries(self.observations, first), env),
            _entries(self.actions, first),
            self._normalize_obs(_entries(self.next_observations, last), env),
            dones[:, None],
            self._normalize_reward(rewards[:, None], env),
        )
        return ReplayBufferSamples(*map(self.to_torch, arrays))


def without_shared_error(gradient: torch.Tensor, group: int, share: float) -> torch.Tensor:
    """Subtract `share` of the group's mean error from each row's entry for the action taken."""
    groups = torch.arange(len(gradient), device=gradient.device) // group
    errors = gradient.sum(1)
    means = torch.bincount(groups, errors) / torch.bincount(groups)
    return gradient - (gradient != 0) * (share * means[groups, None])


def _entries(stored: Any, indices: Any) -> Any:
    """Select from an array of shape (steps, environments, width) by flat index."""
    return stored.reshape(-1, stored.shape[-1]).take(indices, axis=0)

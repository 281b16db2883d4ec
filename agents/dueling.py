"""Dueling Q-networks for SAC and DQN: Q = value + scale × advantage (Wang et al. 2016).

One month's action changes Q by about 0.1 %, which is less than the price shock and the error of the
value network. The episodes of a group share a price path, and so share both of these errors. The
advantage network therefore learns only from the differences between the errors within a group.
Batches come from `GroupReplayBuffer`, which puts the samples of a group in consecutive rows.

Saved models store the path of this module and the names of its policies.
"""

from functools import partial
from typing import Any

import torch
from stable_baselines3.common.policies import ContinuousCritic
from stable_baselines3.common.preprocessing import get_action_dim
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from stable_baselines3.sac.policies import SACPolicy
from torch import nn

from petrogym.agents.shared_paths import without_shared_error

ADVANTAGE_LAYERS = [32, 32]
CURVATURE_SCALE = 0.1  # revenue is linear in the rate, so Q is nearly linear


class _Streams(nn.Module):
    """The value network and the advantage network."""

    def __init__(self, policy: Any, layers: list[int], advantages: int) -> None:
        super().__init__()
        self.inputs = policy.observation_space.shape[0]
        self.group, self.scale, self.shared_weight = policy.dueling
        self.value = nn.Sequential(*create_mlp(self.inputs, 1, layers, policy.activation_fn))
        modules = create_mlp(self.inputs, advantages, ADVANTAGE_LAYERS, policy.activation_fn)
        self.advantage = nn.Sequential(*modules)

    def join(self, value: torch.Tensor, advantage: torch.Tensor, fitting: bool) -> torch.Tensor:
        """Return Q. While Q is being fitted, remove the group's shared error from the gradient."""
        if fitting and self.group > 1:
            for stream, share in ((value, 1.0 - self.shared_weight), (advantage, 1.0)):
                hook = partial(without_shared_error, group=self.group, share=share)
                stream.register_hook(hook)  # type: ignore[no-untyped-call]
        return torch.add(value, advantage, alpha=self.scale)


class _PerAction(_Streams):
    """Q for DQN, with one advantage for each discrete action."""

    def forward(self, obs: torch.Tensor) -> torch.Tensor:
        advantages = self.advantage(obs)
        centred = advantages - advantages.mean(1, keepdim=True)
        return self.join(self.value(obs), centred, centred.requires_grad)


class _Quadratic(_Streams):
    """Q for SAC. The advantage has a slope and a curvature in each entry of the action."""

    def forward(self, obs_and_action: torch.Tensor) -> torch.Tensor:
        obs = obs_and_action[:, : self.inputs].detach()
        action = obs_and_action[:, self.inputs :]
        terms = self.advantage(obs) * torch.cat([action, CURVATURE_SCALE * action * action], 1)
        # Only the actor's loss differentiates by the action, and it does not need the value.
        fitting = terms.requires_grad and not obs_and_action.requires_grad
        with torch.set_grad_enabled(fitting):
            value = self.value(obs)
        return self.join(value, terms.sum(1, keepdim=True), fitting)


class _Dueling:
    """Stores the settings of the dueling networks before the policy builds them."""

    def __init__(
        self,
        *arguments: Any,
        group: int,
        advantage_scale: float,
        shared_weight: float = 1.0,
        **keywords: Any,
    ) -> None:
        self.dueling = group, float(advantage_scale), float(shared_weight)
        super().__init__(*arguments, **keywords)


class DuelingDQNPolicy(_Dueling, DQNPolicy):
    """A DQN policy with a dueling Q-network.

    Args:
        *arguments: Passed to `DQNPolicy`.
        group: The number of consecutive rows of a batch that share a price path.
        advantage_scale: The factor on the output of the advantage network.
        shared_weight: How much the value learns from the error that a group shares, from 0 to 1.
        **keywords: Passed to `DQNPolicy`.
    """

    def make_q_net(self) -> QNetwork:
        """Return a new dueling Q-network."""
        network: Any = super().make_q_net()
        network.q_net = _PerAction(self, self.net_arch, int(network.action_space.n))
        return network.to(self.device)  # type: ignore[no-any-return]


class DuelingSACPolicy(_Dueling, SACPolicy):
    """A SAC policy with dueling critics. Its arguments are those of `DuelingDQNPolicy`."""

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        """Return a new critic in which every Q-network is a dueling network."""
        critic = super().make_critic(features_extractor)
        layers: Any = self.critic_kwargs["net_arch"]
        for index in range(critic.n_critics):
            network = _Quadratic(self, layers, 2 * get_action_dim(self.action_space))
            critic.q_networks[index] = network
            critic.add_module(f"qf{index}", network)
        return critic.to(self.device)

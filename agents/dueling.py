"""Q-networks for SAC and DQN, split into a value and a small advantage (Wang et al. 2016).

A month's action moves Q by about a thousandth, which one network for both loses in its own error.
"""

from typing import Any

import torch
from stable_baselines3.common.policies import ContinuousCritic
from stable_baselines3.common.preprocessing import get_action_dim
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from stable_baselines3.sac.policies import SACPolicy
from torch import nn

ADVANTAGE_LAYERS = [32, 32]


class _Streams(nn.Module):
    def __init__(self, policy: Any, layers: list[int], advantages: int) -> None:
        super().__init__()
        self.inputs, self.scale = policy.observation_space.shape[0], policy.advantage_scale
        activation = policy.activation_fn
        self.value = nn.Sequential(*create_mlp(self.inputs, 1, layers, activation))
        self.advantage = nn.Sequential(
            *create_mlp(self.inputs, advantages, ADVANTAGE_LAYERS, activation)
        )


class _PerAction(_Streams):
    def forward(self, seen: torch.Tensor) -> Any:
        advantages = self.advantage(seen)
        return self.value(seen) + self.scale * (advantages - advantages.mean(1, keepdim=True))


class _Quadratic(_Streams):
    """The advantage has a slope and a curvature in each entry of the action."""

    def forward(self, joined: torch.Tensor) -> Any:
        seen, action = joined[:, : self.inputs].detach(), joined[:, self.inputs :]
        terms = self.advantage(seen) * torch.cat([action, 0.1 * action * action], 1)
        return self.value(seen) + self.scale * terms.sum(1, keepdim=True)


class DuelingDQNPolicy(DQNPolicy):
    def __init__(self, *arguments: Any, advantage_scale: float, **keywords: Any) -> None:
        self.advantage_scale = float(advantage_scale)
        super().__init__(*arguments, **keywords)

    def make_q_net(self) -> QNetwork:
        network: Any = super().make_q_net()
        network.q_net = _PerAction(self, self.net_arch, int(network.action_space.n))
        return network.to(self.device)  # type: ignore[no-any-return]


class DuelingSACPolicy(SACPolicy):
    def __init__(self, *arguments: Any, advantage_scale: float, **keywords: Any) -> None:
        self.advantage_scale = float(advantage_scale)
        super().__init__(*arguments, **keywords)

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        critic = super().make_critic(features_extractor)
        layers: Any = self.critic_kwargs["net_arch"]
        for index in range(critic.n_critics):
            network = _Quadratic(self, layers, 2 * get_action_dim(self.action_space))
            critic.q_networks[index] = network
            critic.add_module(f"qf{index}", network)
        return critic.to(self.device)

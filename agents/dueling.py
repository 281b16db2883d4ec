"""Q-networks for SAC and DQN, split into a value and a small advantage (Wang et al. 2016).

A month's action moves Q by about a thousandth, less than the price shock and the value's own error
do. A group of episodes on one price path shares both, so the advantage learns only from how the
errors of a group differ. Batches come from `GroupReplayBuffer`, a group's samples side by side.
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

ADVANTAGE_LAYERS = [32, 32]
CURVATURE_SCALE = 0.1  # revenue is linear in the rate, so Q is nearly so


def without_shared_error(gradient: torch.Tensor, group: int, share: float) -> torch.Tensor:
    """Take `share` of its group's mean from each row's one entry, that of the action taken."""
    groups = torch.arange(len(gradient), device=gradient.device) // group
    errors = gradient.sum(1)
    means = torch.bincount(groups, errors) / torch.bincount(groups)
    return gradient - (gradient != 0) * (share * means[groups, None])


class _Streams(nn.Module):
    def __init__(self, policy: Any, layers: list[int], advantages: int) -> None:
        super().__init__()
        self.inputs, activation = policy.observation_space.shape[0], policy.activation_fn
        self.group, self.scale, self.shared_weight = policy.dueling
        self.value = nn.Sequential(*create_mlp(self.inputs, 1, layers, activation))
        self.advantage = nn.Sequential(
            *create_mlp(self.inputs, advantages, ADVANTAGE_LAYERS, activation)
        )

    def join(self, value: torch.Tensor, advantage: torch.Tensor, fitting: bool) -> torch.Tensor:
        if fitting and self.group > 1:
            for stream, share in ((value, 1.0 - self.shared_weight), (advantage, 1.0)):
                hook = partial(without_shared_error, group=self.group, share=share)
                stream.register_hook(hook)  # type: ignore[no-untyped-call]
        return torch.add(value, advantage, alpha=self.scale)


class _PerAction(_Streams):
    def forward(self, seen: torch.Tensor) -> torch.Tensor:
        advantages = self.advantage(seen)
        centred = advantages - advantages.mean(1, keepdim=True)
        return self.join(self.value(seen), centred, centred.requires_grad)


class _Quadratic(_Streams):
    """The advantage has a slope and a curvature in each entry of the action."""

    def forward(self, joined: torch.Tensor) -> torch.Tensor:
        seen, action = joined[:, : self.inputs].detach(), joined[:, self.inputs :]
        terms = self.advantage(seen) * torch.cat([action, CURVATURE_SCALE * action * action], 1)
        # Only the actor's loss differentiates by the action, and it has no use for the value.
        fitting = terms.requires_grad and not joined.requires_grad
        with torch.set_grad_enabled(fitting):
            value = self.value(seen)
        return self.join(value, terms.sum(1, keepdim=True), fitting)


class _Dueling:
    """`shared_weight` is how much the value learns from the error that a group shares."""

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
    def make_q_net(self) -> QNetwork:
        network: Any = super().make_q_net()
        network.q_net = _PerAction(self, self.net_arch, int(network.action_space.n))
        return network.to(self.device)  # type: ignore[no-any-return]


class DuelingSACPolicy(_Dueling, SACPolicy):
    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        critic = super().make_critic(features_extractor)
        layers: Any = self.critic_kwargs["net_arch"]
        for index in range(critic.n_critics):
            network = _Quadratic(self, layers, 2 * get_action_dim(self.action_space))
            critic.q_networks[index] = network
            critic.add_module(f"qf{index}", network)
        return critic.to(self.device)

"""A PPO policy that cannot lose itself beyond the ends of the action range."""

from typing import Any

import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy


class ExploringPolicy(ActorCriticPolicy):
    """Takes from the entropy bonus for a mean more than one deviation outside [-1, 1].

    Far out, every sample is clipped to the same action and no gradient leads back. An untrained
    critic sees only this month's revenue, so it would leave the well open for good.
    """

    def __init__(self, *arguments: Any, overshoot_penalty: float, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.overshoot_penalty = float(overshoot_penalty)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        values, log_prob, entropy = super().evaluate_actions(obs, actions)
        if entropy is not None and isinstance(self.action_dist, DiagGaussianDistribution):
            normal = self.action_dist.distribution
            overshoot = torch.relu((normal.mean.abs() - 1) / normal.stddev.detach() - 1)
            entropy = entropy - self.overshoot_penalty * overshoot.square().sum(1)
        return values, log_prob, entropy

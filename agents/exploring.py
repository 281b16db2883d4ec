"""A PPO policy with a penalty on means outside the bounds of the action space.

Saved models store the path of this module and the name of the class.
"""

from typing import Any

import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy


class ExploringPolicy(ActorCriticPolicy):
    """Lowers the entropy bonus if the mean is over one standard deviation outside [-1, 1].

    Far outside the bounds, every sample is clipped to the same action, and no gradient leads back.
    An untrained critic sees only this month's revenue, so PPO would keep the well open for ever.

    Args:
        *arguments: Passed to `ActorCriticPolicy`.
        overshoot_penalty: The factor on the squared excess, which is in standard deviations.
        **keywords: Passed to `ActorCriticPolicy`.
    """

    def __init__(self, *arguments: Any, overshoot_penalty: float, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.overshoot_penalty = float(overshoot_penalty)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        """Return the values, the log-probabilities, and the entropies minus the penalty."""
        values, log_prob, entropy = super().evaluate_actions(obs, actions)
        if entropy is not None and isinstance(self.action_dist, DiagGaussianDistribution):
            normal = self.action_dist.distribution
            overshoot = torch.relu((normal.mean.abs() - 1) / normal.stddev.detach() - 1)
            entropy = entropy - self.overshoot_penalty * overshoot.square().sum(1)
        return values, log_prob, entropy

"""The policy of modified PPO: a penalty on overshoot, and a critic that compares within groups.

Saved models store the path of this module and the name of the class.
"""

import math
from functools import partial
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy

from petrogym.agents.shared_paths import without_shared_error


class ExploringPolicy(ActorCriticPolicy):
    """Lowers the entropy bonus if the mean is over one standard deviation outside [-1, 1].

    Far outside the bounds, every sample is clipped to the same action, and no gradient leads back.
    An untrained critic sees only this month's revenue, so PPO would keep the well open for ever.

    The cost of selling now is the critic's slope in the reserves, which price shocks hide. The
    episodes of a group share those shocks, so the critic learns mostly from their differences.

    Args:
        *arguments: Passed to `ActorCriticPolicy`.
        overshoot_penalty: The factor on the squared excess, which is in standard deviations.
        group: The number of consecutive rows of a batch that share a price path.
        shared_weight: How much the critic learns from the error that a group shares, from 0 to 1.
        min_std: The first value of the lower limit that `MinStdCallback` applies.
        **keywords: Passed to `ActorCriticPolicy`.
    """

    def __init__(
        self,
        *arguments: Any,
        overshoot_penalty: float,
        group: int = 1,
        shared_weight: float = 1.0,
        min_std: float = 0.0,
        **keywords: Any,
    ) -> None:
        super().__init__(*arguments, **keywords)
        self.overshoot_penalty = float(overshoot_penalty)
        self.group = group
        self.shared_weight = float(shared_weight)
        self.min_std = float(min_std)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        """Return the values, the log-probabilities, and the entropies minus the penalty."""
        values, log_prob, entropy = super().evaluate_actions(obs, actions)
        if values.requires_grad and self.group > 1 and self.shared_weight < 1:
            hook = partial(without_shared_error, group=self.group, share=1 - self.shared_weight)
            values.register_hook(hook)  # type: ignore[no-untyped-call]
        if entropy is not None and isinstance(self.action_dist, DiagGaussianDistribution):
            normal = self.action_dist.distribution
            overshoot = torch.relu((normal.mean.abs() - 1) / normal.stddev.detach() - 1)
            entropy = entropy - self.overshoot_penalty * overshoot.square().sum(1)
        return values, log_prob, entropy


class MinStdCallback(BaseCallback):
    """Keeps the Gaussian's standard deviation above a limit that falls linearly to zero.

    A Gaussian that narrows early moves slowly, because PPO limits each update to a fraction of
    its width. It also leaves the episodes of a group too alike for the critic to compare them.
    """

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        policy: Any = self.model.policy
        left = 1 - self.model.num_timesteps / self.model._total_timesteps
        limit = getattr(policy, "min_std", 0.0) * left
        if limit > 0 and hasattr(policy, "log_std"):  # Discrete actions have none.
            policy.log_std.data.clamp_(min=math.log(limit))

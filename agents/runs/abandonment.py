"""A first policy that seldom abandons the well.

Abandonment is final, so its probability compounds. An untrained Gaussian policy abandons in 9 % of
months, and so keeps the well for 11 months on average. It operates the well at a loss in those
months, and the gradient tells it to abandon sooner still. Only the layout of the action and the
horizon are used here.
"""

import math
from statistics import NormalDist
from typing import Any

import torch

from petrogym.model.modes import ABANDON_BELOW
from petrogym.simulation.simulator import Simulator

ABANDONMENTS_PER_EPISODE = 0.25  # the monthly probability times the horizon


def make_abandonment_rare(policy: Any, simulator: Simulator) -> None:
    """Set the bias of an untrained PPO policy so that most episodes keep the well to the end.

    Args:
        policy: An `ActorCriticPolicy` whose outputs are still near zero.
        simulator: The simulator of the task. If its well cannot be abandoned, nothing changes.
    """
    if simulator.action_set.width - simulator.action_set.rates < 2:  # It has no `keep`.
        return
    monthly = ABANDONMENTS_PER_EPISODE / simulator.scenario.months
    bias = policy.action_net.bias
    with torch.no_grad():
        if simulator.actions is None:
            # The last control abandons only if the one before it shuts, in half of the months.
            spread = float(policy.log_std[..., -1].exp().square().sum().sqrt())
            bias[-1] = max(ABANDON_BELOW - spread * NormalDist().inv_cdf(2 * monthly), 0.0)
        else:
            bias[-1] = min(math.log((len(bias) - 1) * monthly / (1 - monthly)), 0.0)

"""A trained Stable-Baselines3 agent as a behaviour policy.

The actions are drawn here, from the numbers of each episode, and not by torch. An episode
therefore does not depend on the others in its batch, apart from the rounding in the network.
"""

import warnings
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from petrogym.agents.datasets.behaviour import Behaviour, Choice, Mixture
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, ScoreWarning
from petrogym.simulation.simulator import Simulator

SATURATION = float(np.arctanh(1 - 2.0**-25))  # Beyond this, tanh rounds to 1 in float32.


def agent_behaviour(agent: Any, simulator: Simulator) -> Behaviour:
    """Return the behaviour policy of a `Run` or a model, or refuse it."""
    model = getattr(agent, "model", agent)
    if not hasattr(model, "get_vec_normalize_env"):
        problem = f"{agent!r:.60} is not a name, a Run or a Stable-Baselines3 model"
        raise InputError(f"{problem}, so its probabilities are unknown", key="policies")
    runner = PolicyRunner(agent, simulator, deterministic=False)
    has_other_shape = model.observation_space.shape != simulator.observation_space().shape
    if has_other_shape or hasattr(model.policy, "lstm_actor") or runner.adapter.has_memory:
        raise InputError("this agent has memory; use one without", key="policies")
    if getattr(model, "use_sde", False):
        problem = "the noise of this agent lasts for several steps; use one without use_sde"
        raise InputError(problem, key="policies")
    for message in runner.warnings:
        warnings.warn(message, ScoreWarning, stacklevel=4)
    statistics = runner.statistics if model is agent else model.get_vec_normalize_env()

    def normalize(observations: Any) -> Any:
        return observations if statistics is None else statistics.normalize_obs(observations)

    def greedy(observations: Any) -> Any:
        return model.predict(normalize(observations), deterministic=True)[0]

    actor = getattr(model.policy, "actor", None)
    if hasattr(model.policy, "get_distribution") or hasattr(actor, "get_action_dist_params"):
        return _Sampler(agent, model.policy, normalize, simulator)
    rate = float(getattr(model, "exploration_rate", 0.0))  # DQN has one, and TD3 has none.
    return Mixture(greedy, simulator, rate, full_support=True)


class _Sampler(Behaviour):
    """A categorical policy, PPO's clipped Gaussian, or SAC's squashed Gaussian."""

    def __init__(self, agent: Any, network: Any, normalize: Any, simulator: Simulator) -> None:
        self._agent = agent
        self._network = network
        self._normalize = normalize
        self._is_discrete = simulator.actions is not None
        self._is_squashed = not hasattr(network, "get_distribution")
        self._parameters(np.zeros((1, len(simulator.observed)), np.float32))  # It refuses early.

    def approximations(self) -> list[Any]:
        return [self._agent]

    def choose(self, observations: Any, draws: Floats) -> Choice:
        if self._is_discrete:
            (shares,) = self._parameters(observations)
            totals = shares.cumsum(axis=1)
            actions = (totals[:, :-1] <= draws[:, :1] * totals[:, -1:]).sum(axis=1)
            probabilities = shares[np.arange(len(actions)), actions] / totals[:, -1]
            return Choice(actions, probabilities, np.zeros(len(actions), bool))
        mean, std = self._parameters(observations)
        drawn = mean + std * ndtri(draws[:, 1:])
        actions = (np.tanh(drawn) if self._is_squashed else drawn.clip(-1, 1)).astype(np.float32)
        is_density = np.abs(actions) < 1
        inner = np.where(is_density, actions, 0).astype(float)
        bound = 1.0
        slope: Any = 1.0
        if self._is_squashed:
            bound = SATURATION
            slope = 1 - inner**2
            inner = np.arctanh(inner)
        density = np.exp(-0.5 * ((inner - mean) / std) ** 2) / (np.sqrt(2 * np.pi) * std * slope)
        tail = ndtr((np.sign(actions) * mean - bound) / std)
        return Choice(actions, np.where(is_density, density, tail).prod(axis=1), is_density)

    def _parameters(self, observations: Any) -> list[Floats]:
        """Return the probabilities of the actions, or the mean and the standard deviation."""
        import torch

        network = self._network
        network.set_training_mode(False)
        tensor = network.obs_to_tensor(self._normalize(observations))[0]
        with torch.no_grad():
            if self._is_squashed:
                mean, log_std, _ = network.actor.get_action_dist_params(tensor)
                found = [mean, log_std.exp()]
            else:
                wrapper = network.get_distribution(tensor)
                law = wrapper.distribution
                if isinstance(law, torch.distributions.Categorical):
                    found = [law.probs]
                elif type(wrapper).__name__ == "DiagGaussianDistribution":
                    found = [law.mean, law.stddev]
                else:
                    problem = f"the density of a {type(wrapper).__name__} is not supported"
                    raise InputError(f"{problem}; use a standard policy", key="policies")
        return [part.cpu().numpy().astype(float) for part in found]

"""The distribution of the actions of a Stable-Baselines3 policy, as a finite mixture."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from petrogym.baselines.scoring.layers import origin
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.model.modes import ABANDON_BELOW

Distribution = Callable[[Any, int], tuple[Any, Floats]]
"""From observations and a number of quadrature points to actions and their probabilities."""

DEVIATIONS = 4.5  # The quadrature covers so many on each side of the mean.
SATURATION = 4.0  # From here on, tanh is within 7e-4 of its limit.
GAUSSIAN = {"DiagGaussianDistribution": False, "SquashedDiagGaussianDistribution": True}


def distribution_of(model: Any, has_commands: bool) -> Distribution | None:
    """Return what `model.predict` samples from, or None if that is not known here.

    `has_commands` says that the entries of an action after the first shut and abandon the well.
    """
    network = getattr(model, "policy", model)
    space = network.action_space
    if getattr(model, "use_sde", False):
        raise InputError(
            "its state-dependent exploration keeps the same noise for many steps, which is "
            "memory; use deterministic=True, or evaluate",
            key="policy",
        )
    if hasattr(model, "exploration_rate"):
        return functools.partial(_epsilon_greedy, model)
    owner = getattr(network, "actor", network)
    package, name = origin(type(getattr(owner, "action_dist", None)))
    if (
        package == "stable_baselines3"
        and name in GAUSSIAN
        and (space.shape == (1,) or has_commands)
    ):
        return functools.partial(_gaussian, network, GAUSSIAN[name])
    if isinstance(space, gym.spaces.Discrete) and hasattr(network, "get_distribution"):
        return functools.partial(_categorical, network)
    return None


def _torch_distribution(network: Any, obs: Any) -> Any:
    network.set_training_mode(False)
    tensor = network.obs_to_tensor(obs)[0]
    with sys.modules["torch"].no_grad():
        if hasattr(network, "get_distribution"):
            return network.get_distribution(tensor).distribution
        mean, log_std, _ = network.actor.get_action_dist_params(tensor)
        return network.actor.action_dist.proba_distribution(mean, log_std).distribution


def _numbers(tensor: Any) -> Floats:
    return np.asarray(tensor.detach().cpu().numpy(), float)


def _every_action(probabilities: Floats) -> tuple[Any, Floats]:
    return np.broadcast_to(np.arange(probabilities.shape[1]), probabilities.shape), probabilities


def _categorical(network: Any, obs: Any, _: int) -> tuple[Any, Floats]:
    return _every_action(_numbers(_torch_distribution(network, obs).probs))


def _epsilon_greedy(model: Any, obs: Any, _: int) -> tuple[Any, Floats]:
    greedy = model.predict(obs, deterministic=True)[0]
    count = int(model.action_space.n)
    probabilities = np.full((len(greedy), count), model.exploration_rate / count)
    probabilities[np.arange(len(greedy)), greedy] += 1 - model.exploration_rate
    return _every_action(probabilities)


def _gaussian(network: Any, is_squashed: bool, obs: Any, points: int) -> tuple[Any, Floats]:
    from scipy.special import ndtr

    normal = _torch_distribution(network, obs)
    mean = _numbers(normal.mean)
    deviation = np.maximum(_numbers(normal.stddev), 1e-9)
    low = float(network.action_space.low[0])
    high = float(network.action_space.high[0])
    if is_squashed:
        # tanh bends, so it needs more points than a clipped Gaussian.
        ends = -SATURATION, SATURATION
        inner, weights = gaussian_rule(mean[:, 0], deviation[:, 0], ends, 2 * points, False)
        rates = low + (high - low) * (np.tanh(inner) + 1) / 2
    else:
        rates, weights = gaussian_rule(mean[:, 0], deviation[:, 0], (low, high), points, True)
    width = mean.shape[1]
    if width == 1:
        return rates[:, :, None], weights
    # The commands matter only through the side of their threshold that they fall on.
    thresholds = np.array([0.0, ABANDON_BELOW])[: width - 1]
    thresholds = np.arctanh(thresholds) if is_squashed else thresholds
    below = ndtr((thresholds - mean[:, 1:]) / deviation[:, 1:])
    count = rates.shape[1]
    actions = np.ones((len(mean), count + width - 1, width))
    actions[:, :count, 0] = rates
    actions[:, count:, :2] = -1.0
    stops = below[:, :1]
    if width == 3:
        actions[:, -1, 2] = -1.0
        stops = stops * np.column_stack([1 - below[:, 1], below[:, 1]])
    return actions, np.hstack([weights * (1 - below[:, :1]), stops])


def gaussian_rule(
    mean: Floats, deviation: Floats, ends: tuple[float, float], points: int, is_clipped: bool
) -> tuple[Floats, Floats]:
    """Return nodes and weights for Gaussians, both of shape (n, points + 2).

    Gauss-Legendre nodes lie between the ends, and are shifted to have the exact mean. Each tail
    has one node: the end if the Gaussian is clipped, and else the mean of the tail.
    """
    from scipy.special import ndtr

    bounds = (np.array(ends)[:, None] - mean) / deviation
    tails = ndtr(bounds * [[1], [-1]])
    densities = np.exp(-(bounds**2) / 2) / np.sqrt(2 * np.pi)
    mass = np.maximum(1 - tails[0] - tails[1], 0.0)
    first, last = np.clip(bounds, -DEVIATIONS, DEVIATIONS)
    roots, factors = _legendre(points)
    nodes = np.empty((points + 2, len(mean)))
    weights = np.empty_like(nodes)
    inner = first + (last - first) * roots
    shares = factors * np.exp(-0.5 * inner * inner)
    shares /= shares.sum(axis=0)
    inner += (densities[0] - densities[1]) / np.maximum(mass, 1e-12) - (shares * inner).sum(axis=0)
    np.clip(mean + deviation * inner, *ends, out=nodes[2:])
    np.multiply(shares, mass, out=weights[2:])
    nodes[:2] = np.array(ends)[:, None]
    if not is_clipped:
        nodes[:2] = mean + deviation * densities / np.maximum(tails, 1e-300) * [[-1], [1]]
    weights[:2] = tails
    return nodes.T, weights.T


@functools.cache
def _legendre(points: int) -> tuple[Floats, Floats]:
    """Return the Gauss-Legendre rule on [0, 1] as columns. Its weights are not normalised."""
    roots, factors = np.polynomial.legendre.leggauss(points)
    return (roots[:, None] + 1) / 2, factors[:, None]

"""One way to call every critic, with what it was trained to predict."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument

ENTROPY_DRAWS = 16
SMOOTHING = (
    "TD3 adds noise to the actions in its targets, and the true values are those without noise. "
    "The error includes the effect of that noise."
)


class Critic(NamedTuple):
    """A critic, in the units of its agent's rewards.

    Attributes:
        kind: "V" if it values a state, and "Q" if it values a state and an action.
        predict: From batches of observations and actions to one number per row.
        gamma: Its discount per step, on top of the discount that the rewards hold.
        deterministic: Whether it values the deterministic policy or the one that samples.
        bonus: From a batch of observations to the mean entropy bonus of each, if it has one.
        steps: The number of steps that one of its targets spans.
        notes: What a reader of its error should know.
    """

    kind: str
    predict: Callable[[Any, Any], Floats]
    gamma: float
    deterministic: bool
    bonus: Callable[[Any], Floats] | None = None
    steps: int = 1
    notes: tuple[str, ...] = ()


def function_critic(function: Any, kind: str, gamma: float, deterministic: bool) -> Critic:
    """Wrap a user's function or `torch.nn.Module`."""
    key = "values" if kind == "V" else "q_values"
    if not callable(function):
        raise InputError(f"must be a function, not {function!r:.60}", key=key)

    def predict(obs: Any, actions: Any) -> Floats:
        result = _call(function, *((obs,) if kind == "V" else (obs, actions)))
        if result.shape not in ((len(obs),), (len(obs), 1)):
            problem = f"must return one number per observation, as shape ({len(obs)},)"
            raise InputError(f"{problem}, and not {result.shape}", key=key)
        return result.ravel()

    return Critic(kind, predict, gamma, deterministic)


def _call(function: Any, *arrays: Any) -> Floats:
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(function, torch.nn.Module):
        return _to_numpy(function(*(each.copy() for each in arrays)))
    weights = next(function.parameters(), torch.zeros(()))
    tensors = (
        each.to(weights.device, weights.dtype if each.is_floating_point() else None)
        for each in map(torch.tensor, arrays)
    )
    modes = {part: part.training for part in function.modules()}
    function.eval()
    try:
        with torch.no_grad():
            return _to_numpy(function(*tensors))
    finally:
        for part, mode in modes.items():
            part.training = mode


def _to_numpy(result: Any) -> Floats:
    return np.asarray(result.detach().cpu() if hasattr(result, "detach") else result, float)


def model_critic(model: Any) -> Critic:
    """Return the critic of a Stable-Baselines3 model."""
    import torch
    from stable_baselines3 import DQN, SAC, TD3

    policy = model.policy
    gamma = float(model.gamma) if hasattr(model, "gamma") else 1.0
    if getattr(model, "use_sde", False):
        problem = "with use_sde its noise lasts for many steps, so its policy has memory"
        raise InputError(f"{problem}; train without use_sde", key="agent")

    def on_tensors(function: Callable[..., Any]) -> Callable[..., Floats]:
        def call(*arrays: Any) -> Floats:
            policy.set_training_mode(False)
            with torch.no_grad():
                tensors = (torch.as_tensor(each, device=model.device) for each in arrays)
                return _to_numpy(function(*tensors)).ravel()

        return call

    def lowest(obs: Any, actions: Any) -> Any:
        """The targets of SAC and TD3 take the minimum over their critics."""
        return torch.cat(policy.critic(obs, actions), dim=1).amin(dim=1)

    def bonus(obs: Any) -> Any:
        draws = [policy.actor.action_log_prob(obs)[1] for _ in range(ENTROPY_DRAWS)]
        weight = model.ent_coef_tensor if model.log_ent_coef is None else model.log_ent_coef.exp()
        return -weight * torch.stack(draws).mean(dim=0)

    def chosen(obs: Any, actions: Any) -> Any:
        return policy.q_net(obs).gather(1, actions[:, None])

    if isinstance(model, SAC):
        steps = model.replay_buffer_kwargs.get("n_steps", getattr(model, "n_steps", 1))
        return Critic("Q", on_tensors(lowest), gamma, False, on_tensors(bonus), steps)
    if isinstance(model, TD3):
        is_smoothed = model.target_policy_noise > 0 and model.target_noise_clip > 0
        return Critic("Q", on_tensors(lowest), gamma, True, notes=(SMOOTHING,) * is_smoothed)
    if isinstance(model, DQN):
        return Critic("Q", on_tensors(chosen), gamma, True)
    if hasattr(policy, "predict_values"):
        return Critic("V", on_tensors(lambda obs, _: policy.predict_values(obs)), gamma, False)
    raise InputError(
        f"the critic of {type(model).__name__} is unknown; pass it as {argument('q_values')}",
        key="agent",
    )

"""What was done to the environment's rewards before an agent learnt from them."""

import math
from typing import Any, NamedTuple

from petrogym.baselines.scoring.layers import Layer
from petrogym.baselines.scoring.stacks import Stack, stack_of
from petrogym.common.errors import InputError, argument

SHAPING = "ShapedRewards"
KEEP_REWARDS = {
    *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "Autoreset", "TimeLimit"),
    *("RecordVideo", "RenderCollection", "SyncVectorEnv", "AsyncVectorEnv", "DictInfoToList"),
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "DummyVecEnv", "SubprocVecEnv"),
    *("ReservoirEnv", "ReservoirVectorEnv", "NativeVecEnv", "TrainingVecEnv"),
    *("RegretInfo", "VectorRegretInfo", "ClipAction", "RescaleAction", "TransformAction"),
    *("NormalizeObservation", "RescaleObservation", "TransformObservation", "FlattenObservation"),
}
UNSEEN = (
    "The model has no training environment, so the rewards of the environment that was passed were "
    "taken as those that it learnt from. If they are, pass reward_scale=1."
)


class Rewards(NamedTuple):
    """The reward that an agent saw is `scale` times the reward in money, clipped at ±`limit`.

    Attributes:
        scale: The agent's reward for one million.
        limit: In the agent's units.
        shaped: Whether the reward in money was that of `ShapedRewards`.
        warnings: What had to be assumed.
    """

    scale: float = 1.0
    limit: float = math.inf
    shaped: bool = False
    warnings: tuple[str, ...] = ()


def _normalized(rewards: Rewards, normalizer: Any) -> Rewards:
    """Add the scaling and the clipping of a `VecNormalize`, with its latest statistics."""
    deviation = math.sqrt(float(normalizer.ret_rms.var) + normalizer.epsilon)
    return rewards._replace(scale=rewards.scale / deviation, limit=float(normalizer.clip_reward))


def rewards_of_run(run: Any) -> Rewards:
    """Read from the record of a `Run` what it learnt from."""
    rewards = Rewards(shaped=run.record["shaped"])
    if not run.record["settings"]["normalize_rewards"]:
        return rewards
    return _normalized(rewards, run.model.get_vec_normalize_env())


def rewards_of(model: Any, stack: Stack | None, given: Any, scale: float | None) -> Rewards:
    """Read from a model's training environment, or else from `stack`, what it learnt from.

    Args:
        model: A Stable-Baselines3 model.
        stack: The environment that the user passed.
        given: The user's argument `normalization`.
        scale: The factor of the user's own wrappers, if the user has stated it.
    """
    training = _training_stack(model)
    source = training or stack
    layers = [layer for chain in (source.chains if source else []) for layer in _paying(chain)]
    names = {layer.name for layer in layers}
    if scale is None and (unknown := sorted(names - KEEP_REWARDS - {SHAPING, "VecNormalize"})):
        raise InputError(
            f"{unknown[0]} may change the rewards, so the critic's unit is unknown; if it only "
            f"multiplies them, pass the factor as {argument('reward_scale')}, or 1 for no change",
            key="env",
        )
    rewards = Rewards(1.0 if scale is None else scale, shaped=SHAPING in names)
    normalizer = _normalizer(model, stack, given)
    if normalizer is None:
        if scale is None and hasattr(model, "rollout_buffer") and _had_normalizer(model):
            raise _unknown_scale("the model was trained with a VecNormalize that is missing")
        is_unseen = scale is None and training is None
        return rewards._replace(warnings=(UNSEEN,) * is_unseen)
    if not normalizer.norm_reward:
        if scale is None and not normalizer.training:
            raise _unknown_scale("a frozen VecNormalize does not show whether it scaled rewards")
        return rewards
    if rewards.shaped and "VecNormalize" not in names and source and _has_normalizer(source):
        return rewards  # The shaping replaces the rewards that it has scaled.
    if model.num_timesteps and normalizer.ret_rms.count < 1:
        raise _unknown_scale("the VecNormalize is new, and lacks the statistics of the training")
    return _normalized(rewards, normalizer)


def _paying(chain: list[Layer]) -> list[Layer]:
    """Return the layers down to the one that makes the rewards."""
    names = [layer.name for layer in chain]
    return chain[: names.index(SHAPING) + 1] if SHAPING in names else chain


def _has_normalizer(stack: Stack) -> bool:
    return any(layer.name == "VecNormalize" for layer in stack.chains[0])


def _had_normalizer(model: Any) -> bool:
    return model._last_original_obs is not None


def _training_stack(model: Any) -> Stack | None:
    env = model.get_env()
    try:
        return None if env is None else stack_of(env)
    except (InputError, EOFError, OSError, AttributeError):  # Its workers may be closed.
        return None


def _normalizer(model: Any, stack: Stack | None, given: Any) -> Any:
    from stable_baselines3.common.vec_env import unwrap_vec_normalize

    own = model.get_vec_normalize_env()
    if given or own is not None or model.get_env() is not None or stack is None:
        return given or own
    return unwrap_vec_normalize(stack.env)


def _unknown_scale(problem: str) -> InputError:
    return InputError(
        f"{problem}, so the critic's unit is unknown; pass the VecNormalize of the training, with "
        f"its norm_reward, or {argument('reward_scale', 1)} if rewards were not scaled",
        key="normalization",
    )

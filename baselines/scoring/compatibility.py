"""Whether a policy fits an environment, and which normalisation statistics it must be given."""

import contextlib
from typing import Any

import gymnasium as gym
import numpy as np

from petrogym.baselines.scoring.protocol import PolicyAdapter
from petrogym.baselines.scoring.stacks import Stack, stack_of
from petrogym.common.errors import InputError, argument
from petrogym.model.scenario import Scenario
from petrogym.simulation.simulator import Simulator

SAME_WRAPPERS = "pass an environment with the field and the wrappers that it was made for"
YOUNG_STATISTICS = (
    "The {} has seen only {:,.0f} observations, so it may not hold the statistics "
    "that the policy was trained with. They were frozen for scoring. Pass the trained ones."
)


def check_spaces(policy: PolicyAdapter, stack: Stack | None, simulator: Simulator) -> list[str]:
    """Refuse a policy that was made for other spaces. Return warnings about lesser differences."""
    maker = policy.policy if policy.model is None else policy.model
    observations = stack.observation_space if stack else simulator.observation_space()
    actions = stack.action_space if stack else simulator.action_space()
    own = getattr(maker, "observation_space", None)
    own = own if isinstance(own, gym.Space) else observations
    if _shapes(own) != _shapes(observations):
        problem = f"it takes observations of shape {_shapes(own)} and the environment gives"
        remedy = SAME_WRAPPERS
        context = getattr(simulator.scenario, "context", None)
        if context is not None:
            remedy += f", and check context, which is {context} here"
        raise InputError(f"{problem} {_shapes(observations)}; {remedy}", key="policy")
    scenario = getattr(maker, "scenario", None)
    observed = simulator.scenario.fully_observed
    if isinstance(scenario, Scenario) and scenario.fully_observed != observed:
        problem = "a hidden and a known reservoir give different observations"
        raise InputError(f"{problem}; use the kind of field that it was made for", key="policy")
    taken = getattr(maker, "action_space", None)
    if isinstance(taken, gym.Space) and taken != actions:
        remedy = SAME_WRAPPERS
        if gym.spaces.Discrete in (type(taken), type(actions)):
            count = getattr(maker, "actions", getattr(taken, "n", None))
            remedy = f"make the environment with actions={count}"
        problem = f"its actions are {taken} and the environment's are {actions}"
        raise InputError(f"{problem}; {remedy}", key="policy")
    if missing := _missing_wrappers(policy.model, stack):
        return [
            f"The model's training environment has {missing}, and this one does not. If that "
            "changes observations or actions, this is not the score of the model as it was trained."
        ]
    if own != observations and not isinstance(scenario, Scenario):
        return [
            f"The policy was made for observations in {own}, and this environment gives "
            f"{observations}. If a wrapper scaled or normalised them in training, this score is "
            "wrong: pass an environment with that wrapper."
        ]
    return []


def choose_statistics(
    policy: PolicyAdapter, stack: Stack | None, simulator: Simulator, given: Any
) -> tuple[Any, list[str]]:
    """Decide which `VecNormalize` a policy sees its observations through.

    Args:
        policy: The policy.
        stack: The environment, if one was passed.
        simulator: The task.
        given: The caller's `VecNormalize`, False for none, or None to decide here.

    Returns:
        The `VecNormalize` or None, and warnings.
    """
    if given is False:
        return None, []
    if given is not None and not hasattr(given, "normalize_obs"):
        raise InputError(f"must be a VecNormalize or False, not {given!r:.60}", key="normalization")
    model = policy.model
    if getattr(policy.policy, "normalizes_observations", False):
        return None, []
    held = stack.normalizer if stack else None
    attached = None if model is None else model.get_vec_normalize_env()
    own = attached if _count(attached) >= 1 else None
    chosen = next((each for each in (given, own, held) if each is not None), None)
    was_normalized = None if model is None else _was_normalized(model, simulator)
    warnings = _check_wrapper_statistics(model, stack, simulator) if given is None else []
    if was_normalized is False and getattr(chosen, "norm_obs", False):
        return None, [
            *warnings,
            "The model was trained on raw observations, so the VecNormalize was not applied to it.",
        ]
    if chosen is own and _count(held) >= 1 and not _same_statistics(own, held):
        warnings.append(
            "The model's own VecNormalize was applied, and not the environment's, which has other "
            f"statistics. To choose, pass {argument('normalization')}."
        )
    if _count(chosen) < 1 and getattr(attached, "norm_obs", True):
        warnings += _check_unnormalized(policy, was_normalized, stack)
    checked = attached if chosen is None else chosen
    too_few = max(getattr(model, "num_timesteps", 0) / 2, 1)
    if given is None and getattr(checked, "norm_obs", False) and _count(checked) < too_few:
        warnings.append(YOUNG_STATISTICS.format("VecNormalize", _count(checked)))
    source = stack if held is None else held
    shape = _shapes(simulator.observation_space() if source is None else source.observation_space)
    if _shapes(getattr(chosen, "observation_space", None)) not in (None, shape):
        problem = f"its statistics are not for observations of shape {shape}"
        remedy = "put the VecNormalize at the same place among the wrappers as in training"
        raise InputError(f"{problem}; {remedy}", key="normalization")
    return chosen, warnings


def _check_unnormalized(
    policy: PolicyAdapter, was_normalized: bool | None, stack: Stack | None
) -> list[str]:
    """Refuse a model that certainly needs the statistics that it is not given, or warn."""
    remedy = f"pass the VecNormalize of its training as {argument('normalization')}"
    # A wrapper of the user's own may apply the statistics.
    if was_normalized and not (stack and stack.wrappers):
        problem = "it was trained on normalised observations and would be scored on raw ones"
        raise InputError(f"{problem}; {remedy}", key="policy")
    model = policy.model
    had_normalizer = hasattr(model, "rollout_buffer") and model._last_original_obs is not None
    if was_normalized or (was_normalized is None and had_normalizer):
        return [
            "The model was trained with a VecNormalize and is scored without its statistics. If it "
            f"normalised observations, this score is wrong: {remedy}."
        ]
    # `load` drops the last observations when it is given an environment.
    has_no_record = model is None or (model._last_obs is None and model.num_timesteps > 0)
    if policy.is_stable_baselines and was_normalized is None and has_no_record:
        return [
            "This model does not show whether it was trained with a VecNormalize, and it is scored "
            f"without one. If it was, {remedy}. If it was not, pass normalization=False."
        ]
    return []


def _check_wrapper_statistics(model: Any, stack: Stack | None, simulator: Simulator) -> list[str]:
    """Check that wrappers such as `NormalizeObservation` have seen the policy's training."""
    layers = [layer for layer in stack.wrappers if layer.observations is not None] if stack else []
    if not layers:
        return []
    youngest = min(layers, key=lambda layer: layer.observations or 0.0)
    seen = youngest.observations or 0.0
    wanted = simulator.months if model is None else model.num_timesteps / model.n_envs / 2
    if seen >= wanted:
        return []
    needs_them = model is not None and model.observation_space != simulator.observation_space()
    if needs_them and seen < simulator.months:
        raise InputError(
            f"its {youngest.name} is new and lacks the statistics that the model was trained with; "
            "pass the training environment, or copy its obs_rms",
            key="env",
        )
    return [YOUNG_STATISTICS.format(youngest.name, seen)]


def _was_normalized(model: Any, simulator: Simulator) -> bool | None:
    """Tell from the last observations that a model stores whether it saw them normalised."""
    bare = simulator.observation_space()

    def looks_raw(batch: Any) -> bool:
        if not isinstance(batch, np.ndarray):
            return False
        space: Any = bare if batch.shape[1:] == bare.shape else model.observation_space
        if batch.shape[1:] != space.shape or not hasattr(space, "low") or not space.is_bounded():
            return False
        # The time left is a whole number of months.
        months = batch[:, 0].astype(float) * simulator.months if space is bare else np.zeros(1)
        is_whole = np.abs(months - np.rint(months)).max() < 1e-6 * simulator.months
        return bool(is_whole and (batch >= space.low).all() and (batch <= space.high).all())

    last = model._last_obs
    original = model._last_original_obs
    if last is None:  # `load` drops it when it is given an environment.
        had_no_normalizer = hasattr(model, "rollout_buffer") and original is None
        is_raw = had_no_normalizer and model.observation_space == bare
        return False if is_raw and model.num_timesteps else None
    if looks_raw(last):
        is_certain = original is None or last.shape[1:] == bare.shape
        return False if is_certain and model.num_timesteps else None
    return True if looks_raw(original) else None


def _missing_wrappers(model: Any, stack: Stack | None) -> str:
    """Name the wrappers of a model's live training environment that the stack lacks."""
    if model is None or model.get_env() is None or (stack and stack.env is model.get_env()):
        return ""
    names = set()
    base = model.get_env().unwrapped
    # The environment may be closed, or no petrogym environment.
    with contextlib.suppress(InputError, EOFError, OSError, AttributeError):
        if (hasattr(base, "native") or base.has_attr("run_in_process")) and (
            training := stack_of(model.get_env())
        ):
            names = {layer.name for layer in training.wrappers}
    return ", ".join(sorted(names - {layer.name for layer in (stack.wrappers if stack else [])}))


def _statistics(normalizer: Any) -> list[Any]:
    statistics = getattr(normalizer, "obs_rms", None)
    return list(statistics.values()) if isinstance(statistics, dict) else [statistics]


def _count(normalizer: Any) -> float:
    """Return the number of observations behind the statistics of a `VecNormalize`."""
    if normalizer is None or not getattr(normalizer, "norm_obs", True):
        return 0.0
    return float(getattr(_statistics(normalizer)[0], "count", np.inf))


def _same_statistics(first: Any, second: Any) -> bool:
    return first is second or all(
        np.array_equal(one.mean, other.mean) and np.array_equal(one.var, other.var)
        for one, other in zip(_statistics(first), _statistics(second), strict=False)
    )


def _shapes(space: Any) -> Any:
    """Return the shape of a space, or the shapes of the parts of a `Dict` or `Tuple` space."""
    if isinstance(space, gym.spaces.Dict):
        return {key: _shapes(part) for key, part in space.items()}
    if isinstance(space, gym.spaces.Tuple):
        return [_shapes(part) for part in space]
    return getattr(space, "shape", None)

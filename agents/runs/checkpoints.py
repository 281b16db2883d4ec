"""Creating, saving and loading a model, with its normalisation and replay buffer."""

import inspect
import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import stable_baselines3
import torch
from gymnasium.spaces import flatdim
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from petrogym.agents.dueling import DuelingDQNPolicy, DuelingSACPolicy
from petrogym.agents.exploring import ExploringPolicy
from petrogym.agents.runs.abandonment import make_abandonment_rare
from petrogym.agents.runs.folder import MODEL, NORMALIZATION
from petrogym.agents.runs.ranges import network_sizes
from petrogym.agents.runs.settings import base_algorithm
from petrogym.agents.shared_paths import GroupReplayBuffer, GroupRolloutBuffer
from petrogym.common import limits
from petrogym.common.errors import InputError, suggestion
from petrogym.common.files import atomic_write, decode, read_bytes, write_text
from petrogym.simulation.variants import simulator_for

ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU, "silu": torch.nn.SiLU}
DUELING = {"sac": DuelingSACPolicy, "dqn": DuelingDQNPolicy}
DUELING_KEYS = ("advantage_scale", "shared_weight")
REPLAY = "replay.npz"
REPLAY_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
STATISTICS = ("obs_rms", "ret_rms")
# What Stable-Baselines3 and torch raise when a setting has a bad value.
REJECTIONS = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
)


def rejected(algo: str, error: Exception) -> InputError:
    """Return the short form of one of the `REJECTIONS`."""
    cause = str(error).strip().partition("\n")[0] or type(error).__name__
    return InputError(f"settings: {algo} rejects a value ({cause:.200}); fix it")


def new_model(algo: str, env: VecEnv, settings: dict[str, Any], seed: int) -> Any:
    """Create an untrained model from the settings that `resolve_settings` returns."""
    algo = base_algorithm(algo)
    algorithm = getattr(stable_baselines3, algo.upper())
    keywords = dict(settings["model"])
    accepted = set(inspect.signature(algorithm).parameters) - {"policy", "env", "seed", "gamma"}
    accepted -= {"_init_setup_model"}
    for key in keywords.keys() - accepted:
        remedy = suggestion(key, sorted(accepted | settings.keys()))
        raise InputError(f"{key}: not a setting of {algo}; {remedy}")
    try:
        transitions = keywords.get("buffer_size", keywords.get("n_steps", 1) * env.num_envs)
        width = 2 * flatdim(env.observation_space) + int(np.prod(env.action_space.shape or ()))
        stored = (60.0 + 4.0 * width) * transitions
        limits.require_memory("settings", stored, "lower buffer_size or n_steps")
        network = keywords["policy_kwargs"] = dict(keywords.get("policy_kwargs", {}))
        units, weights = network_sizes(network.get("net_arch") or [])
        batch = (
            min(keywords["batch_size"], transitions) if algo == "ppo" else keywords["batch_size"]
        )
        needed = (32.0 * weights + (100.0 + 16.0 * units) * batch) * network.get("n_critics", 1)
        limits.require_memory("settings", needed, "lower batch_size or net_arch")
        if "activation_fn" in network:
            if (name := network["activation_fn"]) not in ACTIVATIONS:
                raise InputError(f"activation_fn: {suggestion(str(name), ACTIVATIONS)}")
            network["activation_fn"] = ACTIVATIONS[name]
        if settings["anneal"]:
            keywords["learning_rate"] = LinearSchedule(float(keywords["learning_rate"]), 0.0, 1.0)
        if isinstance(keywords.get("train_freq"), list):
            keywords["train_freq"] = tuple(keywords["train_freq"])
        keywords.setdefault("device", "cpu")
        if (group := min(settings["group"], env.num_envs)) > 1:
            _use_group_buffer(algo, group, keywords)
        policy: Any = "MlpPolicy"
        dueling = {key: network.pop(key) for key in DUELING_KEYS if key in network}
        if algo in DUELING and dueling.get("advantage_scale"):
            policy = DUELING[algo]
            network.update(dueling, group=group)
        if algo == "ppo" and "overshoot_penalty" in network:
            policy = ExploringPolicy
            network.update(group=group, shared_weight=dueling.get("shared_weight", 1.0))
        keeps_well = algo == "ppo" and network.pop("rare_abandonment", False)
        model = algorithm(policy, env, gamma=1.0, seed=seed % 2**32, **keywords)
        if keeps_well:
            native = model.env.unwrapped.native
            make_abandonment_rare(model.policy, simulator_for(native.scenario, native.actions))
    except InputError:
        raise
    except REJECTIONS as error:
        raise rejected(algo, error) from None
    model.group = model.env.unwrapped.group = group  # the model saves it for a resumed run
    return model


def _use_group_buffer(algo: str, group: int, keywords: dict[str, Any]) -> None:
    """Add to the algorithm's `keywords` the buffer for groups that share a price path."""
    buffer_keywords = {"group": group}
    if algo == "ppo":
        keywords.update(
            rollout_buffer_class=GroupRolloutBuffer, rollout_buffer_kwargs=buffer_keywords
        )
        return
    if keywords.get("optimize_memory_usage"):
        raise InputError("optimize_memory_usage: cannot be used with groups; set group = 1")
    buffer_keywords["n_steps"] = limits.whole_number(
        "n_steps", keywords.pop("n_steps", 1), 1, limits.MONTHS
    )
    keywords.update(replay_buffer_class=GroupReplayBuffer, replay_buffer_kwargs=buffer_keywords)


def save_checkpoint(folder: Path, model: Any) -> None:
    """Save the model, its normalisation statistics and its replay buffer, if it has one."""
    content = io.BytesIO()  # torch hides the cause if its own write fails
    model.save(content)
    with atomic_write(folder / MODEL, overwrite=True) as draft:
        draft.write_bytes(content.getbuffer())
    normalizer = model.get_vec_normalize_env()
    statistics = {name: vars(getattr(normalizer, name)) for name in STATISTICS}
    text = json.dumps(statistics, indent=2, default=lambda array: array.tolist())
    write_text(folder / NORMALIZATION, text + "\n", overwrite=True)
    if (buffer := getattr(model, "replay_buffer", None)) is not None:
        arrays = {name: getattr(buffer, name)[: buffer.size()] for name in REPLAY_ARRAYS}
        with atomic_write(folder / REPLAY, overwrite=True) as draft:
            np.savez(draft, place=[buffer.pos, buffer.full], **arrays)


def load_checkpoint(folder: Path, algo: str, env: VecNormalize, to_train: bool) -> Any:
    """Load the model into `env`, and give `env` the saved normalisation statistics."""
    text = decode(read_bytes(folder / NORMALIZATION))
    try:
        for name in STATISTICS:
            running = getattr(env, name)
            saved = json.loads(text)[name]
            for key in ("mean", "var", "count"):
                value = np.array(saved[key], dtype=float).reshape(np.shape(getattr(running, key)))
                if not np.isfinite(value).all():
                    raise ValueError(f"{name}.{key} is not finite")
                if key != "mean" and (value < 0).any():
                    raise ValueError(f"{name}.{key} is negative")
                setattr(running, key, value[()])
        # Scoring needs no replay buffer and no schedules. Other versions may fail to load those.
        unused = {"buffer_size": 1, "learning_rate": 0.0, "lr_schedule": 0.0, "clip_range": 0.2}
        model = getattr(stable_baselines3, base_algorithm(algo).upper()).load(
            folder / MODEL, env, device="cpu", custom_objects=None if to_train else unused
        )
        if to_train:
            model.env.unwrapped.group = model.group
        if to_train and (buffer := getattr(model, "replay_buffer", None)) is not None:
            with np.load(folder / REPLAY) as replay:
                for name in REPLAY_ARRAYS:
                    getattr(buffer, name)[: len(replay[name])] = replay[name]
                buffer.pos = int(replay["place"][0])
                buffer.full = bool(replay["place"][1])
    except Exception as error:  # unpickling can raise anything
        raise InputError(
            f"{folder}: its model does not load ({error!s:.120}). If the file is damaged, restore "
            "it, or delete the run's folder and train again. Otherwise install the versions that "
            "run.json names"
        ) from None
    return model

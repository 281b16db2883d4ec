"""The values that each setting of an algorithm can have.

Stable-Baselines3 checks few of them, and a bad value fails only at the first update, if at all.
"""

import itertools
import math
import re
from typing import Any

from petrogym.common import limits
from petrogym.common.errors import InputError

MAX_LAYERS = 100
MAX_WIDTH = 2**16
MINIMUM_COUNTS = {
    "n_epochs": 1,
    "n_steps": 1,
    "batch_size": 1,
    "buffer_size": 1,
    "target_update_interval": 1,
    "stats_window_size": 1,
    "n_critics": 1,
    "learning_starts": 0,
    "verbose": 0,
    "gradient_steps": -1,
    "sde_sample_freq": -1,
}
FRACTIONS = (
    "learning_rate",
    "gae_lambda",
    "tau",
    "exploration_initial_eps",
    "exploration_final_eps",
    "shared_weight",
    "min_std",
)
WEIGHTS = ("ent_coef", "vf_coef", "overshoot_penalty", "advantage_scale", "eps", "weight_decay")
POSITIVE = ("max_grad_norm", "clip_range", "clip_range_vf", "target_kl", "exploration_fraction")
SIGNED = ("target_entropy", "log_std_init")
SWITCHES = ("normalize_advantage", "use_sde", "use_sde_at_warmup", "optimize_memory_usage")
SWITCHES_OF_NETWORKS = ("ortho_init", "share_features_extractor", "fused", "rare_abandonment")
TABLES = ("policy_kwargs", "optimizer_kwargs")
OPTIONAL = ("clip_range_vf", "target_kl")
AUTOMATIC = {"ent_coef": r"auto(_[0-9.e-]+)?", "target_entropy": "auto"}  # in SAC


def check_model_settings(algo: str, table: dict[str, Any]) -> None:
    """Refuse a bad value in the table `[model]`, or in a table inside it."""
    for key, value in table.items():
        is_automatic = (
            algo == "sac" and key in AUTOMATIC and re.fullmatch(AUTOMATIC[key], str(value))
        )
        if is_automatic or (value is None and key in OPTIONAL):
            continue
        if key in TABLES:
            _require(isinstance(value, dict), key, "a table", value)
            check_model_settings(algo, value)
        else:
            _check(key, value)


def network_sizes(net_arch: Any) -> tuple[int, int]:
    """Return the number of units and of weights in the hidden layers, and refuse bad layers."""
    units = 0
    weights = 0
    for layers in net_arch.values() if isinstance(net_arch, dict) else [net_arch]:
        is_valid = isinstance(layers, list) and len(layers) <= MAX_LAYERS
        is_valid = is_valid and all(type(n) is int and 1 <= n <= MAX_WIDTH for n in layers)
        wanted = f"a list of up to {MAX_LAYERS} widths from 1 to {MAX_WIDTH:,}, such as [64, 64]"
        _require(is_valid, "net_arch", wanted, layers)
        units += sum(layers)
        weights += sum(a * b for a, b in itertools.pairwise(layers))
    return units, weights


def _check(key: str, value: Any) -> None:
    is_number = type(value) in (int, float)
    if key in MINIMUM_COUNTS:
        if key in ("learning_starts", "target_update_interval") and type(value) is float:
            value = int(value) if value.is_integer() else value  # such as 1e4
        _require_count(key, value, MINIMUM_COUNTS[key])
        _require(key != "gradient_steps" or value != 0, key, "positive, or -1", value)
    elif key in FRACTIONS:
        _require(is_number and 0 <= value <= 1, key, "a number from 0 to 1", value)
    elif key in WEIGHTS:
        _require(is_number and 0 <= value < math.inf, key, "a finite number, 0 or more", value)
    elif key in POSITIVE:
        _require(is_number and value > 0, key, "a number above 0", value)
    elif key in SIGNED:
        _require(is_number and abs(value) < math.inf, key, "a finite number", value)
    elif key in (*SWITCHES, *SWITCHES_OF_NETWORKS):
        _require(value in (True, False), key, "true or false", value)
    elif key == "train_freq":
        _require_count(key, value[0] if isinstance(value, list) and value else value, 1)
    elif key == "net_arch" and value is not None:
        network_sizes(value)


def _require_count(key: str, value: Any, low: int) -> None:
    high = limits.TRAINING_STEPS
    is_valid = type(value) is int and low <= value <= high
    _require(is_valid, key, f"a whole number from {low} to {high:,}", value)


def _require(is_valid: bool, key: str, wanted: str, value: Any) -> None:
    if not is_valid:
        raise InputError(f"{key}: must be {wanted}, not {value!r:.60}")

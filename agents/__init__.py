"""Stable-Baselines3 agents (the extra `agents`) and Minari data sets (the extra `datasets`)."""

import importlib
from typing import TYPE_CHECKING, Any

from petrogym.common.extras import require_extra

if TYPE_CHECKING:
    from petrogym.agents.callback import RegretCallback
    from petrogym.agents.critics.error import critic_error
    from petrogym.agents.critics.result import CriticError
    from petrogym.agents.datasets.export import export_dataset
    from petrogym.agents.runs.envs import ShapedRewards
    from petrogym.agents.runs.run import Run
    from petrogym.agents.runs.train import train
    from petrogym.agents.vec_env import NativeVecEnv

__all__ = [
    "CriticError",
    "NativeVecEnv",
    "RegretCallback",
    "Run",
    "ShapedRewards",
    "critic_error",
    "export_dataset",
    "train",
]

_MODULES = {
    "CriticError": "critics.result",
    "NativeVecEnv": "vec_env",
    "RegretCallback": "callback",
    "Run": "runs.run",
    "ShapedRewards": "runs.envs",
    "critic_error": "critics.error",
    "export_dataset": "datasets",
    "train": "runs.train",
}


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that the other modules work without torch."""
    if name not in _MODULES:
        raise AttributeError(f"module 'petrogym.agents' has no attribute {name!r}")
    if _MODULES[name].partition(".")[0] not in ("critics", "datasets"):  # These need no torch.
        require_extra("agents", "stable_baselines3", "tensorboard")
    return getattr(importlib.import_module(f"petrogym.agents.{_MODULES[name]}"), name)

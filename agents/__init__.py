"""Stable-Baselines3 agents, with the extra `agents`, and Minari data sets, with `datasets`."""

import importlib
from typing import TYPE_CHECKING, Any

from petrogym.agents.extras import require_extra

if TYPE_CHECKING:
    from petrogym.agents.callback import RegretCallback
    from petrogym.agents.datasets import export_dataset
    from petrogym.agents.run import Run
    from petrogym.agents.training import train
    from petrogym.agents.training_env import ShapedRewards
    from petrogym.agents.vec_env import NativeVecEnv

__all__ = ["NativeVecEnv", "RegretCallback", "Run", "ShapedRewards", "export_dataset", "train"]

# Imported on first use, so that the modules which need no torch can do without it.
_HOMES = {
    "NativeVecEnv": "vec_env",
    "RegretCallback": "callback",
    "Run": "run",
    "ShapedRewards": "training_env",
    "export_dataset": "datasets",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'petrogym.agents' has no attribute {name!r}")
    if name != "export_dataset":  # it asks for its own extra
        require_extra("agents", "stable_baselines3", "tensorboard")
    return getattr(importlib.import_module(f"petrogym.agents.{_HOMES[name]}"), name)

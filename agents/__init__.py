"""Stable-Baselines3 agents, with the extra `agents`, and Minari data sets, with `datasets`."""

import importlib
from typing import TYPE_CHECKING, Any

from petrogym.common.extras import require_extra

if TYPE_CHECKING:
    from petrogym.agents.callback import RegretCallback
    from petrogym.agents.datasets.export import export_dataset
    from petrogym.agents.runs.envs import ShapedRewards
    from petrogym.agents.runs.run import Run
    from petrogym.agents.runs.train import train
    from petrogym.agents.vec_env import NativeVecEnv

__all__ = ["NativeVecEnv", "RegretCallback", "Run", "ShapedRewards", "export_dataset", "train"]

# Imported on first use, so that the modules which need no torch can do without it.
_HOMES = {
    "NativeVecEnv": "vec_env",
    "RegretCallback": "callback",
    "Run": "runs.run",
    "ShapedRewards": "runs.envs",
    "export_dataset": "datasets",
    "train": "runs.train",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'petrogym.agents' has no attribute {name!r}")
    if name != "export_dataset":  # it asks for its own extra
        require_extra("agents", "stable_baselines3", "tensorboard")
    return getattr(importlib.import_module(f"petrogym.agents.{_HOMES[name]}"), name)

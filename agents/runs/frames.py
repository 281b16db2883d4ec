"""Frame stacking: an agent that sees its last few observations, for a task that needs memory."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from stable_baselines3.common.vec_env import VecEnv, VecFrameStack


def stack_frames(env: VecEnv, frames: int) -> VecEnv:
    """Return the environment whose observation joins the last `frames` of `env`, oldest first."""
    return VecFrameStack(env, frames) if frames > 1 else env


class FramePolicy:
    """A model that plays a bare environment, by stacking and normalising as its training did.

    The stack is the recurrent state of `predict`, so any number of episodes can play at once.

    Args:
        model: A Stable-Baselines3 model, whose environment is a `VecNormalize` of `stack_frames`.
        frames: The number of observations in the stack. With 1, the policy has no state.
    """

    takes_batches = True
    normalizes_observations = True

    def __init__(self, model: Any, frames: int) -> None:
        self._model = model
        self._frames = frames

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Return the actions and the next state. The arguments are those of `Run.predict`."""
        if self._frames > 1:
            observation = state = self._push(observation, state, episode_start)
        else:
            state = None
        normalized = self._model.get_vec_normalize_env().normalize_obs(observation)
        return self._model.predict(normalized, deterministic=deterministic)[0], state

    def _push(self, observation: ArrayLike, stack: Any, episode_start: Any) -> Any:
        """Add the newest frame. Frames before the start of an episode are zero."""
        newest = np.asarray(observation, np.float32)
        width = newest.shape[-1]
        earlier = np.zeros((*newest.shape[:-1], width * (self._frames - 1)), np.float32)
        if stack is not None:
            starts: Any = np.asarray(False if episode_start is None else episode_start, bool)
            starts = starts.reshape(-1, 1) if newest.ndim > 1 else starts.any()
            earlier = np.where(starts, earlier, stack[..., width:])
        return np.concatenate([earlier, newest], axis=-1)

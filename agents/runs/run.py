"""A trained agent, from its run folder."""

from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from stable_baselines3.common.vec_env import VecNormalize

from petrogym.agents.runs.checkpoints import load_checkpoint
from petrogym.agents.runs.folder import SCENARIO, checkpoint_folder, read_record
from petrogym.agents.vec_env import NativeVecEnv
from petrogym.catalog import load_scenario
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike


class Run:
    """The chosen model of a run, which `evaluate` takes. Loading it can run code: see the docs.

    `record` is the content of `run.json`, and `model` the Stable-Baselines3 model.
    """

    takes_batches = True

    def __init__(self, folder: PathLike) -> None:
        self.folder, self.record = Path(folder), read_record(folder)
        record = self.record
        if record["chosen"] is None:
            raise InputError(f"{folder}: has no checkpoint yet; run its train command again")
        self.name = record["algo"] + ("-shaped" if record["shaped"] else "")
        self.scenario, self.actions = load_scenario(self.folder / SCENARIO), record["actions"]
        env = NativeVecEnv(self.scenario, 1, actions=self.actions)
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self._normalizer = VecNormalize(env, training=False, norm_reward=False, gamma=1.0)
        place = self.folder if record["finished"] else checkpoint_folder(folder, record["chosen"])
        self.model = load_checkpoint(place, record["algo"], self._normalizer, to_train=False)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """As the model's, for observations as the environment gives them."""
        seen: Any = observation
        normalized = self._normalizer.normalize_obs(seen)
        return self.model.predict(normalized, deterministic=deterministic)[0], None

"""A trained agent, loaded from its run folder."""

from pathlib import Path
from typing import Any, cast

from numpy.typing import ArrayLike
from stable_baselines3.common.vec_env import VecNormalize

from petrogym.agents.runs.checkpoints import load_checkpoint
from petrogym.agents.runs.folder import SCENARIO, checkpoint_folder, read_record
from petrogym.agents.vec_env import NativeVecEnv
from petrogym.catalog import load_scenario
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike


class Run:
    """The best checkpoint of a training run, as a policy that `evaluate` accepts.

    A model file contains pickles, which can run code. Load only folders that you trust.

    Args:
        folder: A folder that `train` has written. The run may be unfinished.

    Attributes:
        folder: The run folder.
        record: The content of `run.json`, with the settings and the learning curve.
        name: The name in reports, such as "ppo" or "sac-shaped".
        scenario: The scenario that the agent was trained on.
        actions: The number of discrete rates, or None for continuous actions.
        model: The Stable-Baselines3 model. It expects normalised observations.
    """

    takes_batches = True
    normalizes_observations = True

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self.record = record = read_record(folder)
        if record["chosen"] is None:
            raise InputError(f"{folder}: has no checkpoint yet; run its train command again")
        self.name = record["algo"] + ("-shaped" if record["shaped"] else "")
        self.scenario = load_scenario(self.folder / SCENARIO)
        self.actions = record["actions"]
        env = NativeVecEnv(self.scenario, 1, actions=self.actions)
        self.observation_space = env.observation_space
        self.action_space = env.action_space
        self._normalizer = VecNormalize(env, training=False, norm_reward=False, gamma=1.0)
        source = self.folder if record["finished"] else checkpoint_folder(folder, record["chosen"])
        self.model = load_checkpoint(source, record["algo"], self._normalizer, to_train=False)

    def normalize_obs(self, observation: ArrayLike) -> Any:
        """Normalise observations as in training.

        Args:
            observation: Shape (features,) or (batch, features), as the environment gives it.

        Returns:
            What `model` takes, in the same shape.
        """
        return self._normalizer.normalize_obs(cast(Any, observation))

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Choose actions, with the interface of a Stable-Baselines3 model.

        Args:
            observation: Shape (features,) or (batch, features), as the environment gives it.
                This method normalises it.
            state: Ignored, because the policy is not recurrent.
            episode_start: Ignored, for the same reason.
            deterministic: If false, sample the actions from the policy.

        Returns:
            One action for each observation, and None as the recurrent state.
        """
        normalized = self._normalizer.normalize_obs(cast(Any, observation))
        return self.model.predict(normalized, deterministic=deterministic)[0], None

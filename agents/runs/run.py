"""A trained agent, loaded from its run folder."""

from pathlib import Path
from typing import Any, cast

from numpy.typing import ArrayLike
from stable_baselines3.common.vec_env import VecNormalize

from petrogym.agents.runs.checkpoints import load_checkpoint
from petrogym.agents.runs.folder import SCENARIO, checkpoint_folder, read_record
from petrogym.agents.runs.frames import FramePolicy, stack_frames
from petrogym.agents.runs.settings import MAX_FRAMES
from petrogym.agents.vec_env import NativeVecEnv
from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike


class Run:
    """The best checkpoint of a training run, as a policy that `evaluate` accepts.

    A model file contains pickles, which can run code. Load only folders that you trust.

    Args:
        folder: A folder that `train` has written. The run may be unfinished.
        last: Whether to load the last checkpoint in place of the best. A finished run has it
            only if `train` was given `keep_last=True`.

    Attributes:
        folder: The run folder.
        record: The content of `run.json`, with the settings and the learning curve.
        name: The name in reports, such as "ppo", "ppo-stock" or "sac-shaped".
        scenario: The scenario that the agent was trained on.
        actions: The number of discrete rates, or None for continuous actions.
        model: The Stable-Baselines3 model. It expects stacked and normalised observations.
    """

    takes_batches = True
    normalizes_observations = True

    def __init__(self, folder: PathLike, *, last: bool = False) -> None:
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
        frames = limits.whole_number("frames", record["settings"].get("frames", 1), 1, MAX_FRAMES)
        stacked = stack_frames(env, frames)
        self._normalizer = VecNormalize(stacked, training=False, norm_reward=False, gamma=1.0)
        source = self.folder if record["finished"] else checkpoint_folder(folder, record["chosen"])
        if last and record["chosen"] != record["steps"]:
            source = checkpoint_folder(folder, record["steps"])
            if not source.is_dir():
                remedy = f"train again with {argument('keep_last', True)}"
                raise InputError(f"{folder}: has kept only its best checkpoint; {remedy}")
        self.model = load_checkpoint(source, record["algo"], self._normalizer, to_train=False)
        self._policy = FramePolicy(self.model, frames)

    def normalize_obs(self, observation: ArrayLike) -> Any:
        """Normalise observations as in training.

        Args:
            observation: Shape (features,) or (batch, features), as the environment gives it.
                A run with several frames needs them all, joined oldest first.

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
            state: The state that the previous call returned, or None when the episodes start.
                Only a run with more than one frame has a state.
            episode_start: Shape (batch,). True where an episode starts, which clears its state.
            deterministic: If false, sample the actions from the policy.

        Returns:
            One action for each observation, and the state for the next call.
        """
        return self._policy.predict(observation, state, episode_start, deterministic)

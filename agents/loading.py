"""Saved Stable-Baselines3 models, ready to score.

Its files hold pickles, which can run code: load only those that you trust.
"""

import importlib
import json
import pickle
import zipfile
from typing import Any

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.extras import extra_command, install_command
from petrogym.common.files import PathLike, archive_file, file_errors, read_bytes

__all__ = ["load_model", "seems_normalized"]

CORE = "stable_baselines3"
CONTRIB = "sb3_contrib"
# A file does not name its algorithm, so the first whose settings it has is taken.
ALGORITHMS = (
    ({"_last_lstm_states"}, CONTRIB, "RecurrentPPO"),
    ({"cg_max_steps"}, CONTRIB, "TRPO"),
    ({"top_quantiles_to_drop_per_net"}, CONTRIB, "TQC"),
    ({"n_delta"}, CONTRIB, "ARS"),
    ({"exploration_rate", "n_quantiles"}, CONTRIB, "QRDQN"),
    ({"target_entropy", "policy_delay"}, CONTRIB, "CrossQ"),
    ({"exploration_rate"}, CORE, "DQN"),
    ({"target_entropy"}, CORE, "SAC"),
    ({"policy_delay"}, CORE, "TD3"),  # DDPG too
    ({"clip_range"}, CORE, "PPO"),
    ({"gae_lambda"}, CORE, "A2C"),
)


def load_model(path: PathLike, normalization: PathLike | None = None) -> Any:
    """Load a saved model of any algorithm of Stable-Baselines3 or sb3-contrib.

    Args:
        path: The .zip file that `model.save` wrote.
        normalization: The file that `VecNormalize.save` wrote, if the model was trained with one.

    Returns:
        The model, on the CPU and with frozen statistics, ready for `evaluate`.
    """
    with archive_file(path) as source:
        model = _load(path, source)
    if normalization is not None:
        model._vec_normalize_env = _load_normalization(normalization, model)
    return model


def _load(path: PathLike, source: PathLike) -> Any:
    """Load the model that the user calls `path` from the file `source`."""
    settings = _settings(path, source)
    found = next((each for each in ALGORITHMS if each[0] <= settings.keys()), None)
    if found is None:
        raise InputError(f"{path}: its algorithm is unknown; load it yourself, as module:name")
    _, package, name = found
    if "maskable" in str(settings.get("policy_class")):
        package = CONTRIB
        name = "MaskablePPO"
    for needed in (CORE, package):
        try:
            module = importlib.import_module(needed)
        except ImportError:
            command = extra_command("agents") if needed == CORE else install_command("sb3-contrib")
            raise InputError(f"{path}: this model needs {needed}; run {command}") from None
    try:
        # Scoring needs no replay buffer.
        return getattr(module, name).load(source, device="cpu", custom_objects={"buffer_size": 1})
    except Exception as error:  # unpickling can raise anything
        raise InputError(
            f"{path}: {name} cannot load it ({error!r:.120}); use the versions that saved it"
        ) from None


def seems_normalized(model: Any) -> bool:
    """Guess whether a model was trained through a `VecNormalize`.

    Args:
        model: A Stable-Baselines3 model.

    Returns:
        Whether the last observations that it stores differ from the environment's own.
    """
    seen = model._last_obs
    original = model._last_original_obs
    if seen is None or original is None:
        return False
    if hasattr(model, "replay_buffer"):  # these keep an original in any case
        return not all(model.observation_space.contains(row) for row in seen)
    return bool((seen != original).any())


def _settings(path: PathLike, source: PathLike) -> dict[str, Any]:
    with file_errors(path), open(source, "rb") as content:
        try:
            with zipfile.ZipFile(content) as archive, archive.open("data") as file:
                return dict(json.loads(file.read(limits.FILE_BYTES)))
        except Exception:  # zipfile raises errors of many kinds on damaged data
            raise InputError(f"{path}: not a Stable-Baselines3 model; use model.save") from None


def _load_normalization(path: PathLike, model: Any) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    content = read_bytes(path)
    try:
        normalization = pickle.loads(content)
    except Exception:
        normalization = None
    if not isinstance(normalization, VecNormalize):
        raise InputError(f"{path}: not a saved VecNormalize; use the file of VecNormalize.save")
    own = normalization.observation_space.shape
    wanted = model.observation_space.shape
    if own != wanted:
        raise InputError(
            f"{path}: is for observations of shape {own} and the model takes {wanted}; "
            "use the file saved with the model"
        )
    normalization.training = False
    return normalization

"""The files of a run folder, and its record `run.json`, which can be read without torch.

The record is written last at each checkpoint, so it refers only to complete files.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, decode, read_bytes, write_text

KIND = "petrogym run"
FORMAT = 1
RECORD = "run.json"
SCENARIO = "scenario.toml"
MODEL = "model.zip"
NORMALIZATION = "normalization.json"
CHECKPOINTS = "checkpoints"
TENSORBOARD = "tensorboard"
REQUEST = {"algo": str, "seed": int, "shaped": bool, "actions": int | None, "settings": dict}
OUTCOME = {"versions": dict, "steps": int, "chosen": int | None, "finished": bool, "history": list}


def read_record(folder: PathLike) -> dict[str, Any]:
    """Return the content of `run.json`: the arguments of `train` and the outcome so far."""
    path = Path(folder) / RECORD
    if not path.is_file():
        raise InputError(f"{folder}: not a run folder, as it has no {RECORD}; check the path")
    return read_versioned(path, KIND, FORMAT, REQUEST | OUTCOME, "train again")


def write_record(folder: PathLike, record: dict[str, Any]) -> None:
    write_versioned(Path(folder) / RECORD, KIND, FORMAT, record)


def checkpoint_folder(folder: PathLike, steps: int) -> Path:
    return Path(folder) / CHECKPOINTS / str(steps)


def read_versioned(
    path: Path, kind: str, version: int, types: Mapping[str, Any], remedy: str
) -> dict[str, Any]:
    """Read a JSON file, and check its kind, its format version and the `types` of its keys."""
    text = decode(read_bytes(path))
    try:
        content = dict(json.loads(text))
    except (ValueError, TypeError, RecursionError):
        content = {}
    if content.get("kind") == kind and content.get("format") != version:
        raise InputError(f"{path}: has format {content.get('format')!r}; upgrade petrogym")
    is_complete = all(isinstance(content.get(key, ...), types[key]) for key in types)
    if content.get("kind") != kind or not is_complete:
        raise InputError(f"{path}: is not the record of a {kind}, or is damaged; {remedy}")
    return content


def write_versioned(path: Path, kind: str, version: int, content: dict[str, Any]) -> None:
    """Write a JSON file that starts with its kind and its format version."""
    text = json.dumps({"kind": kind, "format": version} | content, indent=2)
    write_text(path, text + "\n", overwrite=True)

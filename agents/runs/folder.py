"""The files of a run folder, and its record `run.json`, which can be read without torch.

The record is written last at each checkpoint, so it refers only to complete files.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from petrogym.agents.runs.settings import ALGORITHMS
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, decode, read_bytes, status, write_text

KIND = "petrogym run"
FORMAT = 1
RECORD = "run.json"
LOCK = ".train.lock"
SCENARIO = "scenario.toml"
MODEL = "model.zip"
NORMALIZATION = "normalization.json"
CHECKPOINTS = "checkpoints"
TENSORBOARD = "tensorboard"
REQUEST = {"algo": str, "seed": int, "shaped": bool, "actions": int | None, "settings": dict}
OUTCOME = {"versions": dict, "steps": int, "chosen": int | None, "finished": bool, "history": list}
POINT: dict[str, Any] = dict.fromkeys(("steps", "regret", "validation", "seconds"), int | float)
POINT["score"] = int | float | None


class DamagedRecordError(InputError):
    """A JSON file of a run or a sweep is cut, or lacks what it must hold."""


def read_record(folder: PathLike, remedy: str = "train again") -> dict[str, Any]:
    """Return the content of `run.json`: the arguments of `train` and the outcome so far."""
    path = Path(folder) / RECORD
    if status(path) is None:
        raise InputError(f"{folder}: not a run folder, as it has no {RECORD}; check the path")
    record = read_versioned(path, KIND, FORMAT, REQUEST | OUTCOME, remedy)
    if record["algo"] not in ALGORITHMS or not _has_valid_history(record):
        raise DamagedRecordError(f"{path}: is damaged; {remedy}")
    return record


def _has_valid_history(record: dict[str, Any]) -> bool:
    if not all(has_types(point, POINT) for point in record["history"]):
        return False
    steps = [point["steps"] for point in record["history"]]
    if not steps:
        return (record["steps"], record["chosen"], record["finished"]) == (0, None, False)
    return record["steps"] == steps[-1] and record["chosen"] in steps


def is_record(folder: Path) -> bool:
    """Return whether the folder's `run.json` is that of a run, even if it is damaged."""
    path = folder / RECORD
    if not path.is_file():
        return False
    text = decode(read_bytes(path))
    if f'"{KIND}"' in text or (folder / LOCK).exists():
        return True
    try:
        return not json.loads(text) and (folder / SCENARIO).exists()
    except (ValueError, RecursionError):
        start = " ".join(text.replace("\0", "").replace("{", "{ ").split())
        return f'{{ "kind": "{KIND}"'.startswith(start) or (folder / SCENARIO).exists()


def has_types(content: Any, types: Mapping[str, Any]) -> bool:
    """Return whether `content` is a dict that has each key of `types`, with a value of its type."""
    return isinstance(content, dict) and all(
        isinstance(content.get(key, ...), kind) for key, kind in types.items()
    )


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
    if content.get("kind") != kind or not has_types(content, types):
        raise DamagedRecordError(f"{path}: is not the record of a {kind}, or is damaged; {remedy}")
    return content


def write_versioned(path: Path, kind: str, version: int, content: dict[str, Any]) -> None:
    """Write a JSON file that starts with its kind and its format version."""
    text = json.dumps({"kind": kind, "format": version} | content, indent=2)
    write_text(path, text + "\n", overwrite=True)

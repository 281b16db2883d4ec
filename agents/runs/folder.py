"""A run folder's record, `run.json`, which can be read without torch.

The record is the last thing written at each checkpoint, so it only ever names whole files.
"""

import json
from pathlib import Path
from typing import Any

from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, decode, read_bytes, write_text

KIND, FORMAT = "petrogym run", 1
RECORD, SCENARIO, MODEL, NORMALIZATION = (
    "run.json",
    "scenario.toml",
    "model.zip",
    "normalization.json",
)
CHECKPOINTS, TENSORBOARD = "checkpoints", "tensorboard"
# What was asked for, and what has come of it.
REQUEST = {"algo": str, "seed": int, "shaped": bool, "actions": int | None, "settings": dict}
OUTCOME = {"versions": dict, "steps": int, "chosen": int | None, "finished": bool, "history": list}


def read_record(folder: PathLike) -> dict[str, Any]:
    path = Path(folder) / RECORD
    if not path.is_file():
        raise InputError(f"{folder}: not a run folder, as it has no {RECORD}; check the path")
    text = decode(read_bytes(path))
    try:
        record = dict(json.loads(text))
    except (ValueError, TypeError, RecursionError):
        record = {}
    if record.get("kind") == KIND and record.get("format") != FORMAT:
        raise InputError(f"{path}: has format {record.get('format')!r}; upgrade petrogym")
    kinds: dict[str, Any] = REQUEST | OUTCOME
    if record.get("kind") != KIND or not all(
        isinstance(record.get(key, ...), kind) for key, kind in kinds.items()
    ):
        raise InputError(f"{path}: not the record of a petrogym run, or damaged; train again")
    return record


def write_record(folder: PathLike, record: dict[str, Any]) -> None:
    content = {"kind": KIND, "format": FORMAT} | record
    write_text(Path(folder) / RECORD, json.dumps(content, indent=2) + "\n", overwrite=True)


def checkpoint_folder(folder: PathLike, steps: int) -> Path:
    return Path(folder) / CHECKPOINTS / str(steps)

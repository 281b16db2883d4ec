"""Results as JSON and CSV that other programs read as meant."""

import csv
import itertools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from petrogym.common.files import PathLike, atomic_write, write_text


def for_json(value: Any) -> Any:
    """Plain dicts, lists and numbers, with None for NaN and infinity, which JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): for_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: PathLike, content: Any, overwrite: bool) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n", overwrite)


def write_csv(path: PathLike, rows: Iterable[Mapping[str, Any]], overwrite: bool) -> None:
    """The first row names the columns."""
    rows = iter(rows)
    first = next(rows)
    with (
        atomic_write(path, overwrite) as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, first))
        for row in itertools.chain([first], rows):
            writer.writerow(_cell(row[column]) for column in first)


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value)
    if not isinstance(value, str):
        return for_json(value)
    text = value.replace("\r", " ")
    # A spreadsheet would run such text as a formula.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text

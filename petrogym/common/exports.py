"""Writing results as strict JSON, and as CSV that is safe to open in a spreadsheet."""

import csv
import itertools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from petrogym.common.files import PathLike, atomic_write, write_text


def for_json(value: Any) -> Any:
    """Convert a value to dicts, lists and numbers. JSON has no NaN or infinity: they give None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): for_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: PathLike, content: Any, overwrite: bool) -> None:
    """Write `content` as an indented JSON file."""
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n", overwrite)


def write_csv(path: PathLike, rows: Iterable[Mapping[str, Any]], overwrite: bool) -> None:
    """Write the rows as a CSV file, with the keys of the first row as its header."""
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
    """Return a CSV cell. Text that a spreadsheet would run as a formula gets a leading quote."""
    if isinstance(value, list | dict):
        return json.dumps(value)
    if not isinstance(value, str):
        return for_json(value)
    text = value.replace("\r", " ")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text

"""The file of results, with one JSON object on each line.

A line holds one run, or the rules of one task. Several processes may add to the file at once.
"""

import hashlib
import json
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

from filelock import FileLock

from petrogym.common.errors import InputError
from petrogym.common.files import decode, read_bytes, write_text

Result: TypeAlias = dict[str, Any]

FORMAT = 1
RULES = "rules"  # in place of an agent's name
KEY = ("scenario", "agent", "budget", "seed")


def read(path: Path) -> list[Result]:
    """Return the stored results. A missing file has none."""
    lines = decode(read_bytes(path)).splitlines() if path.exists() else []
    results = []
    for number, line in enumerate(lines, start=1):
        try:
            result = dict(json.loads(line))
        except (ValueError, TypeError):
            result = {}
        if result.get("format") != FORMAT or not result.keys() >= {*KEY, "settings"}:
            raise InputError(f"{path}, line {number}: is no result of format {FORMAT}; remove it")
        results.append(result)
    return results


def add(path: Path, new: Iterable[Result]) -> None:
    """Store results. Each replaces its own earlier run, and its row's runs with other settings."""
    name = hashlib.sha256(bytes(path.resolve())).hexdigest()[:16]
    with FileLock(Path(tempfile.gettempdir()) / f"petrogym-leaderboard-{name}.lock"):
        results = read(path)
        for result in new:
            results = [old for old in results if not _replaces(result, old)]
            results.append({"format": FORMAT} | result)
        results.sort(key=lambda result: [result[key] for key in KEY])
        lines = (json.dumps(result, allow_nan=False) + "\n" for result in results)
        write_text(path, "".join(lines), overwrite=True)


def select(results: Iterable[Result], **wanted: Any) -> list[Result]:
    """Return the results that have the wanted value for each key."""
    return [each for each in results if all(each[key] == wanted[key] for key in wanted)]


def _replaces(new: Result, old: Result) -> bool:
    is_same_row = all(new[key] == old[key] for key in ("scenario", "agent", "budget"))
    return is_same_row and (new["seed"] == old["seed"] or new["settings"] != old["settings"])

"""The folder that `record=` writes: its format, the writer and the reader.

`recording.json` holds the format's version, the scenario and the number of discrete actions. Each
process appends blocks to a file of its own, `episodes-….bin`, so processes need no lock. A block is
`HEADER`, and then the controls, keys and checks of its finished episodes, in little-endian order.
A process that is killed can leave only the last block of its file incomplete.
"""

import contextlib
import json
import os
import struct
import threading
import time
import tomllib
import uuid
import warnings
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from filelock import FileLock

import petrogym
from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.arrays import Ints
from petrogym.common.errors import InputError, argument
from petrogym.common.exports import write_json
from petrogym.common.files import PathLike, decode, read_bytes, status
from petrogym.common.folders import drafts_in, remove_drafts
from petrogym.envs.log import Finished
from petrogym.envs.variants import episodes_for
from petrogym.simulation.simulator import Simulator
from petrogym.simulation.variants import simulator_for

FORMAT = 1
TASK_FILE = "recording.json"
COPIED_BYTES = 2**16  # Copying a smaller block takes less time than writing it in parts.
MAGIC = b"PGE1"
HEADER = struct.Struct("<4sIIq")  # MAGIC, episodes started, episodes finished, the time in ns


class _EpisodeFile:
    """The file to which all environments of this process append."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / f"episodes-{uuid.uuid4().hex}.bin"
        self.process = os.getpid()
        self.lock = threading.Lock()
        flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)
        self.descriptor = os.open(self.path, flags, 0o666)
        weakref.finalize(self, os.close, self.descriptor)


_FILES: weakref.WeakValueDictionary[Path, _EpisodeFile] = weakref.WeakValueDictionary()


class Recorder:
    """The sink of an `EpisodeLog` that writes to a folder. It adds to a recording of its task."""

    def __init__(self, folder: PathLike, simulator: Simulator) -> None:
        if not isinstance(folder, str | os.PathLike) or not str(folder):
            raise InputError(f"must be the path of a folder, not {folder!r:.60}", key="record")
        self._folder = Path(folder).expanduser().absolute()
        self._file: _EpisodeFile | None = None
        try:
            _prepare(self._folder, simulator)
        except OSError as error:
            raise self._failure(error) from None

    def __getstate__(self) -> dict[str, Any]:
        return {"_folder": self._folder, "_file": None}

    def started(self, count: int) -> None:
        self._append(HEADER.pack(MAGIC, count, 0, time.time_ns()))

    def moved(self) -> None:
        warnings.warn(
            "an episode that starts at a given month, price or state is not recorded; the "
            "recording counts it as unfinished",
            stacklevel=5,
        )

    def finished(self, indices: Ints, episodes: Finished) -> None:
        header = HEADER.pack(MAGIC, 0, len(indices), time.time_ns())
        controls = episodes.controls.astype("<f8", copy=False).data.cast("B")
        keys = episodes.keys.astype("<u8", copy=False).tobytes()
        rest = keys + episodes.checks.astype("<f8", copy=False).tobytes()
        if len(controls) < COPIED_BYTES:
            self._append(b"".join((header, controls, rest)))
        else:
            self._append(header, controls, rest)

    def _append(self, *parts: bytes | memoryview) -> None:
        try:
            if self._file is None or self._file.process != os.getpid():
                self._file = self._open()
            with self._file.lock:
                for part in parts:
                    written = os.write(self._file.descriptor, part)
                    while written < len(part):
                        written += os.write(self._file.descriptor, memoryview(part)[written:])
        except OSError as error:
            if self._file is not None:
                self._file.process = -1  # Nothing may follow an incomplete block.
            raise self._failure(error) from None

    def _open(self) -> _EpisodeFile:
        file = _FILES.get(self._folder)
        if file is None or file.process != os.getpid() or not file.path.exists():
            file = _FILES[self._folder] = _EpisodeFile(self._folder)
        return file

    def _failure(self, error: OSError) -> InputError:
        problem = f"cannot write in {self._folder}: {error.strerror}; choose another folder"
        return InputError(problem, key="record")


class Recording(NamedTuple):
    """What a folder holds.

    Attributes:
        simulator: The task that was played.
        episodes: The selected finished episodes, in the order in which they ended.
        skipped: The number of finished episodes before the selected ones.
        unfinished: The number of episodes that played at least one month and did not end.
        damaged: The names of the files that could not be read to their end.
    """

    simulator: Simulator
    episodes: Finished
    skipped: int
    unfinished: int
    damaged: list[str]


class _Block(NamedTuple):
    time: int
    path: Path
    offset: int
    started: int
    finished: int


def read_recording(folder: PathLike, last: int | None = None) -> Recording:
    """Read all finished episodes of a folder, or only the `last` ones."""
    folder = Path(folder).expanduser()
    simulator = _read_task(folder)
    shape = simulator.months, simulator.action_set.width
    checks = episodes_for(simulator, 1).checks(np.zeros(1, np.int64)).size
    size = 8 * (shape[0] * shape[1] + 1 + checks)
    damaged: list[str] = []
    try:
        paths = sorted(folder.glob("episodes-*.bin"))
        blocks = sorted(block for path in paths for block in _index(path, size, damaged))
        total = sum(block.finished for block in blocks)
        unfinished = max(sum(block.started for block in blocks) - total, 0)
        count = total if last is None else min(total, last)
        if not count:
            raise InputError(
                f"{folder}: no episode has finished, and {unfinished:,} have started; play all "
                f"{simulator.months} months of an episode, with no wrapper that ends it early"
            )
        remedy = f"score only the latest episodes, with {argument('last')}"
        if count > limits.EPISODES:
            raise InputError(f"{folder}: has over {limits.EPISODES:,} episodes; {remedy}")
        limits.require_memory(str(folder), 14.0 * size * count, remedy)
        parts: list[Finished] = []
        missing = count
        for block in reversed(blocks):
            if block.finished and missing > 0:
                parts.append(_read_block(block, shape, checks))
                missing -= block.finished
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; check the file") from None
    keys, controls, values = zip(*reversed(parts), strict=True)
    episodes = Finished(
        np.concatenate(keys)[-count:], np.hstack(controls)[:, -count:], np.vstack(values)[-count:]
    )
    return Recording(simulator, episodes, total - count, unfinished, damaged)


def _prepare(folder: Path, simulator: Simulator) -> None:
    """Write the task of a new recording, or check that an existing one has the same task."""
    folder.mkdir(parents=True, exist_ok=True)
    text = simulator.scenario.to_toml()
    if not (folder / TASK_FILE).exists() or drafts_in(folder):
        task = {"format": FORMAT, "petrogym": petrogym.__version__, "actions": simulator.actions}
        with FileLock(folder / ".lock"):
            remove_drafts(folder)
            if not (folder / TASK_FILE).exists():
                write_json(folder / TASK_FILE, task | {"scenario_toml": text}, False)
    task = _read_json(folder)
    same = task["scenario_toml"] == text or _read_task(folder).scenario == simulator.scenario
    if not same or task["actions"] != simulator.actions:
        problem = f"{folder} holds episodes of another scenario or other actions"
        raise InputError(f"{problem}; give each task its own folder", key="record")


def _read_json(folder: Path) -> dict[str, Any]:
    path = folder / TASK_FILE
    if status(path) is None:
        raise InputError(f"{folder}: has no {TASK_FILE}; name the folder that record= was given")
    text = decode(read_bytes(path))
    with contextlib.suppress(json.JSONDecodeError, RecursionError, KeyError, TypeError):
        task = json.loads(text)
        if task["format"] > FORMAT:
            raise InputError(f"{path}: has the newer format {task['format']}; upgrade petrogym")
        if isinstance(task["scenario_toml"], str) and "actions" in task:
            return dict(task)
    raise InputError(f"{path}: is damaged; copy it from another recording of the same task")


def _read_task(folder: Path) -> Simulator:
    task = _read_json(folder)
    try:
        return simulator_for(load_scenario(tomllib.loads(task["scenario_toml"])), task["actions"])
    except ValueError as error:
        raise InputError(f"{folder / TASK_FILE}: {error}") from None


def _index(path: Path, size: int, damaged: list[str]) -> Iterator[_Block]:
    """List the whole blocks of a file, in which an episode takes `size` bytes."""
    latest = 0
    with path.open("rb") as file:
        length = path.stat().st_size
        while len(header := file.read(HEADER.size)) == HEADER.size:
            magic, started, finished, moment = HEADER.unpack(header)
            if magic != MAGIC:
                damaged.append(path.name)
                return
            offset = file.tell()
            if file.seek(finished * size, os.SEEK_CUR) > length:
                return
            latest = max(latest, moment)  # The clock can be set back.
            yield _Block(latest, path, offset, started, finished)


def _read_block(block: _Block, shape: tuple[int, int], checks: int) -> Finished:
    months, width = shape
    count = block.finished
    with block.path.open("rb") as file:
        file.seek(block.offset)
        controls = np.frombuffer(file.read(8 * months * count * width), "<f8")
        keys = np.frombuffer(file.read(8 * count), "<u8")
        values = np.frombuffer(file.read(8 * count * checks), "<f8")
    return Finished(keys, controls.reshape(months, count, width), values.reshape(count, checks))

"""Counting the steps of every environment in this process and in those that it starts.

The methods of the classes are wrapped only while a meter runs, so other steps pay nothing, and a
copy, a fork or a new environment is counted like the original. Each process counts in a file of its
own. A new process finds the folder of these files through an environment variable.
"""

import contextlib
import functools
import json
import mmap
import os
import shutil
import tempfile
import threading
import uuid
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from petrogym.common.errors import InputError

VARIABLE = "PETROGYM_STEP_METER"
Class = TypeVar("Class", bound=type)

_originals: dict[Any, tuple[Any, Any]] = {}  # the step and reset methods of each class
_meters: dict[int, "Meter | None"] = {}  # by process, because a forked one inherits this
# This file names the current folder. Its own name is constant, because a fork server keeps it.
_POINTER = f"petrogym-steps-{uuid.uuid4().hex}"


class Meter:
    """One process's access to the count. It refuses a step past the limit, and test episodes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        rules = json.loads((folder / "rules").read_text(encoding="utf-8"))
        self._budget = rules["budget"]
        self._limit = rules["limit"]
        self._test_seeds = frozenset(rules["test_seeds"])
        self.counts_rollouts = rules["counts_rollouts"]
        own = folder / f"{uuid.uuid4().hex}.count"
        own.write_bytes(bytes(8))
        self._count = _mapped(own).cast("q")
        self._paused = _mapped(folder / "paused")
        self._lock = threading.Lock()

    def add(self, steps: int) -> None:
        """Count steps that are about to be taken."""
        if self._paused[0]:
            return
        with self._lock:
            if self._count[0] + steps > self._limit:
                self._refuse(self._over_budget())
            self._count[0] += steps

    def admit(self, scenario: Any, seeds: Any) -> None:
        """Refuse episodes that are about to start, if they are kept for the test."""
        if self._paused[0]:
            return
        if (split := getattr(scenario, "split", "train")) != "train":
            self._refuse(
                f"the agent played fields of the {split} split; train on the train split only, and "
                "give evaluate gap_fields=0"
            )
        if not self._test_seeds.isdisjoint(np.ravel(np.array(seeds, object)).tolist()):
            self._refuse("the agent played a test path; train with other seeds")

    def pause(self, paused: bool) -> None:
        """Stop or resume the count and the checks, in all processes."""
        self._paused[0] = paused

    def total(self) -> int:
        """Return the steps of all processes, and refuse a total past the limit."""
        files = self._folder.glob("*.count")
        total = sum(int(np.fromfile(path, np.int64).sum()) for path in files)
        if total > self._limit:
            self._refuse(self._over_budget())
        return total

    def refusal(self) -> str | None:
        """Return the last refusal of any process. A worker that dies of one cannot tell it."""
        path = self._folder / "refusal"
        return path.read_text(encoding="utf-8") if path.exists() else None

    def _over_budget(self) -> str:
        return (
            f"the agent went past its budget of {self._budget:,} steps and the "
            f"{self._limit - self._budget:,} more that may end a rollout. Steps of vectors, copies "
            "and evaluations count too. Stable-Baselines3 rounds up to whole rollouts, so call "
            "learn(budget // rollout * rollout), where rollout is n_steps * n_envs"
        )

    def _refuse(self, message: str) -> None:
        with contextlib.suppress(OSError):
            (self._folder / "refusal").write_text(message, encoding="utf-8")
        raise InputError(message)


def _mapped(path: Path) -> memoryview:
    with path.open("r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 0))


def running_meter() -> Meter | None:
    """Return the meter of this process, if one runs here or in a parent."""
    process = os.getpid()
    if process not in _meters:
        pointer = Path(os.environ.get(VARIABLE, ""))
        _meters[process] = Meter(Path(pointer.read_text("utf-8"))) if pointer.is_file() else None
    return _meters[process]


@contextlib.contextmanager
def metering(
    budget: int, limit: int, test_seeds: Collection[int], counts_rollouts: bool = True
) -> Iterator[Meter]:
    """Count all steps within this context.

    Args:
        budget: The number of steps that messages name.
        limit: The number of steps after which a step raises `InputError`.
        test_seeds: The seeds that `reset` refuses.
        counts_rollouts: Whether to count the batches that scoring plays without an environment.
    """
    if running_meter() is not None:
        raise InputError("steps are already being counted; run one suite at a time in a process")
    folder = Path(tempfile.mkdtemp(prefix="petrogym-steps-"))
    pointer = folder.with_name(_POINTER)
    try:
        rules = {"budget": budget, "limit": limit, "test_seeds": list(test_seeds)}
        text = json.dumps(rules | {"counts_rollouts": counts_rollouts})
        (folder / "rules").write_text(text, encoding="utf-8")
        (folder / "paused").write_bytes(bytes(1))
        with pointer.open("x", encoding="utf-8") as file:
            file.write(str(folder))
        os.environ[VARIABLE] = str(pointer)
        meter = _meters[os.getpid()] = Meter(folder)
        for kind in _originals:
            _wrap(kind)
        yield meter
    finally:
        for kind, methods in _originals.items():
            kind.step, kind.reset = methods
        os.environ.pop(VARIABLE, None)
        _meters.clear()
        pointer.unlink(missing_ok=True)
        shutil.rmtree(folder, ignore_errors=True)


def metered(kind: Class) -> Class:
    """Let meters count the steps of an environment class."""
    _originals[kind] = vars(kind)["step"], vars(kind)["reset"]
    if VARIABLE in os.environ:
        _wrap(kind)
    return kind


def _wrap(kind: Any) -> None:
    step, reset = _originals[kind]

    @functools.wraps(step)
    def counted_step(env: Any, *arguments: Any, **keywords: Any) -> Any:
        if (meter := running_meter()) is not None:
            meter.add(getattr(env, "num_envs", 1))
        return step(env, *arguments, **keywords)

    @functools.wraps(reset)
    def checked_reset(env: Any, *, seed: Any = None, options: Any = None) -> Any:
        if (meter := running_meter()) is not None:
            meter.admit(env.task_scenario, seed)
        return reset(env, seed=seed, options=options)

    kind.step = counted_step
    kind.reset = checked_reset

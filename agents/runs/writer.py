"""Writing a run folder, in an order that leaves it valid after every step.

A record with no steps says that nothing else in the folder counts. Any other record is written
after the files that it refers to, and files are deleted only once no record refers to them.
"""

import contextlib
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from petrogym.agents.runs import folder as files
from petrogym.common.errors import InputError
from petrogym.common.files import atomic_write, decode, read_bytes, require_writable
from petrogym.common.folders import new_draft, remove, remove_drafts, sync_files
from petrogym.model.scenario import Scenario

LOCK_SECONDS = 0.2  # `is_locked` holds the lock for a moment, and a killed job takes one to end.
TRAINED = (files.MODEL, files.NORMALIZATION, files.CHECKPOINTS, files.TENSORBOARD)


def require_run_folder(folder: Path, scenario: Scenario, overwrite: bool) -> None:
    """Refuse a folder whose files do not come from a run. A damaged run is accepted."""
    if not os.path.exists(folder):
        return
    if folder.is_dir():
        names = {name for name in os.listdir(folder) if not name.startswith(".")}
        if not names or (files.RECORD in names and files.is_record(folder)):
            return
        was_trained_in = (folder / files.LOCK).exists()
        if names == {files.SCENARIO} and (
            was_trained_in
            or decode(read_bytes(folder / files.SCENARIO)) == scenario.to_toml(folder)
        ):
            return
        if was_trained_in and overwrite and files.RECORD not in names:
            return
    raise InputError(f"{folder}: exists and is not a run folder; choose another name")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, which ends with this process. An unused new folder is removed."""
    require_writable(folder / files.RECORD, overwrite=True)
    created = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / files.LOCK)
    try:
        lock.acquire(timeout=LOCK_SECONDS)
    except Timeout:
        remedy = "wait for it, or choose another folder"
        raise InputError(f"{folder}: is in use by another training process; {remedy}") from None
    try:
        remove_drafts(folder)
        yield
    finally:
        remove_drafts(folder)
        with contextlib.suppress(OSError):
            if os.listdir(folder) == [files.LOCK]:
                (folder / files.LOCK).unlink()
        lock.release()
        with contextlib.suppress(OSError):
            for each in created:
                each.rmdir()


def is_locked(folder: Path) -> bool:
    """Return whether a process is training in `folder`."""
    if (folder / files.LOCK).exists():
        try:
            FileLock(folder / files.LOCK).acquire(timeout=0).lock.release()
        except Timeout:
            return True
    return False


class RunWriter:
    """Writes one run into a folder whose lock the caller holds.

    An earlier run in the folder stays until this one has a checkpoint to replace it with.

    Attributes:
        folder: The run folder.
        record: The record of this run, which is kept up to date.
    """

    def __init__(self, folder: Path, scenario: Scenario, record: dict[str, Any]) -> None:
        self.folder = folder
        self.record = record
        self._scenario = scenario
        self._has_started = bool(record["steps"])

    def begin(self) -> None:
        """Write the files of a new run, unless they would replace a trained model."""
        trained = (self.folder / name for name in (files.MODEL, files.CHECKPOINTS))
        if not self._has_started and not any(path.exists() for path in trained):
            self._start()

    def add_checkpoint(self, point: dict[str, Any], save: Callable[[Path], None]) -> None:
        """Add `point` to the history, with the files that `save` writes in a given folder."""
        draft = new_draft(self.folder)
        save(draft)
        sync_files(draft.iterdir())
        if not self._has_started:
            self._start()
        steps = point["steps"]
        target = files.checkpoint_folder(self.folder, steps)
        remove(target)
        target.parent.mkdir(exist_ok=True)
        draft.rename(target)
        history = [*self.record["history"], point]
        chosen = max(reversed(history), key=lambda each: each["validation"])["steps"]
        self.record.update(steps=steps, chosen=chosen, history=history)
        files.write_record(self.folder, self.record)
        for old in target.parent.iterdir():
            if old.name not in (str(steps), str(chosen)):
                remove(old)

    def finish(self, keep_last: bool = False) -> None:
        """Make the chosen checkpoint the run's model. Delete the checkpoints, unless asked."""
        if not self.record["finished"]:
            chosen = files.checkpoint_folder(self.folder, self.record["chosen"])
            for name in (files.MODEL, files.NORMALIZATION):
                with atomic_write(self.folder / name, overwrite=True) as draft:
                    shutil.copyfile(chosen / name, draft)
                    sync_files([draft])
            self.record["finished"] = True
            files.write_record(self.folder, self.record)
        if not keep_last:
            remove(self.folder / files.CHECKPOINTS)

    def _start(self) -> None:
        """Write the scenario and a record with no steps, and delete the files of an earlier run."""
        replaces = (self.folder / files.RECORD).exists()
        with atomic_write(self.folder / files.SCENARIO, overwrite=True) as draft:
            draft.write_text(self._scenario.to_toml(self.folder), encoding="utf-8", newline="\n")
            if replaces:  # The earlier record must never stand beside the new scenario.
                files.write_record(self.folder, self.record)
        if not replaces:
            files.write_record(self.folder, self.record)
        for name in TRAINED:
            remove(self.folder / name)
        self._has_started = True

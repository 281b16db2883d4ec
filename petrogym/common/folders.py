"""Folders that a long job writes in: failed writes, and the drafts that a killed process leaves."""

import contextlib
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from petrogym.common.errors import InputError

_DRAFT = re.compile(r"\.[0-9a-f]{32}(\.\w+)?")


@contextlib.contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Turn an `OSError`, such as that of a full disk, into an `InputError` that names `folder`."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or str(error)
        remedy = "check the free space and the permissions, or choose another folder"
        raise InputError(f"{folder}: {cause:.100}; {remedy}") from None


def draft_name() -> str:
    """Return an unused name that `drafts_in` recognises, also with a suffix."""
    return f".{uuid.uuid4().hex}"


def new_draft(folder: Path) -> Path:
    """Return an unused path for a draft in `folder`."""
    return folder / draft_name()


def drafts_in(folder: Path) -> list[Path]:
    """Return the files and folders in `folder` that have the name of a draft."""
    try:
        return [folder / name for name in os.listdir(folder) if _DRAFT.fullmatch(name)]
    except OSError:
        return []


def sync_files(paths: Iterable[Path]) -> None:
    """Wait until the files among `paths` are on the disk, so that a power cut cannot lose them."""
    for path in filter(Path.is_file, paths):
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def remove_drafts(folder: Path) -> None:
    """Remove the drafts in `folder`. The caller must hold the lock that its writers take."""
    for draft in drafts_in(folder):
        remove(draft)


def remove(path: Path) -> None:
    """Remove a file or a folder if that is possible. A link is not followed."""
    shutil.rmtree(path, ignore_errors=True)
    with contextlib.suppress(OSError):
        path.unlink()

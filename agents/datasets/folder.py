"""The folder of a Minari data set, which appears only when the data set is complete.

An export works in a hidden folder beside its target, and holds a lock in it. The next export in
that namespace removes the hidden folders whose lock is free.
"""

import contextlib
import ctypes
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock

from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike
from petrogym.common.folders import drafts_in, new_draft, remove, sync_files, writing_in

# Minari treats any folder that contains `data` as a data set, so no namespace can have that name.
DATASET_ID = re.compile(r"(?:(?!data/)[-\w]{2,100}/){0,8}[-\w]{1,100}-v[0-9]{1,9}")
LOCK = ".lock"
OLD = "old"
UNLOCKED_SECONDS = 24 * 3600  # Version 0.1.0 took no lock, so only age shows a stale draft of it.
AT_FDCWD = -100
RENAME_EXCHANGE = 2


def dataset_folder(dataset_id: str, folder: PathLike | None, overwrite: bool) -> tuple[Path, Path]:
    """Return the root of all data sets and the folder of this one, which must be writable."""
    if not (isinstance(dataset_id, str) and DATASET_ID.fullmatch(dataset_id)):
        raise InputError(
            f"{dataset_id!r:.80} is not a Minari id; write it like petrogym/gas/mixed-v0, "
            "with a version, and with no namespace of one letter or called 'data'"
        )
    if folder is None:
        folder = os.environ.get("MINARI_DATASETS_PATH", Path.home() / ".minari" / "datasets")
    root = Path(folder).absolute()
    target = root / dataset_id
    with writing_in(target):
        _recover(target.parent)
        _require_free(root, target, overwrite)
    return root, target


@contextlib.contextmanager
def dataset_draft(root: Path, target: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a folder that Minari does not list, and rename it to `target` if no error occurs."""
    from minari.namespace import NAMESPACE_METADATA_FILENAME

    work = new_draft(target.parent)
    with writing_in(target):
        try:
            work.mkdir(parents=True)
            with FileLock(work / LOCK):
                (draft := work / "new").mkdir()
                yield draft
                _require_free(root, target, overwrite)
                for namespace in _namespaces(root, target):
                    if not (marker := namespace / NAMESPACE_METADATA_FILENAME).exists():
                        (work / marker.name).write_text("{}", encoding="utf-8")
                        os.replace(work / marker.name, marker)
                sync_files(draft.rglob("*"))
                if not target.exists():
                    draft.rename(target)
                elif not _exchange(draft, target):
                    (work / OLD).mkdir()
                    target.rename(work / OLD / target.name)
                    draft.rename(target)
        finally:
            _discard(work)


def require_space(path: Path, size: int) -> None:
    """Raise `OSError` unless the file can grow by `size` bytes.

    HDF5 cannot recover from a failed write: it prints errors, and can crash the process.
    """
    with path.open("ab", buffering=0) as file:
        length = file.seek(0, os.SEEK_END)
        block = os.urandom(min(size, 2**20))  # A file system can store zeros in no space.
        try:
            while size > 0:
                size -= file.write(block[:size])
        finally:
            file.truncate(length)


def _exchange(first: Path, second: Path) -> bool:
    """Exchange two folders in one step, and return whether the system can do that."""
    library = ctypes.CDLL(None) if os.name == "posix" else None
    one = os.fsencode(first)
    other = os.fsencode(second)
    if linux := getattr(library, "renameat2", None):
        return bool(linux(AT_FDCWD, one, AT_FDCWD, other, RENAME_EXCHANGE) == 0)
    macos = getattr(library, "renamex_np", None)
    return macos is not None and macos(one, other, RENAME_EXCHANGE) == 0


def _recover(namespace: Path) -> None:
    """Discard the work of the exports in `namespace` whose process has died."""
    for work in filter(os.path.isdir, drafts_in(namespace)):
        with contextlib.suppress(OSError):  # This includes the `Timeout` of a lock that is held.
            if (work / LOCK).exists():
                FileLock(work / LOCK).acquire(timeout=0).lock.release()
                _discard(work)
            elif not os.listdir(work) or time.time() - work.stat().st_mtime > UNLOCKED_SECONDS:
                _discard(work)


def _discard(work: Path) -> None:
    """Remove an export's work, after putting back a data set that it moved and did not replace."""
    if os.path.isdir(work / OLD):
        for old in (work / OLD).iterdir():
            if not os.path.lexists(work.parent / old.name):
                old.rename(work.parent / old.name)
        (work / OLD).rename(work / "replaced")  # Half a data set must never be put back.
    for path in work.glob("[!.]*"):  # The lock goes last, as it shows that the folder is stale.
        remove(path)
    remove(work)


def _require_free(root: Path, target: Path, overwrite: bool) -> None:
    """Refuse a folder in which the data set cannot or must not be written."""
    for namespace in _namespaces(root, target):
        if _is_dataset(namespace):
            raise InputError(f"{namespace}: is a data set and cannot hold one; choose another id")
    if os.path.lexists(target):
        if not _is_dataset(target):
            raise InputError(f"{target}: exists and is not a data set; choose another id")
        if not overwrite:
            force = argument("overwrite", True)
            raise InputError(f"{target}: exists; choose another id, or use {force}")
    parent = next(folder for folder in target.parents if os.path.exists(folder))
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"{target}: cannot write in {parent}; choose another folder")


def _namespaces(root: Path, target: Path) -> list[Path]:
    """Return the folders between `root` and `target`."""
    return [folder for folder in target.parents if root in folder.parents]


def _is_dataset(folder: Path) -> bool:
    return os.path.isfile(folder / "data" / "metadata.json")

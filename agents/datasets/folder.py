"""The folder of a Minari data set, which appears only when the data set is complete."""

import contextlib
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike

# Minari treats any folder that contains `data` as a data set, so no namespace can have that name.
DATASET_ID = re.compile(r"(?:(?!data/)[-\w]{2,100}/){0,8}[-\w]{1,100}-v[0-9]{1,9}")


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
    _require_free(root, root / dataset_id, overwrite)
    return root, root / dataset_id


@contextlib.contextmanager
def dataset_draft(root: Path, target: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a folder that Minari does not list, and rename it to `target` if no error occurs."""
    from minari.namespace import NAMESPACE_METADATA_FILENAME

    draft, old = (target.with_name(f".{uuid.uuid4().hex}") for _ in range(2))
    try:
        draft.mkdir(parents=True)
        yield draft
        _require_free(root, target, overwrite)
        for namespace in _namespaces(root, target):
            if not (marker := namespace / NAMESPACE_METADATA_FILENAME).exists():
                marker.write_text("{}", encoding="utf-8")
        try:
            if target.exists():
                target.rename(old)
            draft.rename(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)
        shutil.rmtree(old, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{target}: {error.strerror}; choose another folder") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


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

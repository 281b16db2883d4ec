"""Where a Minari data set goes, and putting it there only once it is whole."""

import contextlib
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from petrogym.common.errors import InputError
from petrogym.common.files import PathLike

# Minari's form. It takes any folder that has a `data` in it for a data set.
DATASET_ID = re.compile(r"(?:(?!data/)[-\w]{2,100}/){0,8}[-\w]{1,100}-v[0-9]{1,9}")


def dataset_place(dataset_id: str, folder: PathLike | None, overwrite: bool) -> tuple[Path, Path]:
    """The root of the data sets and this one's folder, if it may be written."""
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
def dataset_draft(root: Path, place: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a folder, hidden from Minari, which takes `place` if all goes well."""
    from minari.namespace import NAMESPACE_METADATA_FILENAME

    draft, old = (place.with_name(f".{uuid.uuid4().hex}") for _ in range(2))
    try:
        draft.mkdir(parents=True)
        yield draft
        _require_free(root, place, overwrite)
        for namespace in _namespaces(root, place):
            if not (marker := namespace / NAMESPACE_METADATA_FILENAME).exists():
                marker.write_text("{}", encoding="utf-8")
        try:
            if place.exists():
                place.rename(old)
            draft.rename(place)
        finally:
            if old.exists() and not place.exists():
                old.rename(place)
        shutil.rmtree(old, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}; choose another folder") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _require_free(root: Path, place: Path, overwrite: bool) -> None:
    for namespace in _namespaces(root, place):
        if _is_dataset(namespace):
            raise InputError(f"{namespace}: is a data set and cannot hold one; choose another id")
    if os.path.lexists(place):
        if not _is_dataset(place):
            raise InputError(f"{place}: exists and is not a data set; choose another id")
        if not overwrite:
            raise InputError(f"{place}: exists; choose another id, or use --force (overwrite=True)")
    parent = next(folder for folder in place.parents if os.path.exists(folder))
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"{place}: cannot write in {parent}; choose another folder")


def _namespaces(root: Path, place: Path) -> list[Path]:
    return [folder for folder in place.parents if root in folder.parents]


def _is_dataset(folder: Path) -> bool:
    return os.path.isfile(folder / "data" / "metadata.json")

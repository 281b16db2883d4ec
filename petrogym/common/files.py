"""Reading users' text files, and writing files atomically."""

import codecs
import contextlib
import os
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeAlias

from petrogym.common import limits
from petrogym.common.errors import InputError, argument

PathLike: TypeAlias = str | os.PathLike[str]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike) -> bytes:
    """Read a user's file, and refuse one that exceeds the size limit."""
    try:
        with open(path, "rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {limits.FILE_BYTES >> 20} MiB; trim it")
    return content


def decode(content: bytes, code_page: Callable[[bytes], str] = lambda _: "cp1252") -> str:
    """Decode a text file of any usual encoding, and turn its line endings into newlines.

    `code_page` returns the encoding of content that is not Unicode. Content that has no byte
    order mark and many zero bytes is UTF-16.
    """
    head = content[:200]
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode(encoding or code_page(content), errors="replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def require_writable(path: PathLike, overwrite: bool) -> None:
    """Refuse a path that `atomic_write` would refuse, before any work is done."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    if path.exists() and not overwrite:
        remedy = f"choose another name, or use {argument('overwrite', True)}"
        raise InputError(f"{path}: exists; {remedy}")
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"{path}: cannot write in {parent}; choose another folder")


@contextlib.contextmanager
def atomic_write(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` only when it is complete."""
    require_writable(path, overwrite)
    path = Path(path).resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        require_writable(path, overwrite)
        os.replace(draft, path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another place") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str, overwrite: bool = False) -> None:
    """Write a UTF-8 text file atomically."""
    with atomic_write(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")

"""Reading users' text files, and writing files atomically."""

import codecs
import contextlib
import errno
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from petrogym.common import limits, pipes
from petrogym.common.errors import InputError, argument
from petrogym.common.folders import draft_name, sync_files

PathLike: TypeAlias = str | os.PathLike[str]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REMEDIES = {
    errno.EACCES: "check the permissions of the file and of its folders",
    errno.EPERM: "check the permissions of the file and of its folders",
    errno.ENAMETOOLONG: "use a shorter name",
    errno.ENOSPC: "free some space, or choose another place",
    errno.EDQUOT: "free some space, or choose another place",
    errno.ENXIO: "check the program at its other end",
    errno.EPIPE: "check the program at its other end",
}
_PIPES: ContextVar[dict[tuple[int, int], bytes]] = ContextVar("pipes")


def file_error(error: OSError, path: object = None, remedy: str = "check the path") -> InputError:
    """Describe a failure of the operating system. `remedy` serves if its cause suggests none."""
    path = error.filename if path is None else path
    name = "" if path is None else f"{path}: "
    if len(name) > 300:
        name = f"{name[:100]}...{name[-40:]}"
    cause = error.strerror or str(error) or type(error).__name__
    return InputError(f"{name}{cause}; {_REMEDIES.get(error.errno or 0, remedy)}")


@contextlib.contextmanager
def file_errors(path: object = None, remedy: str = "check the path") -> Iterator[None]:
    """Turn an `OSError` into an `InputError` about `path`, by default about the error's file."""
    if "\0" in str(path):
        raise InputError(f"{path}: a file's name cannot hold a null character; remove it")
    try:
        yield
    except OSError as error:
        raise file_error(error, path, remedy) from None


def status(path: PathLike) -> os.stat_result | None:
    """Return the status of the file that `path` leads to, or None if there is no such file.

    A path that cannot be examined, as in a folder that cannot be entered, is refused.
    """
    with file_errors(path):
        try:
            return os.stat(path)
        except (FileNotFoundError, NotADirectoryError):
            return None


@contextlib.contextmanager
def remembering_pipes() -> Iterator[None]:
    """Within this context, `read_bytes` can read the same pipe several times."""
    token = _PIPES.set(_PIPES.get({}))
    try:
        yield
    finally:
        _PIPES.reset(token)


def read_bytes(path: PathLike) -> bytes:
    """Read a user's file or pipe, and refuse one that exceeds the size limit."""
    remembered = _PIPES.get({})
    with file_errors(path):
        found = os.stat(path)
        identity = found.st_dev, found.st_ino
        if (content := remembered.get(identity)) is None:
            file, head = pipes.open_to_read(path)
            with file:
                content = head + file.read(limits.FILE_BYTES + 1)
    if _is_stream(found):
        remembered[identity] = content
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {limits.FILE_BYTES >> 20} MiB; trim it")
    return content


@contextlib.contextmanager
def archive_file(path: PathLike) -> Iterator[PathLike]:
    """Yield the path of a zip archive that can be read in any order: a pipe is copied first."""
    if (found := status(path)) is None or not _is_stream(found):
        yield path
        return
    with file_errors(path), tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy.zip")
        file, head = pipes.open_to_read(path)
        with file, copy.open("wb") as target:
            head += file.read(2 - len(head))
            target.write(head)
            while head == b"PK" and (block := file.read(1 << 20)):  # Other data may never end.
                limits.require_memory(str(path), target.tell(), "give a smaller file")
                target.write(block)
        yield copy


def _is_stream(found: os.stat_result) -> bool:
    """Return whether a file is a pipe, a device or a socket."""
    return not (stat.S_ISREG(found.st_mode) or stat.S_ISDIR(found.st_mode))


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
    found = status(path)
    if found is not None and stat.S_ISDIR(found.st_mode):
        raise InputError(f"{path}: is a folder; give a file name")
    if found is not None and not overwrite:
        remedy = f"choose another name, or use {argument('overwrite', True)}"
        raise InputError(f"{path}: exists; {remedy}")
    if found is not None and _standard_stream(found) is not None:
        return
    with file_errors(path):
        if found is not None and _is_stream(found):
            if not os.access(path, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            return
        target = Path(os.path.realpath(path))
        parent = next((folder for folder in target.parents if folder.exists()), target.parent)
        if not (parent.is_dir() and os.access(parent, os.W_OK | os.X_OK)):
            raise InputError(f"{path}: cannot write in {parent}; choose another folder")
        for name in target.relative_to(parent).parts:
            (parent / name).exists()  # raises an error if the name is too long


@contextlib.contextmanager
def atomic_write(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` only when it is complete.

    A symbolic link is followed, and a file that is replaced keeps its permissions. A pipe or a
    device is never replaced: the content is written into it.
    """
    require_writable(path, overwrite)
    found = status(path)
    name = draft_name() + Path(path).suffix[:20]
    with file_errors(path, "choose another place"):
        if found is not None and (_is_stream(found) or _standard_stream(found) is not None):
            with tempfile.TemporaryDirectory() as folder:
                yield Path(folder, name)
                _write_into(path, found, Path(folder, name))
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(name)
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            if found is not None:
                draft.touch(0o600)  # The draft of a private file is private too.
            yield draft
            require_writable(path, overwrite)
            if found is not None:
                sync_files([draft])  # A power cut must not lose both versions.
                _copy_permissions(found, draft)
            os.replace(draft, target)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


def _standard_stream(found: os.stat_result) -> int | None:
    """Return 1 or 2 if the file is this process's standard output or error, as /dev/stdout is."""
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if found.st_ino and os.path.samestat(found, os.fstat(descriptor)):
                return descriptor
    return None


def _write_into(path: PathLike, found: os.stat_result, draft: Path) -> None:
    """Copy a draft into a pipe, a device or a standard stream."""
    if (descriptor := _standard_stream(found)) is not None:
        (sys.stdout if descriptor == 1 else sys.stderr).flush()
    with (
        draft.open("rb") as source,
        pipes.open_to_write(path) if descriptor is None else open(os.dup(descriptor), "wb") as file,
    ):
        shutil.copyfileobj(source, file)


def _copy_permissions(old: os.stat_result, draft: Path) -> None:
    """Give a draft the owner, group and mode of the old file, as far as this user may."""
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(draft, owner, group)
        if draft.stat().st_gid != old.st_gid:  # Another group gets no more than everyone has.
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with contextlib.suppress(OSError):  # Some file systems have no modes.
        draft.chmod(mode)


def write_text(path: PathLike, text: str, overwrite: bool = False) -> None:
    """Write a UTF-8 text file atomically."""
    with atomic_write(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
